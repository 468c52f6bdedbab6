"""For one machine: its legs between nodes, and the goals that it is worth bringing a load to."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skidway.config.systems import System
from skidway.model import CELL_M, NO_WAY, Array
from skidway.network.cells.legs import APPROACH_M
from skidway.network.patches import sweeps
from skidway.network.patches.catchments import GROUP, Catchments, Groups
from skidway.network.patches.links import Links, to_nearest
from skidway.network.patches.sweeps import ALONG, NODE, ROADSIDE, WORTHWHILE_M, Goals

# How far over the ground, in grid spacings, a load goes to each kind of goal that has no road yet. From
# farther away, a node serves about as well as any point of a link.
FARTHEST = {NODE: 8.0, ALONG: 1.0, ROADSIDE: 2.0}
# Of each sweep over all goals, whatever the number of threads. Each task first clears a table of all cells.
_FEWEST_TASKS, _MOST_TASKS, _NODES_PER_TASK = 8, 40, 100
Found = TypeVar("Found")


class Reach:
    """`legs` are between nodes. `goals` has each goal's `head` node and `way`."""

    def __init__(self, links: Links, machine: System, catchments: Catchments, threads: int) -> None:
        self.links, self.threads, self.limit_m = links, threads, machine.max_distance_m
        self.catchments, self.going, count = catchments, catchments.going, len(links.xyz)
        winch_m = max(machine.winch_m, machine.winch_downhill_m or 0.0, APPROACH_M)
        self.farthest_m = {kind: max(winch_m, reach * links.spacing_m) for kind, reach in FARTHEST.items()}
        legs = self._legs_between_nodes()
        spare_m = self._spare_m(legs, links.can_land)
        self.can_load = links.stations.slope_pct <= links.landing.slope_limit_pct
        self.goals = self._goals_within(spare_m[:count], spare_m[count:])
        legs = legs[legs["distance_m"].to_numpy() <= spare_m[legs["head"] + count * (legs["way"] != NO_WAY)]]
        entered = np.union1d(
            legs["head"][legs["way"] != NO_WAY], self.goals["head"][self.goals["kind"] == ALONG]
        )
        self.legs = legs[(legs["way"] != NO_WAY) | legs["tail"].isin(entered)]

    def _spare_m(self, legs: pd.DataFrame, is_landing: Array) -> Array:
        """How far a load may have come to each node over the ground; and then, to each node by a way."""
        count, by_way = len(is_landing), (legs["way"] != NO_WAY).to_numpy()
        return self.limit_m - to_nearest(
            np.append(legs["tail"] + count * ~by_way, count + np.arange(count)),
            np.append(legs["head"] + count * by_way, np.arange(count)),
            np.append(legs["distance_m"], np.zeros(count)),
            np.append(is_landing, np.zeros(count, bool)),
        )

    def _in_parts(self, work: Callable[[Array], Found], chosen: Array, may_begin: Array) -> list[Found]:
        """Do `work` on runs of `chosen`, each of which starts where a run `may_begin`."""
        starts = np.flatnonzero(may_begin)
        tasks = np.clip(len(starts) // _NODES_PER_TASK, _FEWEST_TASKS, _MOST_TASKS)
        parts = np.split(chosen, np.unique(starts[np.arange(1, tasks) * len(starts) // tasks]))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(work, [part for part in parts if len(part)]))

    def _legs_between_nodes(self) -> pd.DataFrame:
        """Drives over the ground, and along each way that is shorter than the drive between its ends."""
        links, count = self.links, len(self.links.xyz)
        ways = np.flatnonzero(links.is_open & (links.length_m <= self.limit_m))
        nothing = np.zeros(count)
        limit_m = np.minimum(self.limit_m, np.where(links.has_road, np.inf, self.farthest_m[NODE]))
        goals = Goals(np.full(count, NODE), limit_m, limit_m, np.arange(count + 1), links.xyz, *[nothing] * 3)
        near = KDTree(links.xyz[:, :2]).query_ball_point(links.xyz[:, :2], limit_m, return_sorted=True)
        first, tail = np.cumsum([0, *map(len, near)]), np.concatenate(near).astype(np.int64)
        found = self._in_parts(
            lambda chosen: sweeps.drives(self.going, goals, chosen, (first, tail), links.xyz),
            np.arange(count),
            np.ones(count, bool),
        )
        effort_m, distance_m = np.concatenate(found).T
        head = np.repeat(np.arange(count), np.diff(first))
        driven = pd.DataFrame(
            {"tail": tail, "head": head, "way": NO_WAY, "effort_m": effort_m, "distance_m": distance_m}
        )
        driven = driven[np.isfinite(effort_m) & (tail != head)]
        length_m = links.length_m[ways]
        along = pd.DataFrame({"tail": links.tail[ways], "head": links.head[ways], "way": ways})
        beside = along.merge(driven, "left", ["tail", "head"])[["effort_m", "distance_m"]].max(axis=1)
        is_shorter = ~(beside <= length_m + WORTHWHILE_M).to_numpy()
        along = along.assign(effort_m=length_m, distance_m=length_m)[is_shorter]
        return pd.concat([driven, along], ignore_index=True)

    def _goals_within(self, spare_m: Array, spare_by_way_m: Array) -> pd.DataFrame:
        """The spare distances are what a load may have come when it reaches each node."""
        links, stations = self.links, self.links.stations
        cells = links.land.grid.cells_at(stations.xyz[:, :2])
        is_awkward = np.bincount(stations.line, self.going.surface.easy_m[cells] < CELL_M) > 0
        roadside = links.leads_out & (links.landing.cost == 0)
        loads_anywhere = roadside & np.repeat(np.bincount(stations.line, ~self.can_load) == 0, 2)
        along = links.is_open & np.repeat(is_awkward, 2) & ~loads_anywhere & (spare_by_way_m[links.head] > 0)
        driven, loaded = np.flatnonzero(along), np.flatnonzero(roadside)
        kinds = [
            (NODE, np.arange(len(links.xyz)), NO_WAY, spare_m),
            (ALONG, links.head[driven], driven, spare_by_way_m[links.head[driven]]),
            (ROADSIDE, links.head[loaded], loaded, self.limit_m),
        ]
        goals = pd.concat(
            pd.DataFrame(dict(zip(("kind", "head", "way", "limit_m"), kind, strict=True))) for kind in kinds
        )
        return goals.sort_values(["head", "kind", "way"], ignore_index=True).astype({"limit_m": float})

    def forget_seeds(self) -> None:
        """They are quick to find again, and a solve needs their memory."""
        vars(self).pop("_seeded", None)

    @cached_property
    def _seeded(self) -> Goals:
        """A goal's sweep starts from each station of its way; or from its node, and an exit's public road."""
        goals, links, stations = self.goals, self.links, self.links.stations
        of_way, of_node = np.flatnonzero(goals["kind"] != NODE), np.flatnonzero(goals["kind"] == NODE)
        way = goals["way"].to_numpy()[of_way]
        sizes = np.diff(stations.first)[way // 2]
        station = np.repeat(stations.first[way // 2] - np.cumsum(sizes) + sizes, sizes) + np.arange(
            sizes.sum()
        )
        goal, way = np.repeat(of_way, sizes), np.repeat(way, sizes)
        ahead = np.where(way % 2, stations.share[station], 1 - stations.share[station])
        is_driven = goals["kind"].to_numpy()[goal] == ALONG
        on_ways = np.column_stack(
            [
                stations.xyz[station] - [*links.land.grid.corner, 0],
                is_driven * ahead * links.length_m[way],
                ~is_driven * ahead,
                np.minimum(ahead, 1 - ahead) * links.length_m[way],
            ]
        )
        kept = is_driven | self.can_load[station]
        at_nodes = np.pad(np.vstack([links.xyz, links.public_xyz]), ((0, 0), (0, 3)))
        goal = np.concatenate([goal[kept], of_node, of_node[links.public_exit]])
        order = np.argsort(goal, kind="stable")
        seeds = np.vstack([on_ways[kept], at_nodes])[order]
        first = np.searchsorted(goal[order], np.arange(len(goals) + 1))
        columns = (seeds[:, column].copy() for column in (slice(3), 3, 4, 5))
        has_road = np.append(links.is_given, False)[goals["way"]]
        has_road[of_node] = links.has_road
        over_ground_m = np.where(has_road, np.inf, goals["kind"].map(self.farthest_m))
        return Goals(np.array(goals["kind"]), np.array(goals["limit_m"]), over_ground_m, first, *columns)

    def served(self, groups: Groups, whole: bool, limit_m: Array | None = None) -> tuple[Array, Array]:
        """What Catchments.served gives. A `limit_m`, by goal, takes the place of their own."""
        goals = self._seeded if limit_m is None else self._seeded._replace(limit_m=limit_m)
        is_node = goals.kind == NODE
        chosen = np.flatnonzero(is_node | (goals.limit_m >= 0))
        found = self._in_parts(
            lambda part: self.catchments.served(goals, part, groups, whole, remember=limit_m is None),
            chosen,
            is_node[chosen],
        )
        sums, masks = zip(*found, strict=True)
        return np.concatenate(sums), np.concatenate(masks)

    def served_by(self, groups: Groups, ways: Array, is_landing: Array) -> tuple[Array, Array]:
        """Each group, and the mask of its members, that a goal serves with only these ways and landings."""
        count, goals, kind = len(self.links.xyz), self.goals, self.goals["kind"].to_numpy()
        spare_m = self._spare_m(self.legs[self.legs["way"].isin([NO_WAY, *ways])], is_landing[:count])
        limit_m = np.where(kind == ROADSIDE, self.limit_m, spare_m[goals["head"] + count * (kind == ALONG)])
        sums, masks = self.served(groups, False, np.where(goals["way"].isin([NO_WAY, *ways]), limit_m, -1.0))
        return sums[:, GROUP].astype(int), masks
