"""Better plans from a given one, by annealing its roads and landings."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.solve.graph.paths import (
    ARC,
    LEAST_KEY,
    PREVIOUS,
    SETTLED,
    VERTEX,
    Graph,
    SearchMemory,
    cheapest_path,
    new_search_memory,
    open_graph,
    to_mill,
)
from skidway.solve.graph.routes import Routes
from skidway.solve.heuristics.moves import MOST_NEW_ROOTS, MOST_TORN_UP, MoveMemory, anneal
from skidway.solve.heuristics.tree import LOADERS, MOVE, OUT, PASSERS, RANDOM, SHAPE, Roads, Tree
from skidway.solve.problem import FORGO, LOAD, ROAD, SPUR, Problem, offsets
from skidway.solve.turns import is_barred

CHOICES = 80
SPURS_WATCHED = 6
BARRED_TURN_ROADS = 10  # A barred turn is charged as much as this many typical roads.
MOVES_PER_CALL = 2000  # between looks at the clock


@lean_kernel
def _list_landings(
    ground: Graph,
    search: SearchMemory,
    sites: Array,
    charges: tuple[Array, Array],
    found: tuple[Array, Array, Array],
) -> None:
    """Each site's nearest landings, by a search that stops at the truck layer.

    ground: the graph without the arcs that leave that layer.
    charges: zero tolls, and the price per m3 by arc that decides what is nearest.
    found: by site and choice, filled with the landing, its detour without the price, and its last spurs.
    """
    (toll, price), (landing, skid, spurs), label = charges, found, search.label
    for site in range(len(sites)):
        cheapest_path(ground, search, sites[site], 1.0, toll, price, 1.0, math.inf)
        count = 0
        for index in range(search.counts[SETTLED]):
            vertex, current = label[search.settled[index], VERTEX], label[search.settled[index], PREVIOUS]
            if 2 * vertex + 1 >= len(ground.onward) and count < landing.shape[1] - 1:
                detour, position = search.seen[vertex, LEAST_KEY], 0
                while current > 0:
                    detour -= price[label[current, ARC]]
                    if position < spurs.shape[2]:
                        spurs[site, count, position] = label[current, ARC]
                    current, position = label[current, PREVIOUS], position + 1
                landing[site, count], skid[site, count] = vertex, detour
                count += 1


class Annealer:
    """A site has one way to each landing: the cheapest at `price` per m3 on top of each spur's cost.

    It works on the plain graph, with one road out of each node, and charges for any barred turn.
    """

    def __init__(self, whole: Problem, price: Array, closed: Array) -> None:
        problem = whole.plain
        price, closed = price[: len(problem.tail)], closed[: len(problem.tail)]
        self.whole, self.problem, self.closed = whole, problem, closed
        self.graph = graph = open_graph(problem, np.where(closed, np.inf, problem.cost))
        count, vertices = len(problem.site), problem.mill + 1
        choices = int(np.clip(300_000 // count, 40, CHOICES))
        ground = graph._replace(
            first=np.minimum(graph.first, graph.first[problem.node_count]), most_settled=3 * choices
        )
        self.spur_cost = np.where(problem.kind == SPUR, problem.fixed[problem.gate], 0.0)
        depth = SPURS_WATCHED if problem.capacitated or self.spur_cost.any() else 0
        # The last column is for the landing of the plan to start from, if that is not among the nearest.
        self.landing, self.skid = np.full((count, choices + 1), -1), np.full((count, choices + 1), np.inf)
        self.spurs = np.full((count, choices + 1, depth), -1, np.int32)
        found = self.landing, self.skid, self.spurs
        _list_landings(ground, new_search_memory(problem), problem.site, (np.zeros(len(price)), price), found)
        self.landing_cost, self.volume_m3 = np.zeros(vertices), np.zeros(vertices)
        self.landing_cost[problem.head[problem.kind == LOAD]] = problem.fixed[problem.kind == LOAD]
        self.volume_m3[problem.site] = problem.volume_m3

    def _roads(self, start: Routes, overflow_per_m3: float) -> tuple[Roads, Array]:
        """The arcs and choices, which include the landings of `start`; and each site's choice there."""
        problem, graph, vertices = self.problem, self.graph, self.problem.mill + 1
        order = np.lexsort((-start.volume_m3, start.site))
        main = order[np.unique(start.site[order], return_index=True)[1]]
        used = problem.head[start.arcs[np.isin(problem.kind[start.arcs], (LOAD, FORGO))]][main]
        skidded = start.total(np.where(problem.kind < ROAD, problem.cost, 0.0))[main]
        landing, skid = self.landing.copy(), self.skid.copy()
        missing = ~(landing == used[:, None]).any(axis=1)
        landing[missing, -1] = used[missing]
        skid[missing, -1] = (skidded + graph.onward[used] - graph.onward[problem.site])[missing]
        order = np.argsort(skid, axis=1, kind="stable")
        site, rank = np.nonzero(np.take_along_axis(landing, order, axis=1) >= 0)
        place = order[site, rank]
        chooser, landing = problem.site[site], landing[site, place]
        begin = np.zeros(vertices, np.int64)
        begin[problem.site] = np.flatnonzero(landing == used[site])
        road = np.flatnonzero(problem.kind[graph.arc] >= ROAD)
        roads = Roads(
            graph.first,
            problem.tail[graph.arc].astype(np.int64),
            graph.head.astype(np.int64),
            graph.detour,
            problem.fixed[graph.arc],
            offsets(graph.head[road], vertices),
            road[np.argsort(graph.head[road], kind="stable")],
            self.landing_cost,
            problem.site.astype(np.int64),
            self.volume_m3,
            offsets(chooser, vertices),
            chooser.astype(np.int64),
            landing,
            skid[site, place],
            offsets(landing, vertices),
            np.argsort(landing, kind="stable"),
            self.spurs[site, place],
            self.spur_cost,
            problem.capacity_m3,
            overflow_per_m3,
            *self._turns(),
        )
        return roads, begin

    def _turns(self) -> tuple[Array, Array, float]:
        problem, graph = self.problem, self.graph
        if not self.whole.turns:
            return np.zeros(0, np.int64), np.zeros(0, bool), 0.0
        is_road = problem.kind[graph.arc] >= ROAD
        count = np.where(is_road, np.diff(graph.first)[graph.head], 0)
        first_turn = count.cumsum() - count - graph.first[graph.head]
        into = np.repeat(np.arange(len(count)), count)
        ways = (problem.number[graph.arc[slot]] for slot in (into, np.arange(len(into)) - first_turn[into]))
        charge = BARRED_TURN_ROADS * float(problem.fixed[problem.kind == ROAD].mean()) + 1.0
        return first_turn, is_barred(self.whole.turns, *ways), charge

    def _tree(self, start: Routes, seed: int) -> Tree:
        problem, vertices = self.problem, self.problem.mill + 1
        # Vertices off the plan's roads get the way out that would suit one site.
        weight = problem.fixed + problem.volume_m3.mean() * problem.cost
        leaves_plan = np.isin(problem.tail, problem.tail[start.used]) & ~start.used
        weight[start.used] -= problem.fixed[start.used]
        _, via = to_mill(problem, np.where((problem.kind < ROAD) | leaves_plan | self.closed, np.inf, weight))
        slot = np.full(len(weight) + 1, -1)
        slot[self.graph.arc] = np.arange(len(self.graph.arc))
        now, counters = np.zeros((vertices, 4)), np.zeros(5, np.int64)
        now[:, OUT] = slot[via]
        counters[[MOVE, SHAPE, RANDOM]] = 1, 1, np.random.default_rng(seed).integers(1, 2**62)
        rows = [np.zeros(vertices, np.int64) for _ in range(3)]
        return Tree(
            now,
            now.copy(),
            rows[0],
            rows[1],
            np.zeros(len(weight)),
            np.zeros((vertices, 2)),
            rows[2],
            counters,
            np.zeros(1),
        )

    def run(
        self,
        start: Routes,
        moves: int,
        heat: float,
        overflow_per_m3: float,
        seed: int,
        stopped: Callable[[], bool],
    ) -> Array:
        """The roads and landings after cooling from `heat` times the cost of a typical road."""
        problem, vertices = self.problem, self.problem.mill + 1
        if self.whole.turns:
            start = replace(start, problem=problem, arcs=self.whole.turns.original[start.arcs])
        roads, begin = self._roads(start, overflow_per_m3)
        tree, size = self._tree(start, seed), len(problem.tail) + vertices
        memory = MoveMemory(
            np.empty(size),
            np.empty(size, np.int64),
            np.empty(vertices),
            np.empty(vertices, np.int64),
            np.zeros(vertices, np.int64),
            np.empty(MOST_TORN_UP + 1, np.int64),
            np.empty(vertices, np.int64),
            np.empty((MOST_NEW_ROOTS, 3), np.int64),
        )
        paid = problem.fixed[start.used & (problem.fixed > 0) & (problem.kind != SPUR)]
        hottest = heat * float(np.median(paid)) if len(paid) else 0.0
        calls = max(8, moves // MOVES_PER_CALL)
        for call in range(calls):
            anneal(roads, tree, memory, begin, moves // calls, hottest * (1 - (call + 1) / calls) ** 1.5)
            if stopped():
                break
        built = (problem.kind == LOAD) & (tree.now[problem.head, LOADERS] > 0)
        built |= tree.skidded_m3 > 1e-6
        in_use = (tree.now[:, PASSERS] > 0) & (tree.now[:, OUT] >= 0)
        built[self.graph.arc[tree.now[in_use, OUT].astype(int)]] = True
        return self.whole.with_copies(built)
