"""Taking a results folder for one run, without harm to whatever else is in it."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from skidway.errors import InputError
from skidway.files import refuse_if_open
from skidway.locks import locked
from skidway.text import listing
from skidway.workflow import slurm
from skidway.workflow.order import STATE

_FOLDERS = ("scenarios", "forests", "stages")
_FILES = ("summary.csv", "summary.xlsx", "report.html", "index.html", "manifest.json")
_IN_A_SCENARIO = (
    *(
        "plan.json",
        "plan.gpkg",
        "flows.csv",
        "skids.csv",
        "certificate.npz",
        "solver.log",
        "model.mps",
        "checks.json",
    ),
    *("settings.json", "map.png", "map.pdf", "roads.gpx", "roads.kml", "network/*.csv", "candidates/*"),
    *("roads.xml", "roads.dxf"),
    *("access.tif", "access.json", "cells.parquet", "cable_lines.parquet", "network/*.parquet"),
)
_LONGEST_IN_A_SCENARIO = "/interrupted/candidates/.partial-1234567-crossings.parquet"
_WINDOWS_PATH_CHARACTERS = 259

# Snakemake takes a file of which it has no record to be up to date. This one is kept beside its records and
# is an input of every job whose output has a fixed name, so those jobs run again if the records are lost.
RECORDS_BEGAN = ".snakemake/records-began"


def refuse_if_foreign(out: Path) -> None:
    """Refuse a folder in which a run would replace files that Skidway did not write."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, but results need a folder. Choose another with --out.")
    manifest = out / "manifest.json"
    if (out / STATE).is_dir() or (manifest.is_file() and b'"skidway":' in manifest.read_bytes()):
        return
    taken = [path.relative_to(out).as_posix() for path in _results_in(out)]
    if taken:
        raise InputError(
            f"{out}: holds {listing(taken)}, which no run wrote there and this one would replace."
            " Choose another folder with --out."
        )


def _results_in(out: Path) -> list[Path]:
    of_a_forest = [*_FILES, *(f"scenarios/*/{name}" for name in _IN_A_SCENARIO)]
    patterns = [*of_a_forest, *(f"forests/*/{name}" for name in of_a_forest)]
    return [path for pattern in patterns for path in out.glob(pattern)]


def refuse_long_paths(out: Path, forests: Mapping[str, Iterable[str]]) -> None:
    """GDAL, SQLite and Excel fail beyond Windows' old limit, whatever its settings."""
    if sys.platform != "win32":
        return
    folders = [
        out.joinpath(*(("forests", forest) if forest else ()), "scenarios", name)
        for forest, names in forests.items()
        for name in names
    ]
    longest = max(folders, key=lambda folder: len(str(folder)), default=out)
    if (over := len(str(longest)) + len(_LONGEST_IN_A_SCENARIO) - _WINDOWS_PATH_CHARACTERS) > 0:
        raise InputError(
            f"{longest}: the files in this folder would have paths {over} characters too long for Windows."
            " Choose a shorter folder with --out, or shorter names."
        )


def refuse_inputs_within(out: Path, inputs: Iterable[Path]) -> None:
    written = [out.resolve() / name for name in (*_FOLDERS, *_FILES)]
    for path in inputs:
        if any(map(path.resolve().is_relative_to, written)):
            raise InputError(
                f"{path}: lies among the results that this run would replace. Copy it elsewhere."
            )


@contextmanager
def claimed(out: Path, dry_run: bool = False) -> Iterator[None]:
    """Hold the folder. However the process ends, there is nothing to unlock."""
    refuse_if_foreign(out)
    try:
        (out / STATE).mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Choose another with --out.") from None
    with locked(out / STATE / "lock", wait_s=1) as is_ours:
        if not is_ours:
            raise BlockingIOError(
                f"{out}: another run is using this folder. Wait for it to end, or choose another with --out."
            )
        if not dry_run:
            slurm.end_jobs(out)
            refuse_if_open(_results_in(out))
        _clear_partial_files(out)
        try:
            yield
        finally:
            if not dry_run:
                with suppress(BlockingIOError):  # The next run tries again, and says so if it cannot.
                    slurm.end_jobs(out)


def begin_records(working_folder: Path) -> None:
    if not (marker := working_folder / RECORDS_BEGAN).exists():
        marker.parent.mkdir(exist_ok=True)
        marker.write_text("Delete this file to have every scenario solved again.\n")


def _clear_partial_files(out: Path) -> None:
    """Remove what `files.atomic` was writing when a run was killed."""
    pattern = ".partial-[0-9]*"
    inside = [path for name in (*_FOLDERS, STATE) for path in (out / name).rglob(pattern)]
    for path in [*out.glob(pattern), *inside]:
        if path.is_file():
            path.unlink()
