"""Snakemake as `runner` starts it: on Linux, each local job is a fork of a process with its libraries loaded.

A new interpreter would spend longer on imports than most jobs do on their work. A fork is still a process of
its own, in Snakemake's process group, so logs, benchmarks, signals and failures are as for any script.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing import connection, forkserver
from subprocess import CalledProcessError
from typing import Any

from skidway.garbage import collect_seldom

# In the environment: which of `workflow.preload`'s modules to load, and whether the jobs will run here.
PRELOAD, AT_ONCE = "SKIDWAY_PRELOAD", "SKIDWAY_PRELOAD_AT_ONCE"
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_one_at_a_time = threading.Lock()  # Starting a process also collects the exit statuses of others.


def main() -> None:
    collect_seldom()
    atexit.register(gc.freeze)
    preload, at_once = os.environ.pop(PRELOAD, ""), os.environ.pop(AT_ONCE, "")
    if preload and sys.platform == "linux":  # macOS's own libraries do not survive a fork.
        os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
        forkserver.set_forkserver_preload([f"skidway.workflow.preload.{preload}"])
        if at_once:
            with suppress(OSError):
                forkserver.ensure_running()
        _fork_scripts()
    import_module("skidway.config.batch")  # for the Snakefile; see `preload.load`
    from snakemake.cli import main as snakemake

    if not sys.stdin.readline():  # The runner reads the inputs meanwhile. It has ended if it says nothing.
        return
    try:
        snakemake()
    finally:
        # Its scheduler leaves a timer for a next look at the jobs, and Python would wait for that to run out.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()


def _fork_scripts() -> None:
    from snakemake.script import PythonScript

    in_new_interpreter: Callable[..., None] = PythonScript.execute_script

    def execute(script: Any, path: str, edit: bool = False) -> None:
        is_elsewhere = script.conda_env or script.container_img or script.env_modules or script.shadow_dir
        if is_elsewhere or not _ran_in_fork(script, path):
            in_new_interpreter(script, path, edit)

    PythonScript.execute_script = execute  # type: ignore[assignment]


def _ran_in_fork(script: Any, path: str) -> bool:
    """False if there is no server to fork, as where the temporary folder cannot hold its socket."""
    from snakemake.benchmark import benchmarked

    job = multiprocessing.get_context("forkserver").Process(
        target=_run_script, args=(path, script.resources.get("tmpdir"))
    )
    try:
        with _one_at_a_time:
            job.start()
    except (OSError, EOFError):
        return False
    with benchmarked(job.pid if script.bench_record else False, script.bench_record):
        connection.wait([job.sentinel])
    with _one_at_a_time:
        job.join()
    if job.exitcode:
        raise CalledProcessError(job.exitcode, path)
    return True


def _run_script(path: str, temporary_folder: str | None) -> None:
    if temporary_folder:
        os.environ["TMPDIR"], tempfile.tempdir = temporary_folder, None
    sys.argv = [path]
    runpy.run_path(path, run_name="__main__")


if __name__ == "__main__":
    main()
