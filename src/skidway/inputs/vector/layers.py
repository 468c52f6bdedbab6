"""The layers of a data set, read into columns and geometries as they stand."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from skidway.errors import InputError
from skidway.inputs.findings import Findings
from skidway.inputs.offline import GDAL_OFFLINE
from skidway.inputs.tables.table import Cell
from skidway.inputs.vector.formats import FORMATS, refuse_disguised
from skidway.inputs.vector.kml_descriptions import described
from skidway.inputs.vector.parts import check_parts, part, without_linked_crs
from skidway.model import Array
from skidway.text import GUESSED, fold, tidy

_VAGUE_CODE_PAGES = (0, 0x57)  # in a .dbf header: none, and "whatever this computer uses"


class Contents(NamedTuple):
    headings: list[str]
    columns: list[list[Cell]]
    features: int
    shapes: Array | None
    crs: Any
    found: Findings  # what is worth saying, if this layer is the one that is used


@dataclass
class Layer:
    file: Path  # a private copy
    shown: Path  # the input as the user knows it
    name: str
    geometry: str | None  # its type as GDAL words it; None for a table
    encoding: str | None = None
    has_own_crs: bool = True

    @property
    def format(self) -> str:
        return FORMATS[self.file.suffix.lower()].name

    @cached_property
    def contents(self) -> Contents:
        found = Findings()
        check_parts(self.file, self.shown, found.warnings)
        with _reading(self.file, self.shown):
            return self._parquet(found) if self.format == "GeoParquet" else self._by_gdal(found)

    def _parquet(self, found: Findings) -> Contents:
        frame = gpd.read_parquet(self.file) if self.geometry else pd.read_parquet(self.file)
        frame = frame.reset_index(drop=not any(frame.index.names))
        shapes, crs = None, None
        if self.geometry:
            shapes, crs = frame.geometry.to_numpy(), frame.crs
            frame = frame.select_dtypes(exclude="geometry")
        columns = [[_cell(value) for value in frame[name]] for name in frame]
        return Contents([tidy(str(name)) for name in frame], columns, len(frame), shapes, crs, found)

    def _by_gdal(self, found: Findings) -> Contents:
        guess, location = not self.encoding and self._lacks_code_page(), _location(self.file)
        meta, fids, wkb, fields = pyogrio.raw.read(
            location,
            layer=self.name,
            encoding="ISO-8859-1" if guess else self.encoding,
            return_fids=True,
            datetime_as_string=True,
        )
        headings, values = list(meta["fields"]), [list(column) for column in fields]
        if guess:
            headings, *values = _decoded(self.shown, [headings, *values], found.notes)
        fid = pyogrio.read_info(location, layer=self.name)["fid_column"]
        if fid and fid not in headings:  # A GIS shows it as a column.
            headings, values = [*headings, fid], [*values, list(fids)]
        headings = [tidy(heading) for heading in headings]
        columns = [[_cell(value) for value in column] for column in values]
        if self.format in ("KML", "KMZ"):
            headings, columns = _placemark_columns(headings, columns)
        shapes = None if wkb is None else self._shapes(wkb)
        return Contents(
            headings, columns, len(fids), shapes, meta["crs"] if self.has_own_crs else None, found
        )

    def _shapes(self, wkb: Array) -> Array:
        try:
            return shapely.from_wkb(wkb, on_invalid="fix")
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            raise InputError(
                f"{self.shown}: holds curved or 3D surfaces ({error}). Export it as plain polygons."
            ) from error

    def _lacks_code_page(self) -> bool:
        """Whether this is a shapefile whose encoding is stated neither in a .cpg file nor in its .dbf."""
        table = part(self.file, ".dbf")
        if self.format not in ("Shapefile", "dBase") or table is None or part(self.file, ".cpg"):
            return False
        with table.open("rb") as file:
            return file.read(30).ljust(30, b"\0")[29] in _VAGUE_CODE_PAGES


def layers_of(file: Path, shown: Path, encoding: str | None) -> list[Layer]:
    """Nothing but their names is read yet."""
    refuse_disguised(file, shown)
    kind = FORMATS[file.suffix.lower()].name
    if kind in ("Shapefile", "dBase", "MapInfo"):
        check_parts(file, shown, [])  # GDAL's own message does not name the part that is missing.
    with _reading(file, shown):
        if kind == "GeoParquet":
            is_spatial = b"geo" in (pyarrow.parquet.read_schema(file).metadata or {})
            return [Layer(file, shown, file.stem, "Unknown" if is_spatial else None)]
        has_own_crs = not (kind == "GeoJSON" and without_linked_crs(file))
        listed = pyogrio.list_layers(_location(file))
    return [Layer(file, shown, name, geometry, encoding, has_own_crs) for name, geometry in listed]


def _location(file: Path) -> str:
    """pyogrio takes a ! for the end of an archive's name, except in a path of GDAL's own."""
    return f"/vsisubfile/0_0,{file}" if "!" in str(file) else str(file)


@contextmanager
def _reading(file: Path, shown: Path) -> Iterator[None]:
    before = {name: pyogrio.get_gdal_config_option(name) for name in GDAL_OFFLINE}
    pyogrio.set_gdal_config_options(GDAL_OFFLINE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about M values and open rings, which are dropped and closed
            yield
    except UnicodeError as error:
        cure = "Give its code page as `encoding` in the config, or export it again as UTF-8"
        raise InputError(f"{shown}: its text is not in the encoding that it states. {cure}.") from error
    except (DataSourceError, DataLayerError, OSError, ValueError, pyarrow.ArrowException) as error:
        cause = str(error).split(";")[0].rstrip(".").replace(str(file), file.name)
        cure = "Check that it is whole, or export it again as a GeoPackage"
        raise InputError(f"{shown}: cannot be read as a vector layer ({cause}). {cure}.") from error
    finally:
        pyogrio.set_gdal_config_options(before)


def _placemark_columns(headings: list[str], columns: list[list[Cell]]) -> tuple[list[str], list[list[Cell]]]:
    if "id2" in headings:  # The user's `id` was renamed to make way for the placemark's.
        headings = [{"id": "placemark", "id2": "id"}.get(name, name) for name in headings]
    table = dict(zip(headings, columns, strict=True))
    descriptions = next((cells for name, cells in table.items() if name.lower() == "description"), [])
    rows = [described(str(text)) for text in descriptions]
    filled = {fold(name) for name, cells in table.items() if any(cell != "" for cell in cells)}
    for name in dict.fromkeys(name for row in rows for name in row):
        if name not in table or fold(name) not in filled:
            table[name] = [row.get(name, "") for row in rows]
    return list(table), list(table.values())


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
    return "" if value is None or value is pd.NaT or value is pd.NA else tidy(str(value))
