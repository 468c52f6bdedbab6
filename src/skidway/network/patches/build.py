"""From candidate links and the stands to patches of timber, and the legs that each machine can take."""

from concurrent.futures import ThreadPoolExecutor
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
from skidway.network.patches.goals import Layout, Reach
from skidway.network.patches.grouping import (
    PATCH_WORTH_CELLS,
    WINCHED_WEIGHT,
    blocks_of,
    groups_of,
    join_alike,
)
from skidway.network.prices import price, price_systems
from skidway.network.turns import barred_turns

PREFIX, KIND = "P", "patch"


@dataclass(frozen=True, eq=False)
class Patches:
    """candidates: with a node for each patch, which has all the timber.

    timber: the table of spread_timber, for the cells with any, with `volume_m3` and their patch's `node`.
    legs, barred_turns: as in a Harvest.
    """

    candidates: Candidates
    timber: pd.DataFrame
    legs: pd.DataFrame
    barred_turns: pd.DataFrame

    def priced(self, settings: Settings, forest: Forest) -> Network:
        harvest = Harvest(price_systems(settings), self.legs, self.barred_turns)
        return replace(price(settings, forest, self.candidates), harvest=harvest)


def build_patches(
    settings: Settings,
    forest: Forest,
    land: Land,
    candidates: Candidates,
    threads: int | None,
    only: Array | None = None,
) -> Patches:
    """Given `only`, the timber of other cells is passed over."""
    timber = spread_timber(land.grid, forest)
    timber = timber[(timber["volume_m3"] > 0) & (only is None or timber["cell"].isin(only))].reset_index(
        drop=True
    )
    cell, volume_m3 = timber["cell"].to_numpy(), timber["volume_m3"].to_numpy()
    patch, placed = np.full(len(timber), -1), np.flatnonzero(cell != OFF_THE_GRID)
    barred = barred_turns(settings, candidates)
    layout = Layout(settings, forest, land, candidates, barred)
    with ThreadPoolExecutor(threads or usable_cores()) as pool:
        reaches = [Reach(layout, machine, pool) for machine in settings.machines.values()]
        values = forest.values_per_m3(settings.stands)[timber["stand"]]
        block = blocks_of(land.grid, cell[placed], values[placed])
        blocks, member = groups_of(land.grid, cell[placed], block, volume_m3[placed])
        patch[placed] = _patches_within(blocks, reaches)[member]
        served = patch >= 0
        patches, _ = groups_of(land.grid, cell[served], patch[served], volume_m3[served])
        legs = [
            pd.concat([reach.legs, _ways_out(reach, patches, len(candidates.nodes))]).assign(system=system)
            for system, reach in enumerate(reaches)
        ]
    reasons = np.where(served, "", land.why_out_of_reach(cell, "any possible road or trail"))
    lost = pd.DataFrame({"stand": timber["stand"], "reason": reasons})[~served]
    patch[~served] = patch.max(initial=-1) + 1 + lost.groupby(["stand", "reason"]).ngroup()
    timber["node"] = pd.array([f"{PREFIX}{number + 1}" for number in patch], "str")

    table = pd.concat(legs, ignore_index=True).reindex(columns=list(LEG_COLUMNS))
    table["longest_m"] = table["longest_m"].fillna(table["distance_m"])
    return Patches(
        _with_nodes(candidates, forest, land, timber, patch, reasons),
        timber,
        table.astype(LEG_COLUMNS),
        barred,
    )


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
