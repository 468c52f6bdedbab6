"""What a run tells its caller, while it works and when it ends."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from skidway.workflow.order import Failure


@dataclass(eq=False)
class JobRun:
    rule: str
    users: tuple[tuple[str, str], ...]  # each forest and scenario that it works for; either may be empty
    why: str
    log: Path
    status: Literal["due", "done", "failed"] = "due"
    seconds: float = 0.0
    began: float = field(default_factory=time.monotonic, repr=False)
    scheduler_said: str = field(default="", repr=False)  # of a job that failed on a cluster

    @property
    def label(self) -> str:
        more = f" and {len(self.users) - 1} more" if len(self.users) > 1 else ""
        return f"{self.rule} {'/'.join(filter(None, self.users[0]))}{more}".strip()


@dataclass(frozen=True)
class Outcome:
    folder: Path
    is_region: bool
    forests: dict[str, dict[str, Path]]  # the folder of each scenario, for forests that did not fail
    jobs: list[JobRun]  # those that ran, or in a dry run would
    failures: dict[str, Failure]  # by forest; the name is empty for a lone forest, or the run as a whole
    is_complete: bool  # every result of `forests` is there: Snakemake was not told to stop short

    @property
    def scenarios(self) -> dict[str, Path]:
        """Those of a lone forest; empty for a region."""
        return self.forests.get("", {})

    @property
    def report(self) -> Path:
        return self.folder / ("index.html" if self.is_region else "report.html")

    @property
    def exit_status(self) -> int:
        if not self.failures:
            return 0
        return 2 if all(failure.bad_input for failure in self.failures.values()) else 1


class Stopped(KeyboardInterrupt):
    def __init__(self, message: str, kept: list[Path]) -> None:
        super().__init__(message)
        self.kept = kept  # the folder of each best plan so far


class Watcher:
    """Is told how a run is getting on. This one keeps it to itself."""

    has_stdout = False  # whether standard output is for it alone

    def preparing(self, step: str) -> None: ...

    def prepared(self, notes: list[str]) -> None: ...

    def planned(self, jobs: int) -> None: ...

    def running(self, statuses: dict[JobRun, str]) -> None: ...

    def ended(self, job: JobRun) -> None: ...

    def stopping(self) -> None: ...
