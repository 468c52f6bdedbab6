"""The work order: every forest and scenario of a run, fixed before its first job starts.

The Snakefile and the jobs read this and never the config, which may be edited while they run. All paths
of results are relative to the results folder.
"""

import json
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from skidway.files import atomic, write_json
from skidway.units import Units

STATE = Path(".skidway")
_ORDER, _LAST = STATE / "order.json", STATE / "last-order.json"

Wildcards = Any  # Snakemake's, or a dict: anything with `get`


@dataclass(frozen=True)
class Case:
    """One scenario of one forest."""

    settings: dict[str, Any]  # only those given, so that defaults stay known as such
    sources: dict[str, Any]  # the `inputs` section, with paths from the config's folder
    inputs: dict[str, str]  # SHA-256 of each file, by its path from the config's folder
    read_by_jobs: list[str]  # those of `inputs` that must not change during the run
    forest: str | None  # the stage file of cleaned inputs; None for network tables
    data: dict[str, str]  # digest of each cleaned layer, and of all else that a rule may depend on
    nodes: int  # estimates, for threads, memory and runtime
    cells: int
    time_limit_s: float


@dataclass(frozen=True)
class Failure:
    """Why a forest was not planned."""

    message: str
    bad_input: bool


@dataclass(frozen=True)
class Order:
    config: str
    titles: dict[str, str]  # of each forest's report; under an empty name, of the whole run's
    is_region: bool
    forests: dict[str, dict[str, Case]]  # by forest and scenario; a lone forest's name is empty
    code: dict[str, str]  # digest of each file of the package
    scripts: dict[str, str]  # and of each rule's script
    libraries: dict[str, str]  # their versions
    failures: dict[str, Failure] = field(default_factory=dict)  # of forests that are not in `forests`
    monte_carlo: dict[str, dict[str, Any]] = field(default_factory=dict)  # of each forest that has draws

    def write(self, out: Path) -> None:
        forests = {forest: {n: vars(c) for n, c in cases.items()} for forest, cases in self.forests.items()}
        failures = {forest: asdict(failure) for forest, failure in self.failures.items()}
        plain = {name: getattr(self, name) for name in self.__dataclass_fields__}
        write_json(out / _ORDER, plain | {"forests": forests, "failures": failures}, indent=None)

    @classmethod
    def read(cls, out: Path, file: Path = _ORDER) -> "Order":
        plain = json.loads((out / file).read_text())
        forests = {f: {n: Case(**c) for n, c in cases.items()} for f, cases in plain["forests"].items()}
        failures = {forest: Failure(**failure) for forest, failure in plain["failures"].items()}
        return cls(**plain | {"forests": forests, "failures": failures})

    @staticmethod
    def keep_as_last(out: Path) -> None:
        """Called as work begins, which it never does in a dry run."""
        with atomic(out / _LAST) as scratch:
            shutil.copyfile(out / _ORDER, scratch)

    @classmethod
    def read_last(cls, out: Path) -> "Order | None":
        """That of the last run that began work, by which the next says why each job runs."""
        try:
            return cls.read(out, _LAST)
        except (FileNotFoundError, TypeError):  # There was none, or it was another release's.
            return None

    @property
    def units(self) -> Units:
        """Of what speaks for the whole run: those of its first scenario."""
        first = next((case for cases in self.forests.values() for case in cases.values()), None)
        return Units.of(first.settings if first else {})

    def within(self, path: str, forest: str = "{forest}") -> str:
        """`path` inside a forest's folder; without a forest, the pattern for rules."""
        return f"forests/{forest}/{path}" if self.is_region else path

    def folders(self, forest: str, out: Path) -> dict[str, Path]:
        """The folder of each scenario of a forest."""
        return {name: out / self.within(f"scenarios/{name}", forest) for name in self.forests[forest]}
