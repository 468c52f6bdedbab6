"""Cheapest paths to the mill: from every vertex at once, and for one site with tolls and a skid limit."""

import math
from typing import NamedTuple

import numpy as np

from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.heap import pop, push
from skidway.solve.problem import Problem, offsets

NO_PATH = -1
GAVE_UP = -2


class Graph(NamedTuple):
    """The open arcs, ready for A*: those from each vertex are sorted by what they add to its best path."""

    first: Array
    arc: Array
    head: Array
    gate: Array
    detour: Array  # per m3
    length_m: Array  # zero without a skid limit
    own_only: Array  # only for timber that starts at the arc's tail
    onward: Array  # by vertex: the least cost per m3 to the mill, free of tolls and limits
    max_skid_m: float
    most_settled: int  # a search gives up after this many vertices


class Search(NamedTuple):
    """One thread's working memory. A label is a path from the site to some vertex."""

    keys: Array
    items: Array
    label: Array  # rows of vertex, previous label, arc
    skidded_m: Array  # by label
    seen: Array  # by vertex: search number, least key, that label's skid, shortest settled skid
    number: Array  # of this search; of the vertices that it has settled
    settled: Array  # the first label of each
    path: Array  # the answer, from the mill backwards


def new_search(problem: Problem, scale: int = 1) -> Search:
    size, vertices = scale * (2 * len(problem.tail) + 50_000), problem.mill + 1
    return Search(
        np.empty(size),
        np.empty(size, np.int32),
        np.empty((size, 3), np.int32),
        np.empty(size),
        np.zeros((vertices, 4)),
        np.zeros(2, np.int64),
        np.empty(vertices, np.int32),
        np.empty(vertices, np.int32),
    )


@lean_kernel
def spread(
    backwards: tuple[Array, Array, Array],
    weight: Array,
    found: tuple[Array, Array],
    heap: tuple[Array, Array],
    goal: int,
    at_goal: float,
) -> None:
    """Dijkstra against the arcs' direction: lower the cost of each vertex for which `goal` is nearer."""
    (first, arcs, tail), (cost, via), (keys, items) = backwards, found, heap
    cost[goal], via[goal] = at_goal, -1
    size = push(keys, items, 0, at_goal, goal)
    while size:
        key, vertex = keys[0], items[0]
        size = pop(keys, items, size)
        if key > cost[vertex]:
            continue
        for slot in range(first[vertex], first[vertex + 1]):
            arc = arcs[slot]
            if key + weight[arc] < cost[tail[arc]]:
                cost[tail[arc]], via[tail[arc]] = key + weight[arc], arc
                size = push(keys, items, size, key + weight[arc], tail[arc])


class Distances:
    """Each vertex's least total weight to a growing set of goals, and the first arc on the way there."""

    def __init__(self, problem: Problem, weight: Array) -> None:
        self.cost, self.via = np.full(problem.mill + 1, np.inf), np.full(problem.mill + 1, -1, np.int32)
        heap = np.empty(len(weight) + 1), np.empty(len(weight) + 1, np.int32)
        self.arguments = (*problem.entering, problem.tail), weight, (self.cost, self.via), heap

    def add(self, goal: int, at_goal: float = 0.0) -> None:
        spread(*self.arguments, goal, at_goal)


def to_mill(problem: Problem, weight: Array) -> tuple[Array, Array]:
    """Distances to the mill and first arcs; infinite weights bar arcs."""
    distances = Distances(problem, weight)
    distances.add(problem.mill)
    return distances.cost, distances.via


def open_graph(problem: Problem, cost: Array, own_only: Array | None = None) -> Graph:
    """The graph of arcs with a finite `cost` per m3 that lead on to the mill."""
    onward, _ = to_mill(problem, cost)
    arcs = np.flatnonzero(np.isfinite(cost + onward[problem.head]))
    detour = np.maximum(0.0, cost[arcs] + onward[problem.head[arcs]] - onward[problem.tail[arcs]])
    order = np.lexsort((detour, problem.tail[arcs]))
    arcs = arcs[order].astype(np.int32)
    return Graph(
        offsets(problem.tail[arcs], problem.mill + 1),
        arcs,
        problem.head[arcs],
        problem.gate[arcs],
        detour[order],
        problem.length_m[arcs] * math.isfinite(problem.max_skid_m),
        np.zeros(len(arcs), bool) if own_only is None else own_only[arcs],
        onward,
        problem.max_skid_m,
        problem.mill + 1,
    )


@lean_helper
def _begin(search: Search, site: int) -> int:
    """Start a search with one label, at `site`; return the heap's size."""
    search.number[0] += 1
    search.number[1] = 0
    search.label[0, 0], search.label[0, 1], search.skidded_m[0] = site, -1, 0.0
    seen = search.seen
    seen[site, 0], seen[site, 1], seen[site, 2], seen[site, 3] = search.number[0], 0.0, 0.0, math.inf
    search.keys[0], search.items[0] = 0.0, 0
    return 1


@lean_inline
def _beaten(seen: Array, number: float, vertex: int, key: float, skidded_m: float) -> bool:
    """Whether a label at `vertex` is both no dearer and no longer than this one; if none is, note it."""
    if seen[vertex, 0] != number:
        seen[vertex, 0], seen[vertex, 3] = number, math.inf
    elif key >= seen[vertex, 1]:
        return skidded_m >= seen[vertex, 2] or skidded_m >= seen[vertex, 3]
    seen[vertex, 1], seen[vertex, 2] = key, skidded_m
    return False


@lean_helper
def cheapest_path(
    graph: Graph, search: Search, site: int, volume_m3: float, toll: Array, price: Array, ceiling: float
) -> tuple[float, int]:
    """The least that a site pays above `volume_m3 * onward[site]`, and the number of arcs in search.path.

    It pays `toll` per gate and `price` per arc and m3. The amount is a lower bound even if the count
    is NO_PATH (none costs less than `ceiling`) or GAVE_UP.
    """
    keys, items, label, seen = search.keys, search.items, search.label, search.seen
    mill = len(graph.onward) - 1
    size, labels = _begin(search, site), 1
    number = search.number[0]
    while size:
        key, current = keys[0], items[0]
        size = pop(keys, items, size)
        vertex, skidded_m = label[current, 0], search.skidded_m[current]
        if vertex == mill:
            count = 0
            while current > 0:
                search.path[count], current = label[current, 2], label[current, 1]
                count += 1
            return key, count
        if skidded_m >= seen[vertex, 3]:
            continue
        if seen[vertex, 3] == math.inf:
            search.settled[search.number[1]] = current
            search.number[1] += 1
        seen[vertex, 3] = skidded_m
        room = len(keys) - labels - graph.first[vertex + 1] + graph.first[vertex]
        if room < 0 or search.number[1] > graph.most_settled:
            return key, GAVE_UP
        for slot in range(graph.first[vertex], graph.first[vertex + 1]):
            total = key + volume_m3 * graph.detour[slot]
            if total >= ceiling:
                break
            total += toll[graph.gate[slot]] + volume_m3 * price[graph.arc[slot]]
            head, so_far_m = graph.head[slot], skidded_m + graph.length_m[slot]
            if total >= ceiling or so_far_m > graph.max_skid_m or (graph.own_only[slot] and current > 0):
                continue
            so_far_m *= 2 * head < mill  # Forgotten once the timber is on a truck.
            if _beaten(seen, number, head, total, so_far_m):
                continue
            label[labels, 0], label[labels, 1], label[labels, 2] = head, current, graph.arc[slot]
            search.skidded_m[labels] = so_far_m
            size = push(keys, items, size, total, labels)
            labels += 1
    return ceiling, NO_PATH
