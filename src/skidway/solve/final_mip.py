"""A scenario's MIP: SCIP tries to better the plan on a core, and that model is kept as model.mps."""

from dataclasses import replace
from pathlib import Path

from skidway.model import CoreMip, Network, Plan, SolveOptions
from skidway.solve.clock import Clock
from skidway.solve.harvest_problem import build_harvest_problem
from skidway.solve.problem import Problem, build_problem
from skidway.solve.results import outcome, routes_of
from skidway.solve.tolerances import PROVED, checked_bound
from skidway.solve.turns import with_turns
from skidway.solve.years import any_value, node_places, with_years

RESERVE = 0.05  # of the time limit, so that SCIP also runs when the search uses all of its own
_ABOUT_CORE = """\
The strong formulation on a core: the plan's arcs and those that the tolls leave promising.
It has every rule of the scenario, and holds the plan. Its optimum lies between the lower bound and the
plan's cost, and is no bound for the whole network. What the core takes as built is in the constant."""


def problem_of(network: Network, options: SolveOptions) -> Problem:
    build = build_harvest_problem if network.harvest else build_problem
    problem = (
        with_years(build(any_value(network), options), network, options)
        if network.has_years
        else build(network, options)
    )
    if not problem.is_papers:
        problem = replace(problem, places=node_places(network))
    return with_turns(problem, network.barred_turns)


def delivered_problem(network: Network, plan: Plan) -> Problem:
    whole = problem_of(network, plan.options)
    left_out = network.nodes["node"].isin([site.node for site in plan.unreachable]).to_numpy()
    return whole.with_sites(~left_out[whole.site_node])


def run_final_mip(network: Network, plan: Plan, clock: Clock, path: Path) -> Plan:
    """The plan, or SCIP's if that is cheaper. The status is left for the caller to bring up to date.

    A plan of the paper's formulation already comes from SCIP or HiGHS, so that model is only written.
    """
    from skidway.solve.mip.core import Core  # cvxpy takes a second to import
    from skidway.solve.mip.paper import PaperModel

    problem = delivered_problem(network, plan)
    if plan.promise is None:
        about = (
            "The paper's formulation, which has no skid limit or turns."
            if len(problem.site)
            else "No timber."
        )
        PaperModel(problem.plain, plan.options.triggers).mip.write(path, about)
        return plan
    promise = plan.promise[problem.number]
    core = Core(routes_of(network, problem, plan), promise)
    core.model.mip.write(path, _ABOUT_CORE)
    if clock.stopped():
        return replace(plan, core_mip=None)
    routes, exhausted = core.solve(clock)
    record = CoreMip(len(core.model.mip.names), 0.0, exhausted)
    if routes.cost >= plan.total_cost * (1 - PROVED):
        return replace(plan, core_mip=record)
    better = replace(plan, **outcome(network, routes, plan.options))
    return replace(
        better,
        lower_bound=checked_bound(better.total_cost, plan.lower_bound),
        core_mip=replace(record, saving=plan.total_cost - better.total_cost),
    )
