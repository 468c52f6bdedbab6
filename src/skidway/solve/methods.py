"""The two ways to solve a problem in which every site can be reached."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from skidway.model import SolveOptions
from skidway.solve.bound.reduction import reduce
from skidway.solve.bound.relaxation import Tolls
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import complete, route
from skidway.solve.graph.routes import Routes
from skidway.solve.problem import Problem
from skidway.solve.strong_search import Start, StrongSearch
from skidway.solve.thread_pool import ThreadPool

if TYPE_CHECKING:
    from skidway.solve.mip.solvers import Mip

MOST_RECORDED_STEPS = 100_000


@dataclass(frozen=True, eq=False)
class Answer:
    routes: Routes
    bound: float
    tolls: Tolls | None = None
    mip: "Mip | None" = None  # the last that a solver was given
    repair_cost: float | None = None
    model_solved: bool = False  # the paper's model reached its gap, whatever repair then added


def strong_method(options: SolveOptions, clock: Clock, start: Start) -> Answer:
    with ThreadPool(options.threads) as pool:
        search = StrongSearch(options, clock, pool, start)
        search.run()
    return Answer(search.best, search.bound, search.tolls, search.proof)


def paper_method(problem: Problem, options: SolveOptions, clock: Clock, fallback: Routes) -> Answer:
    """The model knows no skid limit, so its bound holds with one too; its plan is repaired afterwards."""
    from skidway.solve.mip.paper import PaperModel  # cvxpy takes a second to import

    model = PaperModel(problem, options.triggers)
    run = model.mip.run_scip if options.mip_solver == "scip" else model.mip.run_highs
    outcome = run(clock, options.gap, lambda cost, bound: clock.report("mip", cost, max(0.0, bound)))
    if outcome.values is None:
        return Answer(fallback, outcome.bound, mip=model.mip)
    unlimited, used = replace(problem, max_skid_m=math.inf), model.used_arcs(outcome.values)
    routes = route(unlimited, used) or complete(unlimited, used)
    bound = routes.cost if math.isclose(routes.cost, outcome.bound, rel_tol=1e-7) else outcome.bound
    repair_cost = None
    if math.isfinite(problem.max_skid_m):
        too_long = routes.total(problem.length_m).max() > problem.max_skid_m
        repaired = complete(problem, routes.used) if too_long else routes
        routes, repair_cost = repaired, repaired.cost - routes.cost
    return Answer(routes, bound, mip=model.mip, repair_cost=repair_cost, model_solved=outcome.finished)


def write_mip(problem: Problem, answer: Answer, options: SolveOptions, path: Path) -> None:
    """Record the model that was solved or, where tolls alone proved the gap, one that others can solve."""
    from skidway.solve.mip.paper import PaperModel
    from skidway.solve.mip.strong import StrongModel

    if answer.mip is not None:
        reduced = ", reduced by the certificate's tolls" if answer.tolls else ""
        return answer.mip.write(
            path, f"The {options.formulation} formulation{reduced}, as the solver had it."
        )
    if math.isfinite(problem.max_skid_m) and answer.tolls is not None:
        slack = answer.routes.cost - answer.tolls.bound
        steps = reduce(problem, answer.tolls, slack, MOST_RECORDED_STEPS, whole=not problem.capacitated)
        if steps is not None:
            about = "The strong formulation, reduced to the plans that cost no more than this one."
            return StrongModel(problem, steps).mip.write(path, about)
    about = "The whole network in the paper's formulation. The bound did not need it."
    if math.isfinite(problem.max_skid_m):
        about += "\nIt has no skid limit, so its optimum may lie below the bound."
    PaperModel(problem, options.triggers).mip.write(path, about)
