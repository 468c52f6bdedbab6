"""From candidate links and the stands to patches of timber, and the legs that each machine can take."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.settings import Settings
from skidway.cores import usable_cores
from skidway.inputs import Forest
from skidway.model import LEG_COLUMNS, Array, Harvest, Network
from skidway.network.candidates import Candidates
from skidway.network.cells.going import Land
from skidway.network.cells.grid import OFF_THE_GRID, spread_timber
from skidway.network.patches import sweeps
from skidway.network.patches.goals import Reach
from skidway.network.patches.grouping import (
    PATCH_WORTH_CELLS,
    WINCHED_WEIGHT,
    blocks_of,
    groups_of,
    join_alike,
)
from skidway.network.patches.links import Links
from skidway.network.prices import price, price_systems

PREFIX, KIND = "P", "patch"


@dataclass(frozen=True, eq=False)
class Patches:
    """candidates: with a node for each patch, which has all the timber.

    timber: the table of spread_timber, for the cells with any, with `volume_m3` and their patch's `node`.
    legs: as in a Harvest. barred_turns: as in a Network.
    """

    candidates: Candidates
    timber: pd.DataFrame
    legs: pd.DataFrame
    barred_turns: pd.DataFrame

    def priced(self, settings: Settings, forest: Forest) -> Network:
        harvest = Harvest(price_systems(settings), self.legs)
        return replace(
            price(settings, forest, self.candidates), harvest=harvest, barred_turns=self.barred_turns
        )


class Patcher:
    """Given `only`, the timber of other cells is passed over."""

    def __init__(
        self,
        settings: Settings,
        forest: Forest,
        land: Land,
        candidates: Candidates,
        barred_turns: pd.DataFrame,
        threads: int | None,
        only: Array | None = None,
    ) -> None:
        self.forest, self.land, self.candidates = forest, land, candidates
        timber = spread_timber(land.grid, forest)
        timber = timber[(timber["volume_m3"] > 0) & (only is None or timber["cell"].isin(only))]
        self.timber, self.barred = timber.reset_index(drop=True), barred_turns
        links = Links(settings, forest, land, candidates, self.barred)
        self.reaches = [
            Reach(links, machine, threads or usable_cores()) for machine in settings.machines.values()
        ]
        self.patch = np.full(len(timber), -1)  # by row of the timber; -1 with no way out
        cell, values = timber["cell"].to_numpy(), forest.values_per_m3(settings.stands)[timber["stand"]]
        placed = cell != OFF_THE_GRID
        blocks, member = self._groups(placed, blocks_of(land.grid, cell[placed], values[placed]))
        self.patch[placed] = _patches_within(blocks, self.reaches)[member]

    def _groups(self, rows: Array, group: Array) -> tuple[sweeps.Groups, Array]:
        cell, volume_m3 = (self.timber[name].to_numpy()[rows] for name in ("cell", "volume_m3"))
        return groups_of(self.land.grid, cell, group, volume_m3)

    def split(self, ways: Array, is_landing: Array) -> None:
        """Part from each patch the cells that a plan's ways and landings reach, unless they reach it all.

        A patch goes whole, so one that a plan only partly reaches is left, however well that part would pay.
        """
        rows = self.patch >= 0
        groups, member = self._groups(rows, np.unique(self.patch[rows], return_inverse=True)[1])
        found = [reach.served_by(groups, ways, is_landing) for reach in self.reaches]
        part, parts = np.full(len(groups.cell), -1), 0
        owner, masks = (np.concatenate(column) for column in zip(*found, strict=True))
        for group in np.unique(owner):
            members = np.arange(groups.first[group], groups.first[group + 1])
            serves = ((masks[owner == group, None] >> np.arange(len(members))) & 1).astype(bool)
            while 0 < (best := serves[serves.sum(axis=1).argmax()]).sum() < (part[members] < 0).sum():
                part[members[best]], parts = parts, parts + 1
                serves = serves & ~best
        moved = np.flatnonzero(rows)[part[member] >= 0]
        self.patch[moved] = self.patch.max(initial=-1) + 1 + part[member][part[member] >= 0]

    def patches(self) -> Patches:
        served, patch, first_row = self.patch >= 0, self.patch.copy(), len(self.candidates.nodes)
        groups, _ = self._groups(served, patch[served])
        legs = pd.concat(
            pd.concat([reach.legs, _ways_out(reach, groups, first_row)]).assign(system=system)
            for system, reach in enumerate(self.reaches)
        )
        legs = legs.reset_index(drop=True).reindex(columns=list(LEG_COLUMNS))
        legs["longest_m"] = legs["longest_m"].fillna(legs["distance_m"])
        reasons = self.land.why_out_of_reach(self.timber["cell"].to_numpy(), "any possible road or trail")
        lost = pd.DataFrame({"stand": self.timber["stand"], "reason": reasons})[~served]
        patch[~served] = patch.max(initial=-1) + 1 + lost.groupby(["stand", "reason"]).ngroup()
        timber = self.timber.assign(node=pd.array([f"{PREFIX}{number + 1}" for number in patch], "str"))
        candidates = _with_nodes(
            self.candidates, self.forest, self.land, timber, patch, np.where(served, "", reasons)
        )
        return Patches(candidates, timber, legs.astype(LEG_COLUMNS), self.barred)


def _patches_within(blocks: sweeps.Groups, reaches: list[Reach]) -> Array:
    """By member of the blocks: its patch, or -1 if it has no way out."""
    found = [reach.served(blocks, whole=False) for reach in reaches]
    block = np.concatenate([sums[:, sweeps.GROUP].astype(int) for sums, _ in found])
    order = np.argsort(block, kind="stable")
    masks = np.concatenate([masks for _, masks in found])[order]
    first_way = np.searchsorted(block[order], np.arange(len(blocks.first)))
    is_driven = np.any([reach.going.surface.is_firm[blocks.cell] for reach in reaches], axis=0)
    leader = join_alike(
        blocks.first, first_way, masks, np.where(is_driven, 1.0, WINCHED_WEIGHT), PATCH_WORTH_CELLS
    )
    return np.unique(np.append(leader, -1), return_inverse=True)[1][:-1] - 1


def _ways_out(reach: Reach, patches: sweeps.Groups, first_row: int) -> pd.DataFrame:
    sums, _ = reach.served(patches, whole=True)
    goals = reach.goals.iloc[sums[:, sweeps.OWN_GOAL].astype(int)]
    return goals[["head", "way"]].assign(
        tail=first_row + sums[:, sweeps.GROUP].astype(int),
        effort_m=sums[:, sweeps.EFFORT_SUM],
        distance_m=sums[:, sweeps.DISTANCE_SUM],
        longest_m=sums[:, sweeps.LONGEST],
        hauled=np.where(goals["kind"] == sweeps.ROADSIDE, sums[:, sweeps.HAULED_SUM].clip(1e-6, 1), np.nan),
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
