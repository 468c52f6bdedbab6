"""What the loop does in every model: solve, prove a shaped plan against the links kept so far, and finish."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skidway.model import AsRouted, Network, Plan, Progress, SolveOptions, relative_gap
from skidway.network import Candidates
from skidway.network.cable.layout import Skylines
from skidway.network.patches.build import Patches
from skidway.planning.refining.pool import Layout
from skidway.planning.refining.refiner import LAST_SHAPING, MENDING, Refiner
from skidway.planning.stages import Draft, Stage
from skidway.planning.timing import Timing
from skidway.planning.turnarounds import dead_ends, with_turnarounds
from skidway.solve import baseline_costs, solve
from skidway.solve.endings import BY_CTRL_C, NOTHING_TO_DELIVER, Ending, out_of_time, proved
from skidway.solve.final_mip import run_final_mip
from skidway.solve.tolerances import PROVED, checked_bound

# The first plan only shows where to begin, so it is rougher where a proof is slow.
FIRST_GAP_WITH_YEARS = 0.05
FIRST_SHARE, REFINING_SHARE, RESHAPING_SHARE = 0.35, 0.55, 0.2  # of the time left
MOST_PROOFS = 6
OUTDONE = 0.6  # of the gap: a solver's plan that is so much cheaper is worth shaping in its turn
FAR_CHEAPER = 0.01  # So is one that saves this part of the cost, even if it is within the gap.
CLOSEST = 0.15  # of the gap: a proof goes no further, whatever the delivered plan lacks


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


class Rounds(ABC):
    """Unless it `shapes`, the roads stay as they were routed."""

    def __init__(self, refiner: Refiner, shapes: bool) -> None:
        self.refiner, self.stager, self.clock = refiner, refiner.stager, refiner.clock
        self.settings, self.options = self.stager.settings, self.stager.options
        self.shapes, self.timing = shapes, Timing(self.clock)
        self.offered_s = 0.0  # when work began on the network of the latest proof
        self.as_routed: AsRouted | None = None
        self.unrefined_cost: float | None = None

    @abstractmethod
    def run(self) -> tuple[Stage, Plan, Plan]:
        """The last network, the plan to deliver, and the solver's best, which has the bound."""

    @abstractmethod
    def _cost(self, draft: Draft) -> float:
        """As it would be delivered."""

    def _drafted(self, stage: Stage, layout: Layout) -> Draft:
        """A plan with a layout that has just been shaped."""
        return self.stager.draft(stage, layout)

    def _rough(self, stage: Stage, gap: float) -> SolveOptions:
        """For the first plan."""
        gap = FIRST_GAP_WITH_YEARS if self.settings.grid.refine and stage.network.has_years else gap
        return replace(self.options, gap=max(self.options.gap, gap), formulation="strong")

    def _first_plan(self, stage: Stage, rough: SolveOptions, rounds: float = math.inf) -> Plan:
        return replace(self._solve(stage.network, rough, FIRST_SHARE, rounds=rounds), options=self.options)

    def _ends_with_first(self, rough: SolveOptions) -> bool:
        """After Ctrl-C the first plan is delivered, if it was solved under the scenario's own rules."""
        return self.clock.interrupted and replace(rough, gap=self.options.gap) == self.options

    def _begin_refining(self, plan: Plan) -> None:
        self.refiner.out_of_reach = {site.node for site in plan.unreachable}
        self.clock.report("refining", plan.total_cost, 0.0)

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
        self.timing.hurried |= plan.stop_reason == out_of_time(limited).stop_reason
        return replace(plan, options=options)

    def _proof(self, stage: Stage, start: Plan | None, enough: Callable[[float, float], bool] | None) -> Plan:
        self.stager.keep(stage.drawn.rows)
        return self._solve(stage.network, self.options, 1.0, start, enough)

    def _offered(self, layout: Layout, *earlier: Layout) -> tuple[Stage, list[Plan]]:
        """The whole network with a new layout's links, and on it the `earlier` layouts' plans and its own."""
        self.offered_s = self.clock.seconds
        stage, plan = self._drafted(self.stager.whole(layout), layout)
        return stage, [*(self.stager.plan_over(stage, one) for one in earlier), plan]

    def _shaped(self, draft: Draft, stopped: Callable[[], bool]) -> Layout:
        self.clock.report("refining", draft.plan.total_cost, 0.0)
        return self.refiner.shaped(draft, LAST_SHAPING if self.settings.grid.refine else MENDING, stopped)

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
            enough = enough_for(best, gap, proof == MOST_PROOFS) if best else None
            found = self._proof(stage, start, enough)
            if not best:
                return stage, found, found
            if found.total_cost >= best.total_cost * (1 - PROVED):
                break
            best = self._best(stage, found, best)
            is_raw = best is found and proof == 1 and self._wants_shaping(stage, found, plans[0])
            if proof == MOST_PROOFS or (against(best, found).within_gap and not is_raw):
                break
            proof_s = self.clock.seconds - self.offered_s
            if self.timing.lacks(1.5 * proof_s):  # A new plan must not be left without a bound.
                break
            shaped = self._shaped(Draft(stage, found), self.timing.until(RESHAPING_SHARE))
            stage, plans = self._offered(shaped, stage.layout_of(best))
        assert best
        return stage, best, found

    def _wants_shaping(self, stage: Stage, found: Plan, shaped: Plan) -> bool:
        """Whether the solver's plan is far cheaper than the shaped one, or has more wrong with it."""
        gain = relative_gap(shaped.total_cost, found.total_cost, shaped.unavoidable_cost)
        if self.settings.grid.refine and gain > FAR_CHEAPER:
            return True
        return self.refiner.trouble(Draft(stage, found)) > self.refiner.trouble(Draft(stage, shaped))

    def _is_better(self, stage: Stage, plan: Plan, offered: Plan) -> bool:
        """Whether to deliver SCIP's cheaper plan."""
        return self._best(stage, plan, offered) is offered

    def finished(self, stage: Stage, best: Plan, found: Plan, mip_path: Path | None) -> Planned:
        """SCIP has the last word, but its plan too must be the better one to drive."""
        bare, cheapest = stage, found.total_cost
        stage, plan = with_turnarounds(self.settings, bare, against(best, found))
        if mip_path:
            self.clock.reserve_s = 0.0
            offered = run_final_mip(stage.network, plan, self.clock, mip_path)
            if offered.core_mip and offered.core_mip.saving:
                # The model is written, so its turnarounds must be those of the plan that is delivered.
                is_priced = not self.settings.turnaround.cost or np.array_equal(
                    dead_ends(bare, plan), dead_ends(bare, offered)
                )
                if not (is_priced and self._is_better(bare, plan, offered)):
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
        hurry = ", though the clock cut the rounds short" if self.timing.hurried else ""
        return Ending(ending.status, ending.stop_reason + hurry)


def enough_for(best: Plan, gap: float, is_last: bool) -> Callable[[float, float], bool]:
    """Raise the bound until `best` is within the gap; or until the solver's own, much cheaper plan is."""

    def enough(cost: float, bound: float) -> bool:
        own_gap = relative_gap(cost, bound, best.unavoidable_cost)
        behind = relative_gap(best.total_cost, cost, best.unavoidable_cost)
        is_outdone = behind >= (gap if is_last else OUTDONE * gap)
        is_within = relative_gap(best.total_cost, bound, best.unavoidable_cost) <= gap
        return is_within or own_gap <= (gap if is_outdone else CLOSEST * gap)

    return enough


def against(plan: Plan, found: Plan) -> Plan:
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
