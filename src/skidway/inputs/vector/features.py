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
from skidway.inputs.coordinates.crs import LONLAT, crs_cure, horizontal, stated_crs, transformer
from skidway.inputs.findings import Findings
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.source import KINDS, LINES, POLYGONS, open_features
from skidway.model import Array

_SWAPPED = "longitude and latitude (x and y) are swapped. Swap them back: longitude, or easting, comes first"


@dataclass(frozen=True)
class Features:
    """`shapes[i]` belongs to row i of the table; None where the feature has no geometry."""

    table: Table
    shapes: Array
    crs: CRS
    key: str | None  # the layer's place in the config
    as_drawn: Array | None = None  # the shapes before any repair, with their heights

    def with_heights(self, crs: CRS) -> Array:
        """Those of the shapes that have heights, in another system but with the heights as they are."""
        shapes = np.array([]) if self.as_drawn is None else self.as_drawn[shapely.has_z(self.as_drawn)]
        move = transformer(self.crs, crs).transform
        return shapely.transform(shapes, lambda x, y, z: (*move(x, y), z), include_z=True, interleaved=False)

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
    source: Source,
    key: str | None,
    kinds: tuple[int, ...],
    expected: list[str],
    findings: Findings,
    timber_column: str | None = None,
) -> Features:
    """The features of one of `kinds`, in their own system. The `expected` columns mark a table's header.

    Features of other kinds are left out, unless they have a value in `timber_column`.
    """
    table, as_drawn, own = open_features(source, key, kinds, expected, findings)
    shapes = shapely.force_2d(as_drawn)
    checks = Findings()
    crs = checks.attempt(stated_crs, source.path, own, source.crs, key, findings.notes)
    wanted = checks.attempt(_of_one_kind, table, shapes, kinds, timber_column)
    checks.stop_on_faults()
    assert crs and wanted is not None
    table, shapes = table.only(wanted), shapes[wanted]
    if crs.is_geographic:
        x, y = np.abs(shapely.bounds(shapes)).reshape(-1, 2, 2).max(axis=1).T
        if (wrong := (x > 360) | (y > 90)).any():
            cure = crs_cure(source.path, key)
            cause = f"coordinates are not longitude and latitude, as the layer's CRS says. {cure}"
            cause = f"{_SWAPPED}." if (x[wrong] <= 90).all() and (y[wrong] <= 180).all() else cause
            raise InputError(f"{table.place(np.flatnonzero(wrong))}: {cause}")
    return Features(table, shapes, horizontal(crs), key, as_drawn[wanted])


def read_lines(path: Path, layer: str | None, notes: list[str]) -> Features:
    """A drawn proposal: a file that the config does not name."""
    findings = Findings(notes=notes, warnings=notes)
    lines = findings.attempt(read_features, Source(path=path, layer=layer), None, (LINES,), [], findings)
    findings.stop_on_faults()
    assert lines
    if not lines.present.any():
        raise InputError(f"{path}: holds no lines. Draw the roads as lines, and save the layer.")
    return lines


def whereabouts(shape: shapely.Geometry, crs: CRS) -> tuple[float, float]:
    """Longitude and latitude of a geometry's middle."""
    west, south, east, north = shape.bounds
    return transformer(crs, LONLAT).transform((west + east) / 2, (south + north) / 2)


def _transformed(shapes: Array, source: CRS, target: CRS) -> Array:
    if source == target:
        return shapes.copy()
    return shapely.transform(shapes, transformer(source, target).transform, interleaved=False)


def _of_one_kind(table: Table, shapes: Array, kinds: tuple[int, ...], timber_column: str | None) -> Array:
    """Which features are wanted. Repairs `shapes` in place, leaving None for those that come to nothing."""
    shapes[shapely.is_empty(shapes)] = None
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(coordinates).all(axis=1)]] = None
    dimension = shapely.get_dimensions(shapes)
    has_timber = np.zeros(len(shapes), bool)
    if timber_column:
        has_timber = np.array([text.strip("0.,") != "" for text in table.texts(timber_column)], bool)
    # The first kind that has timber, or else that is there at all.
    kind = max(kinds, key=lambda kind: (has_timber[dimension == kind].any(), (dimension == kind).any()))
    other = (dimension >= 0) & (dimension != kind)
    found = " and ".join(KINDS[one] for one in np.unique(dimension[other]))
    refused = other & has_timber if (dimension == kind).any() else other
    if refused.any():
        wanted = KINDS[kind] if (dimension == kind).any() else " or ".join(KINDS[kind] for kind in kinds)
        cure = "Convert them in a GIS, remove them, or name another layer"
        raise InputError(f"{table.place(np.flatnonzero(refused))}: {found} where {wanted} belong. {cure}.")
    text = f"{found}, left out because only the {KINDS[kind]} fit this input."
    if kind == POLYGONS and (dimension == LINES).any():
        table.findings.warnings.append(
            f"{table.place(np.flatnonzero(other))}: {text} Close any that is an outline."
        )
    else:
        table.note(other, text)
    shapes[other], dimension[other] = None, -1
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = [_parts_of_kind(shape, kind) for shape in shapes[mixed]]
    table.note(mixed, f"a collection of geometries, of which the {KINDS[kind]} were kept.")
    broken = (dimension >= 0) & ~shapely.is_valid(shapes)
    table.note(broken, "invalid geometry (self-intersecting or collapsed) was repaired.")
    _valid(shapes)
    return ~other


def _parts_of_kind(collection: shapely.Geometry, kind: int) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(collection))
    gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[kind]
    return gather(parts[shapely.get_dimensions(parts) == kind])


def _valid(shapes: Array) -> Array:
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes[shapely.is_empty(shapes)] = None
    return shapes
