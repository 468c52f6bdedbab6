"""Why the links that were found leave some timber with no way to an exit."""

import numpy as np
import pandas as pd
from affine import Affine
from scipy.spatial import KDTree

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.inputs.forest.barriers import Barriers
from skidway.model import Array
from skidway.network.ground import ELEVATION, SLOPE, Ground
from skidway.network.nodes.pairs import islands, linkable

_CLIFF_PCT = 150.0
_EXIT_CURE = "move the exit to gentler ground, or give the road that it stands on as inputs.existing_roads"


def explain_stranded(
    settings: Settings, forest: Forest, ground: Ground, nodes: pd.DataFrame, links: Array
) -> tuple[Array, list[str]]:
    """Each node's `unreachable_reason`, and a note for each exit that no link leaves.

    `links` are pairs of rows of `nodes`.
    """
    xy, is_exit = nodes[["x", "y"]].to_numpy(float), nodes["is_exit"].to_numpy(bool)
    reasons = nodes["unreachable_reason"].to_numpy(object).copy()
    idle = is_exit & (nodes["exit_name"] != "").to_numpy() & ~np.isin(np.arange(len(nodes)), links)
    idle &= (nodes["road_class"] == "").to_numpy()
    dead_ends = {row: _dead_end(nodes.iloc[row]) for row in np.flatnonzero(idle).tolist()}
    island = islands(is_exit, links)
    cut_off = (island >= 0) & linkable(nodes)
    if (cut_off & (nodes["kind"] != "junction").to_numpy()).any() and is_exit.any():
        barriers = Barriers(settings, forest, ground.cells[::-1, :, ELEVATION], _north_up(ground))
        joined = np.flatnonzero(island < 0)
        away_m, nearest = KDTree(xy[joined]).query(xy)
        for number in np.unique(island[cut_off]):
            members = np.flatnonzero(cut_off & (island == number))
            closest = members[away_m[members].argmin()]
            goal = int(joined[nearest[closest]])
            cut = barriers.cut(int(barriers.region_at(xy[[closest]])[0]))
            reasons[members] = (
                cut.reason if cut else dead_ends.get(goal) or _slope(ground, xy[[closest, goal]])
            )
    return reasons, [f"{text[0].upper()}{text[1:]}." for text in dead_ends.values()]


def _north_up(ground: Ground) -> Affine:
    west, south = ground.origin - ground.cell_m / 2
    return Affine(ground.cell_m, 0, west, 0, -ground.cell_m, south + ground.shape[0] * ground.cell_m)


def _dead_end(node: pd.Series) -> str:
    slope = f" on ground of {node['slope_pct']:.0f}%" if np.isfinite(node["slope_pct"]) else ""
    place = f"exit '{node['exit_name']}',{slope} at {node['x']:.0f}, {node['y']:.0f}"
    return f"no road or spur can reach {place}: {_EXIT_CURE}"


def _slope(ground: Ground, ends: Array) -> str:
    """The steepest ground on the shortest way to a node that has a way out."""
    xy = np.linspace(ends[0], ends[1], int(np.hypot(*(ends[1] - ends[0])) / ground.cell_m) + 2)
    rise_m = np.nan_to_num(np.abs(np.diff(ground.bilinear(xy))))
    is_cliff = 100 * rise_m > _CLIFF_PCT * np.hypot(*(xy[1] - xy[0]))
    if is_cliff.any():
        x, y = xy[rise_m.argmax()]
        step_m = rise_m[np.convolve(is_cliff, np.ones(3))[1:-1] > 0].sum()
        return f"a cliff or a step in the DEM, about {step_m:,.0f} m high, bars the way near {x:.0f}, {y:.0f}"
    slope_pct = np.nan_to_num(ground.nearest(xy, SLOPE))
    x, y = xy[slope_pct.argmax()]
    return (
        f"no road or spur within the limits was found over the ground near {x:.0f}, {y:.0f},"
        f" which slopes up to {slope_pct.max():.0f}%"
    )
