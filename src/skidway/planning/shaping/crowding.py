"""Finding the vertices near a place, and the charge on lines that cross or run side by side."""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline
from skidway.model import Array
from skidway.planning.shaping.vertices import (
    DOWN,
    EXIT_COST,
    HAS_PRICE,
    HEADING,
    IN_USE,
    IS_CROSSING,
    IS_NEW,
    IS_TRUCKED,
    KIND,
    LENGTH,
    METRE,
    NODE,
    NONE,
    WIDTH,
    Site,
    Vertices,
    X,
    Y,
    is_live,
    is_road,
    is_there,
    main_up,
)

SQUARE_M = 25.0
APART = 1.6  # in widths: lines nearer than this are side by side
STAGGER_M = 4.6  # how far along one line the nearest vertex of the other may lie
FORK = 5.0  # Near their junction they need only part by a metre for so many travelled from one to the other.
CROWDED_M, LIGHTLY_CROWDED_M = 200.0, 25.0  # for each vertex: between roads in use, and otherwise
PARALLEL = 0.5  # the sine of an angle
LONG_CHORD_M, LONGEST_CHORD_M = 9.0, 24.0  # A long one can cross a line with neither's vertices near.


class Squares(NamedTuple):
    """A hash table of the vertices by where they were when it was last filled."""

    first: Array
    next: Array  # by vertex
    walked_m: Array  # by vertex, from the one in `walked_from`
    walked_from: Array


@lean_inline
def square_of(squares: Squares, x: float, y: float) -> int:
    return (math.floor(x / SQUARE_M) * 73_856_093 + math.floor(y / SQUARE_M) * 19_349_663) % len(
        squares.first
    )


@lean_helper
def fill_squares(site: Site, lines: Vertices, squares: Squares) -> None:
    for square in range(len(squares.first)):
        squares.first[square] = NONE
    for vertex in range(lines.tally[IN_USE]):
        if is_there(site, lines, vertex):
            square = square_of(squares, lines.real[vertex, X], lines.real[vertex, Y])
            squares.next[vertex], squares.first[square] = squares.first[square], vertex


@lean_helper
def crowding(site: Site, lines: Vertices, squares: Squares, vertex: int) -> float:
    real, whole, kind = lines.real, lines.whole, lines.whole[vertex, KIND]
    may_crowd = site.kinds[kind, IS_TRUCKED] > 0 or site.spurs_crowd
    if not (
        may_crowd and is_live(lines, vertex) and site.kinds[kind, IS_NEW] and whole[vertex, DOWN] != NONE
    ):
        return 0.0
    is_long_road = real[vertex, LENGTH] > LONG_CHORD_M and is_road(site, lines, vertex)
    if is_long_road and _crosses_a_road(site, lines, squares, vertex):
        return 2 * CROWDED_M * site.kinds[kind, METRE]
    x, y = real[vertex, X], real[vertex, Y]
    apart = min(SQUARE_M / 2, math.hypot(APART * site.kinds[kind, WIDTH], STAGGER_M))
    last, walked, worst = vertex, 0.0, 0.0
    while True:
        squares.walked_m[last], squares.walked_from[last] = walked, vertex
        if walked > FORK * apart or whole[last, DOWN] == NONE:
            break
        walked, last = walked + real[last, LENGTH], whole[last, DOWN]
    for east in (-apart, apart):
        for north in (-apart, apart):
            other = squares.first[square_of(squares, x + east, y + north)]
            while other != NONE:
                gap = math.sqrt((real[other, X] - x) ** 2 + (real[other, Y] - y) ** 2)
                if (
                    gap < apart
                    and is_there(site, lines, other)
                    and _is_in_the_way(site, lines, vertex, other)
                ):
                    needed = min(apart, _way_round(lines, squares, vertex, last, other, FORK * apart) / FORK)
                    if gap < needed:
                        metres = (
                            CROWDED_M
                            if is_live(lines, other) and is_road(site, lines, vertex)
                            else LIGHTLY_CROWDED_M
                        )
                        worst = max(worst, metres * (1.3 - gap / needed))
                other = squares.next[other]
    at = vertex
    while at != NONE and squares.walked_from[at] == vertex:
        squares.walked_from[at], at = NONE, whole[at, DOWN]
    return worst * site.kinds[kind, METRE]


@lean_helper
def _crosses_a_road(site: Site, lines: Vertices, squares: Squares, vertex: int) -> bool:
    """Whether its chord crosses that of another road in use."""
    real, down = lines.real, lines.whole[vertex, DOWN]
    x, y = (real[vertex, X] + real[down, X]) / 2, (real[vertex, Y] + real[down, Y]) / 2
    reach = real[vertex, LENGTH] / 2 + LONGEST_CHORD_M
    for column in range(math.floor((x - reach) / SQUARE_M), math.floor((x + reach) / SQUARE_M) + 1):
        for row in range(math.floor((y - reach) / SQUARE_M), math.floor((y + reach) / SQUARE_M) + 1):
            other = squares.first[square_of(squares, (column + 0.5) * SQUARE_M, (row + 0.5) * SQUARE_M)]
            while other != NONE:
                is_used = is_live(lines, other) and lines.whole[other, DOWN] != NONE
                is_in_play = is_used and is_road(site, lines, other)
                if is_in_play and _straddles(lines, vertex, other) and _straddles(lines, other, vertex):
                    return True
                other = squares.next[other]
    return False


@lean_inline
def _straddles(lines: Vertices, vertex: int, other: int) -> bool:
    """Whether the other's chord ends on both sides of the line of this one's."""
    real, down, sides = lines.real, lines.whole[vertex, DOWN], 1.0
    east, north = real[down, X] - real[vertex, X], real[down, Y] - real[vertex, Y]
    for end in (other, lines.whole[other, DOWN]):
        sides *= east * (real[end, Y] - real[vertex, Y]) - north * (real[end, X] - real[vertex, X])
    return sides < -1e-6


@lean_helper
def _is_in_the_way(site: Site, lines: Vertices, vertex: int, other: int) -> bool:
    """A spur may cross anything but a public road, and may run beside it too if that costs nothing."""
    real, whole = lines.real, lines.whole
    if not is_road(site, lines, vertex):
        if whole[other, DOWN] == NONE:
            return real[other, EXIT_COST] < math.inf and whole[other, NODE] == NONE
        is_parallel = abs(math.sin(real[vertex, HEADING] - real[other, HEADING])) < PARALLEL
        return is_parallel and site.kinds[whole[vertex, KIND], HAS_PRICE] > 0 and is_live(lines, other)
    if not is_road(site, lines, other) or is_live(lines, other):
        return is_road(site, lines, other)
    before = after = vertex
    for _ in range(4):  # An idle road is met at a crossing nearby.
        if (before != NONE and whole[before, IS_CROSSING]) or (after != NONE and whole[after, IS_CROSSING]):
            return False
        before = NONE if before == NONE else main_up(lines, before)
        after = NONE if after == NONE else whole[after, DOWN]
    return True


@lean_helper
def _way_round(lines: Vertices, squares: Squares, vertex: int, last: int, other: int, most_m: float) -> float:
    """By road to `other` from `vertex`, whose way on is marked as far as `last`. Exits are joined outside."""
    real, whole, walked = lines.real, lines.whole, 0.0
    while squares.walked_from[other] != vertex and walked <= most_m:
        if whole[other, DOWN] == NONE:
            between = math.hypot(real[other, X] - real[last, X], real[other, Y] - real[last, Y])
            return walked + between + squares.walked_m[last] if whole[last, DOWN] == NONE else math.inf
        walked, other = walked + real[other, LENGTH], whole[other, DOWN]
    return walked + squares.walked_m[other] if walked <= most_m else math.inf
