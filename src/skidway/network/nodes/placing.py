"""Putting nodes on usable ground, and numbering them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from skidway.inputs import Forest
from skidway.model import IN_NO_GO, OFF_THE_DEM, ON_A_LAKE, Array
from skidway.modes import (
    Layer,
    modes_in,
)
from skidway.network.given.must_build import SAME_SPOT_M
from skidway.network.ground import AVOIDED, BARRED, SLOPE, STREAM_DISTANCE, Ground
from skidway.network.nodes.sites import Lattice, gather_timber, junctions

GENTLE_PCT = 22.0  # a node on steeper ground looks for better
SHIFT, ESCAPE = 1 / 3, 1 / 2  # of the spacing: how far a node moves to better ground, and off barred ground
# Of the spacing: how near a site joins a road's node, and a junction is dropped.
ROADSIDE, CROWDED = 0.15, 0.4
PREFIXES = {"site": "S", "junction": "J", "exit": "E", "road": "R"}
DEFAULTS = {
    "is_exit": False,
    "given": False,
    "is_drawn": False,
    "exit_name": "",
    "road_class": "",
    "unreachable_reason": "",
}
ON_BARRED_GROUND = "all the ground nearby is barred or too steep"


class Placer:
    """Finds each node a spot from which ways can leave."""

    def __init__(self, ground: Ground) -> None:
        self.ground, design = ground, ground.design
        # A mark counts for a layer only if every kind of way in it has that mark.
        road, spur = (
            np.bitwise_and.reduce(
                [ground.marks(*kind) for kind in design.kinds_of_way if kind[0] in modes_in(layer)]
            )
            for layer in (Layer.TRUCK, Layer.SKID)
        )
        wet = ground.cells[..., STREAM_DISTANCE] < design.water.buffer_m + ground.cell_m / 2
        cramped = ndimage.binary_dilation((road | spur) & BARRED, iterations=2)
        # Each drawback is in points of slope that it would be worth accepting instead.
        self._drawback = np.zeros(ground.shape, np.float32)
        for points, mask in (
            (15, road & AVOIDED),
            (40, cramped),
            (80, wet),
            (100, road & BARRED),
            (200, spur & BARRED),
        ):
            self._drawback[mask > 0] += points
        if design.grid.seek_gentle_ground and design.grid.links == "routed":
            slope = np.nan_to_num(ground.cells[..., SLOPE])
            around = ndimage.uniform_filter(slope, 2 * round(15 / ground.cell_m) + 1)
            self._drawback += (np.maximum(slope, around) - GENTLE_PCT).clip(0)
        self._drawback[road & spur & BARRED > 0] = np.inf

    def place(self, xy: Array, stay: Array) -> Array:
        """New positions, NaN where there is none. Nodes that should `stay` move only off barred ground."""
        placed = xy.astype(float)
        for k, (row, column) in enumerate(zip(*self.ground.cell_of(xy), strict=True)):
            here = self._drawback[row, column]
            if here >= (200 if stay[k] else 1e-6):
                placed[k] = self._best_near(xy[k], row, column, stay[k])
        return placed

    def _best_near(self, xy: Array, row: int, column: int, stay: bool) -> Array:
        ground, spacing_m = self.ground, self.ground.design.grid.spacing_m
        here = self._drawback[row, column]
        reach_m = max(spacing_m * (ESCAPE if here >= 200 else SHIFT), 2 * ground.cell_m)
        span = int(reach_m / ground.cell_m) + 1
        south, west = max(row - span, 0), max(column - span, 0)
        window = np.s_[south : row + span + 1, west : column + span + 1]
        drawback = self._drawback[window]
        rows, columns = np.indices(drawback.shape).reshape(2, -1)
        spots = ground.centre_of(rows + south, columns + west)
        away = np.hypot(*(spots - xy).T) / reach_m
        score = np.where(away <= 1, drawback.ravel() + (200 if stay else 12) * away**2, np.inf)
        if ground.off_limits[window].any():  # Stay on this side of it.
            side = ndimage.label(~ground.off_limits[window])[0].ravel()
            score[side != side[np.argmin(np.where(side > 0, away, np.inf))]] = np.inf
        best = np.argmin(score)
        if np.isinf(score[best]) or score[best] >= here:
            return xy if here < np.inf and away.min() <= 1 else np.full(2, np.nan)
        return spots[best]


def place_sites(placer: Placer, forest: Forest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sites and junctions, and the shares of the stands. `home_x`, `home_y` decide who neighbours whom."""
    ground = placer.ground
    lattice = Lattice(ground.design.grid, forest)
    sites, shares = gather_timber(lattice, forest)
    nodes = pd.concat(
        [sites.assign(kind="site"), junctions(lattice, forest, sites).assign(kind="junction")],
        ignore_index=True,
    )
    xy, given = nodes[["x", "y"]].to_numpy(float), (nodes["square"] < 0).to_numpy()
    placed = placer.place(xy, given)
    reason = np.where(np.isnan(ground.bilinear(xy)), OFF_THE_DEM, ON_BARRED_GROUND)
    reason = np.where(nodes["in_no_go"], IN_NO_GO, np.where(np.isnan(placed[:, 0]), reason, ""))
    if forest.lakes is not None:
        reason = np.where(
            (reason != "") & shapely.intersects_xy(forest.lakes.union_all(), xy), ON_A_LAKE, reason
        )
    placed[reason != ""] = xy[reason != ""]
    xy = np.where(given[:, None], xy, lattice.spots(nodes["square"].to_numpy().clip(0)))
    nodes = pd.DataFrame(
        {"kind": nodes["kind"], "given": given, "unreachable_reason": reason, "z_m": ground.bilinear(placed)}
    )
    nodes[["x", "y"]], nodes[["home_x", "home_y"]] = placed, xy
    return nodes[(nodes["kind"] == "site") | (reason == "")], shares


def place_exits(placer: Placer, exits: gpd.GeoDataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Nodes for the exits that are not on an existing road, and a note for each that had to move."""
    xy = shapely.get_coordinates(exits.geometry)
    placed = placer.place(xy, np.ones(len(xy), bool))
    moved_m = np.hypot(*(placed - xy).T)
    notes = [
        f"Exit {name} is on barred ground or nodata, "
        + ("and nothing new can reach it." if np.isnan(metres) else f"and was moved {metres:.0f} m.")
        for name, metres in zip(exits["name"], moved_m, strict=True)
        if metres != 0
    ]
    placed = np.where(np.isnan(placed), xy, placed)
    nodes = pd.DataFrame({"kind": "exit", "is_exit": True, "exit_name": exits["name"].to_numpy()})
    nodes["z_m"], nodes[["x", "y"]] = placer.ground.bilinear(placed), placed
    return nodes, notes


def combine(
    ground: Ground, forest: Forest, fixed: list[pd.DataFrame], sites: pd.DataFrame, shares: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One named table that starts with the `fixed` nodes (on roads, and exits), and shares by node name.

    A site beside a fixed node, unless that `is_drawn`, or on top of any node, hands over its timber.
    """
    nodes = pd.concat([_with_defaults(table) for table in (*fixed, sites)], ignore_index=True)
    first_site = len(nodes) - len(sites)
    xy, spacing_m = nodes[["x", "y"]].to_numpy(float), ground.design.grid.spacing_m
    given, junction = nodes["given"].to_numpy(bool), (nodes["kind"] == "junction").to_numpy()
    usable = (nodes["unreachable_reason"] == "").to_numpy()
    off_limits = forest.off_limits
    height_m = np.abs(nodes["z_m"].to_numpy(float) - ground.bilinear(xy))
    at_ground_level = ~(height_m > ground.design.spur.max_cut_fill_m)  # so that spurs can reach it

    heir, is_roadside = np.arange(len(nodes)), at_ground_level & ~nodes["is_drawn"].to_numpy(bool)
    close = KDTree(xy).query_pairs(CROWDED * spacing_m, output_type="ndarray")
    apart = np.hypot(*(xy[close[:, 0]] - xy[close[:, 1]]).T)
    for k in np.lexsort((close[:, 1], close[:, 0], apart)):
        host, guest = close[k]
        if (
            guest < first_site
            or heir[guest] != guest
            or heir[host] != host
            or not usable[[host, guest]].all()
        ):
            continue
        if junction[guest]:
            joins = (not junction[host] and (host < first_site or given[host])) or apart[k] < 1
        else:
            to_road = host < first_site and not given[guest] and is_roadside[host]
            joins = apart[k] <= (ROADSIDE * spacing_m if to_road else 1)
        if joins and not off_limits.intersects(shapely.LineString(xy[[host, guest]])):
            heir[heir == guest] = host
            if host < first_site and apart[k] <= SAME_SPOT_M:  # It keeps the grid node's neighbours.
                nodes.loc[host, ["home_x", "home_y"]] = nodes.loc[guest, ["home_x", "home_y"]]

    kept = heir == np.arange(len(nodes))
    number = nodes[kept].groupby("kind").cumcount() + 1
    nodes["node"] = nodes["kind"][kept].map(PREFIXES) + number.astype(str)
    names = nodes["node"].to_numpy()[heir[first_site + sites.index.get_indexer(shares["node"])]]
    shares = shares.assign(node=names).groupby(["node", "stand"], sort=False, as_index=False).sum()
    nodes["slope_pct"] = np.where(np.isnan(ground.bilinear(xy)), np.nan, ground.nearest(xy, SLOPE))
    return nodes[kept].reset_index(drop=True), shares[["node", "stand", "share", "area_ha"]]


def with_landmarks(nodes: pd.DataFrame, landmarks: pd.DataFrame) -> pd.DataFrame:
    """They are junctions, numbered after those of the grid."""
    first = 1 + int((nodes["kind"] == "junction").sum())
    names = [f"{PREFIXES['junction']}{first + number}" for number in range(len(landmarks))]
    added = _with_defaults(landmarks.assign(kind="junction", node=names, is_landmark=True))
    return pd.concat([nodes, added], ignore_index=True) if names else nodes


def _with_defaults(table: pd.DataFrame) -> pd.DataFrame:
    full = table.assign(**{name: value for name, value in DEFAULTS.items() if name not in table})
    return full.astype({"kind": str} | {name: type(value) for name, value in DEFAULTS.items()})
