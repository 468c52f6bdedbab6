"""The work order: every forest and scenario of a run, fixed before its first job starts.

The Snakefile and the jobs read this and never the config, which may be edited while they run. All paths
of results are relative to the results folder, which is the workflow's working directory.
"""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from skidway.audit.records import write_json

STATE = Path(".skidway")
_ORDER = STATE / "order.json"

Wildcards = Any  # Snakemake's, or a dict: anything with `get`


@dataclass(frozen=True)
class Case:
    """One scenario of one forest."""

    settings: dict[str, Any]  # only those given, so that defaults stay known as such
    sources: dict[str, Any]  # the `inputs` section, with paths from the config's folder
    inputs: dict[str, str]  # SHA-256 of each file, by its path from the config's folder
    read_by_jobs: list[str]  # those of `inputs` that must not change during the run
    forest: str | None  # the stage file of cleaned inputs; None for network tables
    keys: dict[str, str]  # digest of each stage's recipe
    nodes: int  # estimates, for threads, memory and runtime
    cells: int
    time_limit_s: float

    @property
    def terrain(self) -> str | None:
        return f"stages/terrain/{self.keys['terrain']}.nc" if self.forest else None

    @property
    def candidates(self) -> str | None:
        return f"stages/network/{self.keys['network']}/candidates.json" if self.forest else None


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
    code: dict[str, str]  # digest of each rule's code
    failures: dict[str, Failure] = field(default_factory=dict)  # of forests that are not in `forests`
    monte_carlo: dict[str, dict[str, Any]] = field(default_factory=dict)  # of each forest that has draws

    def write(self, out: Path) -> None:
        forests = {forest: {n: vars(c) for n, c in cases.items()} for forest, cases in self.forests.items()}
        failures = {forest: asdict(failure) for forest, failure in self.failures.items()}
        plain = {name: getattr(self, name) for name in self.__dataclass_fields__}
        write_json(out / _ORDER, plain | {"forests": forests, "failures": failures}, indent=None)

    @classmethod
    def read(cls, out: Path = Path()) -> "Order":
        plain = json.loads((out / _ORDER).read_text())
        forests = {f: {n: Case(**c) for n, c in cases.items()} for f, cases in plain["forests"].items()}
        failures = {forest: Failure(**failure) for forest, failure in plain["failures"].items()}
        return cls(**plain | {"forests": forests, "failures": failures})

    def within(self, path: str, forest: str = "{forest}") -> str:
        """`path` inside a forest's folder; without a forest, the pattern for rules."""
        return f"forests/{forest}/{path}" if self.is_region else path

    def cases(self, wildcards: Wildcards) -> dict[str, Case]:
        return self.forests[wildcards.get("forest", "")]

    def folders(self, wildcards: Wildcards) -> dict[str, Path]:
        """The folder of each scenario of a job's forest."""
        forest = wildcards.get("forest", "")
        return {name: Path(self.within(f"scenarios/{name}", forest)) for name in self.forests[forest]}

    def owner(self, wildcards: Wildcards) -> tuple[str, str]:
        """The forest and scenario that a job works for; for a shared stage, the first that needs it."""
        if key := wildcards.get("key"):
            return self.sharing[key][0]
        return wildcards.get("forest", ""), wildcards.get("scenario", "")

    def case(self, wildcards: Wildcards) -> Case:
        forest, scenario = self.owner(wildcards)
        return self.forests[forest][scenario]

    @cached_property
    def sharing(self) -> dict[str, list[tuple[str, str]]]:
        """The forests and scenarios that use each shared stage, by its key."""
        users: dict[str, list[tuple[str, str]]] = {}
        for forest, cases in self.forests.items():
            for scenario, case in cases.items():
                for stage in ("terrain", "network") if case.forest else ():
                    users.setdefault(case.keys[stage], []).append((forest, scenario))
        return users
