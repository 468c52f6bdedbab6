"""The search for one link: A* over position and heading, in circular arcs that a truck can drive.

Positions are continuous, so the line that is tested is the line that is delivered; nothing is smoothed
afterwards. Each partial route carries the range of heights at which its end could lie, given the grade and
the cut and fill limit, and dies when that range is empty. Of the routes that end in the same small square
with about the same heading, only the most promising is extended, so the result is good but not proved best.
"""

import math
from typing import NamedTuple

import numpy as np

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_inline
from skidway.model import Array
from skidway.network.ground import whole
from skidway.network.routing.arcs import (
    CHORDS,
    COLUMNS,
    COST,
    HEADING,
    HIGH,
    LENGTH,
    LOW,
    PARENT,
    PLACE,
    PROMISE,
    Arc,
    Rules,
    X,
    Y,
    Z,
    extend,
    turn_weight,
)

HEADINGS = 32
NOTCH = 2 * math.pi / HEADINGS  # turns are whole numbers of these
ARRIVAL_TURN = math.radians(20)  # how far a route may miss a required last heading
TURN, CHORD, CHORD_COUNT, HALF_COS, HALF_SIN, WEIGHT, AHEAD, LEFT = range(8)  # columns of a table of steps
EAST, NORTH, HEIGHT, BEARING = range(4)  # items of a start or an end
UNMET, CLOSED = -1, -2  # squares that have no places yet, and that routes may not end in
CORRIDOR = 1.0  # in squares, to each side


class Task(NamedTuple):
    """Each end has x and y from the ground's origin, a height, and a required heading or NaN."""

    start: Array
    end: Array
    longest: float
    steepness: float


class Room(NamedTuple):
    """What a search writes in. A *place* is a square of its window and a bin of headings."""

    routes: Array
    keys: Array  # of the queue
    queued: Array
    first_place: Array  # by square
    holder: Array  # by place: the row of the best route there
    to_beat: Array  # and its promise


def steps_of(notches: list[int], step_m: float, longest_chord_m: float) -> Array:
    """A row for each turn that a step may make: the fields of its Arc, and how far ahead and left it ends."""
    chords = math.ceil(step_m / longest_chord_m - 1e-9)
    rows = []
    for turn in NOTCH * np.array(notches):
        half, chord = turn / (2 * chords), step_m / chords
        end = chord * np.exp(1j * half * (2 * np.arange(chords) + 1)).sum()
        arc = Arc(turn, chord, chords, math.cos(half), math.sin(half), turn_weight(turn, step_m))
        rows.append((*arc, end.real, end.imag))
    return np.array(rows).reshape(-1, 8)


@lean_helper
def open_window(rules: Rules, task: Task, corridor: Array, count: int, room: Room) -> None:
    """Ready the squares for a search: those along `count` points of the `corridor`, or with none, all."""
    side, (west, south) = window_side(rules.square, task.longest), _corner(rules, task)
    for square in range(side * side):
        room.first_place[square] = CLOSED if count else UNMET
    for k in range(count):
        u, v = (corridor[k, 0] - west) / rules.square, (corridor[k, 1] - south) / rules.square
        for row in range(max(0, int(v - CORRIDOR)), min(side, int(v + CORRIDOR) + 1)):
            for column in range(max(0, int(u - CORRIDOR)), min(side, int(u + CORRIDOR) + 1)):
                if (row + 0.5 - v) ** 2 + (column + 0.5 - u) ** 2 <= CORRIDOR * CORRIDOR:
                    room.first_place[row * side + column] = UNMET


@lean_helper
def search(cells: Array, marks: Array, rules: Rules, steps: Array, task: Task, room: Room) -> int:
    """Hybrid A* in an open window. Returns the row of the routes that ends the best one found, or -1.

    steps: from `steps_of`; with none, only the straight line is tried.
    """
    start, end, longest, steepness = task
    haste = rules.haste + rules.haste_on_slopes * steepness
    routes, keys, queued, first_place, holder, to_beat = room
    side, (west, south) = window_side(rules.square, longest), _corner(rules, task)
    per_square, bins, places = 1 / rules.square, int(rules.bins), 0
    free = math.isnan(start[BEARING])
    ahead = math.atan2(end[NORTH] - start[NORTH], end[EAST] - start[EAST]) if free else start[BEARING]
    size = 0
    count = HEADINGS if free and len(steps) else 1
    for k in range(count):
        for column in range(COLUMNS):
            routes[k, column] = 0.0
        routes[k, X], routes[k, Y], routes[k, HEADING] = start[EAST], start[NORTH], ahead + k * NOTCH
        routes[k, Z], routes[k, LOW], routes[k, HIGH], routes[k, PARENT] = (
            start[HEIGHT],
            start[HEIGHT],
            start[HEIGHT],
            -1,
        )
        size = push(keys, queued, size, 0.0, k)

    best, best_cost = -1, math.inf
    while size and max(count, size) + len(steps) + 2 < len(routes):
        promise, at = keys[0], queued[0]
        size = pop(keys, queued, size)
        if promise >= best_cost:
            break
        if promise != routes[at, PROMISE]:  # A better route has taken its row.
            continue
        x, y, heading = routes[at, X], routes[at, Y], routes[at, HEADING]
        east, north = math.cos(heading), math.sin(heading)
        routes[at, PROMISE] = -math.inf
        if routes[at, PARENT] >= 0:  # Others will build on this row, so none may take it now.
            to_beat[int(routes[at, PLACE])] = -math.inf
        near = 0.25 < ((end[EAST] - x) ** 2 + (end[NORTH] - y) ** 2) / rules.step**2 < 6.25
        arrives = (near or at == 0) and _finish(cells, marks, rules, routes, at, count, east, north, end)
        if arrives and routes[count, COST] < best_cost and routes[count, LENGTH] <= longest:
            best, best_cost = count, routes[count, COST]
            count += 1

        cost, z = routes[at, COST], routes[at, Z]
        to_climb_m = _grade_length(rules, end, z, z) - rules.step
        for k in range(len(steps)):
            to_x = x + steps[k, AHEAD] * east - steps[k, LEFT] * north
            to_y = y + steps[k, AHEAD] * north + steps[k, LEFT] * east
            away = math.sqrt((end[EAST] - to_x) ** 2 + (end[NORTH] - to_y) ** 2)
            if routes[at, LENGTH] + rules.step + away > longest:
                continue
            # Most steps can be dismissed before looking at the ground.
            square = whole((to_y - south) * per_square) * side + whole((to_x - west) * per_square)
            if first_place[square] == CLOSED:
                continue
            if first_place[square] == UNMET:
                for place in range(places, places + bins):
                    to_beat[place] = math.inf
                first_place[square], places = places, places + bins
            notch = whole((heading + steps[k, TURN] - ahead) * (1 / NOTCH) + 1000 * HEADINGS + 0.5) % HEADINGS
            place = first_place[square] + notch * bins // HEADINGS
            rival = min(best_cost, to_beat[place])
            spare = rival - (cost + rules.step + steps[k, WEIGHT] + haste * max(away, to_climb_m))
            if spare <= 0:
                continue
            chords, half_cos, half_sin = int(steps[k, CHORD_COUNT]), steps[k, HALF_COS], steps[k, HALF_SIN]
            arc = Arc(steps[k, TURN], steps[k, CHORD], chords, half_cos, half_sin, steps[k, WEIGHT])
            if not extend(cells, marks, rules, routes, at, count, east, north, arc, spare):
                continue
            least = _grade_length(rules, end, routes[count, LOW], routes[count, HIGH])
            if routes[count, LENGTH] + least > longest:
                continue
            away = max(away, _grade_length(rules, end, routes[count, Z], routes[count, Z]))
            promise = routes[count, PROMISE] = routes[count, COST] + haste * away
            if promise >= rival:
                continue
            if to_beat[place] == math.inf:
                holder[place] = count
                count += 1
            else:
                for column in range(COLUMNS):
                    routes[holder[place], column] = routes[count, column]
            to_beat[place], routes[holder[place], PLACE] = promise, place
            size = push(keys, queued, size, promise, holder[place])
    return best


@lean_inline
def window_side(square_m: float, longest_m: float) -> int:
    """In squares. Centred between the ends, it holds any route."""
    return int(longest_m / square_m) + 3


@lean_inline
def _corner(rules: Rules, task: Task) -> tuple[float, float]:
    """Of the window: the south-western."""
    start, end, across_m = task.start, task.end, rules.square * window_side(rules.square, task.longest)
    return (start[EAST] + end[EAST] - across_m) / 2, (start[NORTH] + end[NORTH] - across_m) / 2


@lean_inline
def _grade_length(rules: Rules, end: Array, low: float, high: float) -> float:
    """How far it takes to get from some height in low..high to that of `end`."""
    return max((end[HEIGHT] - high) / rules.rise, (low - end[HEIGHT]) / rules.fall)


@lean_helper
def _finish(
    cells: Array,
    marks: Array,
    rules: Rules,
    routes: Array,
    old: int,
    new: int,
    east: float,
    north: float,
    end: Array,
) -> bool:
    """Make row `new` the route `old` and the one arc that takes it exactly to `end`."""
    x, y = end[EAST] - routes[old, X], end[NORTH] - routes[old, Y]
    ahead, left = x * east + y * north, y * east - x * north
    distance = math.sqrt(x * x + y * y)
    if abs(left) > ahead or 2 * abs(left) * rules.radius > distance * distance:
        return False
    off = math.atan2(left, ahead)
    if math.cos(routes[old, HEADING] + 2 * off - end[BEARING]) < math.cos(ARRIVAL_TURN):  # never if it is NaN
        return False
    curved = abs(off) > 1e-9
    chords = int(distance * (off / math.sin(off) if curved else 1.0) / rules.chord) + 1
    chord = distance * (math.sin(off / chords) / math.sin(off) if curved else 1 / chords)
    weight = turn_weight(2 * off, chord * chords)
    arc = Arc(2 * off, chord, chords, math.cos(off / chords), math.sin(off / chords), weight)
    if not extend(cells, marks, rules, routes, old, new, east, north, arc, math.inf):
        return False
    # A line that gets there only by cut or fill has yet to pay for it.
    miss = abs(routes[new, Z] - end[HEIGHT])
    routes[new, COST] += miss / rules.rise * rules.earth_weight * miss * rules.width / 2
    return routes[new, LOW] <= end[HEIGHT] <= routes[new, HIGH]


@lean_helper
def trace(routes: Array, last: int, xy: Array) -> tuple[int, float]:
    """Put the vertices of the route that `search` found at the end of `xy`.

    Returns the row of the first, and the angle between the route's most unlike headings.
    """
    first, least, most = len(xy), routes[last, HEADING], routes[last, HEADING]
    while routes[last, PARENT] >= 0:
        parent, chords = int(routes[last, PARENT]), int(routes[last, CHORDS])
        x, y, heading = routes[parent, X], routes[parent, Y], routes[parent, HEADING]
        bend, chord = (
            (routes[last, HEADING] - heading) / chords,
            (routes[last, LENGTH] - routes[parent, LENGTH]) / chords,
        )
        first -= chords
        for k in range(chords):
            x += chord * math.cos(heading + (k + 0.5) * bend)
            y += chord * math.sin(heading + (k + 0.5) * bend)
            xy[first + k, 0], xy[first + k, 1] = x, y
        least, most, last = min(least, heading), max(most, heading), parent
    xy[first - 1, 0], xy[first - 1, 1] = routes[last, X], routes[last, Y]
    return first - 1, most - least
