"""All that one config asks for: a lone forest or the `forests` of a region, each with its scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from skidway.config.keys import dotted
from skidway.config.loader import merge, name_fault
from skidway.config.settings import Settings
from skidway.config.sweeps import MonteCarlo, Sweep, expand
from skidway.config.yaml_file import read_yaml
from skidway.errors import InputError
from skidway.units import METRIC, Units


@dataclass(frozen=True)
class Batch:
    """All that a config asks for."""

    path: Path
    forests: dict[str, dict[str, Settings]]  # by forest and scenario; a lone forest's name is empty
    failures: dict[str, InputError]  # forests of a region whose settings are at fault
    title: str | None = None  # of a region
    monte_carlo: dict[str, MonteCarlo] = field(default_factory=dict)  # of each forest that has draws

    @property
    def is_region(self) -> bool:
        return "" not in self.forests

    @property
    def scenarios(self) -> dict[str, Settings]:
        """Those of a lone forest; empty for a region."""
        return self.forests.get("", {})

    @property
    def units(self) -> Units:
        """Of what speaks for the whole run: those of its first scenario."""
        return next((one.shown_units for cases in self.forests.values() for one in cases.values()), METRIC)

    @property
    def notes(self) -> list[str]:
        """What is allowed, but probably not meant."""
        return [
            f"{f'Forest {forest}: t' if forest else 'T'}he draws of `monte_carlo` are all alike."
            " Give it settings to `vary`, or set stands.volume_cv."
            for forest, section in self.monte_carlo.items()
            if section.draws > 1
            and not section.vary
            and not any(settings.stands.volume_cv for settings in self.forests[forest].values())
        ]


def load_batch(path: Path, overrides: Mapping[str, Any] | None = None) -> Batch:
    """Read a config, with `overrides` laid over it. One bad forest of a region is no error."""
    path = path.absolute()
    if (inside := path / "config.yaml").is_file():
        raise InputError(f"{path}: is a folder. Give the config itself: {inside}")
    return batch_of(merge(read_yaml(path), overrides or {}), path)


def batch_of(config: Mapping[str, Any], path: Path) -> Batch:
    """Of a config that has been parsed. Its paths are counted from the folder of `path`."""
    shared, path = dict(config), path.absolute()
    if "forests" not in shared:
        return _batch(path, {"": expand(shared, path)}, {}, None)
    listed, title = shared.pop("forests"), shared.pop("title", None)
    if not isinstance(listed, dict) or not listed:
        raise InputError(f"{path}: `forests` lists none. Under it, give each forest's name and its settings.")
    names = [str(name) for name in listed]
    faults = [f"{path}: forests.{name} {fault}." for name in names if (fault := name_fault(name))]
    if len({name.casefold() for name in names}) < len(names):
        faults.append(
            f"{path}: forests: two names differ only in case, and would share a folder. Rename one."
        )
    if faults:
        raise InputError(*faults)
    forests, failures = {}, {}
    for name, own in zip(names, listed.values(), strict=True):
        try:
            forests[name] = _forest(name, shared, own, path)
        except InputError as error:
            failures[name] = error
    return _batch(path, forests, failures, title and str(title))


def _batch(path: Path, sweeps: dict[str, Sweep], failures: dict[str, InputError], title: str | None) -> Batch:
    drawn = {name: sweep.monte_carlo for name, sweep in sweeps.items() if sweep.monte_carlo}
    return Batch(path, {name: sweep.scenarios for name, sweep in sweeps.items()}, failures, title, drawn)


def _forest(name: str, shared: dict[str, Any], own: Any, path: Path) -> Sweep:
    if isinstance(own, str):
        if any("inputs" in key.split(".") for key in dotted(shared)):
            raise InputError(
                f"{path}: `inputs` are set for all forests, but {own} has its own folder to look in."
                " Move them into each forest's settings."
            )
        path = path.parent / own.replace("\\", "/")
        own = read_yaml(path)
    if not isinstance(own, dict | None):
        raise InputError(
            f"{path}: a forest is given as {own!r}. Give its settings, or the path of its config."
        )
    return expand(merge(shared, own or {}), path, name)
