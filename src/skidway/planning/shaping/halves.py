"""One pass of the search, in two halves of a plan at once. The result does not depend on the threads.

Each half is shaped on a copy of its own, in which the other stays still, and so do the roads near the line
between them. That line lies another way in every pass.
"""

import math
from typing import NamedTuple

import numpy as np

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.planning.shaping import moves
from skidway.planning.shaping.changes import FACTS, RANDOM, Change
from skidway.planning.shaping.crowding import Squares
from skidway.planning.shaping.vertices import (
    BEND_LENGTH,
    DOWN,
    EDGE,
    ELSEWHERE,
    FIRST_UP,
    HOLD,
    IN_USE,
    NONE,
    REALS,
    WHOLES,
    Site,
    Vertices,
    X,
    Y,
    attach,
    is_road,
)
from skidway.solve.thread_pool import ThreadPool

# A pass is not split if that would gain no time, or hold back much of it: it may be all in one place.
FEWEST_TRIES, MOST_AT_EDGE = 1000, 0.25


class Work(NamedTuple):
    site: Site
    lines: Vertices
    squares: Squares
    change: Change


def work_on(site: Site, lines: Vertices) -> Work:
    size = len(lines.real)
    squares = Squares(np.empty(2 * size + 1, int), np.empty(size, int), np.zeros(size), np.full(size, NONE))
    rows = np.empty(size, int), np.zeros(size, int), np.empty((size, REALS)), np.zeros((size, FACTS))
    return Work(site, lines, squares, Change(*rows, np.zeros(3, int)))


class Halves:
    def __init__(self, work: Work, pool: ThreadPool, random: np.random.Generator) -> None:
        self.works = work, work_on(work.site, Vertices(*map(np.zeros_like, work.lines)))
        self.pool, self.random = pool, random
        for one in self.works:
            one.change.counters[RANDOM] = random.integers(1, 2**62)
        # So wide that no switchback, and no stay in a stream's buffer, is changed from both sides.
        self.edge_m = max(work.site.kinds[:, BEND_LENGTH].max(), work.site.longest_stay) / 2 + 10

    def search(self, tries: Array, heat: moves.Heat) -> None:
        """So many moves at each vertex: in order, so that each finds the last one's data at hand."""
        first, second = self.works
        vertices = np.arange(count := first.lines.tally[IN_USE])
        along_m, angle = np.empty(count), self.random.uniform(0, math.pi)
        _along(first.site, first.lines, math.cos(angle), math.sin(angle), along_m)
        along_m -= np.median(np.repeat(along_m, tries))
        is_second, hold = along_m > 0, np.where(np.abs(along_m) < self.edge_m, EDGE, 0)
        if tries.sum() < FEWEST_TRIES or tries[hold == EDGE].sum() > MOST_AT_EDGE * tries.sum():
            return moves.search(*first, np.repeat(vertices, tries), heat)
        for source, copy in zip(
            (*first.lines, *first.squares), (*second.lines, *second.squares), strict=True
        ):
            used = count if len(source) == len(first.lines.real) else len(source)
            copy[:used] = source[:used]
        room = (len(first.lines.real) + count) // 2  # Each may fill half of the spare rows.

        def search(half: int) -> None:
            site, (real, whole, tally), squares, change = self.works[half]
            whole[:count, HOLD] = np.where(is_second == half, hold, ELSEWHERE)
            chosen = np.repeat(vertices, tries * (whole[:count, HOLD] == 0))
            moves.search(site, Vertices(real[:room], whole[:room], tally), squares, change, chosen, heat)

        self.pool.each(search, (0, 1))
        return _merge(first.lines, second.lines, is_second)


@lean_kernel
def _along(site: Site, lines: Vertices, east: float, north: float, along_m: Array) -> None:
    """How far each vertex lies in a direction. A spur's lie at its landing, as they share a skid limit."""
    for vertex in range(len(along_m)):
        along_m[vertex] = math.nan
    for vertex in range(len(along_m) - 1, -1, -1):
        at = vertex
        while math.isnan(along_m[at]) and not is_road(site, lines, at) and lines.whole[at, DOWN] != NONE:
            at = lines.whole[at, DOWN]
        place_m = east * lines.real[at, X] + north * lines.real[at, Y]
        along_m[vertex] = place_m if math.isnan(along_m[at]) else along_m[at]


@lean_kernel
def _merge(first: Vertices, second: Vertices, is_second: Array) -> None:
    """Into the `first`. The vertices that each half has added follow the old ones, in turn."""
    old, shift = len(is_second), first.tally[IN_USE] - len(is_second)
    for vertex in range(second.tally[IN_USE]):
        if vertex >= old or is_second[vertex]:
            row = vertex + shift if vertex >= old else vertex
            for column in range(REALS):
                first.real[row, column] = second.real[vertex, column]
            for column in range(WHOLES):
                first.whole[row, column] = second.whole[vertex, column]
            if first.whole[row, DOWN] >= old:
                first.whole[row, DOWN] += shift
    first.tally[IN_USE] = second.tally[IN_USE] + shift
    for vertex in range(first.tally[IN_USE]):
        first.whole[vertex, FIRST_UP], first.whole[vertex, HOLD] = NONE, 0
    for vertex in range(first.tally[IN_USE]):
        if first.whole[vertex, DOWN] != NONE:
            attach(first, vertex, first.whole[vertex, DOWN])
