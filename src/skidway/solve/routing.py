"""From a choice of what to build to a feasible plan, priced exactly."""

import numpy as np

from skidway.model import Array
from skidway.solve.capacity import Allocation
from skidway.solve.paths import open_graph, to_mill
from skidway.solve.problem import LOAD, ROAD, SPUR, Problem
from skidway.solve.routes import Routes, trace


def cheaper(first: Routes | None, second: Routes | None) -> Routes | None:
    return first if second is None or (first is not None and first.cost <= second.cost) else second


def _clashes(routes: Routes) -> Array:
    """Spur arcs in use on a link that also carries trucks."""
    problem = routes.problem
    paired = routes.used & (problem.pair >= 0)
    return (
        paired & (problem.kind == SPUR) & np.isin(problem.pair, problem.pair[paired & (problem.kind == ROAD)])
    )


def route(problem: Problem, allowed: Array) -> Routes | None:
    """Move all timber at least cost over the allowed arcs; None if they do not suffice."""
    cost = np.where(allowed | ((problem.kind == LOAD) & (problem.fixed == 0)), problem.cost, np.inf)
    # One road out of each node: were ties broken per site, a link could be paid for twice.
    _, via = to_mill(problem, cost)
    cost[(problem.kind >= ROAD) & (via[problem.tail] != np.arange(len(cost)))] = np.inf
    while True:
        if problem.capacitated:
            routes = Allocation(problem, cost).routes()
        else:
            routes = trace(problem, open_graph(problem, cost))
        if routes is None or np.isinf(routes.cost):
            return None
        clashes = _clashes(routes)
        if not clashes.any():
            return routes
        cost[clashes] = np.inf  # Their timber can be loaded where the road begins.


def with_free(problem: Problem, built: Array) -> Array:
    """The arcs that need nothing built beyond the gates of the `built` arcs."""
    paid = problem.fixed == 0
    paid[problem.gate[built]] = True
    return paid[problem.gate]


def complete(problem: Problem, built: Array) -> Routes:
    """A plan on the `built` arcs, with whatever more is needed to reach every site."""
    allowed = with_free(problem, built)
    routes = route(problem, allowed)
    if routes is None:
        charge = np.where(allowed, 0.0, problem.fixed)
        allowed |= trace(problem, open_graph(problem, problem.cost), charge=charge, shared=True).used
        routes = route(problem, with_free(problem, allowed))
    if routes is None:  # Spurs overflow. The programme pays only a share of each new road, so ask for more.
        spilled = Allocation(problem, problem.cost, np.where(allowed, 0.0, 5 * problem.fixed)).routes()
        routes = route(problem, with_free(problem, allowed | spilled.used) if spilled else allowed | True)
    assert routes is not None, "every site of a problem can be reached"
    return routes


def reroute(routes: Routes) -> Routes:
    """Let each site in turn leave what only it pays for, while that helps."""
    problem = routes.problem
    if problem.capacitated:
        return routes
    graph = open_graph(problem, problem.cost)
    while True:
        moved = trace(problem, graph, charge=problem.fixed, shared=True, old=routes)
        better = route(problem, with_free(problem, moved.used))
        if better is None or better.cost >= routes.cost * (1 - 1e-9):
            return routes
        routes = better
