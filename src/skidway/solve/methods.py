"""The ways to solve a problem in which every site can be reached."""

import math
from dataclasses import dataclass, replace

from skidway.garbage import give_back_memory
from skidway.model import Array, Network, SolveOptions
from skidway.solve.bound.branching import BranchTree
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import complete, route
from skidway.solve.graph.routes import Routes
from skidway.solve.harvest_search import HarvestSearch
from skidway.solve.problem import Problem
from skidway.solve.strong_search import Start, StrongSearch
from skidway.solve.thread_pool import ThreadPool
from skidway.solve.tolerances import SCIP_TOLERANCE, checked_bound


@dataclass(frozen=True, eq=False)
class Answer:
    routes: Routes
    bound: float
    tree: BranchTree | None = None
    promise: Array | None = None  # by arc
    repair_cost: float | None = None
    model_solved: bool = False  # the paper's model reached its gap, whatever repair then added


def strong_method(options: SolveOptions, clock: Clock, start: Start) -> Answer:
    with ThreadPool(options.threads) as pool:
        search = StrongSearch(options, clock, pool, start)
        search.run()
    return Answer(search.best, search.bound, search.tree, search.promise(search.relaxation))


def harvest_method(network: Network, options: SolveOptions, clock: Clock, start: Start) -> Answer:
    give_back_memory()
    with ThreadPool(options.threads) as pool:
        search = HarvestSearch(network, options, clock, pool, start)
        search.run()
    return Answer(search.best, search.bound, search.tree, search.promise(search.relaxation))


def paper_method(problem: Problem, options: SolveOptions, clock: Clock, fallback: Routes) -> Answer:
    """The model knows no skid limit or turns, so its bound holds with them too. Its plan is then repaired."""
    from skidway.solve.mip.paper import PaperModel  # cvxpy takes a second to import

    plain = problem.plain
    model = PaperModel(plain, options.triggers)
    run = model.mip.run_scip if options.mip_solver == "scip" else model.mip.run_highs
    outcome = run(clock, options.gap, lambda cost, bound: clock.report("mip", cost, max(0.0, bound)))
    if outcome.values is None:
        return Answer(fallback, checked_bound(fallback.cost, outcome.bound, SCIP_TOLERANCE))
    unlimited, used = replace(plain, max_skid_m=math.inf), model.used_arcs(outcome.values)
    routes = route(unlimited, used) or complete(unlimited, used)
    bound = routes.cost if math.isclose(routes.cost, outcome.bound, rel_tol=1e-7) else outcome.bound
    repair_cost = None
    if math.isfinite(problem.max_skid_m) or problem.turns:
        is_sound = not problem.turns and routes.total(problem.length_m).max() <= problem.max_skid_m
        repaired = routes if is_sound else complete(problem, problem.with_copies(routes.used))
        routes, repair_cost = repaired, repaired.cost - routes.cost
    return Answer(
        routes,
        checked_bound(routes.cost, bound, SCIP_TOLERANCE),
        repair_cost=repair_cost,
        model_solved=outcome.finished,
    )
