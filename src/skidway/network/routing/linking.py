"""Routing the links between neighbours, in parallel, then longer ones to whatever is still cut off."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from skidway.model import Array
from skidway.network.nodes.pairs import distinct, islands, linkable, nearest
from skidway.network.routing.router import Router

BATCH = 50  # pairs in one thread's task
SHORTCUTS = 16  # tried from each site
RESCUE_ROUNDS = 5
RESCUE_NEIGHBOURS = 48
RESCUE_LONGEST = 12  # in grid spacings


class Link(NamedTuple):
    a: int
    b: int
    line: shapely.LineString
    one_way: bool  # Another link carries loads from b to a.


class Linker:
    """Each pair is routed on its own, so the links do not depend on the number of threads."""

    def __init__(self, router: Router, nodes: pd.DataFrame, pool: Executor) -> None:
        self.router, self.nodes, self.pool = router, nodes, pool
        self.grid = router.ground.design.grid
        self.xyz = nodes[["x", "y", "z_m"]].to_numpy(float)

    def link(self, pairs: Array, done: Callable[[int], None]) -> list[Link]:
        longest_m = self.grid.max_detour * np.maximum(self._apart_m(pairs), self.grid.spacing_m / 2)
        return self._route_all(pairs, longest_m * (1 + 1e-9), BATCH, done)

    def rescue(self, joined: Array) -> list[Link]:
        """Longer, more winding links from the groups of nodes that the pairs `joined` leave with no exit."""
        usable = np.flatnonzero(linkable(self.nodes))
        limit_m = RESCUE_LONGEST * self.grid.spacing_m
        pairs = nearest(self.xyz[:, :2], usable, usable, RESCUE_NEIGHBOURS, limit_m / 2)
        pairs = distinct(pairs)
        apart_m = self._apart_m(pairs)
        rise_m = np.abs(self.xyz[pairs[:, 0], 2] - self.xyz[pairs[:, 1], 2])
        needed_m = np.maximum(apart_m, 100 * rise_m / self.router.limits.max_grade_pct)
        order = np.argsort(needed_m, kind="stable")
        pairs, needed_m = pairs[order], needed_m[order]
        untried = 1.2 * needed_m <= limit_m
        longest_m = np.minimum((self.grid.max_detour + 1) * needed_m + limit_m / 4, limit_m)
        found: list[Link] = []
        for _ in range(RESCUE_ROUNDS):
            island = islands(self.nodes["is_exit"].to_numpy(), np.vstack([joined, ends_of(found)]))
            chosen = _worth_trying(island, pairs, untried)
            untried[chosen] = False
            found += self._route_all(pairs[chosen], longest_m[chosen], 1, lambda _: None)
        return found

    def shortcuts(self, spurs: list[Link], on_road: Array, limit_m: float) -> list[Link]:
        """Spurs straight to a road, for the sites that chains of `spurs` leave just beyond the skid limit."""
        ends, lengths_m = ends_of(spurs), [spur.line.length for spur in spurs]
        graph = coo_array((lengths_m, tuple(ends.T)), (len(self.xyz), len(self.xyz)))
        skid_m = dijkstra(graph, False, on_road, min_only=True)
        usable = linkable(self.nodes)
        sites = np.flatnonzero((skid_m > limit_m) & usable & (self.nodes["kind"] == "site"))
        pairs = nearest(self.xyz[:, :2], sites, on_road[usable[on_road]], SHORTCUTS, limit_m)
        linked = set(map(frozenset, ends.tolist()))
        pairs = pairs[np.array([frozenset(pair) not in linked for pair in pairs.tolist()], bool)]
        return self._route_all(pairs, np.full(len(pairs), limit_m), 1, lambda _: None)

    def _apart_m(self, pairs: Array) -> Array:
        return np.hypot(*(self.xyz[pairs[:, 0], :2] - self.xyz[pairs[:, 1], :2]).T)

    def _route_all(
        self, pairs: Array, longest_m: Array, batch: int, done: Callable[[int], None]
    ) -> list[Link]:
        def route_batch(first: int) -> list[Link]:
            return self._route(pairs[first : first + batch], longest_m[first : first + batch])

        found, starts = [], range(0, len(pairs), batch)
        for first, links in zip(starts, self.pool.map(route_batch, starts), strict=True):
            found += links
            done(min(batch, len(pairs) - first))
        return found

    def _route(self, pairs: Array, longest_m: Array) -> list[Link]:
        """The line for a load going downhill and, if that is too steep to carry one back, a gentler one."""
        is_rising = self.xyz[pairs[:, 0], 2] < self.xyz[pairs[:, 1], 2]
        pairs, straight = np.where(is_rising[:, None], pairs[:, ::-1], pairs), self.grid.links == "straight"
        downs, found = self.router.route_all(self.xyz[pairs], longest_m, straight), []
        for (a, b), down, most_m in zip(pairs.tolist(), downs, longest_m, strict=True):
            if down is None:
                continue
            found.append(Link(a, b, down, not self._carries_back(down)))
            if found[-1].one_way and (
                back := self.router.route(self.xyz[b], self.xyz[a], most_m, straight=straight)
            ):
                found.append(Link(b, a, back, True))
        return found

    def _carries_back(self, line: shapely.LineString) -> bool:
        limits = self.router.limits
        if limits.max_adverse_grade_pct >= limits.max_grade_pct:
            return True
        east, north, up = np.diff(shapely.get_coordinates(line, include_z=True), axis=0).T
        return bool((-100 * up <= limits.max_adverse_grade_pct * np.hypot(east, north)).all())


def _worth_trying(island: Array, pairs: Array, untried: Array) -> Array:
    """The first few pairs between each two islands, more where more nodes are at stake."""
    size = np.bincount(island + 1)
    size[0] = len(island) + 1  # Joining the exits is worth all of the other island.
    rows = np.flatnonzero(untried & (island[pairs[:, 0]] != island[pairs[:, 1]]))
    ends = np.sort(island[pairs[rows]] + 1)
    lesser = np.where(size[ends[:, 0]] < size[ends[:, 1]], ends[:, 0], ends[:, 1])
    table = pd.DataFrame({"lesser": lesser, "other": ends.sum(axis=1) - lesser, "stake": size[lesser]}, rows)
    table = table[table.groupby(["lesser", "other"]).cumcount() < (2 + table["stake"] // 8).clip(upper=12)]
    table = table[table.groupby("lesser").cumcount() < (2 + table["stake"] // 3).clip(upper=30)]
    return table.index.to_numpy()


def ends_of(links: list[Link]) -> Array:
    return np.array([(link.a, link.b) for link in links], int).reshape(-1, 2)
