"""From a costed network to a plan and a bound."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from skidway.model import Array, Certificate, Network, Plan, Progress, SolveOptions, Unreachable, relative_gap
from skidway.solve.clock import Clock
from skidway.solve.endings import BY_CTRL_C, NOTHING_TO_DELIVER, Ending, out_of_time, proved
from skidway.solve.flows.assignment import complete
from skidway.solve.flows.reach import stranded
from skidway.solve.heuristics.baseline import best_chaining, plain_chaining
from skidway.solve.methods import Answer, paper_method, strong_method, write_mip
from skidway.solve.problem import LOAD, build_problem
from skidway.solve.results import certificate, cost_breakdown, flow_table, renumbered, skid_table
from skidway.solve.strong_search import PROVED, Start

__all__ = ["MipWriter", "baseline_costs", "solve"]

MipWriter = Callable[[Path], None]


def solve(
    network: Network,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    *,
    start: Array | None = None,
    with_baseline: bool = True,
    tolls: Certificate | None = None,
    enough: Callable[[float, float], bool] | None = None,
    mip_path: Path | None = None,
    keep_mip: Callable[[MipWriter], None] | None = None,
) -> Plan:
    """Find the best plan that the options leave time for. Ctrl-C ends the search and returns it too.

    `start` marks the ways of a plan to begin from. The strong formulation can begin from the `tolls` of a
    like network, and go on until `enough(cost, bound)` in place of the gap.
    The MIP is written to `mip_path` in MPS format; `keep_mip` is given the means to write it later.
    """
    clock = Clock(options.time_limit_s, progress)
    with clock.catching_ctrl_c():
        whole = build_problem(network, options)
        reasons = stranded(whole, network.nodes["node"].to_numpy())
        problem = whole.with_sites(np.setdiff1d(np.arange(len(whole.site)), list(reasons)))
        baseline = best_chaining(problem, clock.stopped) if with_baseline else None
        first = baseline or plain_chaining(problem, clock.stopped)[0]
        if start is not None:
            given = complete(problem, problem.arcs_of(start) | (problem.kind == LOAD))
            first = min(given, first, key=lambda routes: routes.cost)
        if not len(problem.site):
            answer = Answer(first, first.cost)
        elif options.formulation == "paper":
            answer = paper_method(problem, options, clock, first)
        else:
            answer = strong_method(
                options, clock, Start(first, renumbered(network, problem, tolls) if tolls else None, enough)
            )

        costs = cost_breakdown(network, answer.routes, options.road_factor)
        cost = math.fsum(costs.values())
        bound = cost if relative_gap(cost, answer.bound) <= PROVED else max(0.0, answer.bound)
        status, stop_reason = _ending(relative_gap(cost, bound), options, answer, clock)
        if reasons and not len(problem.site):
            status, stop_reason = NOTHING_TO_DELIVER
        clock.report("done", cost, bound)
        seconds = clock.seconds
        if mip_path is not None:
            write_mip(problem, answer, options, mip_path)
        if keep_mip is not None:
            keep_mip(partial(write_mip, problem, answer, options))

    known = network.nodes.get("unreachable_reason")
    unreachable = tuple(
        Unreachable(
            str(network.nodes["node"].iloc[whole.site[site]]),
            float(whole.volume_m3[site]),
            (known is not None and known.iloc[whole.site[site]]) or reason,
        )
        for site, reason in reasons.items()
    )
    by_tolls = answer.tolls is not None and relative_gap(bound, answer.tolls.bound) <= 2 * PROVED
    return Plan(
        status=status,
        costs=costs,
        lower_bound=bound,
        total_m3=float(whole.volume_m3.sum()),
        flows=flow_table(network, answer.routes),
        skids=skid_table(network, answer.routes),
        unreachable=unreachable,
        options=options,
        stop_reason=stop_reason,
        bound_source="certificate" if by_tolls else "mip" if len(problem.site) else "none",
        seconds=seconds,
        repair_cost=answer.repair_cost,
        baseline_costs=cost_breakdown(network, baseline, options.road_factor) if baseline else None,
        history=tuple(clock.history),
        certificate=certificate(network, problem, answer.tolls) if answer.tolls else None,
    )


def baseline_costs(network: Network, plan: Plan, stopped: Callable[[], bool]) -> dict[str, float]:
    """What the usual practice would pay for the timber that `plan` delivers."""
    whole = build_problem(network, plan.options)
    left_out = network.nodes["node"].isin([site.node for site in plan.unreachable]).to_numpy()
    routes = best_chaining(whole.with_sites(~left_out[whole.site]), stopped)
    return cost_breakdown(network, routes, plan.options.road_factor)


def _ending(gap: float, options: SolveOptions, answer: Answer, clock: Clock) -> Ending:
    if ending := proved(gap, options):
        return ending
    if answer.model_solved:
        reason = "the paper's model reached its gap, which repairing the plan then widened"
        return Ending("gap_reached", reason)
    if clock.interrupted:
        return BY_CTRL_C
    return out_of_time(options) if clock.stopped() else Ending("time_limit", "stopped early on request")
