"""The vector formats that are accepted, the files that make up each, and a private copy to read them from.

GDAL is shown only that copy. It can then read no file that was not hashed, and write none beside the inputs.
"""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from skidway.errors import InputError
from skidway.inputs import archives
from skidway.inputs.tables.files import TABLE_SUFFIXES
from skidway.text import listing


class Format(NamedTuple):
    name: str
    # How its files begin. GDAL chooses a driver by content, and some drivers read other files or a server.
    start: bytes = b""
    sidecars: tuple[str, ...] = ()  # in place of the suffix
    appended: tuple[str, ...] = ()  # to the whole name


def _xml(root: str) -> bytes:
    return rb"(<\?.*?\?>\s*|<!--.*?-->\s*)*<([\w-]+:)?" + root.encode() + rb"[\s>/]"


_SQLITE = {"start": rb"SQLite format 3", "appended": ("-wal", "-journal")}
_GEOJSON = Format("GeoJSON", rb"\x1e?\{")
_PARQUET = Format("GeoParquet", rb"PAR1")
FORMATS = {
    ".gpkg": Format("GeoPackage", **_SQLITE),  # type: ignore[arg-type]
    ".sqlite": Format("SpatiaLite", **_SQLITE),  # type: ignore[arg-type]
    ".shp": Format("Shapefile", rb"\0\0\x27\x0a", (".shx", ".dbf", ".prj", ".cpg")),
    ".dbf": Format("dBase", rb"[\x02-\x05\x30-\x32\x43\x83\x8b\xf5]", (".cpg",)),
    ".gdb": Format("file geodatabase"),
    **dict.fromkeys((".geojson", ".json", ".geojsonl", ".geojsons", ".topojson"), _GEOJSON),
    ".fgb": Format("FlatGeobuf", rb"fgb"),
    **dict.fromkeys((".parquet", ".geoparquet"), _PARQUET),
    ".kml": Format("KML", _xml("kml")),
    ".kmz": Format("KMZ", rb"PK"),
    ".gpx": Format("GPX", _xml("gpx")),
    ".gml": Format("GML", _xml(r"\w*(FeatureCollection|featureMembers?)"), (".xsd",)),
    ".tab": Format("MapInfo", rb"!table", (".dat", ".dbf", ".map", ".id", ".ind")),
    ".mif": Format("MapInfo", rb"version", (".mid",)),
    ".dxf": Format("DXF", rb"(999|0)\s"),
}
_ACCEPTED = listing(dict.fromkeys(one.name for one in FORMATS.values()), 20)


def vector_parts(path: Path) -> list[Path]:
    """Every file that reading this input reads."""
    suffix = path.suffix.lower()
    if path.is_dir() and suffix == ".gdb":
        return sorted(file for file in path.iterdir() if file.is_file() and file.suffix != ".lock")
    if path.is_dir():
        return [part for one in _data_sets(sorted(path.iterdir())) for part in vector_parts(one)]
    if suffix not in FORMATS:
        return [path]
    names = [path.stem + ending for ending in FORMATS[suffix].sidecars]
    names += [path.name + ending for ending in FORMATS[suffix].appended]
    wanted = {name.lower() for name in names}
    beside = [file for file in sorted(path.parent.iterdir()) if file.name.lower() in wanted]
    # Where two data sets differ only in the case of their names, each keeps to its own parts.
    own = [file for file in beside if file.name.startswith(path.stem)]
    others = [file for file in beside if file.name.lower() not in {one.name.lower() for one in own}]
    return [path, *(file for file in (*own, *others) if file.is_file() and file.stat().st_size)]


@contextmanager
def private_copy(path: Path) -> Iterator[list[Path]]:
    """The data sets and tables that an input holds, copied or unzipped into a temporary folder."""
    if not (path.is_dir() or archives.is_zip(path) or path.suffix.lower() in FORMATS):
        raise InputError(
            f"{path}: is not a kind of layer that Skidway reads. Export it as one of: {_ACCEPTED}."
        )
    with tempfile.TemporaryDirectory(prefix="skidway-") as scratch:
        if archives.is_zip(path):
            # A zipped geodatabase may lack its folder, and be known by the archive's name alone.
            archives.extract(path, Path(scratch, path.stem if path.stem.endswith(".gdb") else ""))
        else:
            for part in vector_parts(path):
                copy = Path(scratch, part.relative_to(path.parent))
                copy.parent.mkdir(exist_ok=True)
                shutil.copyfile(part, copy)
        files = sorted(Path(scratch).rglob("*"))
        found = _data_sets([file for file in files if not archives.is_clutter(file.relative_to(scratch))])
        if archives.is_zip(path) and not found:
            found = [file for file in files if file.suffix.lower() in TABLE_SUFFIXES and _is_table(file)]
        yield found


def _is_table(file: Path) -> bool:
    return file.suffix.lower() != ".txt" and not archives.is_clutter(Path(file.parent.name, file.name))


def _data_sets(files: list[Path]) -> list[Path]:
    """Of the files in a folder or zip, those that are a data set's main part."""
    found = [file for file in files if file.suffix.lower() in FORMATS and not file.name.startswith(".")]
    owners = {file.with_suffix("") for file in found if file.suffix.lower() in (".shp", ".tab")}
    found = [file for file in found if not (file.suffix.lower() == ".dbf" and file.with_suffix("") in owners)]
    return [file for file in found if file.suffix.lower() != ".json" or _has_features(file)]


def _has_features(file: Path) -> bool:
    """Portals add their metadata as .json too."""
    return file.is_file() and re.search(rb'"(features|Feature|Topology)"', file.read_bytes()) is not None


def refuse_disguised(file: Path, shown: Path) -> None:
    """Refuse a file whose content is not of the format that its name states."""
    expected = FORMATS[file.suffix.lower()]
    if file.is_dir():
        return
    with file.open("rb") as opened:
        head = opened.read(20_000)
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        head = head.decode("utf-16", errors="ignore").encode()
    if not re.match(rb"(\xef\xbb\xbf)?\s*" + expected.start, head, re.IGNORECASE | re.DOTALL):
        cause = f"cannot be read as a vector layer (it is not a {expected.name} file, as its name says)"
        raise InputError(f"{shown}: {cause}. Export the layer again as a GeoPackage.")
