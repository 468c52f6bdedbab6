"""Zip files as portals deliver them."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from skidway.errors import InputError


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        cure = "Copy it again, or unzip it and name the file inside"
        raise InputError(f"{path}: is not a readable zip file ({error}). {cure}.") from error


def members(path: Path) -> list[PurePosixPath]:
    """The files in an archive, in order of name, without those that macOS adds."""
    with opened(path) as archive:
        names = [PurePosixPath(name.replace("\\", "/")) for name in archive.namelist() if name[-1] != "/"]
    return sorted(name for name in names if not is_clutter(name))


def is_clutter(name: PurePosixPath | Path) -> bool:
    return "__MACOSX" in name.parts or name.name.startswith(".")


def extract(path: Path, folder: Path) -> None:
    with opened(path) as archive:
        for entry in archive.infolist():
            entry.filename = entry.filename.replace("\\", "/")  # as some Windows programs write them
            archive.extract(entry, folder)
