"""Solve, merge the plan into one network, and prove it against the candidates that merging added."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array, AsRouted, Certificate, Network, Plan, Progress, SolveOptions, relative_gap
from skidway.network import Candidates, price
from skidway.network.ground import Ground
from skidway.planning.merging.connectors import Merger
from skidway.planning.merging.enlarge import carried_over, enlarge
from skidway.planning.merging.layout import Layout
from skidway.planning.merging.lines import Line
from skidway.solve import baseline_costs, solve
from skidway.solve.clock import Clock
from skidway.solve.endings import BY_CTRL_C, NOTHING_TO_DELIVER, Ending, out_of_time, proved
from skidway.solve.final_mip import RESERVE, run_final_mip
from skidway.solve.results import is_landing, is_used
from skidway.solve.tolerances import PROVED, checked_bound

FIRST_GAP = 0.02  # The first plan only shows where to merge.
PRICING_GAP = 5e-4
# By round: how much of the gap a merged plan may lose to the solver's best before that is merged instead.
PATIENCE = (0.4, 0.5, 0.6, 0.6, *[0.7] * 15, 0.85)
SHARE = 0.5  # of the time left, for each step but the last


class Planned(NamedTuple):
    """A plan with the candidates, merges included, that it uses and that its bound holds for."""

    candidates: Candidates
    network: Network
    plan: Plan


@dataclass(frozen=True, eq=False)
class _Merged:
    candidates: Candidates
    network: Network
    plan: Plan  # Its bound means nothing.
    used: Array
    tolls: Certificate | None


def plan_forest(
    settings: Settings,
    forest: Forest,
    terrain: xr.Dataset,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    mip_path: Path | None = None,
) -> Planned:
    """All rounds together keep to the time limit, and Ctrl-C returns the best plan so far."""
    network = price(settings, forest, candidates)
    if not settings.merge_links or settings.grid.links == "straight":
        return Planned(candidates, network, solve(network, options, progress, mip_path=mip_path))
    rounds = _Rounds(settings, forest, terrain, options, progress)
    with rounds.clock.catching_ctrl_c():
        if mip_path and options.formulation == "strong":
            rounds.clock.reserve_s = RESERVE * options.time_limit_s
        best = rounds.run(candidates, network)
        return rounds.finished(rounds.with_final_mip(best, mip_path) if mip_path else best)


class _Rounds:
    def __init__(
        self,
        settings: Settings,
        forest: Forest,
        terrain: xr.Dataset,
        options: SolveOptions,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.settings, self.forest, self.terrain = settings, forest, terrain
        self.options = options
        self.clock = Clock(options.time_limit_s, progress)
        self.unmerged: Planned | None = None
        self.hurried = False  # whether the clock has cut any step short

    @cached_property
    def ground(self) -> Ground:
        return Ground(self.settings, self.forest, self.terrain)

    def run(self, candidates: Candidates, network: Network) -> Planned:
        found = self._solve(network, max(self.options.gap, FIRST_GAP), SHARE)
        best, merged, first_s = Planned(candidates, network, found), None, found.seconds
        self.unmerged = best
        cheapest: Planned | None = None  # of the merged plans
        for patience in PATIENCE:
            if self.clock.interrupted:
                break
            fresh = self._merge(best, found, merged)
            if self.clock.interrupted:
                break
            merged = fresh or merged
            assert merged
            if not fresh:  # No better plan is to be had, but a better bound may be.
                if found.gap <= (1 - PATIENCE[-1]) * self.options.gap:
                    break
                merged, patience = replace(merged, tolls=found.certificate), PATIENCE[-1]
            # Each proof must first regain the bound, which can take about as long as the first solve did.
            if patience < PATIENCE[-1] and SHARE * self.clock.left_s < 1.5 * first_s:
                patience, self.hurried = PATIENCE[-1], True
            last = patience == PATIENCE[-1]
            found = self._prove(merged, patience, 1.0 if last else SHARE)
            latest = Planned(merged.candidates, merged.network, _against(merged.plan, found))
            if not self.clock.interrupted or latest.plan.gap < best.plan.gap:
                best = latest
            if not cheapest or not _is_better(cheapest.plan, latest.plan):
                cheapest = latest
            if last or (best.plan is not found and best.plan.gap <= self.options.gap):
                break
        # Giving up a plan for the sake of the gap is worth it only if the gap is then reached.
        is_in_vain = best.plan.gap > self.options.gap and not self.clock.interrupted
        return cheapest if cheapest and is_in_vain else best

    def _solve(self, network: Network, gap: float, share: float, **more: Any) -> Plan:
        def relay(state: Progress) -> None:
            self.clock.report(state.phase.replace("done", "plans"), state.cost, state.bound)

        options = replace(self.options, gap=gap, time_limit_s=max(share * self.clock.left_s, 1e-3))
        plan = solve(network, options, relay, with_baseline=False, **more)
        self.clock.interrupted |= plan.interrupted
        self.hurried |= plan.status == "time_limit"
        return plan

    def _prove(self, merged: _Merged, patience: float, share: float) -> Plan:
        """Raise the bound until the merged plan is within the gap, or a much cheaper one is."""
        gap, merged_cost = self.options.gap, merged.plan.total_cost
        # If no round follows, the merged plan stands whatever it loses, so the bound must do all it can.
        closer = (1 - patience) * gap if patience == PATIENCE[-1] else gap

        def enough(cost: float, bound: float) -> bool:
            outdone = relative_gap(merged_cost, cost) >= patience * gap
            return relative_gap(cost, bound) <= closer if outdone else relative_gap(merged_cost, bound) <= gap

        landings = is_landing(merged.network, merged.plan)
        more = {"start": merged.used, "landings": landings, "tolls": merged.tolls, "enough": enough}
        return self._solve(merged.network, gap, share, **more)

    def with_final_mip(self, best: Planned, path: Path) -> Planned:
        """Let SCIP try to better the plan. Its plan is kept only if it is still better once merged."""
        self.clock.reserve_s = 0.0
        found = run_final_mip(best.network, best.plan, self.clock, path)
        record, cheapest = found.core_mip, best.plan.total_cost - (best.plan.merge_cost or 0.0)
        if record and found.total_cost < cheapest * (1 - PROVED) and (better := self._drivable(best, found)):
            # Merging changed the network, and model.mps must hold the plan that is delivered.
            found = run_final_mip(better.network, better.plan, self.clock, path)
            saving, best = best.plan.total_cost - better.plan.total_cost, better
            record = replace(found.core_mip or replace(record, exhausted=False), saving=saving)
        elif record:
            record = replace(record, saving=0.0)
        merge_cost = best.plan.merge_cost
        if found.total_cost < best.plan.total_cost:
            merge_cost = max(merge_cost or 0.0, round(best.plan.total_cost - found.total_cost, 6))
        return best._replace(plan=replace(best.plan, core_mip=record, merge_cost=merge_cost))

    def _drivable(self, best: Planned, found: Plan) -> Planned | None:
        """`found`, merged and proved; None unless it is then the better plan, and no worse in its gap."""
        merged = self._merge(best, found, None)
        if not merged or not _is_better(merged.plan, best.plan) or self.clock.stopped():
            return None
        plan = _against(merged.plan, self._prove(merged, PATIENCE[-2], SHARE))
        is_proved = plan.gap <= max(best.plan.gap, self.options.gap)
        return Planned(merged.candidates, merged.network, plan) if is_proved else None

    def _merge(self, on: Planned, plan: Plan, earlier: _Merged | None) -> _Merged | None:
        """The better of `plan`, merged, and the earlier merged plan; None if nothing would be gained."""
        self.clock.report("merging", plan.total_cost, plan.lower_bound)
        spare_s = (1 - SHARE) * self.clock.left_s
        layout = Layout(self.settings, self.forest, self.ground, on.candidates, on.network, plan)
        Merger(layout).run(lambda: self.clock.left_s <= spare_s)
        self.hurried |= self.clock.left_s <= spare_s
        outdone = [line for line in layout.lines if line.outdone and line.row >= 0]
        # A line that the earlier plan uses stays a candidate, unless it alone keeps the gap open.
        unused = [line for line in outdone if not (earlier and earlier.used[line.row])]
        merged = self._enlarged(on, plan, layout, unused, earlier)
        if merged or not outdone or on.plan.gap <= self.options.gap:
            return merged
        return self._enlarged(on, plan, layout, outdone, None)

    def _enlarged(
        self, on: Planned, plan: Plan, layout: Layout, withdrawn: list[Line], earlier: _Merged | None
    ) -> _Merged | None:
        for line in layout.lines:
            line.outdone = any(line is other for other in withdrawn)
        grown = enlarge(on.candidates, layout)
        network, used = price(self.settings, self.forest, grown.candidates), grown.used
        merged = self._priced(network, used, plan)
        if earlier and not _is_better(merged, earlier.plan):
            if not withdrawn:
                return None
            used = earlier.used[grown.source // 2] & ~grown.is_mend
            merged = self._priced(network, used, earlier.plan)
        tolls = plan.certificate and carried_over(plan.certificate, on.network, network, grown.source)
        return _Merged(grown.candidates, network, merged, used, tolls)

    def _priced(self, network: Network, used: Array, like: Plan) -> Plan:
        """The best use of these ways alone, for the timber that `like` brings out."""
        nodes = network.nodes.copy()
        nodes.loc[nodes["node"].isin([site.node for site in like.unreachable]), "volume_m3"] = 0.0
        chosen = Network(nodes, network.ways[used | network.ways["must_build"]])
        # Under a spur capacity the start is as good as these ways allow, and proving that is slow.
        gap = FIRST_GAP if math.isfinite(self.options.spur_capacity_m3) else PRICING_GAP
        limit_s = max(SHARE * self.clock.left_s, 1e-3)
        options = replace(self.options, formulation="strong", gap=gap, time_limit_s=limit_s)
        plan = solve(chosen, options, start=np.ones(len(chosen.ways), bool), with_baseline=False)
        self.clock.interrupted |= plan.interrupted
        return replace(plan, unreachable=(*like.unreachable, *plan.unreachable))

    def finished(self, best: Planned) -> Planned:
        plan = replace(best.plan, **self._ending(best.plan)._asdict())
        plan = replace(
            plan,
            baseline_costs=baseline_costs(best.network, plan, lambda: self.clock.interrupted),
            as_routed=self._as_routed(plan),
        )
        self.clock.report("done", plan.total_cost, plan.lower_bound)
        plan = replace(
            plan, options=self.options, seconds=self.clock.seconds, history=tuple(self.clock.history)
        )
        return best._replace(plan=plan)

    def _as_routed(self, plan: Plan) -> AsRouted | None:
        """The best plan and bound on the links as they were routed, to set beside the drivable plan."""
        assert self.unmerged
        network, first = self.unmerged.network, self.unmerged.plan
        if plan is first or not _same_timber(plan, first):
            return None
        if first.gap > self.options.gap and not self.clock.stopped():  # The first solve stopped early.
            options = replace(
                self.options, time_limit_s=max(min(self.clock.left_s, self.clock.seconds), 1e-3)
            )
            used, landings = is_used(network, first), is_landing(network, first)
            first = solve(
                network, options, start=used, landings=landings, tolls=first.certificate, with_baseline=False
            )
        return AsRouted(first.total_cost, first.lower_bound)

    def _ending(self, plan: Plan) -> Ending:
        if plan.delivers_nothing:
            return NOTHING_TO_DELIVER
        if self.clock.interrupted:  # Even within the gap: the plan may not have been merged.
            return BY_CTRL_C
        if not (ending := proved(plan.gap, self.options)):
            if plan.status == "time_limit":
                return out_of_time(self.options)
            reason = "reached its gap, which merging then widened" if plan.merge_cost else plan.stop_reason
            ending = Ending("gap_reached", reason)
        hurry = ", though the clock cut the rounds short" if self.hurried else ""
        return Ending(ending.status, ending.stop_reason + hurry)


def _is_better(plan: Plan, than: Plan) -> bool:
    more_m3 = round(plan.delivered_m3 + plan.left_m3 - than.delivered_m3 - than.left_m3, 3)
    return more_m3 > 0 or (more_m3 == 0 and relative_gap(than.total_cost, plan.total_cost) > PROVED)


def _same_timber(one: Plan, other: Plan) -> bool:
    return {site.node for site in one.unreachable} == {site.node for site in other.unreachable}


def _against(merged: Plan, found: Plan) -> Plan:
    """The merged plan with the bound of a solve of the whole network, if both bring out the same timber."""
    if not _same_timber(merged, found):
        return found
    cost = merged.total_cost
    return replace(
        found,
        costs=merged.costs,
        flows=merged.flows,
        skids=merged.skids,
        left=merged.left,
        lower_bound=checked_bound(cost, found.lower_bound),
        merge_cost=max(0.0, round(cost - found.total_cost, 6)),
    )
