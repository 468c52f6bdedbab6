"""What `skidway run` says, while it works and when it ends."""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from skidway.cli.display import NOTHING, Status, show_table
from skidway.units import METRIC, Units
from skidway.workflow.countdown import Countdown
from skidway.workflow.outcome import JobRun, Outcome, Watcher

STOPPING = "Stopping; solves under way keep their best plans."
_MOST_ROWS = 40
_FEWEST_TO_JUDGE_BY = 12  # jobs; they differ too much for fewer to show a batch's pace


@dataclass(frozen=True)
class Result:
    forest: str
    scenario: str
    folder: Path
    plan: dict[str, Any]  # plan.json
    warnings: list[str]

    @property
    def name(self) -> str:
        return f"{self.forest}/{self.scenario}".lstrip("/")


def results_of(outcome: Outcome, units: Units) -> Iterator[Result]:
    for forest, scenarios in outcome.forests.items():
        for name, folder in scenarios.items():
            plan, checks = (
                json.loads((folder / file).read_text(encoding="utf-8"))
                for file in ("plan.json", "checks.json")
            )
            warnings = checks["warnings"]
            if warnings and units != METRIC:
                from skidway.report.scenario import Scenario

                warnings = list(map(Scenario(name, folder, units).retold, warnings))
            yield Result(forest, name, folder, plan, warnings)


class Teller(Watcher):
    """Also tells how the run ended."""

    units = METRIC

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None: ...

    def stopped(self, stop: KeyboardInterrupt, message: str) -> None: ...

    def failed(self, error: Exception) -> None:
        """Before any job has started. The error goes on to standard error in any case."""

    def finished(self, outcome: Outcome, dry_run: bool) -> None: ...


class RunDisplay(Status, Teller):
    def __init__(self) -> None:
        super().__init__(every_s=10.0)
        self._done = self._due = 0
        self._countdown = Countdown()

    def preparing(self, step: str) -> None:
        self.show([step])

    def prepared(self, notes: list[str]) -> None:
        for note in notes:
            self.tell(self.units.retold(note))
        self.show(["Finding what needs to run"])

    def planned(self, jobs: int) -> None:
        self._due = self._done + jobs

    def running(self, statuses: dict[JobRun, str]) -> None:
        now = time.monotonic()
        lines = [
            f"  {job.label}, {now - job.began:.0f} s: {said or 'working'}" for job, said in statuses.items()
        ]
        if len(lines) > 10:
            lines[10:] = [f"  and {len(lines) - 10} more jobs"]
        if lines:
            self.show(lines)

    def ended(self, job: JobRun) -> None:
        if job.status == "done":
            self._done += 1
        left = self._countdown.words(self._done, self._due) if self._done >= _FEWEST_TO_JUDGE_BY else ""
        self.tell(f"[{self._done}/{self._due}] {job.label}: {job.status} in {job.seconds:.1f} s{left}")

    def stopping(self) -> None:
        self.tell(f"{STOPPING} Press Ctrl-C again to stop at once.")

    def stopped(self, stop: KeyboardInterrupt, message: str) -> None:
        print(message, file=sys.stderr)

    def finished(self, outcome: Outcome, dry_run: bool) -> None:
        if "" not in outcome.failures:
            if dry_run:
                _show_dry_run(outcome)
            elif outcome.is_complete:
                _show_results(outcome, self.units)
        for forest, failure in outcome.failures.items():
            message = self.units.retold(failure.message)
            print(f"Forest {forest} was not planned: {message}" if forest else message, file=sys.stderr)


def _show_dry_run(outcome: Outcome) -> None:
    print(f"{len(outcome.jobs)} jobs would run:" if outcome.jobs else "Nothing would run: all is up to date.")
    width = max((len(job.label) for job in outcome.jobs), default=0)
    for job in outcome.jobs:
        print(f"  {job.label:{width}}  {job.why}")


def _show_results(outcome: Outcome, units: Units) -> None:
    if not outcome.jobs:
        print("Nothing to do: all is up to date.")
    rows = [("scenario", "total cost", "gap", "delivered", "longest skid", "status")]
    warned: dict[str, list[str]] = {}
    is_partial = False
    for result in results_of(outcome, units):
        name, plan, volume = result.name, result.plan, result.plan["volume_m3"]
        share = volume["delivered"] / volume["total"] if volume["total"] else 1.0
        figures = (f"{plan['total_cost']:,.0f}", f"{plan['gap']:.2%}", f"{share:.1%}")
        rows.append((name, *figures, units.length.say(plan["longest_skid_m"]), plan["status"]))
        if not share and not volume["left"]:
            rows[-1] = (name, "-", "-", "0.0%", "-", NOTHING)
        is_partial |= 0 < share < 1 and bool(plan["unreachable"])
        for warning in result.warnings:
            warned.setdefault(warning, []).append(name)
    show_table(rows[: _MOST_ROWS + 1])
    if len(rows) > _MOST_ROWS + 1:
        print(f"and {len(rows) - _MOST_ROWS - 1:,} more in summary.csv")
    if is_partial:
        print("Where timber is left out, cost and gap are for the timber delivered.")
    for warning, names in list(warned.items())[:_MOST_ROWS]:
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        print(f"Warning, {names[0]}{more}: {warning}")
    if len(warned) > _MOST_ROWS:
        print(f"The reports give {len(warned) - _MOST_ROWS:,} more warnings.")
    print(f"Report: {outcome.report}")
