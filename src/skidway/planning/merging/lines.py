"""The lines of a plan, priced chord by chord so that they can be left or joined at any vertex."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from skidway.model import Array
from skidway.modes import (
    Layer,
    mode_of,
)
from skidway.planning.merging.estimates import Rates


@dataclass(eq=False)
class Line:
    number: int
    xyz: Array
    mode: str
    standard: str
    status: str  # new (the only kind that may be moved), given or public
    rates: Rates
    fixed: Array  # by chord
    ends: "tuple[Place, Place] | None" = None  # A public road has none: each of its vertices is an exit.
    row: int = -1  # of the candidate link that it is
    two_way: tuple[bool, bool] = (True, False)  # whether a load may go forward, and back
    road_class: str = ""
    outdone: bool = False  # It ends in a sharp or awkward turn, and a dearer line replaces it.
    like: int = -1  # for a mend, the link that it stands in for: 2 * row, plus 1 if it runs against it
    whole: Array | None = None  # for a mend, its xy with what leads in and out, in which to find switchbacks

    def __post_init__(self) -> None:
        moves = np.diff(self.xyz, axis=0)
        self.chords = moves[:, 0] + 1j * moves[:, 1]
        length_m = np.abs(self.chords)
        self.along_m = np.append(0, length_m.cumsum())
        climb_m = np.array([moves[:, 2], -moves[:, 2]]).clip(0)
        self.carry = self.rates.carry_per_m3_m * (length_m + self.rates.climb_factor * climb_m)
        self.volume_m3 = np.zeros((2, len(moves)))  # forward and back
        self.passes = np.zeros(len(moves), int)  # loads on each chord
        self.stops = np.zeros(len(self.xyz), int)  # loads that come on or off at each vertex

    def __hash__(self) -> int:  # Not by address, so that sets of lines have the same order in every run.
        return self.number

    @property
    def layer(self) -> Layer:
        return mode_of(self.mode).layer

    @property
    def is_trucked(self) -> bool:
        return self.layer is Layer.TRUCK

    @property
    def last(self) -> int:
        return len(self.xyz) - 1

    @cached_property
    def shape(self) -> shapely.LineString:
        return shapely.linestrings(self.xyz[:, :2])

    def place(self, vertex: int) -> "Place":
        if self.ends and vertex in (0, self.last):
            return self.ends[vertex > 0]
        return self, int(vertex)

    def cuts(self) -> list[int]:
        return [0, *(np.flatnonzero(self.stops[1:-1]) + 1).tolist(), self.last]

    def stretch(self, chord: int) -> "Span":
        """The run of chords around one that all carry the same loads, in the direction that they go."""
        cuts = self.cuts()
        k = int(np.searchsorted(cuts, chord, "right"))
        run = Span(self, cuts[k - 1], cuts[k])
        return run.reversed() if self.volume_m3[1, chord] > self.volume_m3[0, chord] + 1e-6 else run

    def moved(self, vertex: int, by_m: float) -> int:
        """The vertex nearest to a point so much farther along."""
        return int(np.abs(self.along_m - self.along_m[vertex] - by_m).argmin())


Place = str | tuple[Line, int]  # a node, or an inner vertex of a line


class Span(NamedTuple):
    """A line from one vertex to another, in either direction."""

    line: Line
    start: int
    end: int

    @property
    def sense(self) -> int:
        return 1 if self.end > self.start else -1

    @property
    def chords(self) -> slice:
        return slice(min(self.start, self.end), max(self.start, self.end))

    @property
    def length_m(self) -> float:
        return abs(self.line.along_m[self.end] - self.line.along_m[self.start])

    @property
    def tail(self) -> Place:
        return self.line.place(self.start)

    @property
    def head(self) -> Place:
        return self.line.place(self.end)

    @property
    def xyz(self) -> Array:
        return self.line.xyz[self.chords.start : self.chords.stop + 1][:: self.sense]

    @property
    def volume_m3(self) -> float:
        return self.line.volume_m3[int(self.sense < 0), self.chords.start]

    @property
    def is_open(self) -> bool:
        return self.line.two_way[self.sense < 0]

    def reversed(self) -> "Span":
        return Span(self.line, self.end, self.start)

    def leaves(self, vertex: int, sense: int) -> bool:
        """Whether it goes on from a vertex in that direction."""
        return sense == self.sense and sense * self.start <= sense * vertex < sense * self.end

    def moved(self, vertex: int, by_m: float) -> int:
        """The vertex of the span nearest to a point so much farther in its direction."""
        return min(max(self.line.moved(vertex, self.sense * by_m), self.chords.start), self.chords.stop)

    def heading_from(self, vertex: int) -> float:
        return float(np.angle(self.sense * self.line.chords[vertex - (self.sense < 0)]))

    def heading_into(self, vertex: int) -> float:
        return self.heading_from(vertex - self.sense)


Route = tuple[Span, ...]
