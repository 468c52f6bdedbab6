"""After an install, spare cores compile the kernels that a run will need, before its jobs come to them.

A job compiles on one core, and the others only wait for it. This saves time and nothing else: a job still
compiles whatever it does not find.
"""

import os
import subprocess
import sys
from collections.abc import Iterable

from skidway.workflow.job_status import COMPILING
from skidway.workflow.order import Order

TABLES, SITES, SYSTEMS = "tables", "sites", "systems"  # the kinds of scenario in kernels.json
MOST_HELPERS = 4  # More would only wait: the slowest folder of kernels is a quarter of the work.


class Helpers:
    def __init__(self, order: Order, cores: int) -> None:
        cases = [case for cases in order.forests.values() for case in cases.values()]
        self._kinds = dict.fromkeys(
            TABLES if not case.forest else SYSTEMS if case.settings.get("systems") else SITES
            for case in cases
        )
        self._count = min(cores, MOST_HELPERS) if cores > 1 else 0
        self._processes: list[subprocess.Popen[bytes]] = []

    def start_if_needed(self, statuses: Iterable[str]) -> None:
        """Only a job knows whether the kernels in the cache are current."""
        if self._processes or COMPILING not in statuses:
            return
        self._processes = [
            subprocess.Popen(
                [sys.executable, "-m", __name__, str(os.getpid()), *self._kinds],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
            )
            for _ in range(self._count)
        ]

    def stop(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
