"""The quantities of 3D lines: length, grades, earthwork, bends, stream crossings and soil zones."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.design import Limits
from skidway.jit import lean_helper
from skidway.model import Array
from skidway.modes import (
    is_trucked,
)
from skidway.network.candidates import ZONE_PREFIX
from skidway.network.ground import SLOPE, STREAM_DISTANCE, Ground
from skidway.network.routing.bends import Switchback, find_switchbacks

SAMPLE_M = 2.0
BATCH = 500  # lines sampled at once
CUT_BATTER, FILL_BATTER = 1.0, 1 / 1.5  # rise over run
STRUCTURES = {"culvert": "culverts", "bridge": "bridges", "ford": "fords"}
# What only building a line brings about; zero for a road that is already there.
BUILDING_COLUMNS = (
    *("max_cut_m", "max_fill_m", "cut_m3", "fill_m3", "earthwork_m3"),
    *("max_side_slope_pct", "longest_in_buffer_m", "switchbacks", "max_switchback_slope_pct"),
)


def measure(
    ground: Ground,
    lines: Sequence[shapely.LineString] | Array,
    mode: str,
    standard: str = "",
    status: str = "new",
    cut_from: Sequence[shapely.LineString] | Array | None = None,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Rows of `Candidates.links`, all but `from` and `to`, and their crossings (`link` counts from 0).

    The pieces of a line sum to the whole. A cut may fall within a switchback, so for pieces give in
    `cut_from` the line that each came from: the piece that holds the middle of the turn gets it.
    """
    shapes = np.array(lines, dtype=object)
    limits = ground.design.limits(mode, standard)
    new = status == "new"
    table = pd.concat(
        [_profile(ground, shapes[k : k + BATCH], limits) for k in range(0, max(len(shapes), 1), BATCH)],
        ignore_index=True,
    )
    columns = {name: table[name].to_numpy() for name in table}
    slopes = (
        _switchbacks(ground, shapes, cut_from, limits) if new and is_trucked(mode) else [[]] * len(shapes)
    )
    columns["switchbacks"] = np.array([len(found) for found in slopes], int)
    columns["max_switchback_slope_pct"] = np.array([max(found, default=0.0) for found in slopes], float)
    if not new:
        columns |= {name: 0 * columns[name] for name in BUILDING_COLUMNS}

    crossings = _crossings(ground, shapes if new else shapes[:0], mode)
    link, structures = crossings["link"].to_numpy(int), crossings["structure"].to_numpy(object)
    for structure, column in STRUCTURES.items():
        columns[column] = np.bincount(link[structures == structure], None, len(shapes))
    for name, area in ground.zones.items():
        columns[ZONE_PREFIX + name] = _length_in(shapes, area) if new else np.zeros(len(shapes))

    adverse_pct = limits.max_adverse_grade_pct + 1e-6 if new else np.inf
    labels = {
        "mode": mode,
        "standard": standard,
        "status": status,
        "road_class": "",
        "must_build": False,
        "loaded_forward": columns["max_rise_pct"] <= adverse_pct,
        "loaded_back": columns["max_fall_pct"] <= adverse_pct,
    }
    return gpd.GeoDataFrame(pd.DataFrame(labels | columns), geometry=shapes, crs=ground.crs), crossings


@lean_helper
def cross_section_m2(height_m: Any, side_slope: Any, width_m: float) -> tuple[Any, Any]:
    """Cut and fill areas of a level platform whose centre is `height_m` above a plane hillside.

    Ground steeper than 80% of a batter counts as that steep, which stands for a retaining wall.
    It takes arrays, or in a kernel single numbers.
    """
    cut_m2 = _area_m2(-height_m, side_slope, width_m, CUT_BATTER)
    return cut_m2, _area_m2(height_m, side_slope, width_m, FILL_BATTER)


@lean_helper
def _area_m2(depth_m: Any, side_slope: Any, width_m: float, batter: float) -> Any:
    half = side_slope * width_m / 2
    deep, shallow = np.maximum(depth_m + half, 0.0), np.maximum(depth_m - half, 0.0)
    across = np.minimum(1.0, deep / np.maximum(2 * half, 1e-12))
    chased = batter - np.minimum(side_slope, 0.8 * batter)
    return (across * width_m * (deep + shallow) + deep**2 / chased + shallow**2 / (batter + side_slope)) / 2


def _profile(ground: Ground, lines: Array, limits: Limits) -> pd.DataFrame:
    def total(values: Array, owner: Array) -> Array:
        return np.bincount(owner, values, len(lines)).astype(float)

    def greatest(values: Array, owner: Array) -> Array:
        found = np.zeros(len(lines))
        np.maximum.at(found, owner, values)
        return found

    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    moves = np.diff(xyz, axis=0)
    length = np.hypot(moves[:, 0], moves[:, 1])
    real = (line[1:] == line[:-1]) & (length > 1e-6)
    starts, moves, length, line = xyz[:-1][real], moves[real], length[real], line[1:][real]
    grade_pct = 100 * moves[:, 2] / length

    # The circle through each vertex and its neighbours.
    before, after = moves[:-1, :2], moves[1:, :2]
    twice_area = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
    curvature = 2 * twice_area / np.maximum(length[:-1] * length[1:] * np.hypot(*(before + after).T), 1e-12)
    curvature = greatest(np.where(line[1:] == line[:-1], curvature, 0), line[1:])

    count = np.ceil(length / SAMPLE_M - 1e-6).astype(int).clip(1)
    segment = np.repeat(np.arange(len(length)), count)
    share = (np.arange(len(segment)) - (np.cumsum(count) - count)[segment] + 0.5) / count[segment]
    samples = starts[segment] + share[:, None] * moves[segment]
    xy, step, owner = samples[:, :2], (length / count)[segment], line[segment]
    to_edge = (moves[:, 1::-1] * [-1, 1] / length[:, None])[segment] * limits.width_m / 2
    side_slope = np.abs(ground.bilinear(xy + to_edge) - ground.bilinear(xy - to_edge)) / limits.width_m
    height = np.nan_to_num(samples[:, 2] - ground.bilinear(xy))
    cut, fill = cross_section_m2(height, np.nan_to_num(side_slope), limits.width_m)

    wet = ground.bilinear(xy, STREAM_DISTANCE) < ground.design.water.buffer_m
    stay = np.cumsum(~wet | (np.diff(owner, prepend=-1) != 0))
    return pd.DataFrame(
        {
            "length_m": total(length, line),
            "climb_m": total(moves[:, 2].clip(0), line),
            "descent_m": total((-moves[:, 2]).clip(0), line),
            "max_grade_pct": greatest(np.abs(grade_pct), line),
            "max_rise_pct": greatest(grade_pct, line),
            "max_fall_pct": greatest(-grade_pct, line),
            "min_radius_m": 1 / curvature.clip(1e-4),
            "max_cut_m": greatest(-height, owner),
            "max_fill_m": greatest(height, owner),
            "cut_m3": total(cut * step, owner),
            "fill_m3": total(fill * step, owner),
            "earthwork_m3": total(np.maximum(cut, fill) * step, owner),
            "max_side_slope_pct": greatest(np.nan_to_num(ground.nearest(xy, SLOPE)), owner),
            "longest_in_buffer_m": greatest(
                np.where(wet, np.bincount(stay, np.where(wet, step, 0))[stay], 0), owner
            ),
        }
    )


def _switchbacks(
    ground: Ground, pieces: Array, cut_from: Sequence[shapely.LineString] | Array | None, limits: Limits
) -> list[list[float]]:
    """For each piece, the ground's slope under its switchbacks."""
    of_whole: dict[int, list[Switchback]] = {}  # A long road is cut into many pieces.
    slopes = []
    for piece, whole in zip(pieces, pieces if cut_from is None else cut_from, strict=True):
        if id(whole) not in of_whole:
            of_whole[id(whole)] = find_switchbacks(ground, shapely.get_coordinates(whole), limits)
        if (bends := of_whole[id(whole)]) and piece is not whole:
            middle_m = whole.project(piece.interpolate(0.5, normalized=True))
            start_m = middle_m - piece.length / 2 - 1e-4  # A turn exactly at a cut goes to the later piece.
            bends = [bend for bend in bends if start_m <= bend.along_m < start_m + piece.length]
        slopes.append([bend.slope_pct for bend in bends])
    return slopes


def _crossings(ground: Ground, lines: Array, mode: str) -> gpd.GeoDataFrame:
    link, reach = np.unique(ground.stream_index.query(lines, "intersects"), axis=1)
    met = shapely.intersection(shapely.force_2d(lines[link]), ground.streams.geometry.to_numpy()[reach])
    parts, pair = shapely.get_parts(met, return_index=True)
    # Rounding may leave a piece that was cut at a stream just short of it.
    ending, touched = ground.stream_index.query(shapely.get_point(lines, -1), "dwithin", 1e-6)
    along_m = shapely.line_locate_point(lines[link[pair]], shapely.point_on_surface(parts))
    link, along_m = np.append(link[pair], ending), np.append(along_m, shapely.length(lines[ending]))
    catchment_ha = ground.streams["catchment_ha"].to_numpy()[np.append(reach[pair], touched)]
    # Where two reaches meet there is one crossing, and a crossing at a cut belongs to the piece it ends.
    order = np.lexsort((along_m, link))
    order = order[along_m[order] > 1e-6]
    is_apart = (np.diff(link[order], prepend=-1) != 0) | (np.diff(along_m[order], prepend=0) > 0.01)
    link, along_m, catchment_ha = (
        np.maximum.reduceat(of[order], np.flatnonzero(is_apart)) for of in (link, along_m, catchment_ha)
    )
    bridged = catchment_ha >= ground.design.water.bridge_catchment_ha
    structure = np.where(bridged, "bridge", "culvert") if is_trucked(mode) else "ford"
    columns = pd.DataFrame({"link": link, "structure": structure, "catchment_ha": catchment_ha})
    points = shapely.line_interpolate_point(lines[link], along_m)
    return gpd.GeoDataFrame(columns, geometry=shapely.force_2d(points), crs=ground.crs)


def _length_in(lines: Array, area: shapely.Geometry) -> Array:
    patches = shapely.get_parts(area)
    patch, line = shapely.STRtree(lines).query(patches, "intersects")
    lengths = shapely.length(shapely.intersection(shapely.force_2d(lines[line]), patches[patch]))
    return np.bincount(line, lengths, len(lines)).astype(float)
