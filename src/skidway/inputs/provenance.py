"""Which files the readers depend on, so that reruns and records follow them exactly."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from skidway.config.settings import Settings
from skidway.config.sources import Source

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_RASTER_PARTS = (".prj", ".hdr", ".ige", ".wld", ".tfw", ".tifw", ".tiffw", ".blw")
_APPENDED = (".aux.xml", ".msk", "-wal")
_STANDALONE = (".gpkg", ".geojson", ".json", ".kml", ".kmz", ".zip", ".csv", ".tsv", ".xlsx")
_VRT_MEMBERS = ("SourceFilename", "SourceDataset", "SrcDataSource")


def input_files(settings: Settings) -> list[Path]:
    """Every file that is read, with sidecars, tiles and the files inside a geodatabase."""
    if folder := settings.inputs.network:
        from skidway.inputs.network_tables import table_path

        return [table_path(folder, name) for name in ("links", "nodes")]
    paths = [value.path for _, value in settings.inputs if isinstance(value, Source)]
    paths += settings.inputs.dem.path if settings.inputs.dem else ()
    return sorted({file for path in paths for file in _with_parts(path, set())})


def _with_parts(path: Path, seen: set[Path]) -> Iterator[Path]:
    if path.resolve() in seen or not path.exists():
        return
    seen.add(path.resolve())
    suffix = path.suffix.lower()
    if path.is_dir() or suffix == ".adf":  # a geodatabase or an Esri grid
        folder = path if path.is_dir() else path.parent
        yield from (file for file in folder.iterdir() if file.is_file() and file.suffix != ".lock")
        return
    yield path
    parts = _SHAPEFILE_PARTS if suffix in (".shp", ".dbf") else () if suffix in _STANDALONE else _RASTER_PARTS
    names = [path.stem + spelt for part in parts for spelt in (part, part.upper())]
    names += [path.name + part for part in _APPENDED]
    yield from (file for file in map(path.with_name, names) if file.is_file() and file.stat().st_size)
    if suffix == ".vrt":
        try:
            members = [
                member.text or "" for member in ElementTree.parse(path).iter() if member.tag in _VRT_MEMBERS
            ]
        except ElementTree.ParseError:
            members = []  # the reader says what is wrong with it
        for member in members:
            yield from _with_parts(path.parent / member, seen)
