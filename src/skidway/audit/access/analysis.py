"""Each cell's cheapest system, distance and cost, given the roads, trails and landings."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from skidway.audit.access.travel import DISTANCE, DRIVING, HAULING, Tracks, travel, ways_off
from skidway.config.design import Road
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import CELL_M, Array
from skidway.network.cells.going import Land
from skidway.network.cells.stations import public_roads, stations_on

FINER = 2  # stations here for each of the optimiser's
# A driver makes for the nearest truck, unless another saves this part of the cost of driving.
WORTH_A_DETOUR = 0.05
_SLACK_M = 0.01


@dataclass(frozen=True, eq=False)
class GroundNetwork:
    """A network on the ground.

    links: rows of a candidate network's links: the roads and trails that there are.
    nodes: rows of its nodes, with their ends and the exits.
    landings: the names of the nodes where trucks are loaded; None if that may be anywhere along a road.
    """

    links: gpd.GeoDataFrame
    nodes: gpd.GeoDataFrame
    landings: set[str] | None = None


@dataclass(frozen=True, eq=False)
class Access:
    """By cell. Costs are per m3 of one harvest. Out of reach, `system` is 0 and the rest not a number."""

    system: Array  # from 1
    distance_m: Array
    skidding: Array
    hauling: Array

    @property
    def cost_per_m3(self) -> Array:
        return self.skidding + self.hauling


class Analyst:
    def __init__(self, settings: Settings, forest: Forest, land: Land) -> None:
        self.settings, self.forest, self.land, self.grid = settings, forest, land, land.grid
        self.machines = [(machine, land.going(machine)) for machine in settings.machines.values()]

    def analyse(self, network: GroundNetwork) -> Access:
        tracks, found = self._tracks(network), []
        for machine, going in self.machines:
            rows = ways_off(going.surface, tracks.xyz)
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            off = np.searchsorted(rows[:, 0], np.arange(2 * self.grid.size + 1)), rows
            per_m, limit_m = machine.cost_per_m3_km / 1000, machine.max_distance_m + _SLACK_M
            nearest, cheapest = (
                travel(going, tracks, off, per_m, limit_m, by_m) for by_m in (np.inf, 2 * CELL_M)
            )
            enough = (1 - WORTH_A_DETOUR) * nearest[:, DRIVING] + nearest[:, HAULING]
            best = np.where(
                (cheapest[:, DRIVING] + cheapest[:, HAULING] < enough)[:, None], cheapest, nearest
            )
            best[:, DRIVING] += machine.cost_per_m3
            found.append(best)
        by_system = np.array(found)
        system = (by_system[..., DRIVING] + by_system[..., HAULING]).argmin(axis=0)
        best = by_system[system, np.arange(self.grid.size)]
        is_reached = np.isfinite(best[:, DISTANCE])
        best[~is_reached] = np.nan
        return Access(
            np.where(is_reached, system + 1, 0), best[:, DISTANCE], best[:, DRIVING], best[:, HAULING]
        )

    def _tracks(self, network: GroundNetwork) -> Tracks:
        """The stations are those of the links, then the nodes, then those of public roads."""
        settings, links, nodes, public = (
            self.settings,
            network.links,
            network.nodes,
            public_roads(self.forest),
        )
        own, outer = (
            stations_on(self.land.ground, lines.geometry.to_numpy(), FINER) for lines in (links, public)
        )
        at_nodes = np.column_stack([nodes.get_coordinates().to_numpy(), nodes["z_m"]])
        xyz, count = np.vstack([own.xyz, at_nodes, outer.xyz]), len(own.line)

        start = np.flatnonzero(own.line[1:] == own.line[:-1])
        link = own.line[start]
        tips = np.column_stack([own.first[:-1], own.first[1:] - 1]).ravel()
        ends = count + pd.Index(nodes["node"]).get_indexer(links[["from", "to"]].to_numpy().ravel())
        tail, head = (
            np.concatenate([start, start + 1, tips, ends]),
            np.concatenate([start + 1, start, ends, tips]),
        )
        link = np.concatenate([link, link, *[np.arange(len(tips)) // 2] * 2])
        step_m = (links.length.to_numpy() / (np.diff(own.first) - 1))[own.line[start]]
        length_m = np.concatenate([step_m, step_m, np.zeros(2 * len(tips))])
        forward, back = (
            links[name].to_numpy(bool)[own.line[start]] for name in ("loaded_forward", "loaded_back")
        )
        is_open = np.concatenate([forward, back, np.ones(2 * len(tips), bool)])
        tail, head, link, length_m = tail[is_open], head[is_open], link[is_open], length_m[is_open]

        kinds = [settings.way(*kind) for kind in zip(links["mode"], links["standard"], strict=True)]
        rates = (
            np.array([_haul_rates(kind) for kind in kinds], float).reshape(-1, 2)
            * settings.road_factor
            / 1000
        )
        climb_m = np.where(length_m > 0, np.nan_to_num(xyz[head, 2] - xyz[tail, 2]).clip(0), 0.0)
        hauling = rates[link, 0] * length_m + rates[link, 1] * climb_m
        onward = np.concatenate(
            [
                np.full(count, np.inf),
                self._exit_costs(nodes),
                self._public_costs(public["road_class"])[outer.line],
            ]
        )
        slope_pct = np.concatenate([own.slope_pct, np.nan_to_num(nodes["slope_pct"]), outer.slope_pct])
        can_load = slope_pct <= settings.landing.slope_limit_pct
        if network.landings is not None:
            can_load[:] = False
            can_load[count : count + len(nodes)] = nodes["node"].isin(network.landings)
        haul = np.where(can_load | np.isfinite(onward), _to_mill(tail, head, hauling, onward), np.inf)
        order = np.argsort(head, kind="stable")
        first = np.searchsorted(head[order], np.arange(len(xyz) + 1))
        return Tracks(xyz - [*self.grid.corner, 0], first, tail[order], length_m[order], haul)

    def _exit_costs(self, nodes: gpd.GeoDataFrame) -> Array:
        named = dict(zip(self.forest.exits["name"], self.forest.exits["cost_per_m3"], strict=True))
        costs, is_exit = np.full(len(nodes), np.inf), nodes["is_exit"].to_numpy(bool)
        is_named = is_exit & nodes["exit_name"].isin(named).to_numpy()
        costs[is_named] = [named[name] for name in nodes["exit_name"][is_named]]
        costs[is_exit & ~is_named] = self._public_costs(nodes["road_class"][is_exit & ~is_named])
        return costs

    def _public_costs(self, classes: pd.Series) -> Array:
        prices = self.settings.existing_roads.exit_cost_per_m3
        return np.array([prices[name] if isinstance(prices, dict) else prices for name in classes], float)


def _haul_rates(kind: object) -> tuple[float, float]:
    """Per m3, for each km along a way and for each km climbed. Not a number for a trail."""
    if not isinstance(kind, Road):
        return np.nan, np.nan
    return (
        kind.haul_cost_per_m3_km + kind.maintenance_cost_per_m3_km,
        kind.haul_cost_per_m3_km * kind.climb_factor,
    )


def _to_mill(tail: Array, head: Array, cost: Array, onward: Array) -> Array:
    """The least cost of trucking from each station. No arc is free, as a sparse matrix drops zeros."""
    mill, roads, exits = len(onward), np.isfinite(cost), np.flatnonzero(np.isfinite(onward))
    rows, columns = np.append(head[roads], np.full(len(exits), mill)), np.append(tail[roads], exits)
    weights = np.append(cost[roads], onward[exits]) + 1e-12
    graph = coo_array((weights, (rows.astype(np.int32), columns.astype(np.int32))), (mill + 1, mill + 1))
    return dijkstra(graph.tocsr(), True, mill)[:mill]
