"""For one yarder: the roads to which each cell can be yarded, with the rigging spread over a swath."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from skidway.config.systems import System
from skidway.jit import kernel, lean_inline
from skidway.model import NO_WAY, Array
from skidway.network.cable.corridors import Rigger, can_hold_a_tower
from skidway.network.cells.going import Land
from skidway.network.patches.catchments import (
    DISTANCE_SUM,
    EFFORT_SUM,
    GROUP,
    HAULED_SUM,
    LONGEST,
    OWN_GOAL,
    RIGGING_SUM,
    SUMS,
    Groups,
)
from skidway.network.patches.links import Links
from skidway.network.patches.sweeps import NODE, ROADSIDE
from skidway.network.prices import harvests_worth

EVERY_STATION, EVERY_HEADING = 3, 2  # of those that a layout may use
# Lines overlap, and ground machines take part of a swath. Until a layout shows more, its rigging is taken to
# cost so many times that of full swaths.
USUAL_OVERLAP = 1.5
SHARED_WITH_GROUND = 0.25  # of the timber that a ground machine could take: the part that counts for a line
EFFORT, DISTANCE, RIGGING, SHARE = range(4)  # columns of Served.by_cell


class Served(NamedTuple):
    """The cells that the towers of one road or exit reach, each by its cheapest line."""

    cell: Array
    by_cell: Array  # RIGGING is per m3 of a full swath; SHARE is that of the road before the tower


class Swaths:
    """Keeps what it finds for each road, as the rounds of planning have most of theirs in common."""

    def __init__(self, land: Land, machine: System, volume_m3: Array, period: Array) -> None:
        """By cell, `period` numbers the harvest years. A line is rigged for the timber of one."""
        self.rigger, self.volume_m3, self.period = Rigger(land, machine), volume_m3, period
        design = land.ground.design
        others = [one for one in design.machines.values() if not one.is_cable]
        self.is_driven = land.is_driven
        self.winch_m = max(
            (min(one.winch_m, one.winch_downhill_m or one.winch_m) for one in others), default=-1
        )
        is_cheapest = all(machine.cost_per_m3 <= one.cost_per_m3 for one in others)
        self.shared = 1.0 if is_cheapest else SHARED_WITH_GROUND  # Once rigged, it takes its whole swath.
        self.harvests = harvests_worth(design.economics)
        self._known: dict[bytes, Served] = {}

    def from_towers(self, towers: Array) -> Served:
        """`towers` has rows of x, y, the share of their road before them, and the price of a landing."""
        if (key := towers.tobytes()) not in self._known:
            self._known[key] = self._cheapest(towers)
        return self._known[key]

    def _cheapest(self, towers: Array) -> Served:
        rigger, found = self.rigger, self.rigger.corridors(towers[:, :2], self.volume_m3 > 0, EVERY_HEADING)
        corridor, tail, distance_m = found.corridor_of, found.first_tail, found.along_m + found.lateral_m
        is_shared = self.is_driven[found.cell] | (distance_m <= self.winch_m)
        counted_m3 = self.volume_m3[found.cell] * np.where(is_shared, self.shared, 1.0)
        shape, rigging = found.supports.shape, np.empty(len(corridor))
        cost = self.harvests * rigger.setup_costs(found) + towers[found.tower, 3:]
        for own in (self.period[found.cell] == period for period in np.unique(self.period[found.cell])):
            swath_m3 = np.bincount((corridor * shape[1] + tail)[own], counted_m3[own], found.supports.size)
            per_m3 = cost / swath_m3.reshape(shape).cumsum(axis=1).clip(1e-9)
            # A cell may go by any line that is long enough.
            rigging[own] = np.minimum.accumulate(per_m3[:, ::-1], axis=1)[:, ::-1][corridor[own], tail[own]]
        # Every cell lies close to some possible line, but not to one that is laid.
        effort_m = found.along_m + rigger.machine.lateral_factor * rigger.machine.lateral_m / 2
        price = USUAL_OVERLAP * rigging + self.harvests * rigger.machine.cost_per_m3_km * effort_m / 1000
        order = np.argsort(price, kind="stable")
        cell, first = np.unique(found.cell[order], return_index=True)
        columns = effort_m, distance_m, rigging, towers[found.tower[corridor], 2]
        return Served(cell, np.column_stack([column[order[first]] for column in columns]).astype(np.float32))


class CableReach:
    """As a Reach. Its goals are the roadsides of links and the exits, and it has no legs between nodes."""

    def __init__(self, links: Links, swaths: Swaths, threads: int) -> None:
        self.legs, machine = pd.DataFrame(), swaths.rigger.machine
        self.least_line_cost = swaths.harvests * (
            machine.setup_cost + machine.setup_cost_per_km * machine.min_line_m / 1000
        )
        land, stations = links.land, links.stations
        is_used = stations.every(EVERY_STATION) & can_hold_a_tower(land, stations.xyz[:, :2])
        on_links = np.column_stack(
            [
                stations.xyz[:, :2] - land.grid.corner,
                stations.share,
                np.full(len(is_used), links.landing.cost),
            ]
        )
        ways, exits = np.flatnonzero(links.leads_out), np.flatnonzero(links.is_exit)
        roads, of_way = np.unique(ways // 2, return_inverse=True)
        towers = [
            on_links[start:stop][is_used[start:stop]]
            for start, stop in zip(stations.first[roads], stations.first[roads + 1], strict=True)
        ]
        for node in exits:
            on_public_road = links.public_xyz[links.public_exit == node][::EVERY_STATION]
            xy = np.vstack([links.xyz[node], on_public_road])[:, :2]
            is_fit = can_hold_a_tower(land, xy + land.grid.corner)
            towers.append(np.pad(xy[is_fit], ((0, 0), (0, 2))))
        with ThreadPoolExecutor(threads) as pool:
            found = list(pool.map(swaths.from_towers, towers))
        self._first = np.cumsum([0, *(len(one.cell) for one in found)])
        self._served = Served(*(np.concatenate(column) for column in zip(*found, strict=True)))
        self._source = np.append(of_way, len(roads) + np.arange(len(exits)))
        self.goals = pd.DataFrame(
            {
                "kind": np.repeat([ROADSIDE, NODE], [len(ways), len(exits)]),
                "head": np.append(links.head[ways], exits),
                "way": np.append(ways, np.full(len(exits), NO_WAY)),
            }
        )

    def served(self, groups: Groups, whole: bool, wanted: Array | bool = True) -> tuple[Array, Array]:
        """What Catchments.served gives for the goals that are `wanted`, and for every exit."""
        way = self.goals["way"].to_numpy()
        chosen = np.flatnonzero((way == NO_WAY) | wanted)
        sums, masks = _sums(self._served, self._first, self._source[chosen], groups, whole)
        sums[:, OWN_GOAL] = goal = chosen[sums[:, OWN_GOAL].astype(int)]
        sums[:, HAULED_SUM] = np.where(way[goal] % 2, sums[:, HAULED_SUM], 1 - sums[:, HAULED_SUM])
        return sums, masks

    def served_by(self, groups: Groups, ways: Array, is_landing: Array) -> tuple[Array, Array]:
        """Each group, and the mask of its members, that a goal serves with only these ways."""
        sums, masks = self.served(groups, False, self.goals["way"].isin(ways).to_numpy())
        return sums[:, GROUP].astype(int), masks


@lean_inline
def _add_members(served: Served, row_of: Array, groups: Groups, group: int, sums: Array) -> int:
    """Gives the mask of those that have a row."""
    mask = 0
    for member in range(groups.first[group], groups.first[group + 1]):
        row, weight = row_of[groups.cell[member]], groups.weight[member]
        if row >= 0:
            mask |= 1 << (member - groups.first[group])
            sums[EFFORT_SUM] += weight * served.by_cell[row, EFFORT]
            sums[DISTANCE_SUM] += weight * served.by_cell[row, DISTANCE]
            sums[HAULED_SUM] += weight * served.by_cell[row, SHARE]
            sums[RIGGING_SUM] += weight * served.by_cell[row, RIGGING]
            sums[LONGEST] = max(sums[LONGEST], served.by_cell[row, DISTANCE])
    return mask


@kernel
def _sums(served: Served, first: Array, sources: Array, groups: Groups, whole: bool) -> tuple[Array, Array]:
    """As Catchments.served, for goals whose cells are served.cell[first[source]:first[source + 1]]."""
    row_of, seen_for = np.full(len(groups.first_of_cell), -1), np.full(len(groups.first), -1)
    sums, masks, written = np.empty((1024, SUMS)), np.empty(1024, np.int64), 0
    for goal, source in enumerate(sources):
        cells = served.cell[first[source] : first[source + 1]]
        for place in range(len(cells)):
            row_of[cells[place]] = first[source] + place
        for cell in cells:
            for group in groups.of_cell[groups.first_of_cell[cell] : groups.first_of_cell[cell + 1]]:
                if seen_for[group] == goal:
                    continue
                if written == len(masks):
                    sums, masks = np.concatenate((sums, sums)), np.concatenate((masks, masks))
                seen_for[group], sums[written] = goal, 0.0
                sums[written, OWN_GOAL], sums[written, GROUP] = goal, group
                masks[written] = _add_members(served, row_of, groups, group, sums[written])
                members = groups.first[group + 1] - groups.first[group]
                if not whole or masks[written] == (1 << members) - 1:
                    written += 1
        for cell in cells:
            row_of[cell] = -1
    return sums[:written].copy(), masks[:written].copy()
