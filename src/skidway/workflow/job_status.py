"""What a running job says of itself, in its log and now and then on the terminal."""

import math
import threading
import time
from collections.abc import Callable
from typing import TextIO

from skidway.compiling import is_compiling

LOG_EVERY_S, ECHO_EVERY_S = 0.5, 15.0
COMPILING = "compiling, once after each install"


class JobStatus:
    """A thread looks at it again through long steps, so the latest news is told and a countdown runs on."""

    def __init__(self, label: str, log: TextIO, terminal: TextIO) -> None:
        self._label, self._log, self._terminal = label, log, terminal
        self._words: Callable[[], str] = str
        self._logged, self._logged_at, self._echoed_at = "", -math.inf, time.monotonic()
        self._lock, self._is_over = threading.Lock(), threading.Event()
        threading.Thread(target=self._keep_up, daemon=True).start()

    def say(self, words: str | Callable[[], str]) -> None:
        """It may be called as often as is handy. A function is asked again as time passes."""
        self._words = (lambda: words) if isinstance(words, str) else words
        self._tell()

    def end(self) -> None:
        """Nothing is said after this, so that the job's last words stay last."""
        with self._lock:
            self._is_over.set()

    def _keep_up(self) -> None:
        while not self._is_over.wait(LOG_EVERY_S):
            self._tell()

    def _tell(self) -> None:
        with self._lock:
            now = time.monotonic()
            if self._is_over.is_set() or now - self._logged_at < LOG_EVERY_S:
                return
            if (words := COMPILING if is_compiling() else self._words()) == self._logged:
                return
            self._logged, self._logged_at = words, now
            print(words, file=self._log, flush=True)
            if now - self._echoed_at >= ECHO_EVERY_S:
                self._echoed_at = now
                print(f"{self._label}: {words}", file=self._terminal, flush=True)
