"""Roads that go round what is wrong with a plan: a crossing, a kink or a sharp turn.

Shaping only pushes a road aside, so it cannot take one out of a loop round another. A detour is routed
afresh. It leaves the road as that heads, and joins at an angle that a truck can take.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import shapely

from skidway.model import Array
from skidway.network.routing.router import Router
from skidway.planning.refining.adopting import Line
from skidway.planning.refining.pool import Layout, Pool

BEFORE_M, BEYOND_M = 500.0, 500.0  # how far up the road a detour may leave, and how far away it may join
JOINING = math.radians(38)  # The router may miss it by 20 degrees.
TURNING_ROOM_M = 150.0
TRIED, KEPT = 150, 12  # for each link


class Road(NamedTuple):
    """A link of the plan, as a loaded truck drives it."""

    row: int
    head: str
    kind: tuple[str, str]
    xyz: Array
    line: shapely.LineString

    @property
    def heading(self) -> float:
        east, north = self.xyz[1, :2] - self.xyz[0, :2]
        return math.atan2(north, east)


class Detours:
    """Nodes are known by name, and each road by the node that it leaves."""

    def __init__(self, pool: Pool, layout: Layout) -> None:
        self.road: dict[str, Road] = {}
        self.feeders: dict[str, list[str]] = defaultdict(list)
        links, is_back = pool.roads(layout.ways // 2), dict(divmod(way, 2) for way in layout.ways.tolist())
        for row, start, end, mode, standard, line in links[
            ["from", "to", "mode", "standard", "geometry"]
        ].itertuples():
            way = -1 if is_back[row] else 1
            (tail, head), xyz = (start, end)[::way], shapely.get_coordinates(line, include_z=True)[::way]
            self.road[tail] = Road(row, head, (mode, standard), xyz, line)
            self.feeders[head].append(tail)
        may_go = set(links.index[(links["status"] == "new") & ~links["must_build"]])
        self.troubled = [  # What is wrong with a dead end lies in the ground there.
            tail
            for tail, road in self.road.items()
            if pool.trouble[road.row] and road.row in may_go and self.feeders[tail]
        ]
        self.tails = list(self.road)
        self.tree = shapely.STRtree([road.line for road in self.road.values()])

    def routed(
        self, routers: dict[tuple[str, str], Router], random: np.random.Generator, threads: Executor
    ) -> list[Line]:
        found = []
        for troubled in self.troubled:
            if not (router := routers.get(self.road[troubled].kind)):
                continue
            ends = [(start, end, side) for start, end in self._ends(troubled) for side in (-1, 1)]
            tried = [(router, *ends[at]) for at in random.permutation(len(ends))[:TRIED]]
            lines = filter(None, threads.map(lambda one: self._route(*one), tried))
            found += sorted(lines, key=lambda line: line.whole.length)[:KEPT]
        return found

    def _onward(self, node: str) -> Iterator[str]:
        """It and the nodes after it that a road leaves."""
        for _ in self.road:  # A truck that may not turn at a node can come to it twice.
            if node not in self.road:
                return
            yield node
            node = self.road[node].head

    def _ends(self, troubled: str) -> Iterator[tuple[str, str]]:
        near = self.tree.query(self.road[troubled].line, "dwithin", BEYOND_M)
        ends = [self.tails[at] for at in sorted(near) if troubled not in self._onward(self.tails[at])]
        starts = [(troubled, 0.0)]
        while starts:
            start, before_m = starts.pop()
            yield from ((start, end) for end in ends)
            for feeder in self.feeders[start]:
                if (farther_m := before_m + self.road[feeder].line.length) <= BEFORE_M:
                    starts.append((feeder, farther_m))

    def _route(self, router: Router, start: str, end: str, side: int) -> Line | None:
        kind, left, joined = (router.mode, router.standard), self.road[start], self.road[end]
        east, north, up = joined.xyz[0] - left.xyz[0]
        least_m = max(math.hypot(east, north), 100 * abs(up) / router.limits.max_grade_pct)
        if least_m > BEFORE_M + BEYOND_M:
            return None
        line = router.route(
            left.xyz[0],
            joined.xyz[0],
            1.25 * least_m + TURNING_ROOM_M,
            leave=left.heading,
            arrive=joined.heading + side * JOINING,
        )
        if line is None or not line.is_simple:
            return None
        xyz = shapely.get_coordinates(line, include_z=True)
        return None if self._crosses(start, end, xyz) else Line(start, end, kind, xyz, line)

    def _crosses(self, start: str, end: str, xyz: Array) -> bool:
        """Whether it meets a road that would still be needed."""
        inner = np.vstack([xyz[:2].mean(axis=0), xyz[1:-1], xyz[-2:].mean(axis=0)])
        met = {self.tails[at] for at in self.tree.query(shapely.linestrings(inner), "intersects")}
        for node in self._onward(start):
            if node == end or (node != start and len(self.feeders[node]) > 1):
                break
            met.discard(node)
        return bool(met)
