"""A solution as each site's paths to the mill, and the kernel that traces such paths."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.solve.graph.paths import GAVE_UP, Graph, SearchMemory, cheapest_path, new_search_memory
from skidway.solve.problem import Problem


@dataclass(frozen=True, eq=False)
class Routes:
    """Path p carries volume_m3[p] of a site over arcs[first[p]:first[p + 1]]; an empty one found no way."""

    problem: Problem
    site: Array
    volume_m3: Array
    first: Array
    arcs: Array

    @cached_property
    def path(self) -> Array:
        """The path of each item in `arcs`."""
        return np.repeat(np.arange(len(self.site)), np.diff(self.first))

    @cached_property
    def flow_m3(self) -> Array:
        return np.bincount(self.arcs, self.volume_m3[self.path], len(self.problem.tail)).astype(float)

    @cached_property
    def used(self) -> Array:
        return self.flow_m3 > 0

    @cached_property
    def times_built(self) -> Array:
        """By gate. With harvest systems, one that the same load passes twice is paid for twice."""
        problem = self.problem
        times = np.zeros(len(problem.gate))
        times[problem.gate[self.used]] = 1
        if problem.has_systems:
            passes, count = np.unique(self.path * len(times) + problem.gate[self.arcs], return_counts=True)
            np.maximum.at(times, passes[count > 1] % len(times), count[count > 1])
        return times

    @cached_property
    def cost(self) -> float:
        """Infinite if any timber is left behind."""
        problem = self.problem
        if (np.diff(self.first) == 0).any():
            return math.inf
        times = self.times_built
        built = problem.years.works.costs(times).sum() if problem.years else problem.fixed @ times
        carried = self.flow_m3 * np.where(self.flow_m3 > 0, problem.cost, 0.0)  # A closed arc costs infinity.
        return float(carried.sum() + built + problem.sunk_cost)

    @cached_property
    def discounted(self) -> "Routes":
        """With each m3 counting what a cost in its year does."""
        return replace(self, volume_m3=self.volume_m3 * self.problem.site_discount[self.site])

    def total(self, per_arc: Array) -> Array:
        """The sum along each path."""
        return np.bincount(self.path, per_arc[self.arcs], len(self.site))

    def select(self, keep: Array, volume_m3: Array) -> "Routes":
        first = np.concatenate([[0], np.cumsum(np.diff(self.first)[keep])])
        return Routes(self.problem, self.site[keep], volume_m3[keep], first, self.arcs[keep[self.path]])


def joined(parts: list[Routes]) -> Routes:
    sizes = np.concatenate([np.diff(part.first) for part in parts])
    return Routes(
        parts[0].problem,
        np.concatenate([part.site for part in parts]),
        np.concatenate([part.volume_m3 for part in parts]),
        np.concatenate([[0], np.cumsum(sizes)]),
        np.concatenate([part.arcs for part in parts]),
    )


@lean_kernel
def _trace(
    graph: Graph,
    search: SearchMemory,
    sites: tuple[Array, Array],
    charges: tuple[Array, Array, Array, Array, Array],
    old: tuple[Array, Array],
    new: tuple[Array, Array],
    shared: bool,
) -> bool:
    """Give each site in turn its cheapest path. Returns False if `search` or `new` is too small.

    sites: their nodes and volumes.
    charges: each arc's gate; by gate, its full charge, its toll now and its users; by arc, a price per m3.
    old, new: where each site's path begins, and the paths' arcs. A site first leaves its old path.
    shared: a gate is free once any site uses it.
    """
    (node, volume_m3), (gate, charge, toll, users, price), (first, arcs) = sites, charges, new
    for site in range(len(node)):
        for index in range(old[0][site], old[0][site + 1]):
            passed = gate[old[1][index]]
            users[passed] -= 1
            if users[passed] == 0:
                toll[passed] = charge[passed]
        _, size = cheapest_path(
            graph, search, node[site], volume_m3[site], toll, price, volume_m3[site], math.inf
        )
        first[site + 1] = first[site] + max(0, size)
        if size == GAVE_UP or first[site + 1] > len(arcs):
            return False
        for index in range(size):
            arc = search.path[size - 1 - index]
            arcs[first[site] + index] = arc
            if shared:
                users[gate[arc]] += 1
                toll[gate[arc]] = 0.0
    return True


def trace(
    problem: Problem,
    graph: Graph,
    *,
    charge: Array | None = None,
    price: Array | None = None,
    shared: bool = False,
    old: Routes | None = None,
) -> Routes:
    """One cheapest path for each site, paying `charge` per gate and `price` per arc and m3.

    With `shared`, sites go in turn and pay only for gates that no other uses, counting the `old` paths
    of those still to come.
    """
    count, zeros = len(problem.site), np.zeros(len(problem.tail))
    charge, price = zeros if charge is None else charge, zeros if price is None else price
    before = (old.first, old.arcs) if old else (np.zeros(count + 1, np.int64), np.zeros(0, np.int32))
    scale = 1
    while True:
        users = np.bincount(problem.gate[before[1]], minlength=len(zeros))
        charges = (problem.gate, charge, np.where(users > 0, 0.0, charge), users, price)
        first = np.zeros(count + 1, np.int64)
        arcs = np.empty(scale * count * (8 + math.isqrt(problem.node_count)), np.int32)
        sites = (problem.site, problem.volume_m3)
        if _trace(graph, new_search_memory(problem, scale), sites, charges, before, (first, arcs), shared):
            return Routes(problem, np.arange(count), problem.volume_m3, first, arcs[: first[-1]].copy())
        scale *= 3
