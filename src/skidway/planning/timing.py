"""Whether there is time for a step of planning, and a record of any that was cut short."""

from collections.abc import Callable
from functools import partial

from skidway.solve.clock import Clock


class Timing:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.hurried = False  # whether the clock has cut any step short

    def until(self, share: float) -> Callable[[], bool]:
        """Tells when this part of the time that is now left has been used."""
        return partial(self.lacks, (1 - share) * self.clock.left_s)

    def is_late(self, needed: float) -> bool:
        """Whether the time left is less than so many times what has passed."""
        return self.lacks(needed * self.clock.seconds)

    def lacks(self, seconds: float) -> bool:
        self.hurried |= (is_late := self.clock.left_s <= seconds)
        return is_late
