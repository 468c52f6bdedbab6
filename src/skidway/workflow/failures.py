"""From a Snakemake that failed to what its user needs to hear."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

from skidway.files import held_message
from skidway.workflow import job
from skidway.workflow.order import Failure
from skidway.workflow.outcome import JobRun

_MOST_LINES = 8  # of one failure; the log has the rest
_LITTLE_ROOM_BYTES = 200e6
_HELD = re.compile(r"\[WinError (?:5|32)\][^'\n]*'(.+?)'$", re.MULTILINE)
_SILENT = "ended without a word: killed, out of memory or time, or never started."


def blame(failed: list[JobRun], snakemake_log: Path) -> dict[str, Failure]:
    """Why each forest failed.

    Jobs grouped on a cluster fail together, so those that give no reason count only if none gives one.
    """
    reasons = {run: _worded(run, failure) for run in failed if (failure := job.failure(run.log))}
    reasons = reasons or _from_outside(failed, snakemake_log)
    by_forest: dict[str, dict[Failure, None]] = {}
    for run, failure in reasons.items():
        for forest, _ in run.users:
            by_forest.setdefault(forest, {})[failure] = None
    return {
        forest: Failure("\n".join(f.message for f in found), all(f.bad_input for f in found))
        for forest, found in by_forest.items()
    }


def _from_outside(failed: list[JobRun], snakemake_log: Path) -> dict[JobRun, Failure]:
    """Jobs of a forest that a scheduler refused for one reason share one message."""
    alike: dict[tuple[str, str], list[JobRun]] = {}
    for run in failed:
        alike.setdefault((run.users[0][0], run.scheduler_said or _SILENT), []).append(run)
    found: dict[JobRun, Failure] = {}
    for (_, said), runs in alike.items():
        label = runs[0].label + (f", and {len(runs) - 1} more" if len(runs) > 1 else "")
        found |= dict.fromkeys(runs, Failure(f"{label}: {said} See {snakemake_log}", False))
    return found


def _worded(run: JobRun, failure: Failure) -> Failure:
    if failure.bad_input:
        return failure
    first, *rest = failure.message.splitlines()
    return Failure("\n  ".join([f"{run.label}: {first}", *rest[:_MOST_LINES], f"More in {run.log}"]), False)


def snakemake_failure(output: str, log: Path) -> Failure:
    """When no job is to blame."""
    lines = output.strip().splitlines() or [""]
    if "usage: " in output and "error: " in lines[-1]:
        return Failure(f"Snakemake: {lines[-1].partition('error: ')[2]}", bad_input=True)
    if held := _HELD.search(output):  # It removes a job's old files before it starts the job.
        return Failure(held_message(held[1].replace("\\\\", "\\")), bad_input=True)
    words = [line for line in lines if not line.startswith((" ", "Traceback"))]
    return Failure("\n  ".join(["Snakemake stopped.", *words[-_MOST_LINES:], f"More in {log}"]), False)


def with_disk_hint(failures: dict[str, Failure], out: Path) -> dict[str, Failure]:
    """Libraries seldom say that a full disk is why they could not write."""
    if shutil.disk_usage(out).free >= _LITTLE_ROOM_BYTES:
        return failures
    hint = "The disk is nearly full. Free some space and run the same command again."
    return {
        forest: replace(failure, message=f"{failure.message}\n{hint}") for forest, failure in failures.items()
    }
