"""Finding lines with their profiles, many in one call so that threads do not wait for one another.

For a road, a quick search in long steps scouts a corridor, and a fine one lays the line within it.
Where that fails, and for a spur, all the ground within reach is searched.
"""

import math
from typing import NamedTuple

import numpy as np

from skidway.jit import helper, kernel
from skidway.model import Array
from skidway.network.routing.arcs import Rules
from skidway.network.routing.bends import SWITCHBACK_TURN, switchbacks_of
from skidway.network.routing.profile import ProfileLimits, fit_profile
from skidway.network.routing.search import EAST, HEIGHT, NORTH, Room, Task, open_window, search, trace

SCOUT, FINE, FINE_AND_WARY, WIDE, WIDE_AND_WARY = range(5)  # The wary keep nearer the ground.


class Searches(NamedTuple):
    """`rules` and `steps` are for each of those five."""

    rules: tuple[Rules, ...]
    steps: tuple[Array, ...]
    first: int  # SCOUT or WIDE
    profile: ProfileLimits
    switchback_m: float
    switchback_slope_pct: float


@kernel
def find_lines(
    cells: Array,
    marks: Array,
    searches: Searches,
    ends: Array,
    longest_m: Array,
    steepness: Array,
    room: Room,
) -> list[Array]:
    """x, y and z for each pair of `ends`, which are as in a Task; empty where there is no line."""
    return [
        _line(cells, marks, searches, Task(ends[k, 0], ends[k, 1], longest_m[k], steepness[k]), room)
        for k in range(len(ends))
    ]


@helper
def _line(cells: Array, marks: Array, searches: Searches, task: Task, room: Room) -> Array:
    corridor, attempt = np.empty((0, 2)), searches.first
    while attempt <= WIDE_AND_WARY:
        rules = searches.rules[attempt]
        open_window(rules, task, corridor, len(corridor) if attempt < WIDE else 0, room)
        last = search(cells, marks, rules, searches.steps[attempt], task, room)
        if last < 0:
            attempt = WIDE if attempt < WIDE else WIDE_AND_WARY + 1
            continue
        xy = np.empty((int(task.longest / rules.chord + task.longest / rules.step) + 4, 2))
        first, swing = trace(room.routes, last, xy)
        xy = xy[first:]
        xy[-1, 0], xy[-1, 1] = task.end[EAST], task.end[NORTH]
        if attempt == SCOUT:
            corridor = xy
        elif swing < SWITCHBACK_TURN or _switchbacks_fit(cells, rules.cell, searches, xy):
            line, work = np.empty((len(xy), 3)), np.empty((5, len(xy)))
            start_z, end_z = task.start[HEIGHT], task.end[HEIGHT]
            if fit_profile(cells, rules.cell, xy, start_z, end_z, searches.profile, work):
                for k in range(len(xy)):
                    line[k, 0], line[k, 1], line[k, 2] = xy[k, 0], xy[k, 1], work[0, k]
                return line
        attempt += 1
    return np.empty((0, 3))


@helper
def _switchbacks_fit(cells: Array, cell_m: float, searches: Searches, xy: Array) -> bool:
    steepest_pct = 0.0
    if searches.switchback_slope_pct < math.inf:
        for slope_pct, _, _ in switchbacks_of(cells, cell_m, xy, searches.switchback_m):
            steepest_pct = max(steepest_pct, slope_pct)
    return steepest_pct <= searches.switchback_slope_pct
