"""What reading the input turned up, kept so that all of it can be told at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from skidway.errors import InputError
from skidway.text import GUESSED

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Findings:
    """Faults stop the run. Notes tell of repairs, and warnings of what may well make the plan wrong."""

    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def attempt(self, step: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T | None:
        """The step's result, or None with its faults kept, so that other files still get checked."""
        try:
            return step(*args, **kwargs)
        except InputError as error:
            self.faults += error.faults
            return None

    def stop_on_faults(self) -> None:
        if self.faults:
            # A wrong guess at a code page shows up as names that do not match.
            guesses = [note for note in self.notes if GUESSED in note]
            raise InputError(*dict.fromkeys(self.faults + guesses))
