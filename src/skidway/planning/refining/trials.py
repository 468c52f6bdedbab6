"""Links to try out: whole roads routed afresh between a plan's nodes, and links to and between its roads."""

from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from skidway.cores import usable_cores
from skidway.model import Array
from skidway.modes import is_trucked
from skidway.network.build import measure_routed
from skidway.network.nodes.pairs import linkable, nearest, spaced
from skidway.network.routing.linking import Linker
from skidway.network.routing.router import Router
from skidway.planning.refining.adopting import Line, add_whole_roads
from skidway.planning.refining.detours import Detours
from skidway.planning.refining.pool import Layout, Pool
from skidway.planning.refining.road_ends import road_ends

# How many of the nearest nodes are looked at: beside a road, on other roads, and for a site's spurs.
ASIDE, ACROSS, SPURS = 3, 10, 3
FROM_WHOLE_ROAD, SITES_OF_WHOLE_ROAD, FROM_RIVAL, FROM_END = 1, 4, 3, 3
REACH = 2.0  # in grid spacings
SHORT_CUT = 1.25  # A link between a plan's nodes must save this factor on the way round by its roads.
ROADSIDE_M = 25.0  # Nearer than this to a road, a node is as good as on it.
ANCHOR_GAP_M = 70.0
WHOLE_ROADS_PER_KM, FEWEST_WHOLE_ROADS = 1.5, 40
SHORTEST_WHOLE_M, LONGEST_WHOLE_M = 250.0, 1500.0
REMEMBERED = 2  # rounds for which a whole road stays on offer


class Trials:
    """Without `new_roads`, only spurs are tried. *Anchors* are the nodes of a plan that links are led to."""

    def __init__(self, pool: Pool, threads: int | None, seed: int, new_roads: bool) -> None:
        self.pool, self.threads, self.design = pool, threads or usable_cores(), pool.ground.design
        kinds = [kind for kind in self.design.kinds_of_way if new_roads or not is_trucked(kind[0])]
        self.routers = {kind: Router(pool.ground, *kind) for kind in kinds}
        self.road_kinds = [kind for kind in kinds if is_trucked(kind[0])]
        self.random, self.anchors = np.random.default_rng(seed), np.zeros(0, int)
        self.tried: set[tuple[int, int, str, str]] = set()
        self.on_whole_roads: list[Array] = []  # the nodes made in recent rounds
        self.rivals = np.zeros(0, int)  # shaped links that the last round passed over; they get one more turn
        first = pool.routed.nodes
        self.sites = np.flatnonzero(linkable(first) & first["node"].isin(pool.routed.shares["node"]))
        self.reach_m = REACH * self.design.grid.spacing_m
        self.skid_m = min(self.design.spur.max_skid_m or np.inf, 1.5 * self.reach_m)

    def _nodes(self) -> tuple[pd.DataFrame, pd.Index, Array]:
        nodes = self.pool.all.nodes
        table = pd.DataFrame(nodes.drop(columns="geometry")).assign(x=nodes.geometry.x, y=nodes.geometry.y)
        return table, pd.Index(table["node"]), table[["x", "y"]].to_numpy()

    def detours(self, layout: Layout) -> Array:
        """The rows of roads round what is wrong with this layout, and of spurs that it may then need."""
        pool, first_row, first_node = self.pool, len(self.pool.all.links), len(self.pool.all.nodes)
        with ThreadPoolExecutor(self.threads) as threads:
            add_whole_roads(pool, Detours(pool, layout).routed(self.routers, self.random, threads))
            if len(pool.all.links) == first_row:
                return np.zeros(0, int)
            nodes, _, xy = self._nodes()
            along = np.arange(first_node, len(nodes))
            for_spurs = nearest(xy, along, self.sites, SITES_OF_WHOLE_ROAD, self.skid_m)
            self._route_pairs(for_spurs[:0], for_spurs, nodes, threads)
        return np.arange(first_row, len(pool.all.links))

    def around(self, layout: Layout) -> Array:
        """The rows of the links that are on offer to a plan with this layout, besides those first routed."""
        pool, (nodes, names, xy) = self.pool, self._nodes()
        roads = pool.roads(np.union1d(layout.ways // 2, pool.given.rows))
        ends = names.get_indexer(roads[["from", "to"]].to_numpy().ravel()).reshape(-1, 2).astype(np.int32)
        graph = coo_array((roads["length_m"].to_numpy(), tuple(ends.T)), (len(xy), len(xy))).tocsr()
        usable, on_road = (
            np.flatnonzero(linkable(nodes)),
            np.union1d(ends, names.get_indexer(layout.landings)),
        )
        routed, candidates = usable[usable < len(pool.routed.nodes)], np.intersect1d(on_road, usable)
        # Earlier anchors come first, since their links are routed already.
        candidates = np.append(np.intersect1d(self.anchors, candidates), candidates)
        self.anchors = np.unique(candidates[spaced(xy[candidates], ANCHOR_GAP_M)])
        on_rivals = names.get_indexer(pool.roads(self.rivals)[["from", "to"]].to_numpy().ravel())
        on_rivals = np.setdiff1d(np.intersect1d(on_rivals, usable), on_road)
        if len(self.anchors):
            chosen = (roads["status"] == "new").to_numpy() & ~roads["must_build"].to_numpy()
            with ThreadPoolExecutor(self.threads) as threads:
                starts = np.intersect1d(self.anchors, ends[chosen])
                add_whole_roads(pool, self._whole_roads(nodes, starts, graph, threads))
                dead_ends = self._add_road_ends(xy)
                made = np.arange(len(nodes), len(pool.all.nodes))
                self.on_whole_roads = [*self.on_whole_roads, made][-REMEMBERED:]
                self._link(routed, on_road, on_rivals, dead_ends, graph, threads)
        ends = self._nodes()[1].get_indexer(pool.all.links[["from", "to"]].to_numpy().ravel()).reshape(-1, 2)
        offered = np.concatenate([routed, on_road, on_rivals, *self.on_whole_roads])
        return np.flatnonzero(~pool.is_kept & np.isin(ends, offered).all(axis=1))

    def _whole_roads(
        self, nodes: pd.DataFrame, starts: Array, graph: csr_array, threads: Executor
    ) -> list[Line]:
        """From `starts` to anchors, most of all those to which the way round by the plan's roads is long.

        No grid holds a long climb at the grade limit, since its nodes are seldom at the right height.
        """
        xyz, names, anchors = nodes[["x", "y", "z_m"]].to_numpy(float), nodes["node"].to_numpy(), self.anchors
        kinds, asked = self.road_kinds, []
        count = max(
            WHOLE_ROADS_PER_KM * len(starts) * 1.5 * ANCHOR_GAP_M / 1000,
            min(FEWEST_WHOLE_ROADS, 2 * len(starts)),
        )
        for start in self.random.choice(starts, int(count)) if kinds and len(starts) else ():
            kind = kinds[self.random.integers(len(kinds))]
            east, north, up = (xyz[anchors] - xyz[start]).T
            least_m = np.maximum(
                np.hypot(east, north), 100 * np.abs(up) / self.design.limits(*kind).max_grade_pct
            )
            round_m = dijkstra(graph, False, start, limit=2 * LONGEST_WHOLE_M)[anchors]
            is_fit = (np.hypot(east, north) > SHORTEST_WHOLE_M) & (least_m < LONGEST_WHOLE_M)
            weight = is_fit * np.minimum(round_m / least_m.clip(1), 2.0) ** 2
            if weight.any():
                other = self.random.choice(len(anchors), p=weight / weight.sum())
                high, low = (anchors[other], start) if up[other] > 0 else (start, anchors[other])
                asked.append((high, low, kind, 1.25 * least_m[other] + 100))
        lines = threads.map(lambda one: self.routers[one[2]].route(xyz[one[0]], xyz[one[1]], one[3]), asked)
        return [
            Line(names[a], names[b], kind, shapely.get_coordinates(line, include_z=True), line)
            for (a, b, kind, _), line in zip(asked, lines, strict=True)
            if line
        ]

    def _add_road_ends(self, xy: Array) -> Array:
        """Their rows among the nodes. There are none where the skid limit reaches across the grid."""
        pool, first = self.pool, len(self.pool.all.nodes)
        if self.skid_m < self.reach_m and self.road_kinds and not self.design.systems:
            limits_m = self.skid_m, self.reach_m
            pool.add_nodes(road_ends(pool.ground, xy, self.sites, self.anchors, *limits_m, self.random))
        return np.arange(first, len(pool.all.nodes))

    def _link(
        self,
        routed: Array,
        on_road: Array,
        on_rivals: Array,
        dead_ends: Array,
        graph: csr_array,
        threads: Executor,
    ) -> None:
        nodes, _, xy = self._nodes()
        anchors, along, reach_m = self.anchors, self.on_whole_roads[-1], self.reach_m
        made = np.setdiff1d(anchors, routed)
        aside = np.setdiff1d(routed, nearest(xy, routed, on_road, 1, ROADSIDE_M)[:, 0])
        across = nearest(xy, made, anchors, ACROSS, reach_m)
        is_short_cut = np.zeros(len(across), bool)
        for start, rows in pd.Series(across[:, 0]).groupby(across[:, 0]).indices.items():
            round_m = dijkstra(graph, False, start, limit=SHORT_CUT * reach_m)[across[rows, 1]]
            is_short_cut[rows] = round_m > SHORT_CUT * np.hypot(*(xy[across[rows, 1]] - xy[start]).T)
        for_roads = [
            nearest(xy, made, aside, ASIDE, reach_m),
            across[is_short_cut],
            nearest(xy, dead_ends, anchors, FROM_END, reach_m),
        ]
        for_roads += [nearest(xy, along, others, FROM_WHOLE_ROAD, reach_m) for others in (anchors, aside)]
        for_roads += [
            nearest(xy, on_rivals[spaced(xy[on_rivals], ANCHOR_GAP_M)], anchors, FROM_RIVAL, reach_m)
        ]
        for_spurs = [
            nearest(xy, self.sites, anchors, SPURS, self.skid_m),
            nearest(xy, along, self.sites, SITES_OF_WHOLE_ROAD, self.skid_m),
        ]
        self._route_pairs(np.vstack(for_roads), np.vstack(for_spurs), nodes, threads)

    def _route_pairs(
        self, for_roads: Array, for_spurs: Array, nodes: pd.DataFrame, threads: Executor
    ) -> None:
        parts = []
        for kind, router in self.routers.items():
            pairs = self._untried(for_roads if is_trucked(kind[0]) else for_spurs, nodes, kind)
            found = Linker(router, nodes, threads).link(pairs, lambda _: None)
            parts.append(measure_routed(self.pool.ground, nodes["node"].to_numpy(), found, *kind))
        self.pool.add(parts)

    def _untried(self, pairs: Array, nodes: pd.DataFrame, kind: tuple[str, str]) -> Array:
        names, pairs = nodes["node"].to_numpy(), pairs[~nodes["is_exit"].to_numpy()[pairs].all(axis=1)]
        fresh = [
            (a, b)
            for a, b in np.unique(np.sort(pairs), axis=0).tolist()
            if (a, b, *kind) not in self.tried
            and (frozenset((names[a], names[b])), *kind) not in self.pool.row_between
        ]
        self.tried.update((a, b, *kind) for a, b in fresh)
        return np.array(fresh, int).reshape(-1, 2)
