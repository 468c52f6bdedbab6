"""The candidate links as arrays, with their stations, and which of them lead a truck out."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import CELL_M, Array
from skidway.modes import are_trucked
from skidway.network.candidates import Candidates
from skidway.network.cells.going import Land
from skidway.network.cells.stations import public_roads, stations_on
from skidway.network.ground import Ground

MOSTLY = 0.6


class Links:
    """The candidate links as every machine sees them. A *way* is 2 * link, plus 1 if it runs to > from."""

    def __init__(
        self, settings: Settings, forest: Forest, land: Land, candidates: Candidates, barred: pd.DataFrame
    ) -> None:
        nodes, links, ground = candidates.nodes, candidates.links, land.ground
        self.land, self.landing, self.spacing_m = land, settings.landing, settings.grid.spacing_m
        xyz = np.column_stack([nodes.get_coordinates().to_numpy() - land.grid.corner, nodes["z_m"]])
        self.xyz = np.ascontiguousarray(xyz)  # In another order, its kernels would be compiled twice.
        ends = pd.Index(nodes["node"]).get_indexer(links[["from", "to"]].to_numpy().ravel()).reshape(-1, 2)
        self.tail, self.head = ends.ravel(), ends[:, ::-1].ravel()
        self.is_open = links[["loaded_forward", "loaded_back"]].to_numpy(bool).ravel()
        self.is_road = np.repeat(are_trucked(links["mode"]), 2)
        self.length_m = np.repeat(links["length_m"].to_numpy(float), 2)
        self.stations = stations_on(ground, links.geometry.to_numpy())

        is_exit, roads = nodes["is_exit"].to_numpy(bool), self.is_open & self.is_road
        self.is_exit = is_exit
        self.leads_out = self._leading_out(np.flatnonzero(roads), is_exit, barred)
        gentle = ~(nodes["slope_pct"].to_numpy() > self.landing.slope_limit_pct)
        self.can_land = is_exit | (np.isin(np.arange(len(nodes)), self.tail[self.leads_out]) & gentle)
        self.is_given = np.repeat(((links["status"] != "new") | links["must_build"]).to_numpy(), 2)
        self.has_road = is_exit | np.isin(np.arange(len(nodes)), self.tail[self.is_given])
        self.public_xyz, self.public_exit = self._public_stations(forest, ground, nodes)

    def roads_along(self, ways: Array) -> Array:
        """The roads that mostly lie within a cell of the roads among these ways, as a shaped one does."""
        stations = self.stations
        is_on = np.isin(stations.line, ways[self.is_road[ways]] // 2)
        away_m = KDTree(stations.xyz[is_on, :2]).query(stations.xyz[:, :2], distance_upper_bound=CELL_M)[0]
        is_along = np.bincount(stations.line, np.isfinite(away_m)) > MOSTLY * np.diff(stations.first)
        return np.flatnonzero(np.repeat(is_along, 2) & self.is_road)

    def _leading_out(self, roads: Array, is_exit: Array, barred: pd.DataFrame) -> Array:
        """By way: whether a truck on it can reach an exit with no barred turn."""
        turns = pd.DataFrame({"into": roads, "node": self.head[roads]})
        turns = turns.merge(pd.DataFrame({"onto": roads, "node": self.tail[roads]}), on="node")
        turns = turns.merge(barred, "left", indicator=True).query("_merge == 'left_only'")
        ends_at_exit = np.isin(np.arange(len(self.tail)), roads) & is_exit[self.head]
        return np.isfinite(to_nearest(turns["into"].to_numpy(), turns["onto"].to_numpy(), 1.0, ends_at_exit))

    def _public_stations(
        self, forest: Forest, ground: Ground, nodes: gpd.GeoDataFrame
    ) -> tuple[Array, Array]:
        """Each stands for the nearest exit on a road of its class."""
        roads = public_roads(forest)
        stations = stations_on(ground, roads.geometry.to_numpy())
        xyz, classes = (
            stations.xyz - [*self.land.grid.corner, 0],
            roads["road_class"].to_numpy()[stations.line],
        )
        exit_ = np.full(len(xyz), -1)
        for name in np.unique(classes):
            own = np.flatnonzero(
                nodes["is_exit"] & (nodes["road_class"] == name) & (nodes["exit_name"] == "")
            )
            if len(own):
                exit_[classes == name] = own[KDTree(self.xyz[own, :2]).query(xyz[classes == name, :2])[1]]
        return xyz[exit_ >= 0], exit_[exit_ >= 0]


def to_nearest(tail: Array, head: Array, length_m: Array | float, is_goal: Array) -> Array:
    """The shortest way from each vertex to a goal."""
    arcs = pd.DataFrame({"tail": tail, "head": head, "length_m": length_m}).groupby(["head", "tail"]).min()
    rows, columns = (arcs.index.get_level_values(level).to_numpy(np.int32) for level in (0, 1))
    graph = coo_array((arcs["length_m"].to_numpy(float) + 1e-9, (rows, columns)), (len(is_goal),) * 2).tocsr()
    if not is_goal.any():
        return np.full(len(is_goal), np.inf)
    return dijkstra(graph, True, np.flatnonzero(is_goal), min_only=True)
