"""The loop for a scenario on terrain: solve, shape the plan, and prove it against the links kept so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import AsRouted, Network, Plan, Progress, SolveOptions, no_turns, relative_gap
from skidway.network import Candidates
from skidway.network.cable.layout import Skylines
from skidway.network.ground import Ground
from skidway.network.patches.build import Patches, Woods
from skidway.planning.refining.pool import Layout, Pool
from skidway.planning.refining.refiner import FIRST_SHAPING, LAST_SHAPING, MENDING, Draft, Refiner
from skidway.planning.rigging import Rigging, rigged
from skidway.planning.shaping.shaper import Shaper
from skidway.planning.stages import Stage, Stager
from skidway.planning.trails.fitting import fitted
from skidway.planning.turnarounds import dead_ends, with_turnarounds
from skidway.solve import baseline_costs, solve
from skidway.solve.clock import Clock
from skidway.solve.endings import BY_CTRL_C, NOTHING_TO_DELIVER, Ending, out_of_time, proved
from skidway.solve.final_mip import RESERVE, run_final_mip
from skidway.solve.tolerances import PROVED, checked_bound

# The first plan only shows where to begin, so it is rougher where a proof is slow.
FIRST_GAP, FIRST_GAP_WITH_SYSTEMS, FIRST_GAP_WITH_YEARS = 0.02, 0.04, 0.05
FIRST_ROUNDS_WITH_SYSTEMS = 2  # More would raise its bound, which is of no use, and do little for the plan.
FIRST_SHARE, REFINING_SHARE, POLISHING_SHARE, RESHAPING_SHARE = 0.35, 0.55, 0.35, 0.2  # of the time left
MOST_PROOFS, MOST_RIGGINGS = 6, 3
OUTDONE = 0.6  # of the gap: a solver's plan that is so much cheaper is worth shaping in its turn
FAR_CHEAPER = 0.01  # So is one that saves this part of the cost, even if it is within the gap.
CLOSEST = 0.15  # of the gap: a proof goes no further, whatever the delivered plan lacks
# Shaping makes steep roads far cheaper. At their routed prices a first plan would use skylines instead.
HOPE_WITH_CABLE = 0.7
MANY_TRAILS = 0.1  # of a plan's cost: its trails are fitted before it is settled, as well as after
# A round of rerouting takes longer with more patches, and with so many there is only one.
MOST_REROUTINGS, REROUTED_PATCHES, GOOD_GAIN = 4, 6000, 0.01
# Times what has passed. With less left, the proof would have none.
TIME_TO_REROUTE, TIME_TO_GO_ON, TIME_TO_FIT = 4.0, 1.5, 0.25
TIME_TO_SETTLE = 2.5  # times the first search, which it repeats. The proof needs more than either.
OVERRUN = 1.15  # of the skid limit: how long a routed spur may be, where shaping may yet bring it within


class Planned(NamedTuple):
    """A plan with all the candidates that its bound holds for."""

    candidates: Candidates
    network: Network
    plan: Plan
    patches: Patches | None = None
    skylines: Skylines | None = None

    @classmethod
    def of(cls, stage: Stage, plan: Plan) -> "Planned":
        return cls(stage.candidates, stage.network, plan, stage.patches, stage.skylines)


@dataclass(frozen=True, eq=False)
class Systems:
    """What harvest systems add: their woods, and a plan's cost from the stump.

    With a yarder, `rig` lays out a plan's skylines; or, if it has some, finds what they miss.
    """

    woods: Woods
    ground_cost: Callable[[Planned], float]
    rig: Callable[[Planned], Rigging] | None = None


def plan_forest(
    settings: Settings,
    forest: Forest,
    ground: Ground,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    mip_path: Path | None = None,
    systems: Systems | None = None,
    new_roads: bool = True,
) -> Planned:
    """All rounds together keep to the time limit, and Ctrl-C returns the best plan so far.

    Only a scenario, which has a `mip_path`, gets a baseline. Without `new_roads`, only spurs are added.
    """
    shapes = settings.shapes_lines and (new_roads or not systems)
    pool, clock = Pool(ground, candidates), Clock(options.time_limit_s, progress)
    woods, land = (systems.woods, systems.woods.land) if systems else (None, None)
    stager = Stager(settings, forest, pool, options, woods)
    refiner = Refiner(stager, Shaper(settings, forest, ground, land, options.threads), clock, new_roads)
    with clock.catching_ctrl_c():
        if mip_path and options.formulation == "strong":
            clock.reserve_s = RESERVE * options.time_limit_s
        rounds = _Rounds(refiner, systems, shapes, new_roads)
        return rounds.finished(*rounds.run(), mip_path)


class _Rounds:
    def __init__(self, refiner: Refiner, systems: Systems | None, shapes: bool, new_roads: bool) -> None:
        self.refiner, self.stager, self.clock = refiner, refiner.stager, refiner.clock
        self.settings, self.options = self.stager.settings, self.stager.options
        self.systems, self.shapes, self.new_roads = systems, shapes, new_roads
        self.rig = systems.rig if systems else None
        self.fits = bool(systems) and self.settings.shapes_lines and self.settings.grid.refine
        self.hurried = False  # whether the clock has cut any step short
        self.first_search_s = 0.0
        self.offered_s = 0.0  # when work began on the network of the latest proof
        self.as_routed: AsRouted | None = None
        self.unrefined_cost: float | None = None

    def _until(self, share: float) -> Callable[[], bool]:
        return partial(self._lacks, (1 - share) * self.clock.left_s)

    def _is_late(self, needed: float) -> bool:
        """Whether the time left is less than so many times what has passed."""
        return self._lacks(needed * self.clock.seconds)

    def _lacks(self, seconds: float) -> bool:
        self.hurried |= (is_late := self.clock.left_s <= seconds)
        return is_late

    def _solve(
        self,
        network: Network,
        options: SolveOptions,
        share: float,
        start: Plan | None = None,
        enough: Callable[[float, float], bool] | None = None,
        rounds: float = math.inf,
    ) -> Plan:
        def relay(state: Progress) -> None:
            self.clock.report(state.phase.replace("done", "plans"), state.cost, state.bound)

        limited = replace(options, time_limit_s=max(share * self.clock.left_s, 1e-3))
        plan = solve(network, limited, relay, start=start, enough=enough, rounds=rounds, with_baseline=False)
        self.clock.interrupted |= plan.interrupted
        self.hurried |= plan.stop_reason == out_of_time(limited).stop_reason
        return replace(plan, options=options)

    def _proof(self, stage: Stage, start: Plan | None, enough: Callable[[float, float], bool] | None) -> Plan:
        self.stager.keep(stage.drawn.rows)
        if self.systems:  # A proof needs the most memory, and is mostly the last step.
            self.systems.woods.forget_catchments()
        return self._solve(stage.network, self.options, 1.0, start, enough)

    def run(self) -> tuple[Stage, Plan, Plan]:
        """The last network, the plan to deliver, and the solver's best, which has the bound."""
        stage = self.stager.whole()
        may_leave = self.systems and stage.network.nodes["value_per_m3"].notna().any()
        if not (self.shapes or self.fits or may_leave or self.rig):
            return self._proved(stage, [])
        gap, refines = FIRST_GAP_WITH_SYSTEMS if self.systems else FIRST_GAP, self.settings.grid.refine
        if refines and stage.network.has_years:
            gap = FIRST_GAP_WITH_YEARS
        rough = replace(self.options, gap=max(self.options.gap, gap), formulation="strong")
        if not self.systems:  # Shaping can often make a switchback of a sharp turn, so it is offered them.
            stage = stage._replace(network=replace(stage.network, barred_turns=no_turns()))
            rough = replace(
                rough, max_skid_m=rough.max_skid_m * (OVERRUN if refines and not self.new_roads else 1)
            )
        hopes = self.rig and refines and self.shapes
        first = self.refiner.as_judged(stage, HOPE_WITH_CABLE) if hopes else stage
        rounds = FIRST_ROUNDS_WITH_SYSTEMS if self.systems else math.inf
        plan = replace(self._solve(first.network, rough, FIRST_SHARE, rounds=rounds), options=self.options)
        self.first_search_s = plan.seconds
        if self.clock.interrupted and not self.rig and replace(rough, gap=self.options.gap) == self.options:
            return stage, plan, plan
        draft, stopped = Draft(stage, plan), self._until(REFINING_SHARE)
        if self.rig:  # The first layout shows what rigging costs here.
            draft = self._rigged(draft)
        self.refiner.out_of_reach = {site.node for site in plan.unreachable}
        self.clock.report("refining", plan.total_cost, 0.0)
        reroutes = False
        if plan.skids.empty or not self.shapes:
            layout = draft.layout
        elif self.systems:
            self.unrefined_cost = self._cost(draft) if refines else None
            layout, reroutes = self._shaped(draft, stopped), refines
        else:
            self.as_routed = AsRouted(plan.total_cost, plan.lower_bound) if self.new_roads else None
            layout = self.refiner.shaped(draft, MENDING, stopped)
            if refines:
                self.unrefined_cost = self._cost(self.refiner.alone(layout))
                draft = self.refiner.refine(draft, stopped)
                layout = self.refiner.polished(draft, self._until(POLISHING_SHARE))
            elif self.new_roads:
                layout = self.refiner.eased(layout, draft, stopped)
            effort = FIRST_SHAPING if refines else MENDING
            layout = self.refiner.reaching_all(layout, effort, self._until(RESHAPING_SHARE))
        routed_costs = draft.plan.costs
        del stage, first, draft, plan  # In a district they take gigabytes, which the proof needs.
        if not self.systems:
            return self._proved(*self._offered(layout))
        stage, plan = self._best_roads(layout, routed_costs if reroutes else {}, stopped)
        return self._proved_with_cable(Draft(stage, plan)) if self.rig else self._proved(stage, [plan])

    def _best_roads(
        self, layout: Layout, routed_costs: dict[str, float], stopped: Callable[[], bool]
    ) -> Draft:
        """A shaped layout, or one that is rerouted from it. The links of the others would slow the proof."""
        self.offered_s, stage = self.clock.seconds, self.stager.beside_kept(layout)
        hope = self.refiner.hope_from(stage, layout, routed_costs) if routed_costs else 1.0
        reroutes = hope < 1 and not self._is_late(TIME_TO_REROUTE)
        best = self._settled(stage, layout, self.shapes)
        if not reroutes:
            return best
        by_size = max(1, round(math.sqrt(REROUTED_PATCHES / len(stage.network.timber))))
        rank, asked = self._rank(best), self.refiner.asked_rounds
        for _ in range(asked or min(by_size, 1 if self.rig else MOST_REROUTINGS)):
            if self._is_late(TIME_TO_GO_ON):
                break
            worth_more = rank[0], (1 - GOOD_GAIN) * rank[1]
            if other := self.refiner.rerouted(best, hope, stopped):
                self.offered_s = self.clock.seconds
                rival = self._settled(self.stager.beside_kept(other), other, True)
                rank, best = min((rank, best), (self._rank(rival), rival), key=itemgetter(0))
            if rank > worth_more and not asked:
                break
        return best

    def _rank(self, draft: Draft) -> tuple[float, float]:
        return draft.shortfall(self._score(draft))

    def _settled(self, stage: Stage, layout: Layout, is_moved: bool) -> Draft:
        """With harvest systems: the layout's roads, with trails that suit them."""
        draft = Draft(stage, self.stager.plan_over(stage, layout))
        if draft.plan.costs.get("spur_construction", 0.0) > MANY_TRAILS * draft.plan.total_cost:
            draft, is_moved = self._fitted(draft), is_moved or self.fits
        # Moved lines give other patches.
        if is_moved and not self._lacks(TIME_TO_SETTLE * self.first_search_s):
            draft = Draft(draft.stage, self.refiner.settled(draft.stage, draft.layout))
        return self._fitted(draft)

    def _offered(self, layout: Layout, *earlier: Layout) -> tuple[Stage, list[Plan]]:
        """The whole network with a new layout's links, and on it the `earlier` layouts' plans and its own."""
        self.offered_s, stage = self.clock.seconds, self.stager.whole(layout)
        if self.systems:
            stage, plan = self._settled(stage, layout, self.shapes)
        else:
            plan = self.stager.plan_over(stage, layout)
        return stage, [*(self.stager.plan_over(stage, one) for one in earlier), plan]

    def _fitted(self, draft: Draft) -> Draft:
        return fitted(self.stager, draft) if self.fits and not self._is_late(TIME_TO_FIT) else draft

    def _rigged(self, draft: Draft) -> Draft:
        rig = self.rig
        assert rig
        self.clock.report("cable", draft.plan.total_cost, 0.0)
        return rigged(self.stager, draft, lambda one: rig(Planned.of(*one)))

    def _shaped(self, draft: Draft, stopped: Callable[[], bool]) -> Layout:
        self.clock.report("refining", draft.plan.total_cost, 0.0)
        return self.refiner.shaped(draft, LAST_SHAPING if self.settings.grid.refine else MENDING, stopped)

    def _cost(self, draft: Draft) -> float:
        """As it would be delivered; with harvest systems, from the stump."""
        stage, plan = with_turnarounds(self.settings, *draft)
        return (
            self.systems.ground_cost(Planned.of(stage, plan))
            if self.systems
            else self.refiner.cost(Draft(stage, plan))
        )

    def _score(self, draft: Draft) -> float:
        """Its cost, with a charge for each kink, sharp turn and stretch beside another road."""
        return self._cost(draft) + self.refiner.trouble(draft)

    def _best(self, stage: Stage, *plans: Plan) -> Plan:
        if len(plans) == 1 or not self.shapes:
            return min(plans, key=lambda plan: plan.total_cost)
        return min(plans, key=lambda plan: self._score(Draft(stage, plan)))

    def _proved(self, stage: Stage, plans: list[Plan]) -> tuple[Stage, Plan, Plan]:
        """Solve the whole network until the best plan is within the gap. A much better one is shaped too."""
        gap = self.options.gap
        for proof in range(1, MOST_PROOFS + 1):
            start = min(plans, key=lambda plan: plan.total_cost, default=None)
            best = self._best(stage, *plans) if plans and self.shapes else None
            enough = _enough(best, gap, proof == MOST_PROOFS) if best else None
            found = self._proof(stage, start, enough)
            if not best:
                return stage, found, found
            if found.total_cost >= best.total_cost * (1 - PROVED):
                break
            best = self._best(stage, found, best)
            is_raw = best is found and proof == 1 and self._wants_shaping(stage, found, plans[0])
            if proof == MOST_PROOFS or (_against(best, found).within_gap and not is_raw):
                break
            proof_s = self.clock.seconds - self.offered_s
            if self._lacks(1.5 * proof_s):  # A new plan must not be left without a bound.
                break
            shaped = self._shaped(Draft(stage, found), self._until(RESHAPING_SHARE))
            stage, plans = self._offered(shaped, stage.layout_of(best))
        assert best
        return stage, best, found

    def _wants_shaping(self, stage: Stage, found: Plan, shaped: Plan) -> bool:
        """Whether the solver's plan is far cheaper than the shaped one, or has more wrong with it."""
        gain = relative_gap(shaped.total_cost, found.total_cost, shaped.unavoidable_cost)
        if self.settings.grid.refine and gain > FAR_CHEAPER:
            return True
        return self.refiner.trouble(Draft(stage, found)) > self.refiner.trouble(Draft(stage, shaped))

    def _proved_with_cable(self, draft: Draft) -> tuple[Stage, Plan, Plan]:
        """Only a plan with skylines can be delivered, so a much better one is rigged in its turn."""
        results = []
        for proof in range(1, MOST_RIGGINGS + 1):
            stage, best = self._rigged(draft)
            enough = _enough(best, self.options.gap, proof == MOST_RIGGINGS)
            found = self._proof(stage, best, enough)
            results.append((stage, best, found))
            if _against(best, found).within_gap:
                return results[-1]
            if self._lacks(1.5 * (self.clock.seconds - self.offered_s)) or proof == MOST_RIGGINGS:
                break
            rival = Draft(stage, found)
            is_moved = self.shapes and self.refiner.trouble(rival) > self.refiner.trouble(Draft(stage, best))
            layout = self._shaped(rival, self._until(RESHAPING_SHARE)) if is_moved else rival.layout
            self.offered_s = self.clock.seconds
            draft = self._settled(self.stager.whole(layout), layout, is_moved)
        return min(results, key=lambda result: (len(result[1].unreachable), self._cost(Draft(*result[:2]))))

    def finished(self, stage: Stage, best: Plan, found: Plan, mip_path: Path | None) -> Planned:
        """SCIP has the last word, but its plan too must be the better one to drive."""
        bare, cheapest = stage, found.total_cost
        stage, plan = with_turnarounds(self.settings, bare, _against(best, found))
        if mip_path:
            self.clock.reserve_s = 0.0
            offered = run_final_mip(stage.network, plan, self.clock, mip_path)
            if offered.core_mip and offered.core_mip.saving:
                # The model is written, so its turnarounds must be those of the plan that is delivered.
                is_priced = not self.settings.turnaround.cost or np.array_equal(
                    dead_ends(bare, plan), dead_ends(bare, offered)
                )
                if self.rig or not is_priced or self._best(bare, plan, offered) is plan:
                    cheapest = min(cheapest, offered.total_cost)
                    offered = replace(plan, core_mip=replace(offered.core_mip, saving=0.0))
            stage, plan = with_turnarounds(self.settings, bare, offered)
            plan = replace(
                plan, baseline_costs=baseline_costs(stage.network, plan, lambda: self.clock.interrupted)
            )
        added = round(max(0.0, plan.total_cost - cheapest), 6)
        plan = replace(plan, merge_cost=added if self.shapes or added else None)
        self.clock.report("done", plan.total_cost, plan.lower_bound)
        plan = replace(
            plan,
            **self._ending(plan)._asdict(),
            as_routed=self.as_routed,
            unrefined_cost=self.unrefined_cost,
            seconds=self.clock.seconds,
            history=tuple(self.clock.history),
        )
        return Planned.of(stage, plan)

    def _ending(self, plan: Plan) -> Ending:
        if plan.delivers_nothing:
            return NOTHING_TO_DELIVER
        if self.clock.interrupted:  # Even within the gap: the plan may not have been shaped.
            return BY_CTRL_C
        if not (ending := proved(plan.design_gap, self.options)):
            if plan.status == "time_limit":
                return out_of_time(self.options)
            widened = "reached its gap, which making the plan drivable then widened"
            ending = Ending("gap_reached", widened if plan.merge_cost else plan.stop_reason)
        hurry = ", though the clock cut the rounds short" if self.hurried else ""
        return Ending(ending.status, ending.stop_reason + hurry)


def _enough(best: Plan, gap: float, is_last: bool) -> Callable[[float, float], bool]:
    """Raise the bound until `best` is within the gap; or until the solver's own, much cheaper plan is."""

    def enough(cost: float, bound: float) -> bool:
        own_gap = relative_gap(cost, bound, best.unavoidable_cost)
        behind = relative_gap(best.total_cost, cost, best.unavoidable_cost)
        is_outdone = behind >= (gap if is_last else OUTDONE * gap)
        is_within = relative_gap(best.total_cost, bound, best.unavoidable_cost) <= gap
        return is_within or own_gap <= (gap if is_outdone else CLOSEST * gap)

    return enough


def _against(plan: Plan, found: Plan) -> Plan:
    """A plan with the bound of a solve of the same network."""
    return replace(
        found,
        costs=plan.costs,
        flows=plan.flows,
        skids=plan.skids,
        left=plan.left,
        lower_bound=checked_bound(plan.total_cost, found.lower_bound),
        repair_cost=found.repair_cost
        and max(0.0, found.repair_cost - max(0.0, found.total_cost - plan.total_cost)),
    )
