"""One step of a route: a circular arc over the ground, tested against every rule and weighed.

Weights are in metres of level road and are fixed, so that a change of price never moves a link.
"""

import math
from typing import NamedTuple

from skidway.jit import lean_inline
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
    surface,
    whole,
)

AVOIDED_WEIGHT = 1.0
BUFFER_WEIGHT = 1.5
STREAM_M, RIVER_M = 120.0, 600.0
TURN_M, TIGHT_TURN_M = 14.0, 300.0  # per radian, and per radian squared per metre
SWITCHBACK_M = 100.0
SEARCH_SWITCHBACK_TURN = math.radians(110)  # less than is counted later, which is not tied to whole steps

# Columns of a partial route. Z is its likely design height, within LOW..HIGH; STAY is metres in a buffer.
X, Y, HEADING, Z, LOW, HIGH, COST, LENGTH, STAY, CHORDS, MEAN_SLOPE, IN_BEND, PARENT, PROMISE = range(14)
PLACE, COLUMNS = 14, 15  # the square and heading bin in which it competes


class Rules(NamedTuple):
    """Grades are fractions in the direction of travel; lengths are metres."""

    cell: float
    step: float
    square: float  # side of the squares in which routes compete
    bins: float  # of headings, likewise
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
    earth_weight: float  # per m2 of cross-section
    haste: float  # weight of each metre still to go; more is quicker and less thorough
    haste_on_slopes: float  # added for each unit of a task's steepness


class Arc(NamedTuple):
    """Equal chords, each turned from the one before by the angle whose half has this cosine and sine."""

    turn: float
    chord: float
    chords: int
    cos: float
    sin: float
    weight: float  # of its turn


@lean_inline
def extend(
    cells: Array,
    marks: Array,
    rules: Rules,
    routes: Array,
    old: int,
    new: int,
    east: float,
    north: float,
    arc: Arc,
    most: float,
) -> bool:
    """Make row `new` the route `old`, heading (east, north), plus an arc.

    False if that breaks a rule, or weighs more than `most`.
    """
    x, y, z, stay = routes[old, X], routes[old, Y], routes[old, Z], routes[old, STAY]
    low, high = routes[old, LOW], routes[old, HIGH]
    east, north = east * arc.cos - north * arc.sin, east * arc.sin + north * arc.cos
    cos, sin = arc.cos * arc.cos - arc.sin * arc.sin, 2 * arc.cos * arc.sin
    chord, per_cell, rise, fall = arc.chord, 1 / rules.cell, rules.rise * arc.chord, rules.fall * arc.chord
    row, column = whole(y * per_cell + 0.5), whole(x * per_cell + 0.5)
    cost, slopes = arc.weight, 0.0
    for _ in range(arc.chords):
        x, y = x + chord * east, y + chord * north
        u, v = x * per_cell, y * per_cell
        # A chord is shorter than a cell, so it can touch only these; and the grid's edge is barred.
        to_row, to_column = whole(v + 0.5), whole(u + 0.5)
        met = marks[to_row, to_column] | marks[row, to_column] | marks[to_row, column]
        if met & BARRED:
            return False
        if met & STREAM and not marks[row, column] & STREAM:
            cost += RIVER_M if met & RIVER else STREAM_M
        row, column = to_row, to_column

        ground, to_east, to_north = surface(cells, u, v, ELEVATION)
        leeway = rules.cut_fill - cells[row, column, ROUGHNESS]
        low, high = max(low - fall, ground - leeway), min(high + rise, ground + leeway)
        if low > high:
            return False
        z = min(max(min(max(ground, z - fall), z + rise), low), high)

        across, height = abs(to_north * east - to_east * north) * per_cell, abs(z - ground)
        # Close to the true cross-section, and far quicker.
        area = rules.width * rules.width * across * (0.15 + across * across) + height * (rules.width + height)
        weight = 1 + rules.earth_weight * area + (AVOIDED_WEIGHT if met & AVOIDED else 0.0)
        near = cells[row, column, STREAM_DISTANCE] < rules.buffer + rules.cell
        if near and surface(cells, u, v, STREAM_DISTANCE)[0] < rules.buffer:
            weight, stay = weight + BUFFER_WEIGHT, stay + chord
            if stay > rules.longest_stay:
                return False
        else:
            stay = 0.0
        cost += weight * chord
        most -= (weight - 1) * chord
        if most <= 0:
            return False
        slopes += cells[row, column, SLOPE]
        east, north = east * cos - north * sin, east * sin + north * cos

    heading, slopes = routes[old, HEADING] + arc.turn, slopes / arc.chords
    routes[new, X], routes[new, Y], routes[new, HEADING], routes[new, STAY] = x, y, heading, stay
    routes[new, Z], routes[new, LOW], routes[new, HIGH] = z, low, high
    routes[new, COST], routes[new, LENGTH] = (
        routes[old, COST] + cost,
        routes[old, LENGTH] + chord * arc.chords,
    )
    routes[new, CHORDS], routes[new, MEAN_SLOPE] = arc.chords, slopes
    routes[new, PARENT], routes[new, IN_BEND] = old, 0.0

    earlier = old
    for steps in range(1, int(rules.switchback_steps) + 1):
        if abs(heading - routes[earlier, HEADING]) >= SEARCH_SWITCHBACK_TURN:
            routes[new, IN_BEND] = 1.0
            routes[new, COST] += SWITCHBACK_M * (1 - routes[old, IN_BEND])
            return slopes <= steps * rules.switchback_slope_pct
        if routes[earlier, PARENT] < 0:
            break
        earlier, slopes = int(routes[earlier, PARENT]), slopes + routes[earlier, MEAN_SLOPE]
    return True


@lean_inline
def turn_weight(turn: float, length_m: float) -> float:
    return abs(turn) * (TURN_M + TIGHT_TURN_M * abs(turn) / length_m)
