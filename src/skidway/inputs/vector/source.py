"""A vector file or table opened for one input: the layers that fit its role, as one table and its shapes."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from skidway.config.sources import Source
from skidway.errors import InputError
from skidway.inputs.findings import Findings
from skidway.inputs.tables.files import TABLE_SUFFIXES, read_table
from skidway.inputs.tables.table import Cell, Table
from skidway.inputs.vector.formats import private_copy
from skidway.inputs.vector.layers import Layer, layers_of
from skidway.model import Array
from skidway.text import fold, listing, require_file, suggestion

POINTS, LINES, POLYGONS = 0, 1, 2
KINDS = ("points", "lines", "polygons")

_AXES = (("x", "y"), ("easting", "northing"), ("point_x", "point_y"), ("xcoord", "ycoord"), ("east", "north"))
_DEGREES = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))
_TYPE_WORDS = {"Point": POINTS, "Line": LINES, "Curve": LINES, "Polygon": POLYGONS, "Surface": POLYGONS}
_GPX_VERTICES = ("route_points", "track_points")  # the routes and tracks again, point by point
_OF_A_PLAN = {"roads", "spurs", "landings", "sites"}  # as a proposal, a plan.gpkg stands for its roads
_IN_FOLDERS = ("KML", "KMZ", "GPX")  # formats whose layers are only a way of filing features


def open_source(
    source: Source, key: str | None, kinds: tuple[int, ...], expected: list[str], found: Findings
) -> tuple[Table, Array | None, Any]:
    """A layer's attributes, its geometries if it has any, and its own coordinate system if it has one.

    Of several layers, those are read that have geometries of the `kinds` wanted, or else `expected` columns.
    """
    path = source.path
    headings = [*expected, *(name for pair in _axes(source) if kinds for name in pair)]
    require_file(path)
    if path.suffix.lower() in TABLE_SUFFIXES:
        return _open_table(source, path, path, headings, found), None, None
    try:
        with private_copy(path) as files:
            if len(files) == 1 and files[0].suffix.lower() in TABLE_SUFFIXES:
                return _open_table(source, files[0], path, headings, found), None, None
            layers = [
                layer
                for file in files
                if file.suffix.lower() not in TABLE_SUFFIXES
                for layer in layers_of(
                    file, path if file.name == path.name else path / file.name, source.encoding
                )
            ]
            return _joined(source, _chosen(source, key, layers, kinds, expected, found), found)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a readable file.") from error


def open_features(
    source: Source, key: str | None, kinds: tuple[int, ...], expected: list[str], found: Findings
) -> tuple[Table, Array, Any]:
    """As `open_source`, with a table's coordinates made into points."""
    table, shapes, crs = open_source(source, key, kinds, expected, found)
    if shapes is not None:
        return table, shapes, crs
    pair = next((pair for pair in _axes(source) if all(map(table.has, pair))), _axes(source)[0])
    table.require(*pair)
    table.numeric = list(pair)
    x, y = (table.numbers(name, signed=True) for name in pair)
    if np.isnan(x + y).any():
        raise InputError()  # the rows are among the findings already
    if pair in _DEGREES and not source.crs:
        found.notes.append(f"{source.path}: {pair[0]} and {pair[1]} were taken as WGS 84 degrees.")
        crs = "EPSG:4326"
    return table, shapely.points(x, y), crs


def _axes(source: Source) -> list[tuple[str, str]]:
    """The headings that a table's coordinates may have."""
    if source.x_column or source.y_column:
        return [(source.x_column or "x", source.y_column or "y")]
    return [*_AXES, *_DEGREES]


def _open_table(source: Source, file: Path, shown: Path, expected: list[str], found: Findings) -> Table:
    """`file` is the table itself, or its copy from the zip `shown`."""
    own = Findings()
    options = {"sheet": _one_sheet(source), "encoding": source.encoding, "decimal": source.decimal}
    table = own.attempt(read_table, file, expected, own, **options)
    found.notes += [note.replace(str(file), str(shown)) for note in own.notes]
    faults = [fault.replace(str(file), str(shown)) for fault in own.faults]
    if table is None:
        raise InputError(*faults)
    found.faults += faults
    table.path, table.findings = shown, found
    return table


def _one_sheet(source: Source) -> str | None:
    if len(source.layers) > 1:
        raise InputError(f"{source.path}: `layer` lists several sheets, but a table has one. Keep one.")
    return source.layers[0] if source.layers else None


def _chosen(
    source: Source,
    key: str | None,
    layers: list[Layer],
    kinds: tuple[int, ...],
    expected: list[str],
    found: Findings,
) -> list[Layer]:
    path = source.path
    if not layers:
        raise InputError(f"{path}: holds no vector layer. Export the layer again as a GeoPackage.")
    if source.layers:
        return [_named(path, key, layers, name) for name in source.layers]
    if key is None and {layer.name for layer in layers} >= _OF_A_PLAN:
        return [_named(path, key, layers, "roads")]
    usable = [layer for layer in layers if layer.geometry or not kinds] or layers
    if len(usable) == 1:
        return usable
    usable = [layer for layer in usable if not (layer.format == "GPX" and layer.name in _GPX_VERTICES)]
    fitting = _fitting(usable, kinds, expected)
    in_folders = len({layer.file for layer in fitting}) == 1 and fitting[0].format in _IN_FOLDERS
    wanted = " or ".join(KINDS[kind] for kind in kinds) or "the columns that are named"
    if len(fitting) == 1:
        found.notes.append(f"{path}: read layer '{fitting[0].name}', the only one with {wanted} that fit.")
    elif in_folders:
        counts = listing((f"'{layer.name}' ({layer.contents.features:,})" for layer in fitting), 30)
        found.notes.append(f"{path}: read {counts} together. To take only some, list them as `layer`.")
    else:
        cause = "has several layers." if fitting else f"has no layer with {wanted}."
        raise InputError(f"{path}: {cause} {_choose(path, key, fitting or usable)}")
    return fitting


def _named(path: Path, key: str | None, layers: list[Layer], name: str) -> Layer:
    same = [layer for layer in layers if layer.name == name]
    if len(same) > 1:
        raise InputError(f"{path}: holds two layers named '{name}'. Keep one, or rename one.")
    if not same:
        hint = suggestion(name, [layer.name for layer in layers])
        raise InputError(f"{path}: has no layer '{name}'.{hint} {_choose(path, key, layers)}")
    return same[0]


def _choose(path: Path, key: str | None, layers: list[Layer]) -> str:
    names = listing([layer.name for layer in layers if layer.geometry] or [one.name for one in layers], 30)
    if key is None:
        return f"Say which with --layer: {names}."
    return (
        f"Say which, or list several, as `{key.split('.')[-1]}: {{path: {path.name}, layer: NAME}}`: {names}."
    )


def _fitting(layers: list[Layer], kinds: tuple[int, ...], expected: list[str]) -> list[Layer]:
    """The layers with the first of `kinds` that any has, unless only others have the `expected` columns."""

    def has_columns(layer: Layer) -> bool:
        return {fold(name) for name in expected if name} <= set(map(fold, layer.contents.headings))

    if not kinds:
        return list(filter(has_columns, layers))
    by_kind = [[layer for layer in layers if _holds(layer, kind)] for kind in kinds]
    by_kind = [alike for alike in by_kind if alike]
    if len(by_kind) > 1:
        with_columns = [alike for alike in by_kind if any(map(has_columns, alike))]
        if len(with_columns) > 1 and layers[0].format not in _IN_FOLDERS:
            return [layer for alike in with_columns for layer in alike]
        by_kind = with_columns or by_kind
    return by_kind[0] if by_kind else []


def _holds(layer: Layer, kind: int) -> bool:
    """Reads the layer only if its stated type leaves that possible."""
    stated = {of_word for word, of_word in _TYPE_WORDS.items() if word in (layer.geometry or "")}
    if stated and kind not in stated:
        return False
    shapes = layer.contents.shapes
    return shapes is not None and bool((shapely.get_dimensions(shapes) == kind).any())


def _joined(source: Source, layers: list[Layer], found: Findings) -> tuple[Table, Array | None, Any]:
    """The features of the layers, one after another. A column that a layer lacks is empty there."""
    parts = [layer.contents for layer in layers]
    first = parts[0]
    for layer, contents in zip(layers, parts, strict=True):
        found.notes += contents.found.notes
        found.warnings += contents.found.warnings
        same_crs = contents.crs == first.crs or (
            contents.crs and first.crs and CRS(contents.crs) == first.crs
        )
        if not same_crs or (contents.shapes is None) != (first.shapes is None):
            raise InputError(
                f"{source.path}: layers '{layers[0].name}' and '{layer.name}' differ in their coordinate"
                " systems. Merge them in a GIS."
            )
    headings, columns = first.headings, first.columns
    if len(parts) > 1:
        tables = [dict(zip(contents.headings, contents.columns, strict=True)) for contents in parts]
        headings = list(dict.fromkeys(name for table in tables for name in table))
        blanks: list[list[Cell]] = [[""] * contents.features for contents in parts]
        columns = [
            [cell for table, blank in zip(tables, blanks, strict=True) for cell in table.get(name, blank)]
            for name in headings
        ]
    table = Table(
        source.path,
        headings,
        list(columns),
        list(range(1, sum(contents.features for contents in parts) + 1)),
        found,
        row_word="feature",
        decimal={"point": ".", "comma": ",", None: None}[source.decimal],
        usual_decimal=".",
    )
    shapes = [contents.shapes for contents in parts if contents.shapes is not None]
    return table, np.concatenate(shapes) if shapes else None, first.crs
