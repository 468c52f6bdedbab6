"""Kernels that say whether one straight leg can be driven or winched. Coordinates are local metres."""

import math
from typing import NamedTuple

import numpy as np

from skidway.config.systems import LONGEST_WINCH_M
from skidway.jit import kernel, lean_helper, lean_inline, lean_kernel
from skidway.model import CELL_M, Array

PIXELS = 5  # along a cell's side, for barriers. Odd, so that one pixel holds the cell's centre.
PIXEL_M = CELL_M / PIXELS
NO_ENTRY, NO_DRIVING = 1, 2  # bits of a pixel: a stream, lake or no-go area; a buffer or a closed soil
APPROACH_M = 3.2 * CELL_M  # longest straight drive between a cell and a point of a road or trail
HUMP_M = 4.0  # Ground this far above a winch line stops the load.
WINCHED = -1  # in place of a state's last bit
MOST_DRIVES = math.ceil(math.pi * (APPROACH_M / CELL_M + 1) ** 2)  # between one point and the cells around it
MOST_LEGS = math.ceil(math.pi * (LONGEST_WINCH_M / CELL_M + 1) ** 2)


class Surface(NamedTuple):
    """Arrays are by cell, but for `marks`, which is by row and column of pixels."""

    columns: int
    rows: int
    z: Array
    to_east: Array  # gradient
    to_north: Array
    marks: Array
    is_firm: Array  # gentle enough to drive on in some direction
    can_stand: Array  # firm, with no barrier at its centre
    can_fell: Array
    in_buffer: Array
    easy_m: Array  # Within this distance the machine can drive in any direction.
    clear_m: Array  # Within this distance there is nothing that bars a winch line.
    soil_factor: Array
    max_across: float  # gradients
    max_uphill: float
    winch_m: float
    winch_downhill_m: float
    buffer_reach_m: float  # Trees in a buffer are felled out of it, so any machine can take them this far.


@lean_inline
def cell_at(surface: Surface, x: float, y: float) -> int:
    """-1 off the grid."""
    if not (0 <= x < surface.columns * CELL_M and 0 <= y < surface.rows * CELL_M):
        return -1
    return int(y / CELL_M) * surface.columns + int(x / CELL_M)


@lean_inline
def centre(surface: Surface, cell: int) -> tuple[float, float]:
    return (cell % surface.columns + 0.5) * CELL_M, (cell // surface.columns + 0.5) * CELL_M


@lean_inline
def climbing(surface: Surface, cell: int, east: float, north: float) -> int:
    """1 if this heading climbs ground on which the machine cannot turn round; otherwise 0."""
    to_east, to_north = surface.to_east[cell], surface.to_north[cell]
    is_steep = to_east * to_east + to_north * to_north > surface.max_across * surface.max_across
    return 1 if is_steep and to_east * east + to_north * north > 0 else 0


@lean_inline
def crosses(surface: Surface, x: float, y: float, east: float, north: float, bits: int) -> bool:
    """Whether a leg meets a pixel with one of `bits`, other than those at its ends."""
    count = int(math.hypot(east, north) / (0.9 * PIXEL_M)) + 1
    first = int(y / PIXEL_M), int(x / PIXEL_M)
    last = int((y + north) / PIXEL_M), int((x + east) / PIXEL_M)
    for index in range(1, count):
        pixel = int((y + north * index / count) / PIXEL_M), int((x + east * index / count) / PIXEL_M)
        if surface.marks[pixel[0], pixel[1]] & bits and pixel != first and pixel != last:
            return True
    return False


@lean_inline
def can_drive(surface: Surface, cell: int, east: float, north: float, sign: float, verge_m: float) -> bool:
    """Whether a load can be driven along a leg from a cell's centre (`sign` 1), or back along it (-1).

    The slope of the last `verge_m` does not count: that is the bank of a road or trail.
    """
    length_m = math.hypot(east, north)
    if length_m <= surface.easy_m[cell]:
        return True
    if not surface.can_stand[cell]:
        return False
    x, y = centre(surface, cell)
    count = int(2 * length_m / CELL_M) + 1
    for index in range(count + 1):
        if length_m * (1 - index / count) < verge_m:
            break
        passed = cell_at(surface, x + east * index / count, y + north * index / count)
        if passed < 0 or not surface.is_firm[passed]:
            return False
        to_east, to_north = surface.to_east[passed], surface.to_north[passed]
        if sign * (to_east * east + to_north * north) > surface.max_uphill * length_m:
            return False
        if abs(to_east * north - to_north * east) > surface.max_across * length_m:
            return False
    return not crosses(surface, x, y, east, north, NO_ENTRY | NO_DRIVING)


@lean_inline
def _height(surface: Surface, x: float, y: float) -> float:
    cell = cell_at(surface, x, y)
    middle = centre(surface, cell)
    return (
        surface.z[cell] + surface.to_east[cell] * (x - middle[0]) + surface.to_north[cell] * (y - middle[1])
    )


@lean_inline
def can_winch(surface: Surface, cell: int, east: float, north: float, z: float) -> bool:
    """Whether a machine so far from a cell's centre, at height `z`, can take that cell's timber."""
    length_m, rise_m = math.hypot(east, north), z - surface.z[cell]
    reach_m = surface.winch_m if rise_m > -0.1 * length_m else surface.winch_downhill_m
    if surface.in_buffer[cell]:
        reach_m = max(reach_m, surface.buffer_reach_m)
    if length_m > reach_m or not surface.can_fell[cell]:
        return False
    x, y = centre(surface, cell)
    for share in (0.3, 0.5, 0.7):
        if _height(surface, x + share * east, y + share * north) - surface.z[cell] - share * rise_m > HUMP_M:
            return False
    return length_m <= surface.clear_m[cell] or not crosses(surface, x, y, east, north, NO_ENTRY)


@lean_kernel
def find_steps(surface: Surface, steps: Array, arrives: Array, climbs: Array) -> None:
    """Fill `arrives` and `climbs` of a Going. `steps` are in columns and rows."""
    for cell in range(len(arrives)):
        if not surface.can_stand[cell]:
            continue
        x, y = centre(surface, cell)
        for step in range(len(steps)):
            east, north = CELL_M * steps[step, 0], CELL_M * steps[step, 1]
            climbs[cell] |= climbing(surface, cell, east, north) << step
            end = cell_at(surface, x + east, y + north)
            if end >= 0 and surface.can_stand[end] and can_drive(surface, cell, east, north, 1.0, 0.0):
                arrives[end] |= 1 << step


@lean_helper
def legs_at(
    surface: Surface, point: tuple[float, float, float], sign: float, found: tuple[Array, Array, Array]
) -> int:
    """The legs by which loads come to a point (`sign` 1), or leave it for the ground (-1). Gives their count.

    found: filled with each leg's cell, its state's last bit or WINCHED, and its length.
    """
    (x, y, z), (cells, bits, lengths_m), count = point, found, 0
    here = cell_at(surface, x, y)
    if here < 0:
        return 0
    reach_m = APPROACH_M
    if sign > 0 and surface.easy_m[here] < 2 * max(
        surface.winch_m, surface.winch_downhill_m, surface.buffer_reach_m
    ):
        reach_m = max(reach_m, surface.winch_m, surface.winch_downhill_m, surface.buffer_reach_m)
    span, row, column = int(reach_m / CELL_M) + 1, here // surface.columns, here % surface.columns
    for other_row in range(max(0, row - span), min(surface.rows, row + span + 1)):
        for other_column in range(max(0, column - span), min(surface.columns, column + span + 1)):
            cell = other_row * surface.columns + other_column
            east, north = x - (other_column + 0.5) * CELL_M, y - (other_row + 0.5) * CELL_M
            length_m = math.sqrt(east * east + north * north)
            if length_m <= APPROACH_M and can_drive(surface, cell, east, north, sign, CELL_M / 2):
                bit = climbing(surface, cell, sign * east, sign * north)
            elif (
                sign > 0
                and surface.easy_m[cell] < length_m <= reach_m
                and can_winch(surface, cell, east, north, z)
            ):
                bit = WINCHED
            else:
                continue
            cells[count], bits[count], lengths_m[count] = cell, bit, length_m
            count += 1
    return count


@kernel
def winch_lines(surface: Surface) -> tuple[Array, Array, Array]:
    """The last three fields of a Going. A machine winches only from near ground that it cannot drive on."""
    span = int(max(surface.winch_m, surface.winch_downhill_m, surface.buffer_reach_m) / CELL_M)
    first = np.zeros(len(surface.z) + 1, np.int64)
    cells, lengths_m = np.empty(0, np.int32), np.empty(0, np.float32)
    for is_counted in (False, True):
        count = 0
        for anchor in range(len(surface.z)):
            is_edge = surface.can_stand[anchor] and surface.easy_m[anchor] < CELL_M
            x, y = centre(surface, anchor)
            for index in range((2 * span + 1) ** 2 if is_edge else 0):
                north, east = (
                    CELL_M * (index // (2 * span + 1) - span),
                    CELL_M * (index % (2 * span + 1) - span),
                )
                cell = cell_at(surface, x - east, y - north)
                if cell >= 0 and cell != anchor and can_winch(surface, cell, east, north, surface.z[anchor]):
                    if is_counted:
                        cells[count], lengths_m[count] = cell, math.hypot(east, north)
                    count += 1
            first[anchor + 1] = count
        if not is_counted:
            cells, lengths_m = np.empty(count, np.int32), np.empty(count, np.float32)
    return first, cells, lengths_m
