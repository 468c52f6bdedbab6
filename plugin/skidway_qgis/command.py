"""Finding the skidway command, and running it clear of QGIS's environment. Nothing here needs QGIS."""

from __future__ import annotations

import locale
import os
import queue
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO

HOW_TO_INSTALL = (
    "Skidway is installed apart from QGIS. Open a terminal in Skidway's folder and run:\n"
    "uv tool install --python 3.13 --config-file envs/uv.toml .\n"
    "Or, with a Python 3.11 to 3.13 of your own: python -m pip install --prefer-binary .\n"
    "docs/install.md in that folder has the steps. If Skidway is installed already, name the"
    " command under Settings > Options > Processing > Providers > Skidway."
)
_OF_QGIS = ("PYTHON", "PROJ_", "GDAL_", "QGIS_", "QT_", "DYLD_", "VIRTUAL_ENV", "GEOTIFF_CSV")
_POLL_S = 0.1
_PATIENCE_S = 180.0  # after Cancel, for the best plan so far to be written


class Refusal(Exception):
    """Its message gives the cause and the cure."""


def find(setting: str) -> str:
    given = (os.environ.get("SKIDWAY_EXECUTABLE") or setting).strip().strip('"')
    # A program started from a desktop often has a shorter PATH than a terminal.
    usual = [
        os.environ.get("PATH", ""),
        str(Path.home() / ".local" / "bin"),
        "/opt/homebrew/bin",
        "/usr/local/bin",
    ]
    if found := shutil.which(str(Path(given or "skidway").expanduser()), path=os.pathsep.join(usual)):
        return str(Path(found).absolute())
    where = f" at {given}" if given else ""
    raise Refusal(f"The skidway command was not found{where}.\n{HOW_TO_INSTALL}")


def clean_environment(given: Mapping[str, str]) -> dict[str, str]:
    """QGIS's Python, PROJ and GDAL are not Skidway's, and their settings would break it."""
    marks = ["qgis", "osgeo4w", *filter(None, [given.get("OSGEO4W_ROOT", "").casefold()])]
    clean = {name: value for name, value in given.items() if not name.upper().startswith(_OF_QGIS)}
    for name in {"PATH", "LD_LIBRARY_PATH"} & clean.keys():
        folders = clean[name].split(os.pathsep)
        clean[name] = os.pathsep.join(
            one for one in folders if not any(mark in one.casefold() for mark in marks)
        )
    return clean


def run(
    command: Sequence[object],
    hear: Callable[[str], None],
    is_cancelled: Callable[[], bool],
    stops_gently: bool,
) -> tuple[int, str]:
    """The exit status and standard error. `hear` is given each line of either stream as it comes."""
    lines: queue.Queue[tuple[bool, str]] = queue.Queue()
    errors, cancelled_at = [], None
    with tempfile.TemporaryDirectory() as scratch:
        stop_file = Path(scratch, "stop")
        process = _start([*command, *(["--stop-file", stop_file] if stops_gently else [])])
        readers = [_reading(process.stdout, False, lines), _reading(process.stderr, True, lines)]
        try:
            while any(reader.is_alive() for reader in readers) or not lines.empty():
                if cancelled_at is None and is_cancelled():
                    cancelled_at = time.monotonic()
                    stop_file.touch()
                if cancelled_at is not None and time.monotonic() - cancelled_at >= _PATIENCE_S * stops_gently:
                    process.kill()
                try:
                    is_error, line = lines.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
                errors += [line] if is_error else []
                hear(line)
            return process.wait(), "\n".join(errors).strip()
        finally:
            process.kill()


def _start(command: Sequence[object]) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            list(map(str, command)),
            env=clean_environment(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise Refusal(f"{command[0]} could not be started ({error.strerror}).\n{HOW_TO_INSTALL}") from None


def _reading(
    stream: IO[bytes] | None, is_error: bool, lines: queue.Queue[tuple[bool, str]]
) -> threading.Thread:
    def read() -> None:
        assert stream
        with stream:
            for line in stream:
                lines.put((is_error, _decoded(line).rstrip()))

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    return reader


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:  # On Windows a pipe has the system's code page.
        return line.decode(locale.getpreferredencoding(False), "replace")
