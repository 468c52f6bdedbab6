"""Vector files, and tables of x and y, opened into geometries and attributes as they stand."""

import math
import warnings
import zipfile
from numbers import Integral, Real
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from skidway.config.sources import Source
from skidway.errors import InputError
from skidway.inputs.findings import Findings
from skidway.inputs.table import Cell, Table
from skidway.inputs.table_files import TABLE_SUFFIXES, read_table
from skidway.model import Array
from skidway.text import GUESSED, listing, require_file, suggestion, tidy

_AXES = (("x", "y"), ("easting", "northing"), ("point_x", "point_y"), ("xcoord", "ycoord"), ("east", "north"))
_DEGREES = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))
_VAGUE_CODE_PAGES = (0, 0x57)  # in a .dbf header: none, and "whatever this computer uses"


def open_source(
    source: Source, key: str | None, expected: list[str], found: Findings
) -> tuple[Table, Array | None, Any]:
    """A layer's attributes, its geometries if it has any, and its own coordinate system if it has one."""
    require_file(source.path)
    if source.path.suffix.lower() in TABLE_SUFFIXES:
        options = {"sheet": source.layer, "encoding": source.encoding, "decimal": source.decimal}
        return read_table(source.path, expected, found, **options), None, None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about M values and open rings, which are dropped and closed
            return _open_layer(source, key, found)
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, OSError) as error:
        cause = (
            "its .shx file is missing or damaged"
            if ".shx" in str(error)
            else str(error).split(";")[0].rstrip(".")
        )
        cure = "Keep all its parts together, or export it again as a GeoPackage"
        raise InputError(f"{source.path}: cannot be read as a vector layer ({cause}). {cure}.") from error
    except UnicodeError as error:
        cure = "Give its code page as `encoding` in the config, or export it again as UTF-8"
        raise InputError(f"{source.path}: its text is not in the encoding that it states. {cure}.") from error


def open_features(
    source: Source, key: str | None, expected: list[str], found: Findings
) -> tuple[Table, Array, Any]:
    """As `open_source`, with a table's coordinates made into points."""
    pairs = [*_AXES, *_DEGREES]
    if source.x_column or source.y_column:
        pairs = [(source.x_column or "x", source.y_column or "y")]
    table, shapes, crs = open_source(
        source, key, [*expected, *(name for pair in pairs for name in pair)], found
    )
    if shapes is not None:
        return table, shapes, crs
    pair = next((pair for pair in pairs if all(map(table.has, pair))), pairs[0])
    table.require(*pair)
    table.numeric = list(pair)
    x, y = (table.numbers(name, signed=True) for name in pair)
    if np.isnan(x + y).any():
        raise InputError()  # the rows are among the findings already
    if pair in _DEGREES and not source.crs:
        found.notes.append(f"{source.path}: {pair[0]} and {pair[1]} were taken as WGS 84 degrees.")
        crs = "EPSG:4326"
    return table, shapely.points(x, y), crs


def _open_layer(source: Source, key: str | None, found: Findings) -> tuple[Table, Array | None, Any]:
    path = source.path
    layers = _layers(path)
    spatial = [name for name, (_, has_shapes) in layers.items() if has_shapes] or list(layers)
    if not layers:
        raise InputError(f"{path}: holds no vector layer. Export the layer again as a GeoPackage.")
    name = source.layer or (spatial[0] if len(spatial) == 1 else "")
    if name not in layers:
        cause = f"has no layer '{name}'.{suggestion(name, layers)}" if name else "has several layers."
        choose = f"Say which, as `{(key or '').split('.')[-1]}: {{path: {path.name}, layer: NAME}}`"
        raise InputError(
            f"{path}: {cause} {choose if key else 'Save one on its own'}: {listing(spatial, 30)}."
        )
    location = layers[name][0]
    if path.suffix.lower() == ".shp":
        _refuse_cut_short(path)
    guess = not source.encoding and _lacks_code_page(path, location, name)
    meta, fids, wkb, fields = pyogrio.raw.read(
        location,
        layer=name,
        encoding="ISO-8859-1" if guess else source.encoding,
        force_2d=True,
        return_fids=True,
        datetime_as_string=True,
    )
    headings, columns = list(meta["fields"]), [list(values) for values in fields]
    if path.suffix.lower() in (".kml", ".kmz"):  # the user's `id` is renamed to make way for the placemark's
        headings = (
            [{"id": "placemark", "id2": "id"}.get(name, name) for name in headings]
            if "id2" in headings
            else headings
        )
    if guess:
        headings, *columns = _decoded(path, [headings, *columns], found.notes)
    if fid := pyogrio.read_info(location, layer=name)["fid_column"]:  # a GIS shows it as a column
        headings, columns = (
            (headings, columns) if fid in headings else ([*headings, fid], [*columns, list(fids)])
        )
    table = Table(
        path,
        [tidy(heading) for heading in headings],
        [[_cell(value) for value in column] for column in columns],
        list(range(1, len(fids) + 1)),
        found,
        row_word="feature",
        decimal={"point": ".", "comma": ",", None: None}[source.decimal],
        usual_decimal=".",
    )
    return table, None if wkb is None else _shapes(table, wkb), meta["crs"]


def _refuse_cut_short(path: Path) -> None:
    """GDAL reads the features lost from a file that was cut short as if they were empty."""
    with path.open("rb") as file:
        stated_bytes = 2 * int.from_bytes(file.read(28)[24:])
    if path.stat().st_size < stated_bytes:
        raise InputError(
            f"{path}: is cut short, at {path.stat().st_size:,} of {stated_bytes:,} bytes. Copy it again."
        )


def _shapes(table: Table, wkb: Array) -> Array:
    try:
        return shapely.from_wkb(wkb, on_invalid="fix")
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise InputError(
            f"{table.path}: holds curved or 3D surfaces ({error}). Export it as plain polygons."
        ) from error


def _layers(path: Path) -> dict[str, tuple[str, bool]]:
    """For each layer, where GDAL finds it and whether it has geometry."""
    # pyogrio takes a ! for the end of an archive's name, except in a path of GDAL's own.
    locations = [f"/vsisubfile/0_0,{path}" if "!" in str(path) else str(path)]
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
        kinds = (".shp", ".gdb", ".gpkg", ".geojson", ".kml")
        inside = {
            part for member in members for part in (member, member.parent) if part.suffix.lower() in kinds
        }
        locations = [f"/vsizip/{path}/{member}" for member in sorted(inside)]
    layers: dict[str, tuple[str, bool]] = {}
    for location in locations:
        for name, kind in pyogrio.list_layers(location):
            if name in layers:
                raise InputError(f"{path}: holds two layers named '{name}'. Keep one, or rename one.")
            layers[name] = (location, kind is not None)
    return layers


def _lacks_code_page(path: Path, location: str, layer: str) -> bool:
    """Whether this is a shapefile whose encoding is stated neither in a .cpg file nor in its .dbf."""
    if location.lower().endswith((".shp", ".dbf")) and path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            return _is_vague([zipfile.Path(archive, name) for name in archive.namelist()], layer)
    if path.suffix.lower() in (".shp", ".dbf") or path.is_dir():
        return _is_vague(list((path if path.is_dir() else path.parent).iterdir()), layer)
    return False


def _is_vague(files: list[Any], layer: str) -> bool:
    parts = {file.suffix.lower(): file for file in files if file.stem == layer}
    if ".cpg" in parts or ".dbf" not in parts:
        return False
    with parts[".dbf"].open("rb") as file:
        return file.read(30).ljust(30, b"\0")[29] in _VAGUE_CODE_PAGES


def _decoded(path: Path, columns: list[list[Any]], notes: list[str]) -> list[list[Any]]:
    """Text that was read byte for byte, decoded as UTF-8 if it all is, else as Windows-1252."""
    odd = {cell: cell.encode("latin-1") for column in columns for cell in column if isinstance(cell, str)}
    odd = {cell: raw for cell, raw in odd.items() if not raw.isascii()}
    try:
        texts = {cell: raw.decode() for cell, raw in odd.items()}
    except UnicodeError:
        texts = {cell: raw.decode("cp1252", errors="replace") for cell, raw in odd.items()}
        sample = next(iter(texts.values()))
        notes.append(
            f"{path}: has no .cpg file, so read as {GUESSED}. If {sample!r} looks wrong, set `encoding`."
        )
    return [
        [texts.get(cell, cell) if isinstance(cell, str) else cell for cell in column] for column in columns
    ]


def _cell(value: Any) -> Cell:
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else float(str(value))  # by way of text, a float32 1.1 stays 1.1
    return "" if value is None or value is pd.NaT else tidy(str(value))
