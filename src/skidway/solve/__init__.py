"""From a costed network to a plan and a bound."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skidway.errors import InputError
from skidway.model import Array, Network, Plan, Progress, SolveOptions, Unreachable, relative_gap
from skidway.solve.clock import Clock
from skidway.solve.endings import BY_CTRL_C, NOTHING_TO_DELIVER, Ending, out_of_time, proved
from skidway.solve.final_mip import RESERVE, delivered_problem, problem_of, run_final_mip
from skidway.solve.flows.reach import stranded
from skidway.solve.harvest_problem import unavoidable_cost
from skidway.solve.heuristics.baseline import best_chaining, first_plan
from skidway.solve.methods import Answer, harvest_method, paper_method, strong_method
from skidway.solve.problem import NO_GATE, Problem
from skidway.solve.results import (
    certificate,
    cost_breakdown,
    outcome,
    routes_of,
    routes_over,
    with_fates,
)
from skidway.solve.strong_search import Start
from skidway.solve.tolerances import PROVED, checked_bound

__all__ = ["baseline_costs", "plan_over", "solve"]


def solve(
    network: Network,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    *,
    start: Plan | None = None,
    with_baseline: bool = True,
    enough: Callable[[float, float], bool] | None = None,
    rounds: float = math.inf,
    mip_path: Path | None = None,
) -> Plan:
    """Find the best plan that the options leave time for. Ctrl-C ends the search and returns it too.

    The strong formulation can begin from a `start`, and go on until `enough(cost, bound)` in place of the
    gap, or for so many `rounds`. With a `mip_path`, SCIP has the last word, and its model is written there.
    """
    has = "harvest systems" if network.harvest else "harvest years" if network.has_years else ""
    if has and (options.formulation == "paper" or math.isfinite(options.spur_capacity_m3)):
        raise InputError(
            f"This network has {has}, which have no spur capacity and no paper formulation. Leave those out."
        )
    reserve = RESERVE if mip_path and options.formulation == "strong" else 0.0
    clock = Clock((1 - reserve) * options.time_limit_s, progress)
    with clock.catching_ctrl_c():
        problem, timber = _reachable(network, options)
        baseline = best_chaining(problem, clock.stopped, options.threads) if with_baseline else None
        known = [baseline, routes_of(network, problem, start) if start and len(problem.site) else None]
        first = min(filter(None, known), key=lambda plan: plan.cost, default=None)
        first = first or first_plan(problem, clock.stopped)
        if not len(problem.site):
            answer = Answer(first, first.cost)
        elif options.formulation == "paper":
            answer = paper_method(problem, options, clock, first)
        elif not problem.is_papers:
            answer = harvest_method(network, options, clock, Start(first, enough, rounds))
        else:
            answer = strong_method(options, clock, Start(first, enough, rounds))
        timed_out = clock.stopped()
        plan = _as_plan(network, problem, options, answer)
        plan = replace(
            plan,
            **timber,
            baseline_costs=cost_breakdown(network, baseline, options) if baseline else None,
        )
        if mip_path is not None:
            clock.limit_s, clock.reserve_s = options.time_limit_s, 0.0
            plan = run_final_mip(network, plan, clock, mip_path)
        ending = _ending(plan, answer, clock.interrupted, timed_out)
        clock.report("done", plan.total_cost, plan.lower_bound)
    return replace(plan, **ending._asdict(), seconds=clock.seconds, history=tuple(clock.history))


def plan_over(
    network: Network, options: SolveOptions, ways: Array, landings: Array, is_left: Array | None = None
) -> Plan:
    """A plan with no bound: these directions of ways and landings, with any more that it needs.

    Given `is_left`, by node, it leaves just those sites standing.
    """
    problem, timber = _reachable(network, options)
    fated = problem if is_left is None else with_fates(problem, is_left)
    routes = routes_over(network, fated, ways, landings) if len(problem.site) else first_plan(problem, bool)
    routes = replace(routes, problem=problem)
    return replace(_as_plan(network, problem, options, Answer(routes, 0.0)), **timber)


def _reachable(network: Network, options: SolveOptions) -> tuple[Problem, dict[str, Any]]:
    """The problem of the sites that have a way out, and the fields of a Plan that account for the rest."""
    whole = problem_of(network, options)
    reasons = stranded(whole, network.nodes["node"].to_numpy())
    timber = {"total_m3": float(whole.volume_m3.sum()), "unreachable": _unreachable(network, whole, reasons)}
    return whole.with_sites(np.setdiff1d(np.arange(len(whole.site)), list(reasons))), timber


def _as_plan(network: Network, problem: Problem, options: SolveOptions, answer: Answer) -> Plan:
    found = outcome(network, answer.routes, options)
    bound = checked_bound(math.fsum(found["costs"].values()), answer.bound)
    proof = certificate(network, problem, answer.tree) if answer.tree else None
    by_tolls = proof is not None and relative_gap(bound, proof.bound) <= 2 * PROVED
    promise = None
    if answer.promise is not None:
        promise = np.zeros(2 * len(network.ways) + len(network.nodes) + 1)  # The last is for NO_GATE.
        np.maximum.at(promise, problem.number, np.where(problem.number == NO_GATE, 0.0, answer.promise))
    return Plan(
        status="time_limit",
        **found,
        lower_bound=bound,
        total_m3=float(problem.volume_m3.sum()),
        unavoidable_cost=unavoidable_cost(network, problem),
        unreachable=(),
        options=options,
        bound_source="certificate" if by_tolls else "mip" if len(problem.site) else "none",
        repair_cost=answer.repair_cost,
        certificate=proof,
        promise=promise,
    )


def _unreachable(network: Network, whole: Problem, reasons: dict[int, str]) -> tuple[Unreachable, ...]:
    known, site_node = network.nodes.get("unreachable_reason"), whole.site_node
    volume_m3 = np.bincount(site_node, whole.volume_m3)  # of all its years
    return tuple(
        Unreachable(
            str(network.nodes["node"].iloc[node]),
            float(volume_m3[node]),
            (known is not None and known.iloc[node]) or reason,
        )
        for node, reason in {site_node[site]: reason for site, reason in reasons.items()}.items()
    )


def baseline_costs(network: Network, plan: Plan, stopped: Callable[[], bool]) -> dict[str, float]:
    """What the usual practice would pay for the timber that `plan` delivers."""
    routes = best_chaining(delivered_problem(network, plan), stopped, plan.options.threads)
    return cost_breakdown(network, routes, plan.options)


def _ending(plan: Plan, answer: Answer, interrupted: bool, timed_out: bool) -> Ending:
    if plan.delivers_nothing:
        return NOTHING_TO_DELIVER
    if ending := proved(plan.design_gap, plan.options):
        return ending
    if answer.model_solved:
        reason = "the paper's model reached its gap, which repairing the plan then widened"
        return Ending("gap_reached", reason)
    if interrupted:
        return BY_CTRL_C
    return out_of_time(plan.options) if timed_out else Ending("time_limit", "stopped early on request")
