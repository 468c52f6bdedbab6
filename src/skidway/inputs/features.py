"""A layer's geometries: placed in the metric system, repaired, and of the kind that is wanted."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from skidway.config.sources import Source
from skidway.errors import InputError
from skidway.inputs.crs import LONLAT, crs_cure, horizontal, stated_crs, transformer
from skidway.inputs.findings import Findings
from skidway.inputs.table import Table
from skidway.inputs.vector_files import open_features
from skidway.model import Array

POINTS, LINES, POLYGONS = 0, 1, 2
_KINDS = ("points", "lines", "polygons")
_SWAPPED = "longitude and latitude (x and y) are swapped. Swap them back: longitude, or easting, comes first"


@dataclass(frozen=True)
class Features:
    """`shapes[i]` belongs to row i of the table; None where the feature has no geometry."""

    table: Table
    shapes: Array
    crs: CRS
    key: str | None  # the layer's place in the config

    @property
    def present(self) -> Array:
        return ~shapely.is_missing(self.shapes)

    def to_crs(self, crs: CRS) -> "Features":
        shapes = _transformed(self.shapes, self.crs, crs)
        lost = self.present & ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
        if lost.any():
            cause = f"cannot be placed near the forest when read as {self.crs.name}."
            raise InputError(
                f"{self.table.place(np.flatnonzero(lost))}: {cause} {crs_cure(self.table.path, self.key)}"
            )
        return replace(self, shapes=_valid(shapes), crs=crs)

    def meets(self, region: shapely.Geometry, crs: CRS, swapped: bool = False) -> Array:
        shapes = shapely.transform(self.shapes, np.fliplr) if swapped else self.shapes
        shapes = _transformed(shapes, self.crs, crs)
        shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
        return shapely.intersects(region, shapes)

    def refuse_swapped(self, region: shapely.Geometry, crs: CRS) -> None:
        """Name the features that miss `region` but would meet it with their axes exchanged."""
        astray = self.present & ~self.meets(region, crs)
        if astray.any() and (swapped := astray & self.meets(region, crs, swapped=True)).any():
            raise InputError(f"{self.table.place(np.flatnonzero(swapped))}: {_SWAPPED}.")

    def frame(self, **columns: Any) -> gpd.GeoDataFrame:
        """The features that have a geometry, a row for each part; the index is the row in the table."""
        frame = gpd.GeoDataFrame(columns, geometry=self.shapes, crs=self.crs)
        self.table.note(~self.present, "no geometry, so left out.")
        return frame[self.present].explode()


def read_features(
    source: Source, key: str | None, kinds: tuple[int, ...], expected: list[str], findings: Findings
) -> Features:
    """A layer of one of `kinds`, in its own system. The `expected` columns mark a table's header."""
    table, shapes, own = open_features(source, key, expected, findings)
    checks = Findings()
    crs = checks.attempt(stated_crs, source.path, own, source.crs, key, findings.notes)
    checks.attempt(_keep_one_kind, table, shapes, kinds)
    checks.stop_on_faults()
    assert crs
    if crs.is_geographic:
        x, y = np.abs(shapely.bounds(shapes)).reshape(-1, 2, 2).max(axis=1).T
        if (wrong := (x > 360) | (y > 90)).any():
            cure = crs_cure(source.path, key)
            cause = f"coordinates are not longitude and latitude, as the layer's CRS says. {cure}"
            cause = f"{_SWAPPED}." if (x[wrong] <= 90).all() and (y[wrong] <= 180).all() else cause
            raise InputError(f"{table.place(np.flatnonzero(wrong))}: {cause}")
    return Features(table, shapes, horizontal(crs), key)


def read_lines(
    path: Path | str, crs: Any, layer: str | None = None, notes: list[str] | None = None
) -> gpd.GeoDataFrame:
    """A drawn proposal as single lines in `crs`, with `feature` (its number) and its columns as text."""
    findings = Findings(notes=[] if notes is None else notes)
    source = Source(path=Path(path), layer=layer)
    lines = findings.attempt(read_features, source, None, (LINES,), [], findings)
    findings.stop_on_faults()
    assert lines
    if not lines.present.any():
        raise InputError(f"{path}: holds no lines. Draw the roads as lines, and save the layer.")
    table = lines.table
    columns = {name.lower(): table.texts(name) for name in table.headings if name.lower() != "geometry"}
    frame = lines.to_crs(CRS.from_user_input(crs)).frame(**columns | {"feature": table.rows})
    return frame.reset_index(drop=True)


def whereabouts(shape: shapely.Geometry, crs: CRS) -> tuple[float, float]:
    """Longitude and latitude of a geometry's middle."""
    west, south, east, north = shape.bounds
    return transformer(crs, LONLAT).transform((west + east) / 2, (south + north) / 2)


def _transformed(shapes: Array, source: CRS, target: CRS) -> Array:
    if source == target:
        return shapes.copy()
    return shapely.transform(shapes, transformer(source, target).transform, interleaved=False)


def _keep_one_kind(table: Table, shapes: Array, kinds: tuple[int, ...]) -> None:
    """Repair `shapes` in place, leaving None for those that come to nothing."""
    shapes[shapely.is_empty(shapes)] = None
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(coordinates).all(axis=1)]] = None
    dimension = shapely.get_dimensions(shapes)
    kind = max(kinds, key=lambda kind: (dimension == kind).sum())
    if (wrong := (dimension >= 0) & (dimension != kind)).any():
        found = _KINDS[dimension[wrong][0]]
        wanted = _KINDS[kind] if (dimension == kind).any() else " or ".join(_KINDS[kind] for kind in kinds)
        cure = "Convert them in a GIS, remove them, or name another layer"
        raise InputError(f"{table.place(np.flatnonzero(wrong))}: {found} where {wanted} belong. {cure}.")
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = [_parts_of_kind(shape, kind) for shape in shapes[mixed]]
    table.note(mixed, f"a collection of geometries, of which the {_KINDS[kind]} were kept.")
    broken = (dimension >= 0) & ~shapely.is_valid(shapes)
    table.note(broken, "invalid geometry (self-intersecting or collapsed) was repaired.")
    _valid(shapes)


def _parts_of_kind(collection: shapely.Geometry, kind: int) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(collection))
    gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[kind]
    return gather(parts[shapely.get_dimensions(parts) == kind])


def _valid(shapes: Array) -> Array:
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes[shapely.is_empty(shapes)] = None
    return shapes
