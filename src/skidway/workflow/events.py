"""How Snakemake, started by `runner`, tells it which jobs start and end."""

import json
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from skidway.workflow.order import STATE

EVENTS = STATE / "events.jsonl"
UNDER_RUNNER = "SKIDWAY_RUNNER"  # set in the environment of a Snakemake that `runner` started


class EventWriter(logging.Handler):
    """Writes a line for each job that starts, ends or fails."""

    def __init__(self, explain: Callable[[str, Any], tuple[list[tuple[str, str]], str | None]]) -> None:
        super().__init__()
        self._explain = explain

    def emit(self, record: logging.LogRecord) -> None:
        said = vars(record)
        match str(said.get("event")):
            case "job_info":
                event = {"event": "start", "id": said["jobid"], "rule": said["rule_name"]}
                users, changes = self._explain(said["rule_name"], dict(said["wildcards"]))
                event |= {"users": users, "why": _why(said["reason"], changes)}
                event["name"] = f"{said['rule_name']} {dict(said['wildcards'])}"
                event["log"] = str(said["log"][0]) if said["log"] else ""
            case "job_finished":
                event = {"event": "done", "id": said["job_id"]}
            case "job_error":
                event = {"event": "failed", "id": said["jobid"], "said": _gist(said.get("rule_msg") or "")}
            case "run_info":
                event = {"event": "planned", "jobs": said["stats"]}
            case _:
                return
        try:
            with EVENTS.open("a") as file:
                file.write(json.dumps(event) + "\n")
        except OSError:  # The disk is full, which the jobs and Snakemake will report.
            return


def _why(reason: str, changes: str | None) -> str:
    """`reason` is Snakemake's, and `changes` are those in what the job itself depends on."""
    if "Forced" in reason:
        return "forced"
    if changes is None:
        return reason
    upstream = "by another job" in reason or "Updated input" in reason or "Params" in reason
    return changes or ("an earlier stage changed" if upstream else "its files are missing or unfinished")


def _gist(message: str) -> str:
    """A scheduler's reason, without the command that was sent or the advice that Snakemake adds."""
    return " ".join(re.split(r"sbatch call:|Detailed failure reason|For further error", message)[0].split())


class EventReader:
    def __init__(self, out: Path) -> None:
        self._path, self._read = out / EVENTS, 0
        self._path.write_bytes(b"")

    def news(self) -> Iterator[dict[str, Any]]:
        with self._path.open("rb") as file:
            file.seek(self._read)
            lines = file.read().split(b"\n")[:-1]  # The last may be half written.
        self._read += sum(len(line) + 1 for line in lines)
        return map(json.loads, lines)
