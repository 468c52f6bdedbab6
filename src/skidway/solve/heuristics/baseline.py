"""The usual practice: join each site beyond skidding reach to the roads so far, by a least-cost path.

How well that does depends on the order of the sites and on what a path's cost includes, so the plan that
others are compared with is the best of several such methods.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from skidway.model import Array
from skidway.solve.flows.assignment import complete
from skidway.solve.graph.paths import Distances, to_mill
from skidway.solve.graph.routes import Routes
from skidway.solve.heuristics.harvest_plans import SHARES, greedy, usual_practice
from skidway.solve.problem import FORGO, ROAD, SPUR, Problem, offsets

# With no skid limit the method has no reach to go by, and gets the best of these.
REACHES_M = (1000.0, 500.0, 2000.0, 250.0, 4000.0, math.inf)
Order = Literal["nearest first", "farthest first", "most timber first"]
ORDERS: tuple[Order, ...] = ("farthest first", "nearest first", "most timber first")
HAULED_SHARES = (0.05, 0.25, 0.01, 0.1, 0.0, 0.5, 0.025, 1.0)  # the likeliest to win come first
_EFFORT = 4_000_000  # arcs times methods: a large network tries fewer, as each takes longer


class Method(NamedTuple):
    reach_m: float
    order: Order = "nearest first"
    hauled_share: float = 0.0  # of all the timber, whose haulage counts in the cost of a path


def first_plan(problem: Problem, stopped: Callable[[], bool]) -> Routes:
    if not problem.is_papers:
        return greedy(problem, SHARES[0] * problem.fixed)
    return _plain_chaining(problem, stopped)[0]


def _plain_chaining(problem: Problem, stopped: Callable[[], bool]) -> tuple[Routes, Method]:
    """Nearest first, by the cost of building alone."""
    reaches_m = (problem.max_skid_m,) if math.isfinite(problem.max_skid_m) else REACHES_M
    return _best(problem, [Method(reach_m) for reach_m in reaches_m], stopped)


def best_chaining(problem: Problem, stopped: Callable[[], bool], threads: int | None) -> Routes:
    """The best of every order and share of haulage; then, with no skid limit, of every reach for those."""
    if not problem.is_papers:
        return usual_practice(problem, stopped, threads)
    best, method = _plain_chaining(problem, stopped)
    if stopped() or not len(problem.site):
        return best
    methods = [Method(method.reach_m, order, share) for share, order in product(HAULED_SHARES, ORDERS)]
    most = max(len(ORDERS), _EFFORT // len(problem.plain.tail))
    varied, method = _best(problem, methods[:most], stopped)
    if math.isinf(problem.max_skid_m) and most >= len(methods) and not stopped():
        varied, _ = _best(
            problem, [method._replace(reach_m=reach_m) for reach_m in REACHES_M], stopped, varied
        )
    return min(best, varied, key=lambda routes: routes.cost)


def _best(
    problem: Problem, methods: list[Method], stopped: Callable[[], bool], known: Routes | None = None
) -> tuple[Routes, Method]:
    plans, tried = [(known, methods[0])] if known else [], set()
    for method in methods:
        built = _chained(problem, method)
        if (key := np.packbits(built).tobytes()) not in tried:  # Many methods build the same roads.
            tried.add(key)
            plans.append((complete(problem, built), method))
        if stopped():
            break
    return min(plans, key=lambda plan: plan[0].cost)


def _chained(problem: Problem, method: Method) -> Array:
    """The arcs that the method builds."""
    # A site's road goes to the site itself or, where none can, to the nearest landing that one can reach.
    length_m = np.where(problem.kind == FORGO, np.inf, problem.length_m)
    _, nearest = to_mill(problem, length_m + np.where(problem.kind == SPUR, 1e-9, 0))
    target = problem.site.copy()
    while (skidding := target < problem.node_count).any():
        target[skidding] = problem.head[nearest[target[skidding]]]

    haulage = np.where(
        problem.kind >= ROAD, method.hauled_share * problem.volume_m3.sum() * problem.cost, np.inf
    )
    fixed = problem.fixed[problem.gate]
    roads = Distances(problem, fixed + haulage)
    skids = Distances(problem, np.where(problem.kind < ROAD, length_m, np.inf))
    roads.add(problem.mill)
    existing = to_mill(problem, np.where(problem.kind >= ROAD, fixed, np.inf))[0] == 0
    for vertex in np.flatnonzero(existing).tolist():
        skids.add(vertex)
    first, by_gate = offsets(problem.gate, len(fixed)), np.argsort(problem.gate, kind="stable")
    built, waiting = np.zeros(len(problem.tail), bool), np.arange(len(target))
    while True:
        reached = (skids.cost[problem.site[waiting]] <= method.reach_m) | (skids.cost[target[waiting]] == 0)
        if not len(waiting := waiting[~reached]):
            return built | (problem.kind < ROAD)
        urgency = {
            "nearest first": -roads.cost[target[waiting]],
            "farthest first": roads.cost[target[waiting]],
            "most timber first": problem.volume_m3[waiting],
        }[method.order]
        path, arcs = [int(target[waiting[np.argmax(urgency)]])], []
        while (arc := roads.via[path[-1]]) >= 0:
            arcs.append(arc)
            path.append(int(problem.head[arc]))
        built[arcs] = True
        # From a vertex of the new road, only the haulage to the mill is still to pay.
        onward = roads.cost[path[-1]] + np.cumsum(haulage[arcs][::-1])[::-1]
        for arc, cost in zip(arcs, onward.tolist(), strict=True):
            for vertex in problem.tail[
                by_gate[first[problem.gate[arc]] : first[problem.gate[arc] + 1]]
            ].tolist():
                roads.add(vertex, cost)
                skids.add(vertex)
        skids.add(path[0])
        skids.add(path[-1])
