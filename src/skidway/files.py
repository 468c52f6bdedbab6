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
        try:
            scratch.replace(path)
        except PermissionError:
            raise InputError(held_message(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def held_message(path: object) -> str:
    return (
        f"{path}: cannot be replaced. It is open in another program, such as Excel or QGIS, or is read-only."
        " Close it there, and run again."
    )


def _is_held(path: Path) -> bool:
    """Windows will not rename a file that is open, even to its own name. Other systems do nothing."""
    try:
        path.replace(path)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def refuse_if_open(paths: Iterable[Path]) -> None:
    """Refuse files that cannot be replaced, or whose journal SQLite would apply to the new GeoPackage."""
    listed = list(paths)
    faults = [held_message(path) for path in listed if _is_held(path)] or [
        f"{path}: is open in a GIS, or was left so: {journal.name} lies beside it. Save any edits"
        " under another name, close it there, and run again."
        for path in listed
        for journal in (path.with_name(f"{path.name}-wal"), path.with_name(f"{path.name}-journal"))
        if path.suffix == ".gpkg" and journal.exists()
    ]
    if faults:
        raise InputError(*faults)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_json(path: Path, value: object, indent: int | None = 1) -> None:
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(value, indent=indent) + "\n", encoding="utf-8")
