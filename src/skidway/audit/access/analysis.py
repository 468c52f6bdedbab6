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
from skidway.cores import usable_cores
from skidway.inputs import Forest
from skidway.model import CELL_M, Array
from skidway.network.cable.corridors import Rigger, can_hold_a_tower
from skidway.network.cable.layout import Towers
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
    def __init__(self, settings: Settings, forest: Forest, land: Land, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()
        self.settings, self.forest, self.land, self.grid = settings, forest, land, land.grid
        machines = dict(enumerate(settings.machines.values(), 1))
        self.drivers = {
            number: (one, land.going(one)) for number, one in machines.items() if not one.is_cable
        }
        self.riggers = {number: Rigger(land, one) for number, one in machines.items() if one.is_cable}

    def analyse(self, network: GroundNetwork) -> Access:
        """By the ground machines."""
        tracks = self._tracks(network)[0]
        by_system = np.full((len(self.drivers) + len(self.riggers), self.grid.size, 3), np.inf)
        for number, (machine, going) in self.drivers.items():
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
            by_system[number - 1] = best
        system = (by_system[..., DRIVING] + by_system[..., HAULING]).argmin(axis=0)
        best = by_system[system, np.arange(self.grid.size)]
        is_reached = np.isfinite(best[:, DISTANCE])
        best[~is_reached] = np.nan
        return Access(
            np.where(is_reached, system + 1, 0), best[:, DISTANCE], best[:, DRIVING], best[:, HAULING]
        )

    def towers(self, network: GroundNetwork) -> Towers:
        return self._tracks(network)[1]

    def _tracks(self, network: GroundNetwork) -> tuple[Tracks, Towers]:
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
        can_load |= np.isfinite(onward)
        haul, local = _to_mill(tail, head, hauling, onward), xyz - [*self.grid.corner, 0]
        order = np.argsort(head, kind="stable")
        first = np.searchsorted(head[order], np.arange(len(xyz) + 1))
        tracks = Tracks(local, first, tail[order], length_m[order], np.where(can_load, haul, np.inf))

        is_site = np.concatenate([own.every(FINER), np.ones(len(nodes), bool), outer.every(FINER)])
        is_site[tips] = False  # Their nodes stand for them.
        sites = np.flatnonzero(is_site & np.isfinite(haul) & can_hold_a_tower(self.land, xyz[:, :2]))
        landing_cost = np.where(can_load[sites], 0.0, settings.landing.cost)
        # Where two lie together, as an exit on a public road may, the better stands for both.
        ranked = np.lexsort([haul[sites], landing_cost])
        kept = ranked[np.sort(np.unique(local[sites[ranked], :2].round(1), axis=0, return_index=True)[1])]
        return tracks, Towers(local[sites[kept], :2], haul[sites[kept]], landing_cost[kept])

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
