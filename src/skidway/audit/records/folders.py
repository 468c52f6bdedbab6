"""What kind of results a folder holds, and where its plans are."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from skidway.errors import CheckError, InputError

FORMATS = (1,)  # every format that has been released; tests/audit/formats has a folder of each
MANIFEST = "manifest.json"
Kind = Literal["region", "forest", "plan"]


class LaterFormat(InputError):
    """Not damage, so it is reported as bad input and not as a failed check."""


@contextmanager
def reading(what: object) -> Iterator[None]:
    """A stored file may be damaged in any way, and each reader has its own errors. None gets past here."""
    try:
        yield
    except (CheckError, LaterFormat, MemoryError):
        raise
    except InputError as error:
        raise CheckError(str(error)) from error
    except Exception as error:
        raise CheckError(f"{what}: missing or damaged ({type(error).__name__}: {error})") from error


def read_record(path: Path) -> dict[str, Any]:
    with reading(path):
        record = dict(json.loads(path.read_text(encoding="utf-8")))
        if record["format"] > max(FORMATS):
            raise LaterFormat(f"{path}: format {record['format']} is from a later release. Upgrade Skidway.")
        if record["format"] not in FORMATS:
            raise CheckError(f"{path}: there is no format {record['format']}")
    return record


def kind_of(folder: Path) -> Kind:
    """`plan` is one scenario of a run, or what `skidway solve` wrote."""
    if (folder / MANIFEST).is_file():
        manifest = read_record(folder / MANIFEST)
        return "region" if "forests" in manifest else "forest" if "scenarios" in manifest else "plan"
    if (folder / "plan.json").exists() or (folder / "flows.csv").exists():
        return "plan"
    if any(folder.glob("scenarios/*/plan.json")) or any(folder.glob("forests/*/scenarios")):
        raise CheckError(
            f"{folder}: has no {MANIFEST}, so its run did not finish or the file was removed."
            " Run it again, or give one scenario's folder."
        )
    cause = "holds no results" if folder.is_dir() else "is not a folder"
    within = f", perhaps {folder / 'results'}" if (folder / "results").is_dir() else ""
    raise InputError(f"{folder}: {cause}. Give a folder that `skidway run` or `solve` wrote{within}.")


def inside(folder: Path, name: str) -> Path:
    """A path from a manifest, which must not lead the audit to other files."""
    if Path(name).anchor or ".." in Path(name).parts or not Path(name).parts:
        raise CheckError(f"{folder / MANIFEST}: names {name}, which is not within its folder")
    return folder / name


def members(folder: Path, manifest: dict[str, Any]) -> dict[str, Path]:
    """A region's forests or a forest's scenarios, by name."""
    with reading(folder / MANIFEST):
        if "forests" in manifest:
            return {name: inside(folder, place) for name, place in manifest["forests"].items()}
        return {name: inside(folder, entry["folder"]) for name, entry in manifest["scenarios"].items()}


def plan_folders(folder: Path) -> dict[str, Path]:
    """Each plan's folder, by `scenario` or `forest/scenario`. A plan on its own has no name."""
    if kind_of(folder) == "plan":
        return {"": folder}
    return {
        f"{name}/{inner}".rstrip("/"): place
        for name, member in members(folder, read_record(folder / MANIFEST)).items()
        for inner, place in plan_folders(member).items()
    }
