"""What the ground makes of 3D lines: their lengths, grades, curves and earthwork, from cross-sections."""

import math

import numpy as np
import shapely

from skidway.jit import lean_helper, lean_kernel
from skidway.model import Array
from skidway.network.ground import ELEVATION, STREAM_DISTANCE, Ground, slope_at, value_at

SAMPLE_M = 2.0
CUT_BATTER, FILL_BATTER = 1.0, 1 / 1.5  # rise over run
NAMES = (
    *("length_m", "climb_m", "descent_m", "max_grade_pct", "max_rise_pct", "max_fall_pct", "min_radius_m"),
    *("max_cut_m", "max_fill_m", "cut_m3", "fill_m3", "earthwork_m3"),
    *("max_side_slope_pct", "longest_in_buffer_m"),
)
LENGTH, CLIMB, DESCENT, GRADE, RISE, FALL, RADIUS = range(7)  # rows of a table with those names
CUT, FILL, CUT_M3, FILL_M3, EARTHWORK, SIDE_SLOPE, STAY = range(7, len(NAMES))
STRAIGHT_RADIUS_M = 1e4


def section_columns(ground: Ground, lines: Array, width_m: float) -> dict[str, Array]:
    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    table, local = np.zeros((len(NAMES), len(lines))), xyz - np.append(ground.origin, 0.0)
    table[RADIUS] = STRAIGHT_RADIUS_M
    buffer_m = float(ground.design.water.buffer_m)
    _add_up(ground.cells, ground.cell_m, local, line, float(width_m), buffer_m, table)
    return dict(zip(NAMES, table, strict=True))


@lean_kernel
def _add_up(
    cells: Array, cell_m: float, xyz: Array, line: Array, width_m: float, buffer_m: float, table: Array
) -> None:
    """Add each segment to its line's column of the table. `xyz` is from the ground's origin."""
    before, last_east, last_north, stay = -1, 0.0, 0.0, 0.0
    for k in range(len(xyz) - 1):
        own, x, y, z = line[k], xyz[k, 0], xyz[k, 1], xyz[k, 2]
        east, north, up = xyz[k + 1, 0] - x, xyz[k + 1, 1] - y, xyz[k + 1, 2] - z
        length = math.hypot(east, north)
        if line[k + 1] != own or not length > 1e-6:
            continue
        table[LENGTH, own] += length
        table[CLIMB if up > 0 else DESCENT, own] += abs(up)
        table[RISE, own] = max(table[RISE, own], 100 * up / length)
        table[FALL, own] = max(table[FALL, own], -100 * up / length)
        table[GRADE, own] = max(table[RISE, own], table[FALL, own])
        if own != before:
            stay = 0.0
        else:
            table[RADIUS, own] = min(table[RADIUS, own], _radius_m(last_east, last_north, east, north))
        before, last_east, last_north = own, east, north

        count = max(1, math.ceil(length / SAMPLE_M - 1e-6))
        step, to_edge = length / count, width_m / 2 / length / cell_m
        for sample in range(count):
            share = (sample + 0.5) / count
            u, v = (x + share * east) / cell_m, (y + share * north) / cell_m
            across = value_at(cells, u - to_edge * north, v + to_edge * east, ELEVATION)
            across -= value_at(cells, u + to_edge * north, v - to_edge * east, ELEVATION)
            height = _known(z + share * up - value_at(cells, u, v, ELEVATION))
            cut_m2, fill_m2 = cross_section_m2(height, _known(abs(across)) / width_m, width_m)
            table[CUT_M3, own] += cut_m2 * step
            table[FILL_M3, own] += fill_m2 * step
            table[EARTHWORK, own] += max(cut_m2, fill_m2) * step
            table[CUT, own], table[FILL, own] = max(table[CUT, own], -height), max(table[FILL, own], height)
            table[SIDE_SLOPE, own] = max(table[SIDE_SLOPE, own], slope_at(cells, u, v))
            is_wet = value_at(cells, u, v, STREAM_DISTANCE) < buffer_m
            stay = stay + step if is_wet else 0.0
            table[STAY, own] = max(table[STAY, own], stay)


@lean_helper
def _radius_m(east: float, north: float, on_east: float, on_north: float) -> float:
    """Of the circle through the ends of two segments in a row."""
    sides = (
        math.hypot(east, north) * math.hypot(on_east, on_north) * math.hypot(east + on_east, north + on_north)
    )
    twice_area = abs(east * on_north - north * on_east)
    return max(sides, 1e-12) / (2 * twice_area) if twice_area > 0 else math.inf


@lean_helper
def _known(value: float) -> float:
    return 0.0 if math.isnan(value) else value


@lean_helper
def cross_section_m2(height_m: float, side_slope: float, width_m: float) -> tuple[float, float]:
    """Cut and fill areas of a level platform whose centre is `height_m` above a plane hillside.

    Ground steeper than 80% of a batter counts as that steep, which stands for a retaining wall.
    """
    cut_m2 = _area_m2(-height_m, side_slope, width_m, CUT_BATTER)
    return cut_m2, _area_m2(height_m, side_slope, width_m, FILL_BATTER)


@lean_helper
def _area_m2(depth_m: float, side_slope: float, width_m: float, batter: float) -> float:
    half = side_slope * width_m / 2
    deep, shallow = max(depth_m + half, 0.0), max(depth_m - half, 0.0)
    across = min(1.0, deep / max(2 * half, 1e-12))
    chased = batter - min(side_slope, 0.8 * batter)
    return (across * width_m * (deep + shallow) + deep**2 / chased + shallow**2 / (batter + side_slope)) / 2
