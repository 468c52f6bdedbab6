"""The loop with harvest systems, where plans are compared by their cost from the stump."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

from skidway.model import Plan
from skidway.network.patches.build import Woods
from skidway.planning.refining.pool import Layout
from skidway.planning.refining.refiner import Refiner
from skidway.planning.rigging import Rigging, rigged
from skidway.planning.rounds import (
    REFINING_SHARE,
    RESHAPING_SHARE,
    Planned,
    Rounds,
    against,
    enough_for,
)
from skidway.planning.stages import Draft, Stage, not_harvested
from skidway.planning.trails.fitting import fitted
from skidway.planning.turnarounds import with_turnarounds

FIRST_GAP = 0.04
FIRST_ROUNDS = 2  # More would raise the first plan's bound, which is of no use, and do little for the plan.
MOST_RIGGINGS, MOST_POLISHINGS = 3, 3
TRAIL_HOPE = 0.5  # of a routed trail's cost: about what is left once it is fitted
MANY_TRAILS = 0.1  # of a plan's cost: its trails are fitted before it is settled, as well as after
# Rerouting and polishing take longer with more patches: with so many, each has one round.
# So has rerouting with a yarder.
MOST_REROUTINGS, REROUTED_PATCHES, GAIN_TO_GO_ON = 4, 6000, 0.01
# Times what has passed. With less left, the proof would have none.
TIME_TO_REROUTE, TIME_TO_GO_ON, TIME_TO_POLISH, TIME_TO_FIT = 4.0, 1.5, 0.7, 0.25
TIME_TO_SETTLE = 2.5  # times the first search, which it repeats. The proof needs more than either.


@dataclass(frozen=True, eq=False)
class Systems:
    """What harvest systems add: their woods, and a plan's cost from the stump.

    With a yarder, `rig` lays out a plan's skylines; or, if it has some, finds what they miss.
    """

    woods: Woods
    ground_cost: Callable[[Planned], float]
    rig: Callable[[Planned], Rigging] | None = None


class SystemRounds(Rounds):
    def __init__(self, refiner: Refiner, new_roads: bool, systems: Systems) -> None:
        settings = refiner.stager.settings
        super().__init__(refiner, settings.shapes_lines and new_roads)
        self.systems, self.rig = systems, systems.rig
        self.fits = settings.shapes_lines and settings.grid.refine
        self.first_search_s = 0.0

    def run(self) -> tuple[Stage, Plan, Plan]:
        stage, refines = self.stager.whole(), self.settings.grid.refine
        may_leave = stage.network.nodes["value_per_m3"].notna().any()
        if not (self.shapes or self.fits or may_leave or self.rig):
            return self._proved(stage, [])
        # At the prices of routed lines it would leave timber, or rig skylines, where refined lines pay.
        rough, hopes = self._rough(stage, FIRST_GAP), self.fits and (may_leave or self.rig)
        self.refiner.trail_hope = TRAIL_HOPE if hopes else 1.0
        judged = self.refiner.as_judged(stage, self.refiner.first_hope(stage)) if hopes else stage
        plan = self._first_plan(judged, rough, FIRST_ROUNDS)
        self.first_search_s = plan.seconds
        draft, stopped = Draft(stage, plan), self.timing.until(REFINING_SHARE)
        if self.rig:  # The first layout shows what rigging costs here.
            draft = self._rigged(draft)
        elif hopes:  # The same harvest, at the true prices.
            draft = self.stager.draft(stage, draft.layout, not_harvested(stage.network, plan))
        if not self.rig and self._ends_with_first(rough):
            return self._proved(stage, [draft.plan]) if hopes else (stage, plan, plan)
        self._begin_refining(plan)
        layout, routed_costs = draft.layout, {}
        if self.shapes and not plan.skids.empty:
            if refines:
                self.unrefined_cost, routed_costs = self._cost(draft), draft.plan.costs
            # This leaves less to shape. With a value it would give up trails that pay once they are shaped.
            if not hopes and _has_many_trails(draft.plan):
                draft = self._fitted(draft)
            layout = self._shaped(draft, stopped)
        del stage, judged, draft, plan  # In a district they take gigabytes, which the proof needs.
        stage, plan = self._best_roads(layout, routed_costs, stopped)
        return self._proved_with_cable(Draft(stage, plan)) if self.rig else self._proved(stage, [plan])

    def _best_roads(
        self, layout: Layout, routed_costs: dict[str, float], stopped: Callable[[], bool]
    ) -> Draft:
        """A shaped layout, or one that is made from it. The links of the others would slow the proof."""
        self.offered_s = self.clock.seconds
        best = self.refiner.drafted(layout, lambda: not self.fits or stopped())
        by_size = max(1, round(math.sqrt(REROUTED_PATCHES / max(1, len(best.stage.network.timber)))))
        hope = self.refiner.hope_from(best.plan, routed_costs) if routed_costs else 1.0
        reroutes = hope < 1 and not self.timing.is_late(TIME_TO_REROUTE)
        best = self._settled(best, self.shapes)
        if reroutes:
            best = self._rerouted(best, hope, min(by_size, 1 if self.rig else MOST_REROUTINGS), stopped)
        polishes = routed_costs and not best.plan.skids.empty and (hope < 1 or self.refiner.trouble(best))
        return self._polished(best, min(by_size, MOST_POLISHINGS)) if polishes else best

    def _rerouted(self, best: Draft, hope: float, rounds: int, stopped: Callable[[], bool]) -> Draft:
        rank, asked = self._rank(best), self.refiner.asked_rounds
        for _ in range(asked or rounds):
            if self.timing.is_late(TIME_TO_GO_ON):
                break
            worth_more = rank[0], (1 - GAIN_TO_GO_ON) * rank[1]
            if other := self.refiner.rerouted(best, hope, stopped):
                self.offered_s = self.clock.seconds
                rival = self._settled(self.refiner.drafted(other, stopped), True)
                rank, best = min((rank, best), (self._rank(rival), rival), key=itemgetter(0))
            if rank > worth_more and not asked:
                break
        return best

    def _polished(self, best: Draft, rounds: int) -> Draft:
        """Led round its faults and shaped again: settling adds raw roads, and one shaping moves little."""
        rank = None
        for _ in range(rounds):
            if self.timing.is_late(TIME_TO_POLISH):
                break
            lost_m3, cost = rank or self._rank(best)
            self.offered_s, stopped = self.clock.seconds, self.timing.until(RESHAPING_SHARE)
            layout = self._shaped(self.refiner.detoured(best), stopped)
            rival = self._settled(self.refiner.drafted(layout, stopped), True)
            rank = self._rank(rival)
            if rank[0] <= lost_m3 and rank[1] < cost:
                best = rival
            if best is not rival or rank[1] > (1 - GAIN_TO_GO_ON) * cost:
                break
        return best

    def _rank(self, draft: Draft) -> tuple[float, float]:
        if self.rig:  # With no skylines yet, it cannot be measured from the stump.
            plan = with_turnarounds(self.settings, *draft)[1]
            return draft.shortfall(plan.total_cost + self.refiner.trouble(draft))
        return draft.shortfall(self._score(draft))

    def _settled(self, draft: Draft, is_moved: bool) -> Draft:
        """Its roads, with trails that suit them."""
        if _has_many_trails(draft.plan):
            draft, is_moved = self._fitted(draft), is_moved or self.fits
        # Moved lines give other patches.
        if is_moved and not self.timing.lacks(TIME_TO_SETTLE * self.first_search_s):
            draft = Draft(draft.stage, self.refiner.settled(draft.stage, draft.layout))
        return self._fitted(draft)

    def _fitted(self, draft: Draft) -> Draft:
        return fitted(self.stager, draft) if self.fits and not self.timing.is_late(TIME_TO_FIT) else draft

    def _rigged(self, draft: Draft) -> Draft:
        rig = self.rig
        assert rig
        self.clock.report("cable", draft.plan.total_cost, 0.0)
        return rigged(self.stager, draft, lambda one: rig(Planned.of(*one)))

    def _drafted(self, stage: Stage, layout: Layout) -> Draft:
        return self._settled(self.stager.draft(stage, layout), self.shapes)

    def _cost(self, draft: Draft) -> float:
        return self.systems.ground_cost(Planned.of(*with_turnarounds(self.settings, *draft)))

    def _proof(self, stage: Stage, start: Plan | None, enough: Callable[[float, float], bool] | None) -> Plan:
        self.systems.woods.forget_catchments()  # A proof needs the most memory, and is mostly the last step.
        return super()._proof(stage, start, enough)

    def _is_better(self, stage: Stage, plan: Plan, offered: Plan) -> bool:
        """SCIP's plan has no skylines."""
        return not self.rig and super()._is_better(stage, plan, offered)

    def _proved_with_cable(self, draft: Draft) -> tuple[Stage, Plan, Plan]:
        """Only a plan with skylines can be delivered, so a much better one is rigged in its turn."""
        results = []
        for proof in range(1, MOST_RIGGINGS + 1):
            stage, best = self._rigged(draft)
            enough = enough_for(best, self.options.gap, proof == MOST_RIGGINGS)
            found = self._proof(stage, best, enough)
            results.append((stage, best, found))
            if against(best, found).within_gap:
                return results[-1]
            if self.timing.lacks(1.5 * (self.clock.seconds - self.offered_s)) or proof == MOST_RIGGINGS:
                break
            rival = Draft(stage, found)
            is_moved = self.shapes and self.refiner.trouble(rival) > self.refiner.trouble(Draft(stage, best))
            layout = self._shaped(rival, self.timing.until(RESHAPING_SHARE)) if is_moved else rival.layout
            self.offered_s = self.clock.seconds
            draft = self._settled(self.stager.draft(self.stager.whole(layout), layout), is_moved)
        return min(results, key=lambda result: (one := Draft(*result[:2])).shortfall(self._cost(one)))


def _has_many_trails(plan: Plan) -> bool:
    spent = plan.total_cost - plan.costs.get("value_forgone", 0.0)
    return plan.costs.get("spur_construction", 0.0) > MANY_TRAILS * spent
