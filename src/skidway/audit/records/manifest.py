"""manifest.json: what a results folder was made from, with what, and what it holds."""

import json
import platform
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from skidway.files import sha256, write_json
from skidway.versions import library_versions

FORMAT = 1
_SEEDS = (("grid", "seed"), ("stands", "volume_seed"), ("solver", "seed"))
OUTCOME = ("status", "stop_reason", "total_cost", "lower_bound", "gap", "bound_source")


def write_manifest(
    path: Path,
    scenarios: dict[str, Path],
    recipes: dict[str, dict[str, str]],
    outputs: Iterable[Path],
    monte_carlo: dict[str, Any] | None = None,
) -> None:
    """Describe one forest's results, given each scenario's folder and the digests of its stages."""
    entries = {}
    inputs: dict[str, str] = {}
    for name, folder in scenarios.items():
        record = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
        plan = json.loads((folder / "plan.json").read_text(encoding="utf-8"))
        settings = record["settings"]
        inputs |= {file["path"]: file["sha256"] for file in record["inputs"]}
        entries[name] = {
            "folder": folder.relative_to(path.parent).as_posix(),
            **{key: plan[key] for key in OUTCOME},
            "seeds": {f"{section}.{key}": settings[section][key] for section, key in _SEEDS},
            "settings": settings,
            "inputs": [file["path"] for file in record["inputs"]],
            "recipes": recipes[name],
        }
    drawn = {"monte_carlo": monte_carlo} if monte_carlo else {}
    _write(path, {"inputs": dict(sorted(inputs.items())), **drawn, "scenarios": entries}, outputs)


def write_region_manifest(
    path: Path, forests: dict[str, Path], failures: dict[str, str], outputs: Iterable[Path]
) -> None:
    """Describe a region. Each forest's folder has a manifest of its own, which should be among `outputs`."""
    folders = {name: folder.relative_to(path.parent).as_posix() for name, folder in forests.items()}
    _write(path, {"forests": folders, "failures": failures}, outputs)


def _write(path: Path, body: dict[str, Any], outputs: Iterable[Path]) -> None:
    hashes = {file.relative_to(path.parent).as_posix(): sha256(file) for file in sorted(set(outputs))}
    head = {"format": FORMAT, "created": datetime.now(UTC).isoformat(timespec="seconds")}
    write_json(
        path, head | {"platform": platform.platform(), "versions": versions(), **body, "outputs": hashes}
    )


def versions() -> dict[str, str]:
    """Of Skidway, Python, SCIP and each library that Skidway requires."""
    from pyscipopt import Model

    scip = Model()
    return {
        "skidway": metadata.version("skidway"),
        "python": platform.python_version(),
        "scip": f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}",
        **library_versions(),
    }
