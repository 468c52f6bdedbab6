"""What the commands on a config have in common: one of its scenarios, its units, a folder to write in."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skidway.config.batch import load_batch
from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.files import refuse_if_open
from skidway.text import listing
from skidway.units import Units


def chosen_scenario(config: Path, forest: str | None, scenario: str | None) -> tuple[str, Settings]:
    batch = load_batch(config)
    if forest in batch.failures:
        raise batch.failures[forest]
    if batch.is_region != (forest is not None):
        cure = (
            f"Choose with --forest: {listing(batch.forests)}." if batch.is_region else "Leave out --forest."
        )
        raise InputError(f"{config}: plans {'several forests' if batch.is_region else 'one forest'}. {cure}")
    return _chosen(config, "scenario", scenario, _chosen(config, "forest", forest, batch.forests)[1])


def _chosen(config: Path, what: str, name: str | None, choices: dict[str, Any]) -> tuple[str, Any]:
    name = next(iter(choices)) if name is None else name
    if name not in choices:
        raise InputError(f"{config}: has no {what} {name}. Choose with --{what}: {listing(choices)}.")
    return name, choices[name]


def claim(out: Path, files: Iterable[str], inputs: Iterable[Path]) -> Path:
    """Make the folder, unless writing these files there would harm an input or a plan."""
    written = [(out / name).resolve() for name in files]
    for path in inputs:
        if path.resolve() in written:
            raise InputError(f"{path}: would be replaced by the result. Choose another folder with --out.")
    if (out / "plan.json").exists() and any(path.name == "access.tif" for path in written):
        raise InputError(
            f"{out}: holds a plan, whose files would be replaced. Choose another folder with --out."
        )
    refuse_if_open(written)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{out}: cannot be a folder ({error.strerror}). Choose another with --out."
        ) from None
    return out


@contextmanager
def faults_in(units: Units) -> Iterator[None]:
    """Word bad input in the user's units."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(units.retold, error.faults)) from error
