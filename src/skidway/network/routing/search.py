"""The search for one link: A* over position and heading, in circular arcs that a truck can drive.

Positions are continuous, so the line that is tested is the line that is delivered; nothing is smoothed
afterwards. Each partial route carries the range of heights at which its end could lie, given the grade and
the cut and fill limit, and dies when that range is empty. Of the routes that end in the same small square
with about the same heading, only the most promising is extended, so the result is good but not proved best.
"""

import heapq
import math

import numpy as np

from skidway.jit import kernel, lean_helper
from skidway.model import Array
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
EMPTY = -1  # a square and heading bin that no route holds


def steps_of(notches: list[int], step_m: float, longest_chord_m: float) -> Array:
    """A row for each turn that a step may make: the fields of its Arc, and how far ahead and left it ends."""
    chords = math.ceil(step_m / longest_chord_m - 1e-9)
    rows = []
    for turn in NOTCH * np.array(notches):
        half, chord = turn / (2 * chords), step_m / chords
        end = chord * np.exp(1j * half * (2 * np.arange(chords) + 1)).sum()
        rows.append((turn, chord, chords, math.cos(half), math.sin(half), end.real, end.imag))
    return np.array(rows).reshape(-1, 7)


@kernel
def search(
    cells: Array,
    marks: Array,
    rules: Rules,
    steps: Array,
    start: Array,
    end: Array,
    routes: Array,
    holder: Array,
) -> int:
    """Hybrid A*. Returns the row of `routes` that ends the best route found, or -1.

    start, end: x and y from the grid's origin, height, and a required heading or NaN.
    steps: from `steps_of`; with none, only the straight line is tried.
    holder: EMPTY for each square and heading bin of a window, centred between the ends, that holds any route.
    """
    square, bins = rules.square, holder.shape[2]
    west = (start[EAST] + end[EAST] - square * holder.shape[1]) / 2
    south = (start[NORTH] + end[NORTH] - square * holder.shape[0]) / 2
    free = math.isnan(start[BEARING])
    ahead = math.atan2(end[NORTH] - start[NORTH], end[EAST] - start[EAST]) if free else start[BEARING]
    heap = [(0.0, 0)]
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
        if k:
            heapq.heappush(heap, (0.0, k))

    best, best_cost = -1, math.inf
    while heap and count + len(steps) + 2 < len(routes):
        promise, at = heapq.heappop(heap)
        if promise >= best_cost:
            break
        if promise != routes[at, PROMISE]:  # A better route has taken its row.
            continue
        routes[at, PROMISE] = -math.inf  # Others will build on this row, so none may take it now.
        x, y, heading = routes[at, X], routes[at, Y], routes[at, HEADING]
        east, north = math.cos(heading), math.sin(heading)
        near = 0.25 < ((end[EAST] - x) ** 2 + (end[NORTH] - y) ** 2) / rules.step**2 < 6.25
        arrives = (near or at == 0) and _finish(cells, marks, rules, routes, at, count, east, north, end)
        if arrives and routes[count, COST] < best_cost:
            best, best_cost = count, routes[count, COST]
            count += 1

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
            place = _bin(to_x - west, to_y - south, heading + arc.turn - ahead, square, bins)
            held = holder[place] + 0  # as wide as the heap's other rows
            rival = best_cost if held == EMPTY else min(best_cost, routes[held, PROMISE])
            if routes[at, COST] + rules.step + turn_weight(arc) + rules.haste * away >= rival:
                continue
            if not extend(cells, marks, rules, routes, at, count, east, north, arc):
                continue
            least = _grade_length(rules, end, routes[count, LOW], routes[count, HIGH])
            if routes[count, LENGTH] + least > rules.longest:
                continue
            away = max(away, _grade_length(rules, end, routes[count, Z], routes[count, Z]))
            promise = routes[count, PROMISE] = routes[count, COST] + rules.haste * away
            if promise >= rival:
                continue
            if held == EMPTY:
                held = holder[place] = count
                count += 1
            else:
                for column in range(COLUMNS):
                    routes[held, column] = routes[count, column]
            heapq.heappush(heap, (promise, held))
    return best


@lean_helper
def _bin(x: float, y: float, heading: float, square: float, bins: int) -> tuple[int, int, int]:
    notch = int(heading / NOTCH + 1000 * HEADINGS + 0.5) % HEADINGS
    return int(y / square), int(x / square), notch * bins // HEADINGS


@lean_helper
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
    if not extend(cells, marks, rules, routes, old, new, east, north, arc):
        return False
    # A line that gets there only by cut or fill has yet to pay for it.
    miss = abs(routes[new, Z] - end[HEIGHT])
    routes[new, COST] += miss / rules.rise * EARTH_WEIGHT * miss * rules.width / 2
    return routes[new, LOW] <= end[HEIGHT] <= routes[new, HIGH] and routes[new, LENGTH] <= rules.longest


def trace(routes: Array, last: int) -> Array:
    """The vertices of the route that `search` found."""
    chain = [last]
    while routes[chain[-1], PARENT] >= 0:
        chain.append(int(routes[chain[-1], PARENT]))
    rows = routes[chain[::-1]]
    chords = rows[1:, CHORDS].astype(int)
    bend, chord = (np.diff(rows[:, [HEADING, LENGTH]], axis=0) / chords[:, None]).repeat(chords, axis=0).T
    moves = chord * np.exp(1j * (rows[0, HEADING] + bend.cumsum() - bend / 2))
    return np.append(complex(rows[0, X], rows[0, Y]), moves).cumsum().view(float).reshape(-1, 2)
