"""The search for one link: A* over position and heading, in circular arcs that a truck can drive.

Positions are continuous, so the line that is tested is the line that is delivered; nothing is smoothed
afterwards. Each partial route carries the range of heights at which its end could lie, given the grade and
the cut and fill limit, and dies when that range is empty. Of the routes that end in the same small square
with about the same heading, only the most promising is extended, so the result is good but not proved best.

Weights are in metres of level road and are fixed, so that a change of price never moves a link.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from skidway.jit import kernel, lean_helper
from skidway.model import Array
from skidway.network.ground import (
    AVOIDED,
    BARRED,
    ELEVATION,
    RIVER,
    ROUGHNESS,
    SLOPE,
    STREAM,
    STREAM_DISTANCE,
)

HEADINGS = 32
NOTCH = 2 * math.pi / HEADINGS  # turns are whole numbers of these
HEADING_BINS = 16
SQUARE = 0.7  # side of a square, in steps: every step leaves its square

EARTH_WEIGHT = 0.12  # per m2 of cross-section
AVOIDED_WEIGHT = 1.0
BUFFER_WEIGHT = 1.5
STREAM_M, RIVER_M = 120.0, 600.0
TURN_M, TIGHT_TURN_M = 14.0, 300.0  # per radian, and per radian squared per metre
SWITCHBACK_M = 100.0
SWITCHBACK_TURN = math.radians(110)  # less than is counted later, which is not tied to whole steps
ARRIVAL_TURN = math.radians(20)  # how far a route may miss a required last heading

# Columns of a partial route. Z is its likely design height, within LOW..HIGH.
X, Y, HEADING, Z, LOW, HIGH, COST, LENGTH, STAY, CHORDS, MEAN_SLOPE, IN_BEND, PARENT, PROMISE, DONE = range(
    15
)
COLUMNS = 15


class Rules(NamedTuple):
    """Grades are fractions in the direction of travel; lengths are metres."""

    cell: float
    step: float
    chord: float  # longest straight piece of an arc
    rise: float
    fall: float
    cut_fill: float
    radius: float
    width: float
    buffer: float
    longest_stay: float  # in a buffer
    switchback_slope_pct: float
    switchback_steps: float
    longest: float
    haste: float  # weight of each metre still to go; more is quicker and less thorough


@lean_helper
def _follow(
    cells: Array, marks: Array, rules: Rules, route: Array, turn: float, chord: float, chords: int
) -> bool:
    """Extend `route` in place along an arc of equal chords. False if that breaks a rule."""
    x, y, z, low, high, stay = route[X], route[Y], route[Z], route[LOW], route[HIGH], route[STAY]
    angle = route[HEADING] + turn / (2 * chords)
    east, north = math.cos(angle), math.sin(angle)
    cos, sin = math.cos(turn / chords), math.sin(turn / chords)
    per_cell = 1 / rules.cell
    row, column = int(y * per_cell + 0.5), int(x * per_cell + 0.5)
    cost, slopes = abs(turn) * (TURN_M + TIGHT_TURN_M * abs(turn) / (chord * chords)), 0.0
    for _ in range(chords):
        x, y = x + chord * east, y + chord * north
        u, v = x * per_cell, y * per_cell
        if not (0 <= u < marks.shape[1] - 1 and 0 <= v < marks.shape[0] - 1):
            return False
        # A chord is shorter than a cell, so it can touch only these.
        to_row, to_column = int(v + 0.5), int(u + 0.5)
        met = marks[to_row, to_column] | marks[row, to_column] | marks[to_row, column]
        if met & BARRED:
            return False
        if met & STREAM and not marks[row, column] & STREAM:
            cost += RIVER_M if met & RIVER else STREAM_M
        row, column = to_row, to_column

        i, j = int(v), int(u)
        u, v = u - j, v - i
        south_west, north_west = cells[i, j, ELEVATION], cells[i + 1, j, ELEVATION]
        along_south, along_north = (
            cells[i, j + 1, ELEVATION] - south_west,
            cells[i + 1, j + 1, ELEVATION] - north_west,
        )
        to_north = north_west - south_west + u * (along_north - along_south)
        ground = south_west + u * along_south + v * to_north
        leeway = rules.cut_fill - cells[row, column, ROUGHNESS]
        low = max(low - rules.fall * chord, ground - leeway)
        high = min(high + rules.rise * chord, ground + leeway)
        if low > high:
            return False
        z = min(max(min(max(ground, z - rules.fall * chord), z + rules.rise * chord), low), high)

        to_east = along_south + v * (along_north - along_south)
        across = abs(to_north * east - to_east * north) * per_cell
        height = abs(z - ground)
        # Close to the true cross-section, and far quicker.
        area = rules.width**2 * across * (0.15 + across * across) + height * (rules.width + height)
        weight = 1 + EARTH_WEIGHT * area + (AVOIDED_WEIGHT if met & AVOIDED else 0.0)
        if cells[row, column, STREAM_DISTANCE] < rules.buffer + rules.cell and (
            (1 - v) * ((1 - u) * cells[i, j, STREAM_DISTANCE] + u * cells[i, j + 1, STREAM_DISTANCE])
            + v * ((1 - u) * cells[i + 1, j, STREAM_DISTANCE] + u * cells[i + 1, j + 1, STREAM_DISTANCE])
            < rules.buffer
        ):
            weight, stay = weight + BUFFER_WEIGHT, stay + chord
            if stay > rules.longest_stay:
                return False
        else:
            stay = 0.0
        cost += weight * chord
        slopes += cells[row, column, SLOPE]
        east, north = east * cos - north * sin, east * sin + north * cos
    route[X], route[Y], route[Z], route[LOW], route[HIGH], route[STAY] = x, y, z, low, high, stay
    route[HEADING] += turn
    route[COST] += cost
    route[LENGTH] += chord * chords
    route[CHORDS], route[MEAN_SLOPE] = chords, slopes / chords
    return True


@lean_helper
def _extend(
    cells: Array,
    marks: Array,
    rules: Rules,
    routes: Array,
    parent: int,
    new: int,
    turn: float,
    chord: float,
    chords: int,
) -> bool:
    """Make row `new` the route `parent` and one more arc, paying for any switchback that it completes."""
    _copy(routes, parent, new)
    routes[new, PARENT], routes[new, IN_BEND], routes[new, DONE] = parent, 0.0, 0.0
    if not _follow(cells, marks, rules, routes[new], turn, chord, chords):
        return False
    earlier, slopes = parent, routes[new, MEAN_SLOPE]
    for steps in range(1, int(rules.switchback_steps) + 1):
        if abs(routes[new, HEADING] - routes[earlier, HEADING]) >= SWITCHBACK_TURN:
            routes[new, IN_BEND] = 1.0
            routes[new, COST] += SWITCHBACK_M * (1 - routes[parent, IN_BEND])
            return slopes / steps <= rules.switchback_slope_pct
        if routes[earlier, PARENT] < 0:
            break
        earlier, slopes = int(routes[earlier, PARENT]), slopes + routes[earlier, MEAN_SLOPE]
    return True


@lean_helper
def _copy(routes: Array, source: int, target: int) -> None:
    for column in range(COLUMNS):
        routes[target, column] = routes[source, column]


@lean_helper
def _still_to_go(rules: Rules, end: Array, x: float, y: float, low: float, high: float) -> float:
    """No route from here to `end` is shorter."""
    distance = math.sqrt((end[0] - x) ** 2 + (end[1] - y) ** 2)
    return max(distance, max((end[2] - high) / rules.rise, (low - end[2]) / rules.fall))


@lean_helper
def _finish(
    cells: Array, marks: Array, rules: Rules, routes: Array, parent: int, new: int, end: Array
) -> bool:
    """Make row `new` the route `parent` and the one arc that takes it exactly to `end`."""
    east, north = end[0] - routes[parent, X], end[1] - routes[parent, Y]
    distance = math.sqrt(east * east + north * north)
    off = _wrapped(math.atan2(north, east) - routes[parent, HEADING])
    if abs(off) > math.pi / 4 or 2 * abs(math.sin(off)) * rules.radius > distance:
        return False
    if abs(_wrapped(routes[parent, HEADING] + 2 * off - end[3])) > ARRIVAL_TURN:  # never if it is NaN
        return False
    stretch = off / math.sin(off) if abs(off) > 1e-9 else 1.0
    chords = int(distance * stretch / rules.chord) + 1
    chord = distance * (math.sin(off / chords) / math.sin(off) if abs(off) > 1e-9 else 1 / chords)
    if not _extend(cells, marks, rules, routes, parent, new, 2 * off, chord, chords):
        return False
    # A line that gets there only by cut or fill has yet to pay for it.
    miss = abs(routes[new, Z] - end[2])
    routes[new, COST] += miss / rules.rise * EARTH_WEIGHT * miss * rules.width / 2
    return routes[new, LOW] <= end[2] <= routes[new, HIGH] and routes[new, LENGTH] <= rules.longest


@lean_helper
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * np.floor(angle / (2 * math.pi) + 0.5)


@kernel
def search(
    cells: Array,
    marks: Array,
    rules: Rules,
    turns: Array,
    start: Array,
    end: Array,
    routes: Array,
    holder: Array,
) -> int:
    """The row of `routes` that ends the best route found, or -1; follow PARENT from it to the start.

    start, end: x and y from the grid's origin, height, and a required heading or NaN.
    turns: those allowed in one step, in radians; with none, only the straight line is tried.
    holder: -1 for every square and heading bin of a window, centred between the ends, that holds any route.
    """
    chords = int(math.ceil(rules.step / rules.chord - 1e-9))
    chord, square = rules.step / chords, SQUARE * rules.step
    west = (start[0] + end[0] - square * holder.shape[1]) / 2
    south = (start[1] + end[1] - square * holder.shape[0]) / 2
    free = math.isnan(start[3])
    ahead = math.atan2(end[1] - start[1], end[0] - start[0]) if free else start[3]
    heap = [(0.0, 0)]
    count = HEADINGS if free and len(turns) else 1
    for k in range(count):
        for column in range(COLUMNS):
            routes[k, column] = 0.0
        routes[k, X], routes[k, Y], routes[k, HEADING], routes[k, PARENT] = (
            start[0],
            start[1],
            ahead + k * NOTCH,
            -1,
        )
        routes[k, Z] = routes[k, LOW] = routes[k, HIGH] = start[2]
        if k:
            heapq.heappush(heap, (0.0, k))

    best, best_cost = -1, math.inf
    while heap and count + len(turns) + 2 < len(routes):
        promise, at = heapq.heappop(heap)
        if promise >= best_cost:
            break
        if routes[at, DONE]:
            continue
        routes[at, DONE] = 1.0
        x, y, heading = routes[at, X], routes[at, Y], routes[at, HEADING]
        near = 0.25 < ((end[0] - x) ** 2 + (end[1] - y) ** 2) / rules.step**2 < 6.25
        arrives = (near or at == 0) and _finish(cells, marks, rules, routes, at, count, end)
        if arrives and routes[count, COST] < best_cost:
            best, best_cost = count, routes[count, COST]
            count += 1

        for turn in turns:
            if not _extend(cells, marks, rules, routes, at, count, turn, chord, chords):
                continue
            x, y, z = routes[count, X], routes[count, Y], routes[count, Z]
            least = _still_to_go(rules, end, x, y, routes[count, LOW], routes[count, HIGH])
            if routes[count, LENGTH] + least > rules.longest:
                continue
            promise = routes[count, COST] + rules.haste * _still_to_go(rules, end, x, y, z, z)
            row, column = int((y - south) / square), int((x - west) / square)
            notch = int(np.floor((heading + turn - ahead) / NOTCH + 0.5)) % HEADINGS
            facing = notch * HEADING_BINS // HEADINGS
            held = np.int64(holder[row, column, facing])
            routes[count, PROMISE] = promise
            if held < 0:
                holder[row, column, facing] = count
                heapq.heappush(heap, (promise, count))
                count += 1
            elif not routes[held, DONE] and promise < routes[held, PROMISE]:
                _copy(routes, count, held)
                heapq.heappush(heap, (promise, held))
    return best


def trace(routes: Array, last: int) -> Array:
    """The vertices of the route that `search` found."""
    chain = [last]
    while routes[chain[-1], PARENT] >= 0:
        chain.append(int(routes[chain[-1], PARENT]))
    rows = routes[chain[::-1]]
    length, turn = np.diff(rows[:, LENGTH]), np.diff(rows[:, HEADING])
    chords = rows[1:, CHORDS].astype(int)
    bend = np.repeat(turn / chords, chords)
    heading = rows[0, HEADING] + np.cumsum(bend) - bend / 2
    moves = np.repeat(length / chords, chords)[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.cumsum(np.vstack([rows[0, [X, Y]], moves]), axis=0)
