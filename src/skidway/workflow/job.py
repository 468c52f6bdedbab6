"""What every script shares: its place in the work order, its log, and how it fails."""

import os
import sys
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from skidway.errors import CheckError, InputError
from skidway.files import sha256
from skidway.garbage import collect_seldom
from skidway.workflow.countdown import Countdown
from skidway.workflow.job_status import JobStatus
from skidway.workflow.order import Case, Failure, Order
from skidway.workflow.processes import tie_job

if TYPE_CHECKING:
    from skidway.config.settings import Settings

# A log's last line is the job's status. After one of these headings comes why it failed.
_BAD_INPUT, _FAILED = "--- bad input ---\n", "--- failed ---\n"


class Job:
    def __init__(self, snakemake: Any, status: JobStatus) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.threads = snakemake.params, snakemake.threads
        self.root: Path = snakemake.params.brief["root"]  # the results folder
        # For a shared stage, the first that needs it. Either name may be empty.
        self.forest, self.scenario = snakemake.params.brief["owner"]
        self.runtime_s = 60 * snakemake.resources.runtime
        self.order = Order.read(self.root)
        self.say = status.say

    @cached_property
    def case(self) -> Case:
        return self.order.forests[self.forest][self.scenario]

    @cached_property
    def settings(self) -> "Settings":
        from skidway.config.settings import Settings

        return Settings.model_validate(self.case.settings)

    @property
    def folder(self) -> Path:
        """The scenario's."""
        return self.root / self.order.within(f"scenarios/{self.scenario}", self.forest)

    def counting(self, work: str) -> Callable[[int, int], None]:
        """Tells of the parts done and in all, and of the time left."""
        countdown = Countdown()
        return lambda done, total: self.say(f"{work}, {done:,} of {total:,}{countdown.words(done, total)}")

    def confirm_inputs(self) -> None:
        """Call after reading the user's files: a result must not be kept under the digest of other bytes."""
        for name in self.case.read_by_jobs:
            path = Path(self.order.config).parent.resolve() / name
            if not path.is_file() or sha256(path) != self.case.inputs[name]:
                raise InputError(f"{path}: changed while the run was under way. Run again.")


def run(main: Callable[[Job], None], script_globals: dict[str, Any]) -> NoReturn:
    """Run a script's `main`, with all that Python or C prints going to the rule's log; then exit."""
    collect_seldom()
    snakemake = script_globals["snakemake"]
    terminal = os.fdopen(os.dup(2), "w", errors="replace")
    with Path(snakemake.log[0]).open("wb") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.stdout = sys.stderr = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    said = JobStatus(snakemake.log[0], sys.stdout, terminal)
    try:
        tie_job()
        job = Job(snakemake, said)
        if snakemake.wildcards.get("scenario"):  # The manifests above it are about to be untrue.
            for folder in {job.folder.parents[1], job.root}:
                (folder / "manifest.json").unlink(missing_ok=True)
        main(job)
        sys.stdout.flush()
        os._exit(0)  # Its files are closed, and unloading the libraries would take a sixth of a small job.
    except InputError as error:
        heading, message = _BAD_INPUT, str(error)
    except CheckError as error:
        heading, message = _FAILED, str(error)
    except KeyboardInterrupt as error:
        heading, message = _FAILED, str(error) or "Interrupted."
    except Exception as error:
        traceback.print_exc()
        heading, message = _FAILED, f"{type(error).__name__}: {error}"
    said.end()
    print(f"{snakemake.log[0]}: {message}", file=terminal, flush=True)
    print(heading + message)
    sys.exit(1)


def status(log: Path) -> str:
    """The last thing that a running job said."""
    lines = _text(log, last_bytes=400).splitlines()
    return lines[-1] if lines else ""


def failure(log: Path) -> Failure | None:
    """Why the job with this log failed, if it wrote that there."""
    text = _text(log, last_bytes=1 << 20)
    if _BAD_INPUT in text:
        return Failure(text.rpartition(_BAD_INPUT)[2].strip(), bad_input=True)
    if _FAILED in text:
        return Failure(text.rpartition(_FAILED)[2].strip(), bad_input=False)
    return None


def _text(log: Path, last_bytes: int) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - last_bytes))
            return file.read().decode(errors="replace").replace("\r\n", "\n")
    except OSError:  # The job has not begun it.
        return ""
