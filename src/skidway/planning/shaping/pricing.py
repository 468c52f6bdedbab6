"""Pricing all of a plan's vertices afresh, before the search and between its passes."""

import math

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.planning.shaping.bends import price_line, price_place
from skidway.planning.shaping.changes import (
    ROUNDING_M,
    Change,
    spare_after,
)
from skidway.planning.shaping.chords import price_chord
from skidway.planning.shaping.crowding import Squares, crowding, fill_squares
from skidway.planning.shaping.vertices import (
    CROWDED,
    DOWN,
    EXTRA,
    FIRST_UP,
    IN_USE,
    IS_CORNER,
    IS_MAIN,
    IS_NEW,
    IS_OVERRUN,
    KIND,
    NEXT,
    NONE,
    SPARE,
    Site,
    Vertices,
    is_chosen_road,
    is_live,
    is_road,
    is_there,
    main_up,
)


@lean_kernel
def price_all(site: Site, lines: Vertices, squares: Squares, change: Change, is_due: Array) -> None:
    """Fill in what follows from the places of the vertices that are due, working up from the exits."""
    real, whole, order, count, index = lines.real, lines.whole, change.touched, 0, 0
    for vertex in range(lines.tally[IN_USE]):
        if whole[vertex, DOWN] == NONE:
            order[count], count = vertex, count + 1
    while index < count:
        vertex, index = order[index], index + 1
        up, is_bare = (
            whole[vertex, FIRST_UP],
            is_chosen_road(site, lines, vertex) and main_up(lines, vertex) == NONE,
        )
        while up != NONE:
            if (
                is_bare and is_live(lines, up) and is_chosen_road(site, lines, up)
            ):  # A branch carries the road on.
                whole[up, IS_MAIN], whole[vertex, IS_CORNER], is_bare = 1, 1, False
            if is_there(site, lines, up):
                order[count], count = up, count + 1
            up = whole[up, NEXT]
        if is_due[vertex] and whole[vertex, DOWN] != NONE and site.kinds[whole[vertex, KIND], IS_NEW]:
            price_chord(site, lines, vertex)
    for index in range(count):
        if is_due[order[index]] and is_live(lines, order[index]):
            extra = price_line(site, lines, order[index]) + price_place(site, lines, order[index])
            real[order[index], EXTRA] = extra if extra < math.inf else 0.0
    lines.tally[IS_OVERRUN] = 0
    for index in range(count - 1, -1, -1):
        if not is_road(site, lines, order[index]):
            real[order[index], SPARE] = spare_after(lines, order[index])
            if real[order[index], SPARE] < -ROUNDING_M:
                lines.tally[IS_OVERRUN] = 1
    fill_squares(site, lines, squares)
    for vertex in range(lines.tally[IN_USE]):
        if is_due[vertex]:
            real[vertex, CROWDED] = crowding(site, lines, squares, vertex)
