"""Which moves each site could still make in a plan that costs at most some amount above the bound.

A plan's cost exceeds the bound by at least what any one site's path costs above that site's cheapest,
tolls included, plus the fixed costs on that path which tolls leave uncovered.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_kernel
from skidway.model import Array
from skidway.solve.bound.relaxation import Tolls
from skidway.solve.graph.paths import dijkstra_backwards, to_mill
from skidway.solve.problem import Problem

MICROMETRES = 1e6
TAIL, ARC, HEAD = range(3)  # columns of a table of steps


@dataclass(frozen=True, eq=False)
class Steps:
    """Each site's own graph. A state is a vertex and, under a skid limit, the distance skidded to it.

    State k is where site k starts, and -1 is the mill.
    """

    site: Array
    arc: Array
    tail: Array
    head: Array


class _Layout(NamedTuple):
    first: Array
    head: Array
    length: Array  # whole micrometres, rounded down, so that equal distances make one state
    limit: float


class _States(NamedTuple):
    vertex: Array
    skidded: Array
    cost: Array
    sibling: Array  # the previous state at the same vertex
    latest: Array  # by vertex
    keys: Array
    items: Array


@lean_helper
def _state(states: _States, count: int, vertex: int, skidded: float) -> int:
    """The number of this state, which is `count` if it is new."""
    state = states.latest[vertex]
    while state >= 0 and states.skidded[state] != skidded:
        state = states.sibling[state]
    if state < 0:
        state = count
        states.vertex[state], states.skidded[state], states.cost[state] = vertex, skidded, math.inf
        states.sibling[state], states.latest[vertex] = states.latest[vertex], state
    return state


@lean_kernel
def _unfold(
    layout: _Layout, states: _States, weight: Array, onward: Array, site: int, ceiling: float, steps: Array
) -> int:
    """Dijkstra's algorithm over states, writing each step of a path within `ceiling` into `steps`.

    weight: by arc. onward: by vertex, the least weight to the mill.
    Returns the number of steps, or -1 if there is no room for them.
    """
    for vertex in range(len(onward)):
        states.latest[vertex] = -1
    _state(states, 0, site, 0.0)
    states.cost[0] = 0.0
    size, count, written = push(states.keys, states.items, 0, 0.0, 0), 1, 0
    while size:
        key, state = states.keys[0], states.items[0]
        size = pop(states.keys, states.items, size)
        if key > states.cost[state]:
            continue
        vertex = states.vertex[state]
        for arc in range(layout.first[vertex], layout.first[vertex + 1]):
            head, cost = layout.head[arc], key + weight[arc]
            skidded = states.skidded[state] + layout.length[arc] if 2 * head < len(onward) - 1 else 0.0
            if (
                cost + onward[head] > ceiling
                or onward[head] == math.inf
                or skidded > layout.limit
                or head == site
            ):
                continue
            if written == len(steps):
                return -1
            after = -1
            if head < len(onward) - 1:
                after = _state(states, count, head, skidded)
                if after == count:
                    count += 1
                if cost < states.cost[after]:
                    states.cost[after] = cost
                    size = push(states.keys, states.items, size, cost, after)
            steps[written, TAIL], steps[written, ARC], steps[written, HEAD] = state, arc, after
            written += 1
    return written


def _without_dead_ends(steps: Array) -> Array:
    while True:
        leads_on = np.zeros(steps.max(initial=0) + 2, bool)
        leads_on[steps[:, TAIL]] = leads_on[-1] = True
        if leads_on[steps[:, HEAD]].all():
            return steps
        steps = steps[leads_on[steps[:, HEAD]]]


def reduce(problem: Problem, tolls: Tolls, slack: float, most: int, *, whole: bool = True) -> Steps | None:
    """Every step of every plan within `slack` of the tolls' bound; None if there are over `most`.

    If sites need not go `whole`, a sliver of one may take any path at next to no cost, so only
    uncovered fixed costs rule a path out.
    """
    heap = np.empty(len(problem.tail) + 1), np.empty(len(problem.tail) + 1, np.int32)
    via, per_m3 = np.empty(problem.mill + 1, np.int32), problem.cost + tolls.price

    def allowed_to(site: int) -> tuple[Array, Array, float]:
        charge, ceiling = tolls.uncovered.copy(), slack + 1e-9 * abs(tolls.bound)
        if whole:
            row = slice(tolls.first[site], tolls.first[site + 1])
            charge[tolls.gate[row]] += tolls.toll[row]
            ceiling += tolls.paid[site]
        weight = charge[problem.gate] + (problem.volume_m3[site] * per_m3 if whole else 0.0)
        onward = np.full(problem.mill + 1, np.inf)
        dijkstra_backwards((*problem.entering, problem.tail), weight, (onward, via), heap, problem.mill, 0.0)
        return weight, onward, ceiling

    return _steps(problem, allowed_to, most)


def steps_over(problem: Problem, arcs: Array, most: int) -> Steps | None:
    """Every step of every path over the arcs in a mask; None if there are over `most`."""
    weight = np.where(arcs, 0.0, np.inf)
    onward, _ = to_mill(problem, weight)
    return _steps(problem, lambda site: (weight, onward, 0.0), most)


def _steps(
    problem: Problem, allowed_to: Callable[[int], tuple[Array, Array, float]], most: int
) -> Steps | None:
    """`allowed_to` gives a site's weights by arc, its least weight on from each vertex, and its ceiling."""
    count, vertices = len(problem.site), problem.mill + 1
    length = np.floor(problem.length_m * (MICROMETRES if math.isfinite(problem.max_skid_m) else 0))
    layout = _Layout(problem.leaving, problem.head, length, problem.max_skid_m * MICROMETRES)
    size = most + 2
    states = _States(
        vertex=np.empty(size, np.int32),
        skidded=np.empty(size),
        cost=np.empty(size),
        sibling=np.empty(size, np.int32),
        latest=np.empty(vertices, np.int32),
        keys=np.empty(size),
        items=np.empty(size, np.int32),
    )
    buffer = np.empty((most, 3), np.int32)
    found, written, first_state = [], 0, count
    for site in range(count):
        weight, onward, ceiling = allowed_to(site)
        taken = _unfold(layout, states, weight, onward, int(problem.site[site]), ceiling, buffer)
        steps = _without_dead_ends(buffer[: max(0, taken)].copy())
        written += len(steps)
        # Sites are much alike, so there is no need to visit all to see that there will be too many.
        if taken < 0 or written > most * min(1.0, 0.1 + 2 * site / count):
            return None
        ends = steps[:, [TAIL, HEAD]].astype(np.int64)
        renamed = np.where(ends > 0, ends + first_state, np.where(ends == 0, site, -1))
        first_state += int(ends.max(initial=0))
        found.append(np.column_stack([np.full(len(steps), site), steps[:, ARC], renamed]))
    return Steps(*np.concatenate(found).T)
