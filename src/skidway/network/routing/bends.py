"""The switchbacks of a line."""

import math
from typing import NamedTuple

import numpy as np

from skidway.config.design import Limits
from skidway.jit import kernel
from skidway.model import Array
from skidway.network.ground import Ground, slope_at

SWITCHBACK_TURN = math.radians(120)


class Switchback(NamedTuple):
    along_m: float  # from the start of the line to the middle of the turn
    slope_pct: float  # mean of the ground under the turn
    first_m: float  # to its first and last vertices
    last_m: float


def switchback_length_m(limits: Limits) -> float:
    """A switchback is a turn of 120 degrees or more within this length."""
    return max(60.0, 3.0 * limits.min_radius_m)


def find_switchbacks(ground: Ground, xy: Array, limits: Limits) -> list[Switchback]:
    local = np.ascontiguousarray(xy - ground.origin)
    found = switchbacks_of(ground.cells, ground.cell_m, local, switchback_length_m(limits))
    return sorted(Switchback((first + last) / 2, slope_pct, first, last) for slope_pct, first, last in found)


@kernel
def switchbacks_of(
    cells: Array, cell_m: float, xy: Array, within_m: float
) -> list[tuple[float, float, float]]:
    """The last three fields of each Switchback, tightest first. `xy` is from the ground's origin."""
    along, heading = np.zeros(len(xy)), np.zeros(len(xy))  # at each vertex, and on leaving it
    for k in range(1, len(xy) - 1):
        east, north = xy[k, 0] - xy[k - 1, 0], xy[k, 1] - xy[k - 1, 1]
        on_east, on_north = xy[k + 1, 0] - xy[k, 0], xy[k + 1, 1] - xy[k, 1]
        turn = math.atan2(east * on_north - north * on_east, east * on_east + north * on_north)
        along[k], heading[k] = along[k - 1] + math.hypot(east, north), heading[k - 1] + turn

    runs = []  # of inner vertices, first..last, that are short enough and turn far enough to one side
    for first in range(1, len(xy) - 1):
        last = first
        while last < len(xy) - 1 and along[last] <= along[first] + within_m:
            if abs(heading[last] - heading[first - 1]) >= SWITCHBACK_TURN:
                runs.append((first, last, heading[last] > heading[first - 1]))
            last += 1

    found = []
    while runs:  # The tightest run stands for all that overlap it, or overlap those.
        first, last, is_left = runs[0]
        for run in runs:
            if along[run[1]] - along[run[0]] < along[last] - along[first] - 1e-6:
                first, last, is_left = run
        slopes = 0.0
        for k in range(first - 1, last + 1):
            slopes += slope_at(
                cells, (xy[k, 0] + xy[k + 1, 0]) / 2 / cell_m, (xy[k, 1] + xy[k + 1, 1]) / 2 / cell_m
            )
        found.append((slopes / (last - first + 2), along[first], along[last]))
        start, stop = first, last
        for run in runs:
            if run[2] == is_left and run[0] <= last and run[1] >= first:
                start, stop = min(start, run[0]), max(stop, run[1])
        runs = [run for run in runs if run[2] != is_left or run[0] > stop or run[1] < start]
    return found
