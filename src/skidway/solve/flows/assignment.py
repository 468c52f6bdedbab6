"""From a choice of what to build to a feasible plan, priced exactly."""

import numpy as np

from skidway.model import Array
from skidway.solve.flows.capacity import share_out
from skidway.solve.graph.paths import open_graph, to_mill
from skidway.solve.graph.routes import Routes, trace
from skidway.solve.problem import FELL, FORGO, LOAD, ROAD, SPUR, Problem


def _clashes(routes: Routes) -> Array:
    """Spur arcs in use on a link that also carries trucks."""
    problem = routes.problem
    paired = routes.used & (problem.pair >= 0)
    return (
        paired & (problem.kind == SPUR) & np.isin(problem.pair, problem.pair[paired & (problem.kind == ROAD)])
    )


def _attempt(problem: Problem, allowed: Array) -> tuple[Routes | None, Array]:
    """The routes; or None, and the sites left with timber."""
    is_always_open = np.isin(problem.kind, (FORGO, FELL, LOAD))
    cost = np.where(allowed | (is_always_open & (problem.fixed[problem.gate] == 0)), problem.cost, np.inf)
    # One road out of each node: were ties broken per site, a link could be paid for twice.
    _, via = to_mill(problem, cost)
    cost[(problem.kind >= ROAD) & (via[problem.tail] != np.arange(len(cost)))] = np.inf
    while True:
        if problem.capacitated:
            routes, short = share_out(problem, cost)
        else:
            routes = trace(problem, open_graph(problem, cost))
            short = np.diff(routes.first) == 0
        if routes is None or short.any():
            return None, short
        clashes = _clashes(routes)
        if not clashes.any():
            return routes, short
        cost[clashes] = np.inf  # Their timber can be loaded where the road begins.


def route(problem: Problem, allowed: Array) -> Routes | None:
    """Move all timber at least cost over the allowed arcs; None if they do not suffice."""
    return _attempt(problem, allowed)[0]


def with_free(problem: Problem, built: Array) -> Array:
    """The arcs that need nothing built beyond the gates of the `built` arcs."""
    is_paid = np.zeros(len(problem.gate), bool)
    is_paid[problem.gate[built]] = True
    return (problem.with_paid(is_paid).fixed == 0)[problem.gate]


def complete(problem: Problem, built: Array) -> Routes:
    """A plan on the `built` arcs, with whatever more is needed to reach every site."""
    allowed = with_free(problem, built)
    routes, short = _attempt(problem, allowed)
    # If timber is still left once every site has a path, spurs overflow: make skidding ever dearer.
    for penalty in (0, 3, 10, 30, 100, 1e3, 1e4, 1e6):
        if routes is not None:
            return routes
        is_open = np.isfinite(per_m3 := problem.cost.copy())  # A site's fate may have closed some arcs.
        is_spur = is_open & (problem.kind == SPUR)
        per_m3[is_spur] += penalty * (per_m3[is_spur] + per_m3[is_open].mean())
        charge = np.where(allowed, 0.0, problem.fixed)
        added = trace(problem.with_sites(short), open_graph(problem, per_m3), charge=charge, shared=True).used
        if (added & ~allowed).any():
            allowed = with_free(problem, allowed | added)
            routes, short = _attempt(problem, allowed)
    routes = routes or route(problem, np.ones(len(allowed), bool))
    assert routes is not None, "every site of a problem can be reached"
    return routes


def reroute(routes: Routes) -> Routes:
    """Let each site in turn leave what only it pays for, while that helps."""
    problem = routes.problem
    if problem.capacitated or not problem.fixed[problem.kind == SPUR].any():
        return routes
    graph = open_graph(problem, problem.cost)
    while True:
        moved = trace(problem, graph, charge=problem.fixed, shared=True, old=routes)
        better = route(problem, with_free(problem, moved.used))
        if better is None or better.cost >= routes.cost * (1 - 1e-9):
            return routes
        routes = better
