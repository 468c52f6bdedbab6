"""Writing files whole or not at all, and hashing them."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from skidway.errors import InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def refuse_if_open(geopackages: Iterable[Path]) -> None:
    """Refuse to replace a GeoPackage that has a journal: SQLite would apply that to the new file."""
    faults = [
        f"{path}: is open in a GIS, or was left so: {journal.name} lies beside it. Save any edits"
        " under another name, close it there, and run again."
        for path in geopackages
        for journal in (path.with_name(f"{path.name}-wal"), path.with_name(f"{path.name}-journal"))
        if journal.exists()
    ]
    if faults:
        raise InputError(*faults)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_json(path: Path, value: object, indent: int | None = 1) -> None:
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(value, indent=indent) + "\n", encoding="utf-8")
