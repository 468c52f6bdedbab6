"""Nodes where an engineer would put them: around barriers, and on saddles, stream crossings and benches."""

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from skidway.inputs import Forest
from skidway.model import Array
from skidway.modes import ROAD
from skidway.network.ground import BARRED, ELEVATION, SLOPE, STREAM_DISTANCE, Ground
from skidway.network.nodes.pairs import spaced
from skidway.network.nodes.sites import RIM_M

MOST_OF_A_KIND = 0.06  # as a part of the other nodes, unless that is fewer than
FEWEST_OF_A_KIND = 8
CLEARANCE = 0.25  # of the spacing, from any other node
SMOOTHING_M = 25.0
LEVEL_PCT, LEAST_CURVE = 8.0, 1e-3  # A saddle is level, and curves up one way and down the other, per metre.
BENCH_PCT, HILLSIDE_PCT, HILLSIDE_M = 20.0, 35.0, 150.0  # A bench is gentle ground on a steep hillside.
STATION_M = 20.0  # between the crossings of a stream that are compared


def landmarks(ground: Ground, forest: Forest, taken_xy: Array) -> pd.DataFrame:
    """`x`, `y`, `z_m` and `slope_pct` of the best few of each kind that are not beside a node already."""
    design, spacing_m = ground.design, ground.design.grid.spacing_m
    is_barred = np.all(
        [ground.marks(ROAD, standard) & BARRED for standard in design.standards_of(ROAD)], axis=0
    )
    is_free = ~is_barred & (ground.cells[..., STREAM_DISTANCE] > 1.1 * design.water.buffer_m)
    inner, found = forest.area.buffer(-min(spacing_m, RIM_M) / 2), np.zeros((0, 2))
    most = max(FEWEST_OF_A_KIND, int(MOST_OF_A_KIND * len(taken_xy)))
    # Each kind gives groups of points, the best first: single points, or the two banks of a crossing.
    for groups in (_barrier_corners(ground, forest), _saddles(ground), _crossings(ground), _benches(ground)):
        xy = groups.reshape(-1, 2)
        is_fit = is_free[ground.cell_of(xy)] & shapely.contains_xy(inner, xy)
        is_wanted = KDTree(np.vstack([taken_xy, found])).query(xy)[0] > CLEARANCE * spacing_m
        is_fit, is_wanted = (of.reshape(groups.shape[:2]) for of in (is_fit, is_wanted))
        rows = np.flatnonzero(is_fit.all(axis=1) & is_wanted.any(axis=1))[: 200 * most]
        rows = rows[spaced(groups[rows].mean(axis=1), spacing_m / 2 * groups.shape[1] ** 2)][
            : most // groups.shape[1]
        ]
        found = np.vstack([found, groups[rows][is_wanted[rows]]])
    table = pd.DataFrame(found, columns=["x", "y"])
    return table.assign(z_m=ground.bilinear(found), slope_pct=ground.nearest(found, SLOPE))


def _barrier_corners(ground: Ground, forest: Forest) -> Array:
    """Where a road would bend round a no-go area, a lake or a barred zone: the largest first."""
    zones = [area for name, area in ground.zones.items() if not ground.design.zones[name].allows(ROAD)]
    clear_m = 2 * ground.cell_m + ground.design.road.width_m
    barriers = shapely.get_parts(
        shapely.union_all([forest.off_limits, *zones]).buffer(clear_m, join_style="mitre", mitre_limit=2)
    )
    hulls = shapely.simplify(
        shapely.convex_hull(barriers[np.argsort(-shapely.area(barriers), kind="stable")]), ground.cell_m / 2
    )
    return shapely.get_coordinates(hulls)[:, None]


def _saddles(ground: Ground) -> Array:
    smooth = ndimage.gaussian_filter(ground.cells[..., ELEVATION], SMOOTHING_M / ground.cell_m)
    north, east = np.gradient(smooth, ground.cell_m)
    (north_north, north_east), east_east = (
        np.gradient(north, ground.cell_m),
        np.gradient(east, ground.cell_m, axis=1),
    )
    lesser_curve = np.hypot((north_north - east_east) / 2, north_east) - np.abs(north_north + east_east) / 2
    slope_pct = np.nan_to_num(100 * np.hypot(north, east), nan=np.inf)
    is_saddle = (slope_pct < LEVEL_PCT) & (slope_pct == ndimage.minimum_filter(slope_pct, 3))
    return _best_cells(ground, is_saddle & (lesser_curve > LEAST_CURVE), -lesser_curve)


def _benches(ground: Ground) -> Array:
    slope_pct = np.nan_to_num(ground.cells[..., SLOPE])
    near, around = (
        ndimage.uniform_filter(slope_pct, 2 * round(reach_m / ground.cell_m) + 1)
        for reach_m in (15, HILLSIDE_M)
    )
    near = np.maximum(near, slope_pct)
    is_bench = (near < BENCH_PCT) & (around > HILLSIDE_PCT) & (near == ndimage.minimum_filter(near, 5))
    return _best_cells(ground, is_bench, near - around)


def _best_cells(ground: Ground, is_wanted: Array, drawback: Array) -> Array:
    row, column = np.nonzero(is_wanted)
    return ground.centre_of(row, column)[np.argsort(drawback[row, column], kind="stable"), None]


def _crossings(ground: Ground) -> Array:
    """Both banks, square to the stream and clear of its buffer, where a road across is most level."""
    xy, stream = shapely.get_coordinates(
        ground.streams.simplify(STATION_M / 2).segmentize(STATION_M).to_numpy(), return_index=True
    )
    middle, flow = (
        ((xy[1:] + xy[:-1]) / 2)[stream[1:] == stream[:-1]],
        np.diff(xy, axis=0)[stream[1:] == stream[:-1]],
    )
    across = flow[:, ::-1] * [-1, 1] / np.hypot(*flow.T).clip(1e-6)[:, None]
    reach_m = 1.3 * ground.design.water.buffer_m + 1.5 * ground.cell_m
    section = middle[:, None] + np.linspace(-reach_m, reach_m, 7)[:, None] * across[:, None]
    relief_m = np.ptp(ground.bilinear(section.reshape(-1, 2)).reshape(-1, 7), axis=1)
    order = np.argsort(relief_m, kind="stable")
    return section[order[relief_m[order] < 2 * ground.design.road.max_cut_fill_m]][:, [0, -1]]
