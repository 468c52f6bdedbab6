"""Run the workflow on a config, and follow its jobs."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from skidway.config.batch import Batch
from skidway.workflow import HOME, job
from skidway.workflow.events import UNDER_RUNNER, Listener
from skidway.workflow.folder import claimed, refuse_if_foreign
from skidway.workflow.order import STATE, Failure, Order
from skidway.workflow.outcome import JobRun, Outcome, Watcher
from skidway.workflow.prepare import prepare
from skidway.workflow.recipes import Recipes

_POLL_S = 0.1
_LITTLE_ROOM_BYTES = 200e6
_MOST_LINES = 8  # of one job's failure
_LOG = Path("logs", "snakemake.log")
_CHOOSE_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")


def run(
    batch: Batch, out: Path | None, cores: int | None, dry_run: bool, args: Sequence[str], watcher: Watcher
) -> Outcome:
    """Raises InputError before any job starts; what goes wrong later is in the outcome."""
    out = (out or batch.path.parent / "results").absolute()
    if cores or not any(arg.partition("=")[0] in _CHOOSE_CORES for arg in args):
        args = ["--cores", str(cores or _usable_cores()), *args]
    with _working_folder(out, dry_run) as folder, claimed(folder):
        order, recipes, notes = prepare(batch, folder, watcher.preparing)
        watcher.prepared(notes)
        session = _Session(folder, order, recipes, Recipes.last(folder), watcher, dry_run)
        recipes.propose(folder)
        session.snakemake(args)
        failures = order.failures | session.failures
        sound = {name: cases for name, cases in order.forests.items() if name not in failures}
        if session.failures and sound and session.failures.keys() <= order.forests.keys():
            # Snakemake holds back the region's summary for want of the failed forests: go on without them.
            session.order, session.failures = replace(order, forests=sound, failures=failures), {}
            session.snakemake(args)
            failures |= session.failures
    scenarios = {forest: order.folders({"forest": forest}) for forest in sound}
    folders = {
        forest: {name: out / path for name, path in paths.items()} for forest, paths in scenarios.items()
    }
    return Outcome(out, order.is_region, folders, session.jobs, failures, session.is_complete and not dry_run)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _working_folder(out: Path, dry_run: bool) -> Iterator[Path]:
    """A dry run before any real one leaves nothing behind."""
    if dry_run and not (out / STATE).is_dir() and not (out / "stages").is_dir():
        refuse_if_foreign(out)
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
    else:
        yield out


@dataclass
class _Session:
    out: Path
    order: Order
    recipes: Recipes
    last: Recipes
    watcher: Watcher
    dry_run: bool
    jobs: list[JobRun] = field(default_factory=list)
    failures: dict[str, Failure] = field(default_factory=dict)  # by forest; empty for the run as a whole
    is_complete: bool = False
    _reached_all: bool = False
    _running: dict[int, JobRun] = field(default_factory=dict)

    def snakemake(self, args: Sequence[str]) -> None:
        self.order.write(self.out)
        listener = Listener(self.out)
        path = self.out / (STATE / "dry-run.log" if self.dry_run else _LOG)
        path.parent.mkdir(exist_ok=True)
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "--snakefile",
            HOME / "Snakefile",
            "--directory",
            self.out,
        ]
        with path.open("wb") as log:
            # Its own process group lets one signal reach every job. Its output, as for --dag, is the user's.
            process = subprocess.Popen(
                [*command, *(["--dry-run"] if self.dry_run else []), *args],
                env=os.environ | {UNDER_RUNNER: "1"},
                stdin=subprocess.PIPE,
                stdout=log if self.dry_run else None,
                stderr=log,
                start_new_session=True,
            )
        try:
            self._follow(process, listener)
        except KeyboardInterrupt:
            _signal(process, signal.SIGINT)  # Each solve keeps its best plan so far.
            self.watcher.stopping()
            self._follow(process, listener)
            lines = [job.failure(run.log).message for run in self.jobs if run.status != "done"]
            raise KeyboardInterrupt("\n".join(line for line in lines if "best plan" in line)) from None
        finally:
            assert process.stdin
            process.stdin.close()
            _signal(process, getattr(signal, "SIGKILL", signal.SIGTERM))
            process.wait()
        said = path.read_text(errors="replace")
        self.is_complete = not process.returncode and (self._reached_all or "Nothing to be done" in said)
        for run in self.jobs:
            if run.status == "failed":
                self._blame(run)
        if process.returncode and not self.failures:
            lines = said.strip().splitlines() or [""]
            if "error: " in lines[-1] and "usage: " in said:
                self.failures[""] = Failure(f"Snakemake: {lines[-1].partition('error: ')[2]}", bad_input=True)
            else:
                heading = f"Snakemake ended with status {process.returncode}. From {path}:"
                self.failures[""] = Failure("\n".join([heading, *lines[-12:]]), bad_input=False)

        if self.failures and shutil.disk_usage(self.out).free < _LITTLE_ROOM_BYTES:
            # Libraries seldom say that this is why they could not write.
            hint = "The disk is nearly full. Free some space and run the same command again."
            self.failures = {n: replace(f, message=f"{f.message}\n{hint}") for n, f in self.failures.items()}

    def _follow(self, process: "subprocess.Popen[bytes]", listener: Listener) -> None:
        while True:
            ended = process.poll() is not None
            for event in listener.news():
                if event["event"] == "planned":
                    self.watcher.planned(event["jobs"].get("total", 0) - event["jobs"].get("all", 0))
                elif event.get("rule") == "all":
                    self._reached_all = True
                elif event["event"] == "start":
                    self._start(event["id"], event["rule"], event["wildcards"], event["log"], event["reason"])
                elif run := self._running.pop(event["id"], None):
                    run.status, run.seconds = event["event"], time.monotonic() - run.began
                    self.watcher.ended(run)
            if ended:
                return
            if not self.dry_run:
                self.watcher.running({run: job.status(run.log) for run in self._running.values()})
            time.sleep(_POLL_S)

    def _start(self, number: int, rule: str, wildcards: dict[str, str], log: str, reason: str) -> None:
        users = self.order.sharing[wildcards["key"]] if "key" in wildcards else [self.order.owner(wildcards)]
        forest, scenario = users[0]
        if "Forced" in reason:
            why = "forced"
        elif rule not in self.order.code:  # Not one of the rules that plan a forest.
            why = reason
        elif not (why := self.recipes.changes(self.last, rule, forest, scenario)):
            upstream = "by another job" in reason or "Updated input" in reason or "Params" in reason
            why = "an earlier stage changed" if upstream else "its files are missing or unfinished"
        # A job that is tried again is no longer a failure.
        self.jobs[:] = [run for run in self.jobs if run.status != "failed" or run.log != self.out / log]
        self._running[number] = run = JobRun(rule, tuple(users), why, self.out / log)
        self.jobs.append(run)

    def _blame(self, run: JobRun) -> None:
        failure = job.failure(run.log)
        message, lines = failure.message, failure.message.splitlines()
        if not failure.bad_input:
            more = f"{len(lines) - _MOST_LINES} more lines are" if len(lines) > _MOST_LINES else "More is"
            message = "\n  ".join([f"{run.label}: {lines[0]}", *lines[1:_MOST_LINES], f"{more} in {run.log}"])
        for forest in {forest for forest, _ in run.users} - self.order.failures.keys():
            if (before := self.failures.get(forest)) is None:
                self.failures[forest] = Failure(message, failure.bad_input)
            elif message not in before.message:
                self.failures[forest] = Failure(
                    f"{before.message}\n{message}", before.bad_input and failure.bad_input
                )


def _signal(process: "subprocess.Popen[bytes]", number: int) -> None:
    """To Snakemake and its jobs."""
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, number)
        elif number != signal.SIGINT:  # On Windows they share the console, and have had Ctrl-C already.
            process.kill()
