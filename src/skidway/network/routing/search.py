"""The search for one link: A* over position and heading, in circular arcs that a truck can drive.

Positions are continuous, so the line that is tested is the line that is delivered; nothing is smoothed
afterwards. Each partial route carries the range of heights at which its end could lie, given the grade and
the cut and fill limit, and dies when that range is empty. Of the routes that end in the same small square
with about the same heading, only the most promising is extended, so the result is good but not proved best.
"""

import math

import numpy as np

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.network.ground import whole
from skidway.network.routing.arcs import (
    CHORDS,
    COLUMNS,
    COST,
    EARTH_WEIGHT,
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
TURN, CHORD, CHORD_COUNT, HALF_COS, HALF_SIN, AHEAD, LEFT = range(7)  # columns of a table of steps
EAST, NORTH, HEIGHT, BEARING = range(4)  # items of a start or an end


def steps_of(notches: list[int], step_m: float, longest_chord_m: float) -> Array:
    """A row for each turn that a step may make: the fields of its Arc, and how far ahead and left it ends."""
    chords = math.ceil(step_m / longest_chord_m - 1e-9)
    rows = []
    for turn in NOTCH * np.array(notches):
        half, chord = turn / (2 * chords), step_m / chords
        end = chord * np.exp(1j * half * (2 * np.arange(chords) + 1)).sum()
        rows.append((turn, chord, chords, math.cos(half), math.sin(half), end.real, end.imag))
    return np.array(rows).reshape(-1, 7)


@lean_kernel
def search(
    cells: Array,
    marks: Array,
    rules: Rules,
    steps: Array,
    start: Array,
    end: Array,
    routes: Array,
    holder: Array,
    to_beat: Array,
    keys: Array,
    queued: Array,
) -> int:
    """Hybrid A*. Returns the row of `routes` that ends the best route found, or -1.

    start, end: x and y from the grid's origin, height, and a required heading or NaN.
    steps: from `steps_of`; with none, only the straight line is tried.
    to_beat: infinite for each square and heading bin of a window, centred between the ends, that holds any
        route. It takes the promise of the best route there, and `holder` takes its row.
    keys, queued: room for the queue, as long as `routes`.
    """
    square, side = rules.square, window_side(rules)
    west = (start[EAST] + end[EAST] - square * side) / 2
    south = (start[NORTH] + end[NORTH] - square * side) / 2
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
        if arrives and routes[count, COST] < best_cost:
            best, best_cost = count, routes[count, COST]
            count += 1

        cost, z = routes[at, COST], routes[at, Z]
        to_climb_m = _grade_length(rules, end, z, z) - rules.step
        for k in range(len(steps)):
            arc = Arc(
                steps[k, TURN],
                steps[k, CHORD],
                int(steps[k, CHORD_COUNT]),
                steps[k, HALF_COS],
                steps[k, HALF_SIN],
            )
            to_x = x + steps[k, AHEAD] * east - steps[k, LEFT] * north
            to_y = y + steps[k, AHEAD] * north + steps[k, LEFT] * east
            away = math.sqrt((end[EAST] - to_x) ** 2 + (end[NORTH] - to_y) ** 2)
            if routes[at, LENGTH] + rules.step + away > rules.longest:
                continue
            # Most steps can be dismissed before looking at the ground.
            place = _place(rules, side, to_x - west, to_y - south, heading + arc.turn - ahead)
            rival = min(best_cost, to_beat[place])
            spare = rival - (cost + rules.step + turn_weight(arc) + rules.haste * max(away, to_climb_m))
            if spare <= 0 or not extend(cells, marks, rules, routes, at, count, east, north, arc, spare):
                continue
            least = _grade_length(rules, end, routes[count, LOW], routes[count, HIGH])
            if routes[count, LENGTH] + least > rules.longest:
                continue
            away = max(away, _grade_length(rules, end, routes[count, Z], routes[count, Z]))
            promise = routes[count, PROMISE] = routes[count, COST] + rules.haste * away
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
def window_side(rules: Rules) -> int:
    """In squares."""
    return int(rules.longest / rules.square) + 3


@lean_inline
def _place(rules: Rules, side: int, x: float, y: float, heading: float) -> int:
    """The number of a square and heading bin."""
    notch = whole(heading * (1 / NOTCH) + 1000 * HEADINGS + 0.5) % HEADINGS
    square = whole(y * (1 / rules.square)) * side + whole(x * (1 / rules.square))
    return square * int(rules.bins) + notch * int(rules.bins) // HEADINGS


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
    arc = Arc(2 * off, chord, chords, math.cos(off / chords), math.sin(off / chords))
    if not extend(cells, marks, rules, routes, old, new, east, north, arc, math.inf):
        return False
    # A line that gets there only by cut or fill has yet to pay for it.
    miss = abs(routes[new, Z] - end[HEIGHT])
    routes[new, COST] += miss / rules.rise * EARTH_WEIGHT * miss * rules.width / 2
    return routes[new, LOW] <= end[HEIGHT] <= routes[new, HIGH] and routes[new, LENGTH] <= rules.longest


@lean_kernel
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
