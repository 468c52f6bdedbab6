"""Gaps and steps in height where the tiles of a DEM meet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from skidway.inputs.coordinates.crs import transformer
from skidway.inputs.raster.mosaic import Mosaic
from skidway.inputs.raster.tiles import Tile, apply, outline, reprojected
from skidway.model import Array

_STEP_M = 1.0  # a smaller step may be no more than two surveys' noise
_WIDEST_GAP_CELLS = 5
_SAMPLES = 15
_MOST_SEAMS = 200


def seam_warnings(mosaics: list[Mosaic], crs: CRS, area: shapely.Polygon) -> Iterator[str]:
    tiles = [_alone(mosaic, tile) for mosaic in mosaics for tile, _ in mosaic.boxes]
    outlines = np.array(
        [reprojected(outline(t.first.transform, t.first.shape), t.first.crs, crs) for t in tiles]
    )
    cell_m = max(mosaic.first.cell_m(crs, area.centroid.x, area.centroid.y) for mosaic in mosaics)
    within = shapely.intersection(outlines, area)
    pairs = shapely.STRtree(within).query(within, "dwithin", _WIDEST_GAP_CELLS * cell_m).T
    for one, other in pairs[pairs[:, 0] < pairs[:, 1]][:_MOST_SEAMS]:
        names = f"{tiles[one].first.path} and {tiles[other].first.path.name}"
        gap_m = outlines[one].distance(outlines[other])
        seam = shapely.line_merge(outlines[one].boundary & outlines[other].buffer(gap_m + cell_m / 4) & area)
        if seam.length < 4 * cell_m:  # They meet at a corner.
            continue
        middle = seam.interpolate(0.5, normalized=True)
        place = f"near {middle.x:.0f}, {middle.y:.0f}"
        between = shapely.shortest_line(middle, outlines[other]).centroid
        if gap_m > cell_m / 2 and not shapely.intersects(outlines, between).any():
            yield (
                f"{names}: a gap of {gap_m:.0f} m between these tiles leaves a strip of nodata {place}, which"
                " no new line can cross. Add the missing cells, or fill the gap."
            )
        elif abs(step_m := _step_m(tiles[one], tiles[other], outlines[one], seam, crs, cell_m)) > _STEP_M:
            yield (
                f"{names}: the heights step by {abs(step_m):,.1f} m where these tiles meet, {place}. New"
                " lines meet it as a cliff. Check that the tiles have the same vertical unit and datum."
            )


def _alone(mosaic: Mosaic, tile: Tile) -> Mosaic:
    alone = replace(mosaic, first=tile, notes=[], boxes=[])
    alone.add(tile)
    return alone


def _step_m(
    one: Mosaic,
    other: Mosaic,
    outline_of_one: shapely.Polygon,
    seam: shapely.Geometry,
    crs: CRS,
    cell_m: float,
) -> float:
    """The least that most places along the seam differ by, once each side's slope is carried up to it."""
    steps_m = []
    core = outline_of_one.buffer(-cell_m)
    for point in shapely.line_interpolate_point(seam, np.linspace(0.05, 0.95, _SAMPLES), normalized=True):
        at, inner = shapely.get_coordinates(shapely.shortest_line(point, core)) if core else (None, None)
        if at is not None:
            inwards = cell_m * (inner - at) / np.hypot(*(inner - at))
            own = [_height_m(one, crs, at + cells * inwards) for cells in (0.5, 1.5)]
            beyond = [_height_m(other, crs, at - cells * inwards) for cells in (0.5, 1.5)]
            steps_m.append(1.5 * (own[0] - beyond[0]) - 0.5 * (own[1] - beyond[1]))
    known = np.array(steps_m)[np.isfinite(steps_m)]
    if len(known) < 3:
        return 0.0
    low, middle, high = np.percentile(known, [20, 50, 80])
    return float(middle) if low * high > 0 else 0.0


def _height_m(tile: Mosaic, crs: CRS, xy: Array) -> float:
    column, row = np.floor(apply(~tile.first.transform, *transformer(crs, tile.first.crs).transform(*xy)))
    return float(tile.read((int(column), int(row), int(column) + 1, int(row) + 1))[0][0, 0])
