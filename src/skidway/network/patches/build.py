"""From candidate links and the stands to patches of timber, and the legs that each machine can take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.settings import Settings
from skidway.cores import usable_cores
from skidway.inputs import Forest
from skidway.model import LEG_COLUMNS, NO_SKYLINE, NO_WAY, Array, Harvest, Network
from skidway.network.candidates import Candidates
from skidway.network.cells.going import Land
from skidway.network.cells.grid import OFF_THE_GRID, spread_timber
from skidway.network.patches import catchments, sweeps
from skidway.network.patches.goals import Reach
from skidway.network.patches.grouping import (
    DRIVEN_WEIGHT_FOR_CABLE,
    PATCH_WORTH_CELLS,
    WINCHED_WEIGHT,
    YARDED_WEIGHT,
    blocks_of,
    groups_of,
    join_alike,
)
from skidway.network.patches.links import Links
from skidway.network.patches.yarding import CableReach, Swaths
from skidway.network.prices import price, price_systems

PREFIX, KIND = "P", "patch"
Reaches = Sequence[Reach | CableReach]
_NONE = np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Patches:
    """candidates: with a node for each patch, which has all the timber.

    timber: the table of spread_timber, for the cells with any, with `volume_m3` and their patch's `node`.
    legs: as in a Harvest, but with the rigging of full swaths. barred_turns: as in a Network.
    """

    candidates: Candidates
    timber: pd.DataFrame
    legs: pd.DataFrame
    barred_turns: pd.DataFrame
    own_rigging: Array  # by leg: what it pays at least, per m3

    def priced(self, settings: Settings, forest: Forest, overlap: float) -> Network:
        """Rigging costs `overlap` times that of full swaths."""
        legs = self.legs.assign(
            rigging_per_m3=np.maximum(overlap * self.legs["rigging_per_m3"], self.own_rigging)
        )
        harvest = Harvest(price_systems(settings), legs)
        return replace(
            price(settings, forest, self.candidates), harvest=harvest, barred_turns=self.barred_turns
        )


class Woods:
    """What the patches of all sets of links share. Given `only`, other cells' timber is passed over."""

    def __init__(self, settings: Settings, forest: Forest, land: Land, only: Array | None = None) -> None:
        self.settings, self.forest, self.land = settings, forest, land
        timber = spread_timber(land.grid, forest)
        timber = timber[(timber["volume_m3"] > 0) & (only is None or timber["cell"].isin(only))]
        self.timber, placed = timber.reset_index(drop=True), timber[timber["cell"] != OFF_THE_GRID]
        volume_m3 = np.bincount(placed["cell"], placed["volume_m3"], land.grid.size)
        period = np.zeros(land.grid.size, int)
        period[placed["cell"]] = np.unique(forest.years[placed["stand"]], return_inverse=True)[1]
        self.swaths = {
            name: Swaths(land, machine, volume_m3, period)
            for name, machine in settings.machines.items()
            if machine.is_cable
        }
        self.catchments = {
            name: catchments.Catchments(land.going(machine))
            for name, machine in settings.machines.items()
            if not machine.is_cable
        }

    def forget_catchments(self) -> None:
        for one in self.catchments.values():
            one.forget()


class Patcher:
    def __init__(
        self, woods: Woods, candidates: Candidates, barred_turns: pd.DataFrame, threads: int | None
    ) -> None:
        settings, forest, land, timber = woods.settings, woods.forest, woods.land, woods.timber
        self.forest, self.land, self.timber, self.candidates = forest, land, timber, candidates
        self.barred, threads = barred_turns, threads or usable_cores()
        self.links = links = Links(settings, forest, land, candidates, self.barred)
        self.reaches = [
            CableReach(links, woods.swaths[name], threads)
            if machine.is_cable
            else Reach(links, machine, woods.catchments[name], threads)
            for name, machine in settings.machines.items()
        ]
        # The ways out by cable are so many that they would drown out the cheaper ones over the ground.
        self.by_ground = [reach for reach in self.reaches if isinstance(reach, Reach)]
        self.by_cable = [reach for reach in self.reaches if isinstance(reach, CableReach)]
        cell, values = timber["cell"].to_numpy(), forest.values_per_m3(settings.stands)[timber["stand"]]
        self.has_value, placed = ~np.isnan(values), cell != OFF_THE_GRID
        self.is_missed = np.zeros(len(timber), bool)  # by the skylines
        self.line_cost = 0.0
        self.rigged_ways = np.array([NO_WAY])  # the roads on which those stand, and the exits
        self.patch = np.full(len(timber), -1)  # by row of the timber; -1 with no way out
        block = blocks_of(land.grid, cell[placed], values[placed], forest.years[timber["stand"]][placed])
        if self.by_ground:
            blocks, member = self._groups(placed, block)
            weight = np.where(land.is_driven[blocks.cell], 1.0, WINCHED_WEIGHT)
            self.patch[placed] = _patches_within(blocks, self.by_ground, weight)[member]
        if self.by_cable:
            known = self.patch[placed]
            first, group = np.unique(np.where(known < 0, -1 - block, known), return_inverse=True)
            blocks, member = self._groups(placed, group)
            weight = np.where(land.is_driven[blocks.cell], DRIVEN_WEIGHT_FOR_CABLE, YARDED_WEIGHT)
            self.patch[placed] = _patches_within(blocks, self.by_cable, weight, np.flatnonzero(first >= 0))[
                member
            ]

    def _groups(self, rows: Array, group: Array) -> tuple[catchments.Groups, Array]:
        cell, volume_m3 = (self.timber[name].to_numpy()[rows] for name in ("cell", "volume_m3"))
        return groups_of(self.land.grid, cell, group, volume_m3)

    def split(self, ways: Array, is_landing: Array) -> None:
        """Part from each patch the cells that a plan's ways and landings reach, unless they reach it all.

        A patch goes whole, so one that a plan only partly reaches is left, however well that part would pay.
        """
        rows = self.patch >= 0
        kinds: tuple[Reaches, ...] = self.by_ground, self.by_cable
        for reaches in filter(None, kinds):
            rows[rows] = ~self._split(rows, reaches, ways, is_landing)

    def _split(self, rows: Array, reaches: Reaches, ways: Array, is_landing: Array) -> Array:
        """For each of these rows of the timber, gives whether it is reached."""
        groups, member = self._groups(rows, np.unique(self.patch[rows], return_inverse=True)[1])
        found = [reach.served_by(groups, ways, is_landing) for reach in reaches]
        is_reached = np.zeros(len(groups.cell), bool)
        part, parts = np.full(len(groups.cell), -1), 0
        owner, masks = (np.concatenate(column) for column in zip(*found, strict=True))
        for group, own in pd.Series(owner).groupby(owner).indices.items():
            members = np.arange(groups.first[group], groups.first[group + 1])
            serves = ((masks[own, None] >> np.arange(len(members))) & 1).astype(bool)
            is_reached[members] = serves.any(axis=0)
            while 0 < (best := serves[serves.sum(axis=1).argmax()]).sum() < (part[members] < 0).sum():
                part[members[best]], parts = parts, parts + 1
                serves = serves & ~best
        moved = np.flatnonzero(rows)[part[member] >= 0]
        self.patch[moved] = self.patch.max(initial=-1) + 1 + part[member][part[member] >= 0]
        return is_reached[member]

    def set_apart(self, missed: Array, ways: Array, line_cost: float) -> None:
        """Part from their patches the rows of timber that the skylines on these `ways` have missed.

        Those with no value are out of reach. `line_cost` is the mean of those lines.
        """
        self.is_missed, self.line_cost = self.is_missed | missed, line_cost
        self.rigged_ways = np.union1d(self.rigged_ways, self.links.roads_along(ways))
        patch = np.where(
            self.is_missed & ~self.has_value, -1, self.patch + missed * (self.patch.max(initial=0) + 1)
        )
        self.patch = np.unique(np.append(patch, -1), return_inverse=True)[1][:-1] - 1

    def patches(self) -> Patches:
        served, patch, first_row = self.patch >= 0, self.patch.copy(), len(self.candidates.nodes)
        groups, _ = self._groups(served, patch[served])
        legs = pd.concat(
            pd.concat([reach.legs, _ways_out(reach, groups, first_row)]).assign(system=system)
            for system, reach in enumerate(self.reaches)
        )
        for reach in self.by_ground:
            reach.forget_seeds()
        legs = legs.reset_index(drop=True).reindex(columns=list(LEG_COLUMNS))
        legs = legs.fillna({"longest_m": legs["distance_m"], "rigging_per_m3": 0.0})
        reasons = self.land.why_out_of_reach(self.timber["cell"].to_numpy(), "any possible road or trail")
        reasons = np.where(self.is_missed, NO_SKYLINE, reasons)
        lost = pd.DataFrame({"stand": self.timber["stand"], "reason": reasons})[~served]
        patch[~served] = patch.max(initial=-1) + 1 + lost.groupby(["stand", "reason"]).ngroup()
        timber = self.timber.assign(node=pd.array([f"{PREFIX}{number + 1}" for number in patch], "str"))
        candidates = _with_nodes(
            self.candidates, self.forest, self.land, timber, patch, np.where(served, "", reasons)
        )
        legs = legs.astype(LEG_COLUMNS)
        return Patches(candidates, timber, legs, self.barred, self._own_rigging(legs, patch, first_row))

    def _own_rigging(self, legs: pd.DataFrame, patch: Array, first_row: int) -> Array:
        """Timber between the lines of a layout would need a line to itself, to go to the same roads."""
        missed_m3 = np.append(
            np.zeros(first_row), np.bincount(patch, self.is_missed * self.timber["volume_m3"])
        )
        line_cost = np.array(
            [
                max(self.line_cost, reach.least_line_cost) if isinstance(reach, CableReach) else 0.0
                for reach in self.reaches
            ]
        )
        volume_m3 = np.where(legs["way"].isin(self.rigged_ways), missed_m3[legs["tail"]], 0.0)
        return np.divide(line_cost[legs["system"]], volume_m3, out=np.zeros(len(legs)), where=volume_m3 > 0)


def _patches_within(
    blocks: catchments.Groups, reaches: Reaches, weight: Array, have_a_way: Array = _NONE
) -> Array:
    """By member of the blocks: its patch, or -1 if it has no way out. Some blocks `have_a_way` besides."""
    found = [reach.served(blocks, whole=False) for reach in reaches]
    block = np.concatenate([have_a_way, *(sums[:, catchments.GROUP].astype(int) for sums, _ in found)])
    order = np.argsort(block, kind="stable")
    masks = np.concatenate([np.full(len(have_a_way), -1), *(masks for _, masks in found)])[order]
    first_way = np.searchsorted(block[order], np.arange(len(blocks.first)))
    leader = join_alike(blocks.first, first_way, masks, weight, PATCH_WORTH_CELLS)
    return np.unique(np.append(leader, -1), return_inverse=True)[1][:-1] - 1


def _ways_out(reach: Reach | CableReach, patches: catchments.Groups, first_row: int) -> pd.DataFrame:
    sums, _ = reach.served(patches, whole=True)
    goals = reach.goals.iloc[sums[:, catchments.OWN_GOAL].astype(int)]
    return goals[["head", "way"]].assign(
        tail=first_row + sums[:, catchments.GROUP].astype(int),
        effort_m=sums[:, catchments.EFFORT_SUM],
        distance_m=sums[:, catchments.DISTANCE_SUM],
        longest_m=sums[:, catchments.LONGEST],
        rigging_per_m3=sums[:, catchments.RIGGING_SUM],
        hauled=np.where(
            goals["kind"] == sweeps.ROADSIDE, sums[:, catchments.HAULED_SUM].clip(1e-6, 1), np.nan
        ),
    )


def _with_nodes(
    candidates: Candidates, forest: Forest, land: Land, timber: pd.DataFrame, patch: Array, reasons: Array
) -> Candidates:
    """Each patch's node stands in the cell of its own that is nearest to its middle."""
    cell, stands = timber["cell"].to_numpy(), forest.stands
    xy = land.grid.centres(cell)
    beyond = shapely.difference(
        stands.geometry.to_numpy()[timber["stand"][cell == OFF_THE_GRID]], land.grid.outline
    )
    xy[cell == OFF_THE_GRID] = shapely.get_coordinates(shapely.point_on_surface(beyond))
    away_m = np.hypot(*(xy - pd.DataFrame(xy).groupby(patch).transform("mean").to_numpy()).T)
    middle = pd.Series(away_m).groupby(patch).idxmin().to_numpy(int)
    columns = {
        "node": timber["node"].to_numpy()[middle],
        "kind": KIND,
        "is_exit": False,
        "z_m": land.z[cell[middle]],
        "slope_pct": 100 * land.slope[cell[middle]],
        "exit_name": "",
        "road_class": "",
        "unreachable_reason": reasons[middle],
    }
    nodes = gpd.GeoDataFrame(columns, geometry=shapely.points(xy[middle]), crs=candidates.nodes.crs)
    shares = timber.assign(stand=stands["stand"].to_numpy()[timber["stand"]])
    shares = shares.groupby(["node", "stand"], sort=False, as_index=False)[["share", "area_ha"]].sum()
    return replace(candidates, nodes=pd.concat([candidates.nodes, nodes], ignore_index=True), shares=shares)
