"""A run's progress and results for other programs, as JSON lines. docs/automation.md lists the events."""

import json
import time
from typing import Any

from skidway.cli.run_display import STOPPING, Teller, results_of
from skidway.errors import InputError
from skidway.workflow.outcome import JobRun, Outcome, Stopped

_EVERY_S = 1.0


class JsonLines(Teller):
    has_stdout = True

    def __init__(self) -> None:
        self._done = self._due = 0
        self._fraction, self._told_at = 0.0, 0.0

    def tell(self, event: str, message: str, **more: Any) -> None:
        line = {"event": event, "message": message, "fraction": round(self._fraction, 4), **more}
        print(json.dumps(line, default=str), flush=True)

    def preparing(self, step: str) -> None:
        self.tell("preparing", step)

    def prepared(self, notes: list[str]) -> None:
        for note in notes:
            kind, _, message = self.units.retold(note).partition(": ")
            self.tell("warning" if kind == "Warning" else "note", message)

    def planned(self, jobs: int) -> None:
        self._due = self._done + jobs
        self.tell("planned", f"{jobs} jobs to run", jobs=jobs)

    def running(self, statuses: dict[JobRun, str]) -> None:
        if (now := time.monotonic()) - self._told_at >= _EVERY_S:
            self._told_at = now
            for job, said in statuses.items():
                self.tell("running", f"{job.label}: {said or 'working'}", **_about(job, now - job.began))

    def ended(self, job: JobRun) -> None:
        self._done += job.status == "done"
        self._fraction = max(self._fraction, self._done / max(self._due, self._done, 1))
        message = f"{job.label}: {job.status} in {job.seconds:.1f} s"
        self.tell("job", message, **_about(job, job.seconds), status=job.status)

    def stopping(self) -> None:
        self.tell("stopping", STOPPING)

    def stopped(self, stop: KeyboardInterrupt, message: str) -> None:
        self.tell("stopped", message, kept=stop.kept if isinstance(stop, Stopped) else [], exit_status=1)

    def failed(self, error: Exception) -> None:
        self.tell("error", str(error), forest="", exit_status=2 if isinstance(error, InputError) else 1)

    def finished(self, outcome: Outcome, dry_run: bool) -> None:
        has_results = outcome.is_complete and not dry_run and "" not in outcome.failures
        for job in outcome.jobs if dry_run else ():
            self.tell("due", f"{job.label}: {job.why}", **_about(job, 0.0))
        self._fraction = 1.0 if has_results or not outcome.failures else self._fraction
        for result in results_of(outcome, self.units) if has_results else ():
            where = {"forest": result.forest, "scenario": result.scenario}
            figures = {
                key: result.plan[key] for key in ("status", "total_cost", "lower_bound", "gap", "volume_m3")
            }
            message = f"{result.name}: total cost {figures['total_cost']:,.0f}, gap {figures['gap']:.2%}"
            self.tell("result", message, **where, folder=result.folder, **figures)
            for warning in result.warnings:
                self.tell("warning", warning, **where)
        for forest, failure in outcome.failures.items():
            self.tell(
                "error", self.units.retold(failure.message), forest=forest, exit_status=outcome.exit_status
            )
        report = outcome.report if has_results else None
        message = f"Report: {report}" if report else "Finished, with no report."
        self.tell("finished", message, report=report, exit_status=outcome.exit_status)


def _about(job: JobRun, seconds: float) -> dict[str, Any]:
    forest, scenario = job.users[0]
    return {"stage": job.rule, "forest": forest, "scenario": scenario, "seconds": round(seconds, 1)}
