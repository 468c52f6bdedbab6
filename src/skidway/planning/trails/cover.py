"""The stops to which each cell's timber can be brought, by the sweeps that give patches their legs."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from skidway.model import NO_WAY, Array, Plan
from skidway.network.patches import catchments
from skidway.network.patches.goals import Reach
from skidway.network.patches.grouping import groups_of
from skidway.network.patches.sweeps import ALONG, NODE, Goals
from skidway.planning.trails.tracks import Tracks

SHORTCUT_M = 150.0  # the most by which a stop is expected to come nearer to a truck
# A patch's leg may be a little longer than its cells' best, so no cell is brought right up to its limit.
MARGIN_M = 15.0
STOPS_PER_TASK = 400


class ToTruck(NamedTuple):
    """By system and stop: the way to the nearest truck."""

    length_m: Array
    haul_per_m3: Array
    is_driven: Array  # whether it begins over the ground


class Cover:
    """cells: `volume_m3`, and what each costs `otherwise`: if left, or taken straight to a truck.

    offers: `cell`, `label` (a system and stop), `per_m3` to bring it there, and the `room_m` left to go.
    reaches, goals: by ground system. gathering: the stops to which the plan has loads driven.
    held: the ways of each patch that has a cell with no offer, as the lines stand. They must stay.
    """

    def __init__(self, tracks: Tracks, plan: Plan, now: ToTruck, threads: Executor) -> None:
        stage, self.tracks = tracks.stage, tracks
        assert stage.patcher and stage.patches
        systems, timber = tracks.systems, stage.patches.timber[stage.patcher.patch >= 0]
        self.reaches = reaches = {
            n: reach for n, reach in enumerate(stage.patcher.reaches) if isinstance(reach, Reach)
        }
        firsts = tracks.legs.iloc[[route[0] for route in tracks.routes]]
        is_driven = firsts["system"].isin(reaches).to_numpy()
        driven = plan.skids["site"][is_driven]
        timber = timber[timber["node"].isin([*driven, *(site.node for site in plan.left)])]
        cell, volume_m3 = np.unique(timber["cell"], return_inverse=True)[1], timber["volume_m3"].to_numpy()
        value = timber["node"].map(stage.network.nodes.set_index("node")["value_per_m3"]).to_numpy(float)
        # No saving can make up for leaving a cell that has no value.
        otherwise = np.bincount(cell, np.nan_to_num(value * volume_m3, nan=plan.total_cost))
        self.groups = groups_of(tracks.links.land.grid, timber["cell"].to_numpy(), cell, volume_m3)[0]
        volume_m3, is_served = np.bincount(cell, volume_m3), np.zeros(len(otherwise), bool)
        heads = tracks.stop_at(firsts["head"][is_driven & (firsts["way"] == NO_WAY)].to_numpy())
        self.gathering = gathering = np.union1d(heads, tracks.drives["head"])

        found, self.goals = [], {}
        for system, reach in reaches.items():
            flat, per_km, limit_m = systems.iloc[system][["cost_per_m3", "cost_per_m3_km", "max_distance_m"]]
            limit_m, now_m = min(limit_m, plan.options.max_skid_m), now.length_m[system]
            goals = self._goals(reach, np.minimum(limit_m, limit_m + SHORTCUT_M - now_m[:-1]), gathering)
            self.goals[system] = goals
            for sums in self._swept(reach, goals, threads):
                stop, own = (
                    sums[:, column].astype(int) for column in (catchments.OWN_GOAL, catchments.GROUP)
                )
                per_m3 = flat + per_km * sums[:, catchments.EFFORT_SUM] / 1000
                room_m = limit_m - sums[:, catchments.LONGEST]
                fits, is_truck = now_m[stop] <= room_m, now_m[stop] == 0
                is_served[own[fits & ~now.is_driven[system, stop]]] = True
                least = volume_m3[own] * (per_m3 + now.haul_per_m3[system, stop])
                np.minimum.at(otherwise, own[is_truck], least[is_truck])
                offers = {
                    "cell": own,
                    "label": system * len(now_m) + stop,
                    "per_m3": per_m3,
                    "room_m": np.maximum(room_m - MARGIN_M, np.where(fits, now_m[stop] + 1e-6, -1.0)),
                    "least": least + volume_m3[own] * per_km * (now_m[stop] - SHORTCUT_M).clip(0) / 1000,
                }
                found.append(pd.DataFrame(offers)[~is_truck & (offers["least"] < otherwise[own])])
        every = pd.concat(found, ignore_index=True)
        self.offers = every[every["least"].to_numpy() < otherwise[every["cell"]]]
        self.cells = pd.DataFrame({"volume_m3": volume_m3, "otherwise": otherwise})
        is_lost = plan.skids["site"].isin(timber["node"][~is_served[cell]])
        self.held = set(
            tracks.legs["way"][[leg for k in np.flatnonzero(is_lost) for leg in tracks.routes[k]]]
        )

    def _goals(self, reach: Reach, limit_m: Array, gathering: Array) -> Goals:
        """Timber comes from afar only to the stops where the plan is `gathering` it."""
        tracks, links, count = self.tracks, self.tracks.links, len(limit_m)
        over_ground_m = np.full(count, reach.farthest_m[ALONG])
        over_ground_m[gathering] = np.where(
            links.has_road[tracks.nodes[gathering]], np.inf, reach.farthest_m[NODE]
        )
        is_public = np.isin(links.public_exit, tracks.nodes)
        stop = np.append(np.arange(count), tracks.stop_at(links.public_exit[is_public]))
        order, nothing = np.argsort(stop, kind="stable"), np.zeros(len(stop))
        first = np.searchsorted(stop[order], np.arange(count + 1))
        seeds = np.vstack([tracks.xyz, links.public_xyz[is_public]])[order]
        return Goals(np.full(count, NODE), limit_m, over_ground_m, first, seeds, nothing, nothing, nothing)

    def _swept(self, reach: Reach, goals: Goals, threads: Executor) -> list[Array]:
        stops = np.flatnonzero(goals.limit_m > 0)
        parts = np.array_split(stops, len(stops) // STOPS_PER_TASK + 1)
        return list(
            threads.map(
                lambda part: reach.catchments.served(goals, part, self.groups, True, remember=False)[0], parts
            )
        )
