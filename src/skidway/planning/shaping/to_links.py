"""From moved vertices back to lines between nodes, with the turns between them that a truck can take."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skidway.model import Array
from skidway.network.ground import Ground
from skidway.network.routing.bends import find_switchbacks, switchback_length_m
from skidway.network.turns import sharpest_turn
from skidway.planning.shaping.bends import CHORD_M
from skidway.planning.shaping.site import GIVEN
from skidway.planning.shaping.vertices import (
    BENDS,
    CROWDED,
    DOWN,
    ENDS_STAY,
    HEADING,
    IN_USE,
    IS_CROSSING,
    IS_LOADED,
    IS_MAIN,
    IS_TRUCKED,
    KIND,
    LENGTH,
    LINK,
    LOADS,
    NONE,
    RADIUS,
    TROUBLE,
    WET,
    Site,
    Vertices,
)

NODE_GAP_M = 110.0  # A new road gets a node about this often, where another may join it.
# Between plans, crowding counts for more. Charged so much, the search would take any junction at all.
LEFT_CROWDED = 4.0


def trouble_in(real: Array) -> float:
    """The charges for what is wrong at these vertices."""
    return float(real[:, TROUBLE].sum() + LEFT_CROWDED * real[:, CROWDED].sum())


class Piece(NamedTuple):
    """A link to be, drawn the way that its timber goes. Its ends are vertices."""

    first: int
    last: int
    xyz: Array
    kind: int
    link: int  # the given road that it is part of, or NONE
    whole: shapely.LineString  # the line in which its switchbacks are found
    trouble: float  # the charges for what is still wrong with it
    joining_pct: float | None  # the ground's slope, if it ends in a switchback that runs on past the junction


class Cutter:
    """Cuts the lines into `pieces`, and finds the turns between them that no truck can take."""

    def __init__(self, ground: Ground, site: Site, lines: Vertices, is_unmoved_node: Array) -> None:
        self.ground, count = ground, lines.tally[IN_USE]
        self.real, self.whole = real, whole = lines.real[:count], lines.whole[:count]
        self.xyz, self.down = real[:, :3] + [*ground.origin, 0], whole[:, DOWN]
        self.is_road = site.kinds[whole[:, KIND], IS_TRUCKED] > 0
        chords = np.flatnonzero((real[:, LOADS] > 0) & (self.down != NONE))
        is_given, down = whole[:, KIND] == GIVEN, self.down[chords]
        goes_on = (whole[chords, KIND] == whole[down, KIND]) & (whole[chords, LINK] == whole[down, LINK])
        goes_on &= (whole[chords, IS_MAIN] > 0) | is_given[chords]
        self.turn = np.zeros(count)  # after each chord
        self.turn[chords] = np.abs(
            (real[down, HEADING] - real[chords, HEADING] + np.pi) % (2 * np.pi) - np.pi
        )
        sides_m = real[chords, LENGTH].clip(max=CHORD_M) + real[down, LENGTH].clip(max=CHORD_M)
        radius_m = site.kinds[whole[chords, KIND], RADIUS]
        goes_on &= is_given[chords] | (self.turn[chords] <= sides_m / (2 * radius_m) + 1e-6)
        self.is_node = (np.bincount(down, minlength=count) != 1) | (self.down == NONE) | is_unmoved_node
        self.is_node |= (whole[:, IS_LOADED] | whole[:, ENDS_STAY] | whole[:, IS_CROSSING]) > 0
        self.is_node[down[~goes_on]] = True
        self.is_barred = np.zeros(count, bool)  # the turn after each chord
        self.pieces: list[Piece] = []
        self.last_chord: list[int] = []
        has_main = np.bincount(down[whole[chords, IS_MAIN] > 0], minlength=count) > 0
        for first in chords[~has_main[chords]].tolist():
            self._cut(self._line_from(first))

    def _line_from(self, first: int) -> list[int]:
        line = [first, int(self.down[first])]
        while self.whole[line[-2], IS_MAIN] and self.down[line[-1]] != NONE:
            line.append(int(self.down[line[-1]]))
        return line

    def _cut(self, line: list[int]) -> None:
        kind = self.whole[line[0], KIND]
        self.is_node[[line[0], line[-1]]] = True
        joining_pct = self._judge_turns(line) if self.is_road[line[0]] else None
        if self.is_road[line[0]] and kind != GIVEN:
            self._add_nodes(np.array(line))
        cuts, whole = np.flatnonzero(self.is_node[line]), shapely.linestrings(self.xyz[line, :2])
        for start, stop in pairwise(cuts):
            first, vertices = line[start], line[start : stop + 1]
            if self.real[first, LENGTH] > 0:
                self.pieces.append(
                    Piece(
                        first,
                        line[stop],
                        self.xyz[vertices],
                        self.whole[first, KIND],
                        self.whole[first, LINK],
                        whole,
                        trouble_in(self.real[vertices[:-1]]),
                        joining_pct if stop == len(line) - 1 else None,
                    )
                )
                self.last_chord.append(line[stop - 1])

    def _judge_turns(self, line: list[int]) -> float | None:
        """Bar sharp turns, and switchbacks on steep ground. Returns the line's `joining_pct`."""
        design, onward = self.ground.design, list(line)
        kinds = [kind for kind in self.whole[[line[0], line[-1]], KIND] if kind != GIVEN]
        if not kinds:
            return None
        limits = design.limits(*design.kinds_of_way[kinds[0]])
        is_given, reach_m = self.whole[line[0], KIND] == GIVEN, switchback_length_m(limits)
        while self.real[onward[len(line) - 1 : -1], LENGTH].sum() < reach_m and self.down[onward[-1]] != NONE:
            onward.append(int(self.down[onward[-1]]))
        turning = np.array(line[-2:-1] if is_given else line[:-1])
        turning = turning[self.down[self.down[turning]] != NONE]
        self.is_barred[turning[self.turn[turning] > sharpest_turn(limits)]] = True
        along_m = np.append(0, self.real[onward[:-1], LENGTH].cumsum())
        end_m, joining_pct = along_m[len(line) - 1], None
        for bend in find_switchbacks(self.ground, self.xyz[onward, :2], limits):
            is_steep = bend.slope_pct > limits.max_switchback_slope_pct
            if not bend.first_m <= end_m + 1e-6 <= bend.last_m + 2e-6:
                if is_steep and bend.along_m < end_m:
                    middle = max(1, int(np.abs(along_m - bend.along_m).argmin()))
                    self.is_node[line[middle]] = self.is_barred[line[middle - 1]] = not is_given
            elif self.real[line[-1], BENDS]:  # The other road has it anyway.
                continue
            elif is_given or is_steep:
                self.is_barred[line[-2]] = True
            else:
                joining_pct = bend.slope_pct
        return joining_pct

    def _add_nodes(self, line: Array) -> None:
        along_m, nodes = (
            np.append(0, self.real[line[:-1], LENGTH].cumsum()),
            np.flatnonzero(self.is_node[line]),
        )
        for start_m, stop_m in zip(along_m[nodes[:-1]], along_m[nodes[1:]], strict=True):
            gaps = round((stop_m - start_m) / NODE_GAP_M)
            added = line[np.searchsorted(along_m, np.linspace(start_m, stop_m, gaps + 1)[1:-1])]
            self.is_node[added[self.real[added, WET] == 0]] = True

    def turns(self) -> list[tuple[int, int, bool]]:
        """Each piece of road that leads on to another, that one, and whether the turn is barred."""
        starting = {piece.first: number for number, piece in enumerate(self.pieces)}
        return [
            (number, starting[piece.last], bool(self.is_barred[self.last_chord[number]]))
            for number, piece in enumerate(self.pieces)
            if self.is_road[piece.first] and piece.last in starting
        ]
