"""Whether the parts of a data set are all there and agree. GDAL reads on if they do not, and loses rows."""

import csv
import json
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skidway.errors import InputError
from skidway.inputs import archives

_CURE = "Restore its parts from one copy, or export the layer again as a GeoPackage"
_MIF_OBJECTS = "none|point|line|pline|region|arc|text|rect|roundrect|ellipse|multipoint|collection"


class _Dbf(NamedTuple):
    rows: int
    deleted: int


def check_parts(file: Path, shown: Path, warnings: list[str]) -> None:
    """`file` is a private copy of the data set that the user knows as `shown`."""
    if check := _CHECKS.get(file.suffix.lower()):
        check(file, shown, warnings)


def part(file: Path, suffix: str) -> Path | None:
    name = (file.stem + suffix).lower()
    return next((one for one in sorted(file.parent.iterdir()) if one.name.lower() == name), None)


def _required(file: Path, shown: Path, suffix: str) -> Path:
    if (found := part(file, suffix)) is None:
        raise InputError(f"{shown}: its {suffix} file is missing or empty. {_CURE}.")
    return found


def _dbf(table: Path, shown: Path) -> _Dbf:
    data = table.read_bytes()
    rows, header_bytes, row_bytes = struct.unpack("<IHH", data[4:12].ljust(8, b"\0"))
    end = header_bytes + rows * row_bytes
    if len(data) < end or not row_bytes:
        held = max(0, len(data) - header_bytes) // max(1, row_bytes)
        raise InputError(
            f"{shown}: its {table.suffix} file is cut short, at {held:,} of {rows:,} rows. {_CURE}."
        )
    if (extra := (len(data) - end) // row_bytes) and data[end : end + 1] == b" ":
        raise InputError(
            f"{shown}: its {table.suffix} file holds {rows + extra:,} rows but states {rows:,}. {_CURE}."
        )
    return _Dbf(rows, data[header_bytes:end:row_bytes].count(b"*"))


def _same_count(shown: Path, shapes: int, shapes_in: str, rows: int, rows_in: str) -> None:
    if shapes != rows:
        raise InputError(
            f"{shown}: the {shapes_in} holds {shapes:,} shapes and the {rows_in} {rows:,} rows, so values"
            f" would go to the wrong shapes. {_CURE}."
        )


def _shapefile(file: Path, shown: Path, warnings: list[str]) -> None:
    data = file.read_bytes()
    if len(data) < (stated := 2 * int.from_bytes(data[24:28])):
        raise InputError(f"{shown}: is cut short, at {len(data):,} of {stated:,} bytes. Copy it again.")
    index = _required(file, shown, ".shx").read_bytes()[100:]
    entries = 2 * np.frombuffer(index[: len(index) // 8 * 8], ">i4").reshape(-1, 2).astype(int)
    # Each record begins with its number and length. An editor may leave old records, but no later number.
    end = max((offset + 8 + length for offset, length in entries.tolist()), default=100)
    unlisted = end + 8 <= stated and int.from_bytes(data[end : end + 4]) > len(entries)
    lengths = [2 * int.from_bytes(data[offset + 4 : offset + 8]) for offset in entries[:, 0].tolist()]
    if unlisted or end > len(data) or (np.array(lengths) > entries[:, 1]).any():
        raise InputError(
            f"{shown}: its .shx file lists {len(entries):,} shapes, and does not fit the .shp. {_CURE}."
        )
    table = _dbf(_required(file, shown, ".dbf"), shown)
    _same_count(shown, len(entries), ".shp", table.rows, ".dbf")
    if table.deleted:
        warnings.append(
            f"{shown}: {table.deleted:,} of its {table.rows:,} features are marked as deleted in the .dbf,"
            " and were left out. Some programs still show them: export the layer again to be sure."
        )


def _table(file: Path, shown: Path, _: list[str]) -> None:
    if part(file, ".shx") and not part(file, ".shp"):
        raise InputError(f"{shown}: its .shp file is missing. {_CURE}.")
    _dbf(file, shown)


def _mapinfo_table(file: Path, shown: Path, _: list[str]) -> None:
    header = file.read_text(encoding="latin-1").lower()
    kind = re.search(r'^\s*type\s+"?(\w+)', header, re.MULTILINE)
    if not kind or kind[1] not in ("native", "dbf", "linked") or re.search(r"isseamless|create view", header):
        raise InputError(f"{shown}: only refers to other tables. Save a copy as a plain MapInfo table.")
    table = _required(file, shown, ".dbf" if kind[1] == "dbf" else ".dat")
    rows = _dbf(table, shown).rows
    if part(file, ".map") or part(file, ".id"):
        _required(file, shown, ".map")
        _same_count(shown, _required(file, shown, ".id").stat().st_size // 4, ".id", rows, table.suffix)


def _mapinfo_text(file: Path, shown: Path, _: list[str]) -> None:
    header, data = [*re.split(r"(?im)^\s*data\s*$", file.read_text(encoding="latin-1"), maxsplit=1), ""][:2]
    if re.search(r"(?im)^\s*columns\s+0\b", header):
        return
    objects = re.findall(rf"(?im)^\s*({_MIF_OBJECTS})\b[ \t]*(\d*)", data)
    in_collections = sum(int(count or 3) for kind, count in objects if kind.lower() == "collection")
    mark = re.search(r'(?im)^\s*delimiter\s+"(.)"', header)
    lines = _required(file, shown, ".mid").read_text(encoding="latin-1").rstrip("\x1a").splitlines()
    rows = len(list(csv.reader(lines, delimiter=mark[1] if mark else "\t")))
    _same_count(shown, len(objects) - in_collections, ".mif", rows, ".mid")


def _geodatabase(folder: Path, shown: Path, _: list[str]) -> None:
    for one, other in ((".gdbtable", ".gdbtablx"), (".gdbtablx", ".gdbtable")):
        for file in sorted(folder.glob(f"*{one}")):
            if not file.with_suffix(other).is_file():
                raise InputError(f"{shown}: its part {file.stem}{other} is missing. {_CURE}.")


def _kml(file: Path, shown: Path, _: list[str]) -> None:
    """A network link stands for features that are kept somewhere else."""
    inside: list[str] = []
    texts = [] if file.suffix.lower() == ".kmz" else [file.read_bytes()]
    if not texts:
        with archives.opened(file) as archive:
            inside = [Path(name).name for name in archive.namelist()]
            texts = [archive.read(name) for name in archive.namelist() if name.lower().endswith(".kml")]
    for text in texts:
        for link in re.findall(rb"<(?:\w+:)?NetworkLink[\s>].*?href>(.*?)</", text, re.DOTALL):
            target = link.decode(errors="replace").strip()
            if ":" in target or Path(target).name not in inside:
                raise InputError(
                    f"{shown}: links to {target[:80]!r} for some of its features, and Skidway follows no"
                    " link. Save the features themselves in one file."
                )


def without_linked_crs(file: Path) -> bool:
    """Take out of a GeoJSON copy any CRS that is given as a link, which GDAL would fetch. True if one was."""
    data = file.read_bytes()
    if not re.search(rb'(?i)"crs"|\\u00', data):
        return False
    links = []

    def unlinked(members: list[tuple[str, Any]]) -> dict[str, Any]:
        kept = {}
        for key, value in members:
            kinds = [str(v) for k, v in value.items() if k.lower() == "type"] if type(value) is dict else []
            if key.lower() == "crs" and any(kind.lower().startswith(("link", "url")) for kind in kinds):
                links.append(value)
            else:
                kept[key] = value
        return kept

    text, decoder = data.decode("utf-8-sig", "surrogateescape"), json.JSONDecoder(object_pairs_hook=unlinked)
    documents, at = [], 0
    try:
        while start := re.compile(r"[^\s\x1e\x1a]").search(
            text, at
        ):  # A sequence holds one for each feature.
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
    except ValueError:
        if re.search(r'(?i)"(href|url)"', text):
            raise
        return False  # GDAL is more lenient, and says what is wrong if it is not.
    if links:
        file.write_text("\n".join(map(json.dumps, documents)))
    return bool(links)


_CHECKS: dict[str, Callable[[Path, Path, list[str]], None]] = {
    ".shp": _shapefile,
    ".dbf": _table,
    ".tab": _mapinfo_table,
    ".mif": _mapinfo_text,
    ".gdb": _geodatabase,
    ".kml": _kml,
    ".kmz": _kml,
}
