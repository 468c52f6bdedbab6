"""The records that a scenario gets once its plan has passed its checks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skidway.config.keys import dotted
from skidway.config.settings import Settings
from skidway.files import write_json

FORMAT = 1


def write_settings(folder: Path, settings: Settings, sources: dict[str, Any], hashes: dict[str, str]) -> None:
    """`sources` is the `inputs` section with paths that do not depend on where the project lies."""
    record = {
        "format": FORMAT,
        "settings": settings.model_dump(mode="json") | {"inputs": sources},
        "given": sorted(dotted(settings.model_dump(mode="json", exclude_unset=True))),
        "inputs": [{"path": path, "sha256": sha256} for path, sha256 in hashes.items()],
    }
    write_json(folder / "settings.json", record)


def write_checks(folder: Path, warnings: list[str], notes: list[str], flags: Sequence[object] = ()) -> None:
    """`warnings` are about the plan and `flags` give their places; `notes` are about the inputs and links."""
    found = {"faults": [], "warnings": warnings, "notes": notes, "flags": flags}
    write_json(folder / "checks.json", {"format": FORMAT, **found})
