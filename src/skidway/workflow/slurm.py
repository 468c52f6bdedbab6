"""What a run must see to on a Slurm cluster: names that survive the trip, and jobs that outlive it."""

import json
import logging
import re
import subprocess
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from skidway.errors import InputError
from skidway.files import write_json
from skidway.text import listing
from skidway.workflow import HOME
from skidway.workflow.order import STATE

_RUNS = STATE / "slurm.json"  # there while the folder may have jobs in the queue
_RUN_ID = re.compile(r"SLURM run ID: ([\w-]+)")  # pyproject.toml holds the plugin to versions that say so.
_LOG_PATTERN = re.compile(r"%\d*[%AaJjNnstux]")  # Slurm fills these in, in the path of a job's log.
_ANSWER_S, _DEATH_S = 60, 300


def profile_args(forests: Mapping[str, Iterable[str]], out: Path) -> list[str]:
    """Snakemake's arguments for a run on Slurm, of the scenarios named for each forest."""
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise InputError("--slurm needs Snakemake's Slurm plugin. Install Skidway with its `slurm` extra.")
    refuse_unfit_names(forests, out)
    return ["--profile", str(HOME / "profiles" / "slurm")]


def refuse_unfit_names(forests: Mapping[str, Iterable[str]], out: Path) -> None:
    """Refuse names that would reach a job as something else."""
    folder = str(out.resolve())
    names = dict.fromkeys([*forests, *(name for scenarios in forests.values() for name in scenarios)])
    faults = []
    if split := [repr(name) for name in names if "," in name]:
        faults.append(f"{listing(split, 5)}: Snakemake splits a name at its commas on a cluster. Rename it.")
    if filled := [repr(name) for name in (*names, folder) if _LOG_PATTERN.search(name)]:
        faults.append(f"{listing(filled, 5)}: Slurm takes the % for a placeholder. Rename it.")
    # Snakemake quotes it as Python would, which for one with an apostrophe leaves a shell free to expand it.
    if repr(folder)[1:-1] != folder or ("'" in folder and re.search("[$`]", folder)):
        faults.append(f"{folder}: a cluster's shell would misread this path. Choose another with --out.")
    if faults:
        raise InputError(*faults)


class RunRecorder(logging.Handler):
    """Keeps the name of this Snakemake's jobs, which the plugin logs before it submits any."""

    def __init__(self, out: Path) -> None:
        super().__init__()
        self._out = out

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.msg, str) and (found := _RUN_ID.fullmatch(record.msg)):
            runs = [*_runs(self._out), found[1]]
            write_json(self._out / _RUNS, {"folder": str(self._out.resolve()), "runs": runs})


def _runs(out: Path) -> list[str]:
    """None for a copy of the folder: those jobs work on the original, perhaps for a run that is alive."""
    record = json.loads((out / _RUNS).read_text()) if (out / _RUNS).is_file() else {}
    return list(record["runs"]) if record.get("folder") == str(out.resolve()) else []


def abandon_jobs(out: Path) -> None:
    """Have the folder's jobs cancelled, by a process that outlives this one."""
    with suppress(OSError):
        for run in _runs(out):
            subprocess.Popen(["scancel", f"--name={run}"], start_new_session=True)


def end_jobs(out: Path) -> None:
    """Cancel the jobs that a dead run left, and see them gone: one could write an old plan over a new one."""
    if runs := _runs(out):
        deadline = time.monotonic() + _DEATH_S
        try:
            while jobs := _ask("squeue", "--noheader", "--format=%i", f"--name={','.join(runs)}").split():
                if time.monotonic() > deadline:
                    raise TimeoutError(f"job {listing(jobs)} did not end")
                _ask("scancel", "--quiet", *jobs)
                time.sleep(1)
        except (OSError, subprocess.SubprocessError) as error:
            why = (getattr(error, "stderr", None) or str(error)).strip()
            raise BlockingIOError(
                f"{out}: an earlier run may have left Slurm jobs named {listing(runs)}, and they could not be"
                f" cancelled ({why}). Run again where Slurm answers; or, if they are gone,"
                f" delete {out / _RUNS}."
            ) from None
    (out / _RUNS).unlink(missing_ok=True)


def _ask(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=_ANSWER_S).stdout
