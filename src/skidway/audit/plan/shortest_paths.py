"""Textbook shortest paths for checking a bound. They are written apart from the solver's, and kept plain."""

import heapq
from typing import NamedTuple

import numpy as np

from skidway.jit import kernel
from skidway.model import Array


class Graph(NamedTuple):
    """The arcs that leave vertex v are first[v] up to first[v + 1]. All paths end at the last vertex."""

    first: Array
    head: Array
    per_m3: Array
    gate: Array
    skid_m: Array  # NaN on arcs that are not spurs, after which the skid counts from 0


class Payers(NamedTuple):
    """The site at vertex k pays toll[first[k]:first[k + 1]] at those gates."""

    volume_m3: Array
    first: Array
    gate: Array
    toll: Array


@kernel
def costs_from_end(backwards: Graph) -> Array:
    """Dijkstra's algorithm over the reversed arcs: what a m3 at each vertex has yet to pay, without tolls."""
    cost = np.full(len(backwards.first) - 1, np.inf)
    cost[-1] = 0.0
    queue = [(0.0, len(cost) - 1)]
    while queue:
        so_far, vertex = heapq.heappop(queue)
        if so_far > cost[vertex]:
            continue
        for arc in range(backwards.first[vertex], backwards.first[vertex + 1]):
            head, then = backwards.head[arc], so_far + backwards.per_m3[arc]
            if then < cost[head]:
                cost[head] = then
                heapq.heappush(queue, (then, head))
    return cost


@kernel
def cheapest_paths(
    graph: Graph, ahead: Array, payers: Payers, gates: int, limit_m: float, sites: Array
) -> Array:
    """The least that each of `sites` can pay, with its tolls; infinite if it has no path.

    A* search, with `ahead` (from costs_from_end) as its estimate. Paths reach a vertex in order of cost,
    so a later one is worth following only if it has skidded less than all before it.
    """
    paid, toll, end = np.full(len(sites), np.inf), np.zeros(gates), len(ahead) - 1
    followed_m = np.full(len(ahead), np.inf)  # the shortest skid among the paths followed on from a vertex
    queued_cost, queued_m = followed_m.copy(), followed_m.copy()  # of the cheapest path queued to it
    for place, site in enumerate(sites):
        entries, volume_m3 = range(payers.first[site], payers.first[site + 1]), payers.volume_m3[site]
        for entry in entries:
            toll[payers.gate[entry]] += payers.toll[entry]
        queue, touched = [(0.0, 0.0, 0.0, site)], [site]
        while queue:
            _, cost, skid_m, vertex = heapq.heappop(queue)
            if vertex == end:
                paid[place] = cost
                break
            if skid_m >= followed_m[vertex]:
                continue
            followed_m[vertex] = skid_m
            for arc in range(graph.first[vertex], graph.first[vertex + 1]):
                head = graph.head[arc]
                then = cost + volume_m3 * graph.per_m3[arc] + toll[graph.gate[arc]]
                then_m = 0.0 if np.isnan(graph.skid_m[arc]) else skid_m + graph.skid_m[arc]
                if then_m > limit_m or ahead[head] == np.inf:
                    continue
                if then < queued_cost[head]:
                    queued_cost[head], queued_m[head] = then, then_m
                elif then_m >= queued_m[head]:
                    continue
                heapq.heappush(queue, (then + volume_m3 * ahead[head], then, then_m, head))
                touched.append(head)
        for vertex in touched:
            followed_m[vertex] = queued_cost[vertex] = queued_m[vertex] = np.inf
        for entry in entries:
            toll[payers.gate[entry]] = 0.0
    return paid
