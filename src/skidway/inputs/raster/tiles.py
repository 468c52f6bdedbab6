"""One raster file: its grid, and what its numbers mean."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from skidway.config.sources import Dem
from skidway.errors import InputError
from skidway.inputs.coordinates.crs import crs_cure, horizontal, refuse_impossible, stated_crs, transformer
from skidway.inputs.findings import Findings
from skidway.inputs.raster.files import RasterFile, find_rasters, open_raster, raster_parts
from skidway.text import fold, listing, suggestion

UNIT_M = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}
_UNIT_WORDS = {
    "m": "m metre metres meter meters masl",
    "dm": "dm decimetre decimetres decimeter decimeters",
    "cm": "cm centimetre centimetres centimeter centimeters",
    "mm": "mm millimetre millimetres millimeter millimeters",
    "ft": "ft foot feet internationalfoot internationalfeet",
    "us-ft": "usft ftus footus usfoot usfeet ussurveyfoot ussurveyfeet",
}
_SAME_GROUND = 0.5  # the share of two tiles that must overlap for them to be two pictures of one place
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Tile:
    path: Path
    name: str  # what GDAL opens: the path, or a variable inside it
    band: int
    crs: CRS  # horizontal
    transform: Affine
    shape: tuple[int, int]
    scale_m: float  # metres = stored value * scale_m + offset_m
    offset_m: float

    def cell_m(self, crs: CRS, x: float, y: float) -> float:
        """The shorter side of the cell at a point of the metric `crs`."""
        if self.crs == crs:
            grid = self.transform
            return min(math.hypot(grid.a, grid.d), math.hypot(grid.b, grid.e))
        there = transformer(crs, self.crs)
        column, row = apply(~self.transform, *there.transform(x, y))
        steps = (apply(self.transform, column + right, row + down) for right, down in ((1, 0), (0, 1)))
        size = min(math.dist((x, y), there.transform(*step, direction="INVERSE")) for step in steps)
        return float(f"{size:.3g}")


def apply(transform: Affine, x: Any, y: Any) -> tuple[Any, Any]:
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def shifted(transform: Affine, column: float, row: float, step: float = 1) -> Affine:
    """The grid that starts at a cell of another, with cells `step` times as large."""
    x, y = apply(transform, column, row)
    return Affine(transform.a * step, transform.b * step, x, transform.d * step, transform.e * step, y)


def outline(transform: Affine, shape: tuple[int, ...]) -> shapely.Polygon:
    rows, columns = shape
    corners = apply(transform, np.array([0, columns, columns, 0]), np.array([0, 0, rows, rows]))
    return shapely.Polygon(np.column_stack(corners))


def reprojected(polygon: shapely.Polygon, source: CRS, target: CRS) -> shapely.Polygon:
    """A polygon in another system, its edges free to bend; empty if it has no place there."""
    if source == target:
        return polygon
    ring = shapely.get_coordinates(polygon.segmentize(polygon.length / 64))
    ring = np.column_stack(transformer(source, target).transform(*ring.T))
    return shapely.Polygon(ring).buffer(0) if np.isfinite(ring).all() else shapely.Polygon()


def raster_crs(path: Path, raster: Any, given: str | None, key: str, notes: list[str]) -> CRS:
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError(f"{path}: has no position on the map. Georeference it, or restore its world file.")
    crs = stated_crs(path, raster.crs and raster.crs.to_wkt(version="WKT2_2019"), given, key, notes)
    west, south, east, north = outline(raster.transform, raster.shape).bounds
    if crs.is_geographic and (max(-south, north) > 91 or max(-west, east) > 361):
        cause = f"is said to be in longitude and latitude, but lies at {west:.0f}, {south:.0f}"
        raise InputError(f"{path}: {cause}, so its CRS is wrong. {crs_cure(path, key)}")
    refuse_impossible(path, horizontal(crs), (west + east) / 2, (south + north) / 2, key)
    return crs


def open_tiles(dem: Dem, notes: list[str]) -> list[Tile]:
    findings = Findings(notes=notes)
    tiles: list[Tile] = []
    for path in dem.path:
        files = findings.attempt(find_rasters, path) or []
        found = [tile for file in files if (tile := findings.attempt(_tile, file, dem, notes))]
        findings.attempt(_refuse_rivals, path, found)
        if found and found[0].path != path:
            notes.append(f"{path}: read {listing((tile.path.name for tile in found), 6)}.")
        tiles += found
    findings.stop_on_faults()
    return tiles


def _refuse_rivals(path: Path, tiles: list[Tile]) -> None:
    """A download often holds a hillshade or a surface model too, and their order says nothing."""
    outlines = np.array([reprojected(outline(t.transform, t.shape), t.crs, tiles[0].crs) for t in tiles])
    for one, other in shapely.STRtree(outlines).query(outlines).T if tiles else ():
        shared_area = outlines[one].intersection(outlines[other]).area
        if one < other and shared_area > _SAME_GROUND * min(outlines[one].area, outlines[other].area):
            first, second = tiles[one].path, tiles[other].path
            raise InputError(
                f"{path}: {first.name} and {second.name} cover the same ground. Name the one with the"
                f" elevations, as `{first.parent.name}/{first.name}` or by a wildcard, or list the tiles"
                " in order."
            )


def _tile(file: RasterFile, dem: Dem, notes: list[str]) -> Tile:
    raster_parts(file)
    path, name, findings = file.path, _variable(file, dem.variable), Findings()
    with open_raster(path, name) as raster:
        band = findings.attempt(_band, path, raster, dem.band)
        crs = findings.attempt(raster_crs, path, raster, dem.crs, "inputs.dem", notes)
        findings.stop_on_faults()
        assert band and crs
        unit_m = (
            UNIT_M[dem.vertical_unit] if dem.vertical_unit else _unit_m(path, raster.units[band - 1], crs)
        )
        scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
        if (scale, offset) != (1, 0):
            notes.append(
                f"{path}: stored values multiplied by {scale:g} and raised by {offset:g}, as it states."
            )
        if unit_m != 1:
            notes.append(f"{path}: elevations converted to metres, at {unit_m:.7g} m per unit.")
        if raster.dtypes[band - 1] == "uint8" and scale == 1:
            notes.append(
                f"{path}: holds only whole numbers up to 255. Check that it is a DEM, not a hillshade."
            )
        return Tile(
            path, name, band, horizontal(crs), raster.transform, raster.shape, scale * unit_m, offset * unit_m
        )


def _variable(file: RasterFile, chosen: str | None) -> str:
    path = file.path
    with open_raster(path, file.name) as raster:
        inside = (name for key, name in raster.tags(ns="SUBDATASETS").items() if key.endswith("_NAME"))
        names = {name.rsplit(":", 1)[-1]: name for name in inside}
        if raster.count:
            return file.name
    if chosen in names:
        return names[chosen]
    cause = (
        f"has no variable '{chosen}'.{suggestion(chosen, names)}" if chosen else "holds several variables."
    )
    cure = f"Say which holds the elevations, as `dem: {{path: {path.name}, variable: NAME}}`"
    raise InputError(f"{path}: {cause} {cure}: {listing(names)}.")


def _band(path: Path, raster: Any, chosen: int | None) -> int:
    bands = [band for band, kind in enumerate(raster.colorinterp, 1) if kind.name != "alpha"]
    if chosen in bands or (chosen is None and len(bands) == 1):
        return chosen or bands[0]
    names = listing(f"{band} ({raster.descriptions[band - 1] or 'unnamed'})" for band in bands)
    cause = f"has no band {chosen}" if chosen else f"has {len(bands)} bands"
    raise InputError(
        f"{path}: {cause}. Say which holds the elevations, as `dem: {{path: {path.name}, band: N}}`: {names}."
    )


def _unit_m(path: Path, tag: str | None, crs: CRS) -> float:
    """Metres per unit of elevation, as the band or the vertical coordinate system states it."""
    word = fold(tag or "")
    stated = [UNIT_M[unit] for unit, words in _UNIT_WORDS.items() if word in words.split()]
    stated += [axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"]
    if stated and math.isclose(min(stated), max(stated), rel_tol=1e-4):
        return stated[-1]
    if stated:
        cause = f"its band is in '{tag}' but its vertical coordinate system is not"
    elif word not in ("", "unknown", "unspecified", "none"):
        cause = f"its values are in '{tag}', which is not a known unit of height"
    elif crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        unit = crs.axis_info[0].unit_name
        cause = f"its coordinates are in {unit}, but its vertical unit (feet or metres) is not stated"
    else:
        return 1.0
    raise InputError(
        f"{path}: {cause}. Say which, as `dem: {{path: {path.name}, vertical_unit: ft}}` (or m, us-ft)."
    )
