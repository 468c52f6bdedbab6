"""When a solve must stop, and what it has reported so far."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skidway.compiling import compiling_seconds
from skidway.model import Progress


class Clock:
    def __init__(self, limit_s: float, listener: Callable[[Progress], None] | None = None) -> None:
        self.limit_s, self.listener = limit_s, listener
        self.began = time.monotonic() - compiling_seconds()
        self.interrupted = False
        self.reserve_s = 0.0  # for work that cannot be cut short once begun
        self.history: list[Progress] = []

    @property
    def seconds(self) -> float:
        """Compiling the kernels, once per install, does not use up the time limit."""
        return time.monotonic() - compiling_seconds() - self.began

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit_s - self.reserve_s - self.seconds)

    def stopped(self) -> bool:
        return self.left_s == 0

    def report(self, phase: str, cost: float, bound: float) -> None:
        last = self.history[-1] if self.history else Progress(0.0, "", math.inf, 0.0)
        cost = min(cost, last.cost) if phase == last.phase else cost
        if (phase, cost, min(bound, cost)) != (last.phase, last.cost, last.bound):
            self.history.append(Progress(self.seconds, phase, cost, min(bound, cost)))
            if self.listener:
                self.listener(self.history[-1])

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C ends the search, as the time limit would."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
