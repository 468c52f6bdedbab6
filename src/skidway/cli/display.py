"""Progress and results in the terminal. Progress goes to standard error, and results to standard output."""

import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Self

from skidway.audit.plan.warnings import plan_warnings
from skidway.model import Plan, Progress
from skidway.options import WARN_SKID_M
from skidway.units import METRIC, Units
from skidway.workflow.countdown import ProofCountdown
from skidway.workflow.solving import in_words

if TYPE_CHECKING:
    from rich.live import Live

NOTHING = "NOTHING DELIVERED"


class Status:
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


class SolveDisplay(Status):
    def __init__(self, gap: float, time_limit_s: float, units: Units = METRIC) -> None:
        super().__init__(every_s=2.0)
        self._countdown = ProofCountdown(gap, time_limit_s)
        self._units = units
        self.notes: list[str] = []

    def __exit__(self, *_: object) -> None:
        self._tell_notes()
        super().__exit__()

    def update(self, state: Progress) -> None:
        self._tell_notes()
        self.show([f"{state.seconds:6.1f} s  {in_words(state)}{self._countdown.words(state)()}"])

    def _tell_notes(self) -> None:
        while self.notes:
            self.tell(f"Note: {self._units.retold(self.notes.pop(0))}")


def show_plan(plan: Plan, folder: Path) -> None:
    costs = [(name.replace("_", " "), f"{cost:,.2f}") for name, cost in plan.costs.items()]
    totals = [("total cost", f"{plan.total_cost:,.2f}"), ("lower bound", f"{plan.lower_bound:,.2f}")]
    repair = [("of which skid limit repair", f"{plan.repair_cost:,.2f}")] if plan.repair_cost else []
    show_table([*costs, totals[0], *repair, totals[1], ("gap", f"{plan.gap:.3%}")])
    delivered = f"{plan.delivered_m3:,.0f} of {plan.total_m3:,.0f} m3 delivered"
    status = NOTHING if plan.delivers_nothing else plan.status
    print(f"{status} in {plan.seconds:.1f} s: {delivered}.")
    if plan.unreachable and not plan.delivers_nothing:
        print("Cost and bound are for the timber delivered.")
    for warning in plan_warnings(plan, WARN_SKID_M):
        print(f"Warning: {warning}")
    print(f"Plan: {folder / 'plan.json'}")


def show_table(rows: Iterable[tuple[str, ...]]) -> None:
    listed = list(rows)
    widths = [max(map(len, column)) for column in zip(*listed, strict=True)]
    for name, *cells in listed:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
