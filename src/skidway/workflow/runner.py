"""Run the workflow on a config, and follow its jobs."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from skidway.config.batch import Batch
from skidway.cores import usable_cores
from skidway.workflow import HOME, engine, job
from skidway.workflow.ahead import Helpers
from skidway.workflow.events import UNDER_RUNNER, EventReader
from skidway.workflow.failures import blame, snakemake_failure, with_disk_hint
from skidway.workflow.folder import begin_records, claimed, refuse_if_foreign, refuse_long_paths
from skidway.workflow.order import STATE, Failure, Order
from skidway.workflow.outcome import JobRun, Outcome, Stopped, Watcher
from skidway.workflow.prepare import prepare
from skidway.workflow.processes import Family

_POLL_S = 0.1
_LOG = Path("logs", "snakemake.log")
_CHOOSE_PLACE = ("--profile", "--executor", "-e")
_CHOOSE_CORES = ("--cores", "-c", "--jobs", "-j", *_CHOOSE_PLACE)


def run(
    batch: Batch, out: Path | None, cores: int | None, dry_run: bool, args: Sequence[str], watcher: Watcher
) -> Outcome:
    """Raises InputError before any job starts; what goes wrong later is in the outcome."""
    out = results_folder(batch, out)
    if cores or not _has_any(args, _CHOOSE_CORES):
        cores = cores or usable_cores()
        args = ["--cores", str(cores), *args]
    args = ["--dry-run", *args] if dry_run else args
    refuse_long_paths(out, batch.forests)
    with _working_folder(out, dry_run) as folder, claimed(folder, dry_run), ExitStack() as ending:
        begin_records(folder)
        is_here = not dry_run and not _has_any(args, _CHOOSE_PLACE)
        launch = _Launch(folder, args, _preloading(batch, is_here), dry_run, watcher.has_stdout)
        family = launch.started()  # Its libraries load while the inputs are read.
        ending.callback(family.kill)
        order, notes = prepare(batch, folder, watcher.preparing)
        watcher.prepared(notes)
        helpers = Helpers(order, cores if cores and is_here else 1)
        session = _Session(folder, order, watcher, dry_run, helpers)
        ending.callback(helpers.stop)
        while True:
            found = session.snakemake(family, launch.log)
            failures = session.order.failures | found
            sound = {name: cases for name, cases in order.forests.items() if name not in failures}
            if not found or "" in found or not sound:
                break
            # Snakemake holds back the region's summary for want of the failed forests: go on without them.
            session.order = replace(order, forests=sound, failures=failures)
            family = launch.started()
            ending.callback(family.kill)
    folders = {forest: order.folders(forest, out) for forest in sound}
    return Outcome(out, order.is_region, folders, list(session.jobs.values()), failures, session.is_complete)


def _has_any(args: Sequence[str], flags: Sequence[str]) -> bool:
    return any(arg.partition("=")[0] in flags for arg in args)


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


def _preloading(batch: Batch, is_here: bool) -> dict[str, str]:
    on_terrain = any(one.inputs.dem for scenarios in batch.forests.values() for one in scenarios.values())
    return {engine.PRELOAD: "terrain" if on_terrain else "tables", engine.AT_ONCE: "1" if is_here else ""}


@dataclass(frozen=True)
class _Launch:
    """How Snakemake is started."""

    out: Path
    args: Sequence[str]
    env: dict[str, str]
    dry_run: bool
    logs_stdout: bool

    @property
    def log(self) -> Path:
        return self.out / (STATE / "dry-run.log" if self.dry_run else _LOG)

    def started(self) -> Family:
        self.log.parent.mkdir(exist_ok=True)
        where = ["--snakefile", str(HOME / "Snakefile"), "--directory", str(self.out)]
        # Unless it is named, Snakemake prefers any `default` or `profiles/default` in the current folder.
        where += ["--workflow-profile", str(HOME / "profiles" / "default" / "config.yaml")]
        with self.log.open("wb") as log:
            return Family(
                [sys.executable, "-m", engine.__name__, *where, *self.args],
                os.environ | {UNDER_RUNNER: "1", "PYTHONUTF8": "1"} | self.env,
                self.out,
                log if self.dry_run or self.logs_stdout else None,  # That of --dag is the user's.
                log,
            )


@dataclass
class _Session:
    out: Path
    order: Order
    watcher: Watcher
    dry_run: bool
    helpers: Helpers
    jobs: dict[str, JobRun] = field(default_factory=dict)  # the last attempt at each
    is_complete: bool = False
    _running: dict[int, JobRun] = field(default_factory=dict)

    def snakemake(self, family: Family, log: Path) -> dict[str, Failure]:
        """Run it once. Failures are by forest, or under an empty name if they are the whole run's."""
        self.jobs = {name: run for name, run in self.jobs.items() if run.status == "done"}
        self.order.write(self.out)
        listener = EventReader(self.out)
        try:
            family.go()
            self._follow(family.head, listener)
        except KeyboardInterrupt:
            family.interrupt()
            self.watcher.stopping()
            self._follow(family.head, listener)
            raise self._stopped() from None
        finally:
            family.kill()
        output = log.read_text(encoding="utf-8", errors="replace")
        if not family.head.returncode:
            self.is_complete |= "Nothing to be done" in output and (self.out / "manifest.json").exists()
            return {}
        if "At least one job did not complete" in output:  # Of one whose files never came, it tells no more.
            for run in self._unfinished():
                run.status = "failed"
        failures = blame([run for run in self._unfinished() if run.status == "failed"], log)
        return with_disk_hint(failures or {"": snakemake_failure(output, log)}, self.out)

    def _stopped(self) -> Stopped:
        """With each best plan so far drawn as layers."""
        from skidway.workflow.best_so_far import draw_best_so_far
        from skidway.workflow.solving import ASIDE, KEPT

        said, kept = [], []
        for run in self._unfinished():
            if run.rule != "solve" or not (failure := job.failure(run.log)):
                continue
            said.append(failure.message)
            if failure.message.startswith(KEPT):
                forest, scenario = run.users[0]
                case = self.order.forests[forest][scenario]
                kept.append(self.order.folders(forest, self.out)[scenario] / ASIDE)
                if case.forest:
                    draw_best_so_far(case, self.out, kept[-1])
        return Stopped("\n".join(said), kept)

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
                statuses = {run: job.status(run.log) for run in self._running.values()}
                self.helpers.start_if_needed(statuses.values())
                self.watcher.running(statuses)
            time.sleep(_POLL_S)
