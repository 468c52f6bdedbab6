"""Run the workflow on a config, and follow its jobs."""

import os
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
from skidway.cores import usable_cores
from skidway.workflow import HOME, engine, job
from skidway.workflow.events import UNDER_RUNNER, EventReader
from skidway.workflow.failures import blame, snakemake_failure, with_disk_hint
from skidway.workflow.folder import begin_records, claimed, refuse_if_foreign
from skidway.workflow.order import STATE, Failure, Order
from skidway.workflow.outcome import JobRun, Outcome, Watcher
from skidway.workflow.prepare import prepare

_POLL_S = 0.1
_LOG = Path("logs", "snakemake.log")
_CHOOSE_PLACE = ("--profile", "--executor", "-e")
_CHOOSE_CORES = ("--cores", "-c", "--jobs", "-j", *_CHOOSE_PLACE)


def run(
    batch: Batch, out: Path | None, cores: int | None, dry_run: bool, args: Sequence[str], watcher: Watcher
) -> Outcome:
    """Raises InputError before any job starts; what goes wrong later is in the outcome."""
    out = results_folder(batch, out)
    if cores or not any(arg.partition("=")[0] in _CHOOSE_CORES for arg in args):
        args = ["--cores", str(cores or usable_cores()), *args]
    args = ["--dry-run", *args] if dry_run else args
    with _working_folder(out, dry_run) as folder, claimed(folder, dry_run):
        begin_records(folder)
        order, notes = prepare(batch, folder, watcher.preparing)
        watcher.prepared(notes)
        session = _Session(folder, order, watcher, dry_run)
        while True:
            found = session.snakemake(args)
            failures = session.order.failures | found
            sound = {name: cases for name, cases in order.forests.items() if name not in failures}
            if not found or "" in found or not sound:
                break
            # Snakemake holds back the region's summary for want of the failed forests: go on without them.
            session.order = replace(order, forests=sound, failures=failures)
    folders = {forest: order.folders(forest, out) for forest in sound}
    return Outcome(out, order.is_region, folders, list(session.jobs.values()), failures, session.is_complete)


def results_folder(batch: Batch, out: Path | None) -> Path:
    return (out or batch.path.parent / "results").absolute()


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
    watcher: Watcher
    dry_run: bool
    jobs: dict[str, JobRun] = field(default_factory=dict)  # the last attempt at each
    is_complete: bool = False
    _running: dict[int, JobRun] = field(default_factory=dict)

    def snakemake(self, args: Sequence[str]) -> dict[str, Failure]:
        """Run it once. Failures are by forest, or under an empty name if they are the whole run's."""
        self.jobs = {name: run for name, run in self.jobs.items() if run.status == "done"}
        self.order.write(self.out)
        listener = EventReader(self.out)
        path = self.out / (STATE / "dry-run.log" if self.dry_run else _LOG)
        path.parent.mkdir(exist_ok=True)
        where = ["--snakefile", str(HOME / "Snakefile"), "--directory", str(self.out)]
        # Unless it is named, Snakemake prefers any `default` or `profiles/default` in the current folder.
        where += ["--workflow-profile", str(HOME / "profiles" / "default" / "config.yaml")]
        with path.open("wb") as log:
            # Its own process group lets one signal reach every job. Its output, as for --dag, is the user's.
            process = subprocess.Popen(
                [sys.executable, "-m", engine.__name__, *where, *args],
                env=os.environ | {UNDER_RUNNER: "1"} | self._preloading(args),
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
            said = [job.failure(run.log) for run in self._unfinished() if run.rule == "solve"]
            raise KeyboardInterrupt("\n".join(failure.message for failure in said if failure)) from None
        finally:
            assert process.stdin
            process.stdin.close()
            _signal(process, getattr(signal, "SIGKILL", signal.SIGTERM))
            process.wait()
        output = path.read_text(errors="replace")
        if not process.returncode:
            self.is_complete |= "Nothing to be done" in output and (self.out / "manifest.json").exists()
            return {}
        if "At least one job did not complete" in output:  # Of one whose files never came, it tells no more.
            for run in self._unfinished():
                run.status = "failed"
        failures = blame([run for run in self._unfinished() if run.status == "failed"], path)
        return with_disk_hint(failures or {"": snakemake_failure(output, path)}, self.out)

    def _preloading(self, args: Sequence[str]) -> dict[str, str]:
        """A new order that is run here will have jobs, so their libraries load while Snakemake starts."""
        on_terrain = any(case.forest for cases in self.order.forests.values() for case in cases.values())
        is_here = not self.dry_run and not any(arg.partition("=")[0] in _CHOOSE_PLACE for arg in args)
        at_once = is_here and self.order != Order.read_last(self.out)
        return {engine.PRELOAD: "terrain" if on_terrain else "tables", engine.AT_ONCE: "1" if at_once else ""}

    def _unfinished(self) -> list[JobRun]:
        return [run for run in self.jobs.values() if run.status != "done"]

    def _follow(self, process: "subprocess.Popen[bytes]", listener: EventReader) -> None:
        last_job = None
        while True:
            ended = process.poll() is not None
            for event in listener.news():
                if event["event"] == "planned":
                    self.watcher.planned(event["jobs"].get("total", 0) - event["jobs"].get("all", 0))
                elif event.get("rule") == "all":
                    last_job = event["id"]
                elif event["id"] == last_job:
                    self.is_complete = event["event"] == "done"
                elif event["event"] == "start":
                    users = tuple(map(tuple, event["users"]))
                    started = JobRun(event["rule"], users, event["why"], self.out / event["log"])
                    self.jobs[event["name"]] = self._running[event["id"]] = started
                elif run := self._running.pop(event["id"], None):
                    run.status, run.seconds = event["event"], time.monotonic() - run.began
                    run.scheduler_said = event.get("said", "")
                    self.watcher.ended(run)
            if ended:
                return
            if not self.dry_run:
                self.watcher.running({run: job.status(run.log) for run in self._running.values()})
            time.sleep(_POLL_S)


def _signal(process: "subprocess.Popen[bytes]", number: int) -> None:
    """To Snakemake and its jobs."""
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, number)
        elif number != signal.SIGINT:  # On Windows they share the console, and have had Ctrl-C already.
            process.kill()
