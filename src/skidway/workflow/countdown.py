"""Estimates of the time that long work has left, in words."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The runner reads this too, and has no need of pandas.
    from skidway.model import Progress

_LEAST_EVIDENCE_S = 2.0


def in_round_figures(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


class Countdown:
    """For work in equal parts. The first part is not timed, as it may have had kernels to compile."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._first: tuple[float, int] | None = None

    def left_s(self, done: int, total: int) -> float | None:
        began, before = self._first = self._first or (self._clock(), done)
        if done <= before or (taken_s := self._clock() - began) < _LEAST_EVIDENCE_S:
            return None
        return taken_s * (total - done) / (done - before)

    def words(self, done: int, total: int) -> str:
        left_s = self.left_s(done, total)
        return f"; about {in_round_figures(left_s)} left" if left_s else ""


class ProofCountdown:
    """For a solve. The gap tends to halve in equal times, so its recent pace is carried forward."""

    def __init__(self, gap: float, time_limit_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._gap, self._limit_s, self._clock = gap, time_limit_s, clock
        self._states: list[Progress] = []  # of the proof under way

    def left_s(self, state: "Progress") -> float | None:
        if not state.bound or (self._states and state.bound < self._states[-1].bound):
            self._states.clear()
        if not state.bound or not 0 < self._gap < state.gap:
            return None
        self._states.append(state)
        midway_s = (self._states[0].seconds + state.seconds) / 2
        earlier = next(one for one in reversed(self._states) if one.seconds <= midway_s)
        if state.seconds - earlier.seconds < _LEAST_EVIDENCE_S or earlier.gap <= state.gap:
            return None
        halvings = math.log(state.gap / self._gap) / math.log(earlier.gap / state.gap)
        return (state.seconds - earlier.seconds) * halvings

    def words(self, state: "Progress") -> Callable[[], str]:
        """They count down from now, as the next state may be minutes away."""
        left_s, began = self.left_s(state) or 0.0, self._clock()

        def now() -> str:
            since_s = self._clock() - began
            to_gap_s, most_s = left_s - since_s, self._limit_s - state.seconds - since_s
            if state.phase == "done" or not 0 < most_s < math.inf:
                return ""
            to_gap = f"about {in_round_figures(to_gap_s)} to the gap, " if 0 < to_gap_s < most_s else ""
            return f"; {to_gap}at most {in_round_figures(most_s)} left"

        return now
