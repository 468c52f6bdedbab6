"""Snakemake and its jobs stop when the runner does, however it ends.

The folder's lock dies with the runner, so nothing may go on writing there. Where there are process groups,
one signal reaches them all. Windows has none: there each watches the runner, and a file that means stop.
"""

import os
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

from skidway.stopping import stop_on, when
from skidway.workflow.order import STATE

_STOP = STATE / "stop"
_RUNNER_PID, _STOP_PATH = "SKIDWAY_RUNNER_PID", "SKIDWAY_RUNNER_STOP"  # in the environment


def has_groups() -> bool:
    return hasattr(os, "killpg")


class Family:
    """Snakemake with its jobs, as the runner sees them. It loads its libraries, and then waits to `go`."""

    def __init__(
        self,
        command: Sequence[str],
        env: Mapping[str, str],
        out: Path,
        stdout: IO[bytes] | None,
        log: IO[bytes],
    ) -> None:
        self._stop, self._is_killed = out / _STOP, False
        self._stop.unlink(missing_ok=True)
        own = {_RUNNER_PID: str(os.getpid()), _STOP_PATH: "" if has_groups() else str(self._stop)}
        # Either way the console's Ctrl-C reaches only the runner, which passes it on once.
        self.head = subprocess.Popen(
            command,
            env={**env, **own},
            stdin=subprocess.PIPE,
            bufsize=0,
            stdout=stdout,
            stderr=log,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def go(self) -> None:
        assert self.head.stdin
        with self.head.stdin, suppress(OSError):  # If it has failed already, its log says why.
            self.head.stdin.write(b"go\n")

    def interrupt(self) -> None:
        """Each solve keeps its best plan so far."""
        if has_groups():
            self._signal(signal.SIGINT)
        else:
            self._stop.touch()

    def kill(self) -> None:
        if self._is_killed:  # Its number may be another's by now.
            return
        self._is_killed = True
        if has_groups():
            self._signal(signal.SIGKILL)
        else:
            if self.head.poll() is None:
                _kill_descendants(self.head.pid)
                self.head.kill()
            self._stop.unlink(missing_ok=True)
        self.head.wait()
        assert self.head.stdin
        self.head.stdin.close()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.head.pid, number)


def tie_snakemake(abandon: Callable[[], None]) -> None:
    """In Snakemake's process. `abandon` is called first if the runner dies."""

    def end() -> None:
        abandon()
        if has_groups():
            os.killpg(0, signal.SIGKILL)
        _kill_descendants(os.getpid())
        os._exit(1)

    when(_has_ended(int(os.environ[_RUNNER_PID])), end)
    if stop := os.environ.get(_STOP_PATH):
        stop_on(Path(stop))


def tie_job() -> None:
    """In a job's process, which must not count on Snakemake outliving the runner."""
    if stop := os.environ.get(_STOP_PATH):
        end_with(int(os.environ[_RUNNER_PID]))
        stop_on(Path(stop))


def end_with(pid: int) -> None:
    """This process ends at once when that one does."""
    when(_has_ended(pid), lambda: os._exit(1))


def _has_ended(pid: int) -> Callable[[], bool]:
    try:
        process = psutil.Process(pid)
    except psutil.NoSuchProcess:
        return lambda: True

    def has_ended() -> bool:
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return has_ended


def _kill_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()
