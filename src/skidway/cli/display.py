"""Progress and results in the terminal. Progress goes to standard error, and results to standard output."""

import json
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from skidway.audit.plan.checks import plan_warnings
from skidway.model import WARN_SKID_M, Plan, Progress
from skidway.workflow.countdown import Countdown, ProofCountdown
from skidway.workflow.outcome import JobRun, Outcome, Watcher
from skidway.workflow.solving import in_words

if TYPE_CHECKING:
    from rich.live import Live

_MOST_ROWS = 40
_FEWEST_TO_JUDGE_BY = 12  # jobs; they differ too much for fewer to show a batch's pace
_NOTHING = "NOTHING DELIVERED"


class _Status:
    """Lines that keep changing: redrawn in place on a terminal, and printed now and then to a log."""

    def __init__(self, every_s: float) -> None:
        self._every_s, self._printed = every_s, time.monotonic()
        self._live: Live | None = None

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            self._live = Live(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, lines: Iterable[str]) -> None:
        if self._live:
            from rich.text import Text

            self._live.update(Text("\n".join(lines), style="cyan", no_wrap=True, overflow="ellipsis"))
        elif time.monotonic() - self._printed >= self._every_s:
            self._printed = time.monotonic()
            for line in lines:
                self.tell(line)

    def tell(self, line: str) -> None:
        if self._live:
            self._live.console.print(line, markup=False, highlight=False, emoji=False, soft_wrap=True)
        else:
            print(line, file=sys.stderr, flush=True)


class SolveDisplay(_Status):
    def __init__(self, gap: float, time_limit_s: float) -> None:
        super().__init__(every_s=2.0)
        self._countdown = ProofCountdown(gap, time_limit_s)
        self.notes: list[str] = []

    def __exit__(self, *_: object) -> None:
        self._tell_notes()
        super().__exit__()

    def update(self, state: Progress) -> None:
        self._tell_notes()
        self.show([f"{state.seconds:6.1f} s  {in_words(state)}{self._countdown.words(state)}"])

    def _tell_notes(self) -> None:
        while self.notes:
            self.tell(f"Note: {self.notes.pop(0)}")


class RunDisplay(_Status, Watcher):
    def __init__(self) -> None:
        super().__init__(every_s=10.0)
        self._done = self._due = 0
        self._countdown = Countdown()

    def preparing(self, step: str) -> None:
        self.show([step])

    def prepared(self, notes: list[str]) -> None:
        for note in notes:
            self.tell(note)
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
        self.tell("Stopping; solves under way keep their best plans. Press Ctrl-C again to stop at once.")


def show_plan(plan: Plan, folder: Path) -> None:
    costs = [(name.replace("_", " "), f"{cost:,.2f}") for name, cost in plan.costs.items()]
    totals = [("total cost", f"{plan.total_cost:,.2f}"), ("lower bound", f"{plan.lower_bound:,.2f}")]
    repair = [("of which skid limit repair", f"{plan.repair_cost:,.2f}")] if plan.repair_cost else []
    show_table([*costs, totals[0], *repair, totals[1], ("gap", f"{plan.gap:.3%}")])
    delivered = f"{plan.delivered_m3:,.0f} of {plan.total_m3:,.0f} m3 delivered"
    status = _NOTHING if plan.delivers_nothing else plan.status
    print(f"{status} in {plan.seconds:.1f} s: {delivered}.")
    if plan.unreachable and not plan.delivers_nothing:
        print("Cost and bound are for the timber delivered.")
    for warning in plan_warnings(plan, WARN_SKID_M):
        print(f"Warning: {warning}")
    print(f"Plan: {folder / 'plan.json'}")


def show_dry_run(outcome: Outcome) -> None:
    print(f"{len(outcome.jobs)} jobs would run:" if outcome.jobs else "Nothing would run: all is up to date.")
    width = max((len(job.label) for job in outcome.jobs), default=0)
    for job in outcome.jobs:
        print(f"  {job.label:{width}}  {job.why}")


def show_results(outcome: Outcome) -> None:
    if not outcome.jobs:
        print("Nothing to do: all is up to date.")
    rows = [("scenario", "total cost", "gap", "delivered", "longest skid", "status")]
    warned: dict[str, list[str]] = {}
    is_partial = False
    for forest, scenarios in outcome.forests.items():
        for scenario, folder in scenarios.items():
            name, plan = f"{forest}/{scenario}".lstrip("/"), _read(folder / "plan.json")
            volume = plan["volume_m3"]
            share = volume["delivered"] / volume["total"] if volume["total"] else 1.0
            figures = (f"{plan['total_cost']:,.0f}", f"{plan['gap']:.2%}", f"{share:.1%}")
            rows.append((name, *figures, f"{plan['longest_skid_m']:,.0f} m", plan["status"]))
            if not share and not volume["left"]:
                rows[-1] = (name, "-", "-", "0.0%", "-", _NOTHING)
            is_partial |= 0 < share < 1 and bool(plan["unreachable"])
            for warning in _read(folder / "checks.json")["warnings"]:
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


def _read(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def show_table(rows: Iterable[tuple[str, ...]]) -> None:
    listed = list(rows)
    widths = [max(map(len, column)) for column in zip(*listed, strict=True)]
    for name, *cells in listed:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
