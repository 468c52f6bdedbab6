"""The usual practice: join each site beyond skidding reach to the nearest road, nearest first."""

import math
from collections.abc import Callable

import numpy as np

from skidway.model import Array
from skidway.solve.paths import Distances, to_mill
from skidway.solve.problem import LOAD, ROAD, Problem
from skidway.solve.routes import Routes
from skidway.solve.routing import complete

# With no skid limit the method has no reach to go by, and gets the best of these.
REACHES_M = (1000.0, 500.0, 2000.0, 250.0, 4000.0, math.inf)


def _grow(problem: Problem, reach_m: float) -> Array:
    """The arcs that the method builds."""
    # A site's road goes to the site itself or, where none can, to the nearest landing that one can reach.
    _, nearest = to_mill(problem, problem.length_m + 1e-9 * (problem.kind < LOAD))
    target = problem.site.copy()
    while (skidding := target < problem.node_count).any():
        target[skidding] = problem.head[nearest[target[skidding]]]

    roads = Distances(problem, np.where(problem.kind >= ROAD, problem.fixed, np.inf))
    skids = Distances(problem, np.where(problem.kind < ROAD, problem.length_m, np.inf))
    roads.add(problem.mill)
    for vertex in np.flatnonzero(roads.cost == 0).tolist():
        skids.add(vertex)
    built, waiting = np.zeros(len(problem.tail), bool), np.arange(len(target))
    while True:
        waiting = waiting[(skids.cost[problem.site[waiting]] > reach_m) & (skids.cost[target[waiting]] > 0)]
        if not len(waiting):
            break
        path = [int(target[waiting[np.argmin(roads.cost[target[waiting]])]])]
        while (arc := roads.via[path[-1]]) >= 0:
            built[arc] = True
            path.append(int(problem.head[arc]))
        for vertex in path:
            roads.add(vertex)
            skids.add(vertex)
    return built | (problem.kind < ROAD)


def least_cost_paths(problem: Problem, stopped: Callable[[], bool]) -> Routes:
    plans = []
    for reach_m in (problem.max_skid_m,) if math.isfinite(problem.max_skid_m) else REACHES_M:
        plans.append(complete(problem, _grow(problem, reach_m)))
        if stopped():
            break
    return min(plans, key=lambda plan: plan.cost)
