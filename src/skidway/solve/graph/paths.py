"""Cheapest paths to the mill: from every vertex at once, and for one site with tolls and a skid limit."""

import math
from typing import NamedTuple

import numpy as np

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.problem import Problem, offsets

NO_PATH = -1
GAVE_UP = -2
VERTEX, PREVIOUS, ARC, SETTLED_BEFORE = range(4)  # columns of SearchMemory.label
LAST_SEARCH, LEAST_KEY, SKID_OF_CHEAPEST, SHORTEST_SETTLED_SKID = range(4)  # columns of SearchMemory.seen
SEARCHES, SETTLED = range(2)  # items of SearchMemory.counts


class Graph(NamedTuple):
    """The open arcs, ready for A*: those from each vertex are sorted by what they add to its best path."""

    first: Array
    arc: Array
    head: Array
    gate: Array
    opening_arc: Array  # what stands for `arc` and `gate` at the start of a path; see bound/own_trails.py
    opening_gate: Array
    detour: Array  # per m3
    length_m: Array  # zero without a skid limit
    own_only: Array  # only for timber that starts at the arc's tail
    onward: Array  # by vertex: the least cost per m3 to the mill, free of tolls and limits
    max_skid_m: float
    first_stump: int
    first_arrival: int  # From here to the mill, one way leads to each vertex, and sheds needless tolls.
    most_settled: int  # a search gives up after this many vertices


class SearchMemory(NamedTuple):
    """One thread's working memory. A label is a path from the site to some vertex."""

    keys: Array
    items: Array
    label: Array
    skidded_m: Array  # by label
    paid: Array  # by label, once it is settled
    seen: Array  # by vertex; a row holds only for its LAST_SEARCH
    counts: Array  # of searches so far, and of the vertices that the last one settled
    settled: Array  # the first label of each of those
    last_settled: Array  # by vertex; each such label names the one SETTLED_BEFORE it there, or -1
    path: Array  # the answer, from the mill backwards


def new_search_memory(problem: Problem, scale: int = 1) -> SearchMemory:
    size, vertices = scale * (2 * len(problem.tail) + 50_000), problem.mill + 1
    return SearchMemory(
        np.empty(size),
        np.empty(size, np.int32),
        np.empty((size, 4), np.int32),
        np.empty(size),
        np.empty(size),
        np.zeros((vertices, 4)),
        np.zeros(2, np.int64),
        np.empty(vertices, np.int32),
        np.empty(vertices, np.int32),
        np.empty(vertices, np.int32),
    )


@lean_kernel
def dijkstra_backwards(
    backwards: tuple[Array, Array, Array],
    weight: Array,
    found: tuple[Array, Array],
    heap: tuple[Array, Array],
    goal: int,
    at_goal: float,
) -> None:
    """Dijkstra's algorithm against the arcs' direction: lower each cost for which `goal` is the better end.

    backwards: where each head's arcs begin, those arcs, and each arc's tail.
    found: by vertex, the least cost so far and the first arc of that path. Both are updated.
    heap: room for a key and an item for every arc.
    at_goal: what is still to pay from `goal`.
    """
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
        dijkstra_backwards(*self.arguments, goal, at_goal)


def to_mill(problem: Problem, weight: Array) -> tuple[Array, Array]:
    """Distances to the mill and first arcs; infinite weights bar arcs."""
    distances = Distances(problem, weight)
    distances.add(problem.mill)
    return distances.cost, distances.via


@lean_kernel
def _sort_within(first: Array, key: Array, item: Array) -> None:
    """Shell sort of both arrays by key, and then by item, from each first[v] up to first[v + 1]."""
    for group in range(len(first) - 1):
        start, stop, stride = first[group], first[group + 1], 1
        while 3 * stride + 1 < stop - start:
            stride = 3 * stride + 1
        while stride:
            for slot in range(start + stride, stop):
                own_key, own_item, above = key[slot], item[slot], slot - stride
                while above >= start and (
                    key[above] > own_key or (key[above] == own_key and item[above] > own_item)
                ):
                    key[above + stride], item[above + stride] = key[above], item[above]
                    above -= stride
                key[above + stride], item[above + stride] = own_key, own_item
            stride //= 3


def open_graph(problem: Problem, cost: Array, own_only: Array | None = None) -> Graph:
    """The graph of arcs with a finite `cost` per m3 that lead on to the mill."""
    onward, _ = to_mill(problem, cost)
    by_arc = cost + onward[problem.head]
    arcs = np.flatnonzero(np.isfinite(by_arc))
    arcs = arcs[np.argsort(problem.tail[arcs], kind="stable")]  # Quick, as they are nearly in that order.
    tail = problem.tail[arcs]
    first, detour = offsets(tail, problem.mill + 1), np.maximum(0.0, by_arc[arcs] - onward[tail])
    _sort_within(first, detour, arcs)
    arc, gate = arcs.astype(np.int32), problem.gate[arcs]
    return Graph(
        first,
        arc,
        problem.head[arcs],
        gate,
        arc,
        gate,
        detour,
        problem.length_m[arcs] if math.isfinite(problem.max_skid_m) else np.zeros(len(arcs)),
        np.zeros(len(arcs), bool) if own_only is None else own_only[arcs],
        onward,
        problem.max_skid_m,
        problem.first_stump,
        problem.node_count + (problem.turns.plain if problem.turns else problem).node_count,
        problem.mill + 1,
    )


@lean_helper
def begin(search: SearchMemory, site: int) -> int:
    """Start a search with one label, at `site`; return the heap's size."""
    search.counts[SEARCHES] += 1
    search.counts[SETTLED] = 0
    search.label[0, VERTEX], search.label[0, PREVIOUS], search.skidded_m[0] = site, -1, 0.0
    search.seen[site, LAST_SEARCH], search.seen[site, SHORTEST_SETTLED_SKID] = (
        search.counts[SEARCHES],
        math.inf,
    )
    search.seen[site, LEAST_KEY], search.seen[site, SKID_OF_CHEAPEST] = 0.0, 0.0
    search.keys[0], search.items[0] = 0.0, 0
    return 1


@lean_inline
def is_opening(graph: Graph, search: SearchMemory, label: int) -> bool:
    """Whether a label is at the site's own node, where its timber starts on its way."""
    return label == 0 or (search.label[label, PREVIOUS] == 0 and search.label[0, VERTEX] >= graph.first_stump)


@lean_inline
def is_beaten(seen: Array, number: float, vertex: int, key: float, skidded_m: float) -> bool:
    """Whether a label at `vertex` is both no dearer and no longer than this one; if none is, note it."""
    if seen[vertex, LAST_SEARCH] != number:
        seen[vertex, LAST_SEARCH], seen[vertex, SHORTEST_SETTLED_SKID] = number, math.inf
    elif key >= seen[vertex, LEAST_KEY]:
        return skidded_m >= seen[vertex, SKID_OF_CHEAPEST] or skidded_m >= seen[vertex, SHORTEST_SETTLED_SKID]
    seen[vertex, LEAST_KEY], seen[vertex, SKID_OF_CHEAPEST] = key, skidded_m
    return False


@lean_helper
def cheapest_path(
    graph: Graph,
    search: SearchMemory,
    site: int,
    volume_m3: float,
    toll: Array,
    price: Array,
    priced_m3: float,
    ceiling: float,
) -> tuple[float, int]:
    """The least that a site pays above `volume_m3 * onward[site]`, and the number of arcs in search.path.

    A* label setting for the resource-constrained shortest path, whose resource is the distance skidded.
    The site pays `toll` per gate and `priced_m3` times `price` per arc. The amount is a lower bound even if
    the count is NO_PATH (none costs less than `ceiling`) or GAVE_UP.
    """
    keys, items, label, seen = search.keys, search.items, search.label, search.seen
    mill = len(graph.onward) - 1
    size, labels = begin(search, site), 1
    number = search.counts[SEARCHES]
    while size:
        key, current = keys[0], items[0]
        size = pop(keys, items, size)
        vertex, skidded_m = label[current, VERTEX], search.skidded_m[current]
        if vertex == mill:
            count = 0
            while current > 0:
                search.path[count], current = label[current, ARC], label[current, PREVIOUS]
                count += 1
            return key, count
        if skidded_m >= seen[vertex, SHORTEST_SETTLED_SKID]:
            continue
        if seen[vertex, SHORTEST_SETTLED_SKID] == math.inf:
            search.settled[search.counts[SETTLED]] = current
            search.counts[SETTLED] += 1
            search.last_settled[vertex] = -1
        label[current, SETTLED_BEFORE], search.paid[current] = search.last_settled[vertex], key
        search.last_settled[vertex] = current
        seen[vertex, SHORTEST_SETTLED_SKID] = skidded_m
        room = len(keys) - labels - graph.first[vertex + 1] + graph.first[vertex]
        if room < 0 or search.counts[SETTLED] > graph.most_settled:
            return key, GAVE_UP
        opening = is_opening(graph, search, current)
        arcs = graph.opening_arc if opening else graph.arc
        gates = graph.opening_gate if opening else graph.gate
        for slot in range(graph.first[vertex], graph.first[vertex + 1]):
            total = key + volume_m3 * graph.detour[slot]
            if total >= ceiling:
                break
            total += toll[gates[slot]] + priced_m3 * price[arcs[slot]]
            head, so_far_m = graph.head[slot], skidded_m + graph.length_m[slot]
            if total >= ceiling or so_far_m > graph.max_skid_m or (graph.own_only[slot] and not opening):
                continue
            if 2 * head >= mill:  # On a truck, the skid no longer counts.
                so_far_m = 0.0
            if is_beaten(seen, number, head, total, so_far_m):
                continue
            label[labels, VERTEX], label[labels, PREVIOUS], label[labels, ARC] = head, current, arcs[slot]
            search.skidded_m[labels] = so_far_m
            size = push(keys, items, size, total, labels)
            labels += 1
    return ceiling, NO_PATH
