"""The quantities of 3D lines: length, grades, earthwork, bends, stream crossings and soil zones."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.design import Limits
from skidway.model import Array
from skidway.modes import (
    is_trucked,
)
from skidway.network.candidates import ZONE_PREFIX
from skidway.network.ground import Ground
from skidway.network.routing.bends import Switchback, find_switchbacks
from skidway.network.sections import section_columns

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
    `cut_from` the line that each came from: the piece that holds the middle of the turn gets it. A turn
    that is long enough to give two pieces a whole switchback each is paid for twice.
    """
    shapes = np.array(lines, dtype=object)
    limits = ground.design.limits(mode, standard)
    new = status == "new"
    columns = section_columns(ground, shapes, limits.width_m)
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
            bends = max(bends, _well_within(ground, piece, limits), key=len)
        slopes.append([bend.slope_pct for bend in bends])
    return slopes


def _well_within(ground: Ground, piece: shapely.LineString, limits: Limits) -> list[Switchback]:
    """Those clear of its end chords. The whole line may count one as part of a longer turn, further on."""
    xy = shapely.get_coordinates(piece)
    along_m = np.hypot(*np.diff(xy, axis=0).T).cumsum()
    bends = find_switchbacks(ground, xy, limits)
    return [bend for bend in bends if along_m[0] + 1e-6 < bend.first_m and bend.last_m < along_m[-2] - 1e-6]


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
