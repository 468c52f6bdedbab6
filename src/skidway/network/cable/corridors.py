"""For one yarder: the skylines that can be rigged from given towers, and the cells that each reaches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skidway.config.systems import System
from skidway.jit import kernel, lean_helper
from skidway.model import CELL_M, Array
from skidway.network.cable import supports
from skidway.network.cable.rope import Rope
from skidway.network.cable.supports import (
    NO_LINE,
    POST_M,
    SPARE_TENSION,
    Rules,
    Terrain,
    choose_supports,
    line_to,
    new_work,
    trace_profile,
)
from skidway.network.cells.going import Land
from skidway.network.cells.legs import NO_ENTRY, Surface, crosses
from skidway.network.ground import ELEVATION, ROUGHNESS, STREAM_DISTANCE

HEADINGS = 48  # that are tried from a tower


class Corridors(NamedTuple):
    """A corridor is a tower and a heading with any feasible line. It reaches cell[first[c]:first[c + 1]]."""

    tower: Array
    heading: Array  # of HEADINGS, anticlockwise from the east
    supports: Array  # by corridor and the post of the tail; or NO_LINE
    first: Array
    cell: Array  # in the order of `along_m`
    along_m: Array
    lateral_m: Array

    @property
    def corridor_of(self) -> Array:
        """By item of `cell`."""
        return np.repeat(np.arange(len(self.tower)), np.diff(self.first))

    @property
    def first_tail(self) -> Array:
        """By item of `cell`: the first post that is not short of it."""
        return np.ceil(self.along_m / POST_M).astype(np.int16)


def joined(parts: Sequence[Corridors], first_towers: Sequence[int]) -> Corridors:
    """Each part's towers are numbered on from its item of `first_towers`."""
    whole = Corridors(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return whole._replace(
        tower=np.concatenate([part.tower + first for part, first in zip(parts, first_towers, strict=True)]),
        first=np.append(0, np.cumsum(np.concatenate([np.diff(part.first) for part in parts]))),
    )


def direction(heading: Array) -> Array:
    angle = 2 * np.pi * heading / HEADINGS
    return np.column_stack([np.cos(angle), np.sin(angle)])


class Rigger:
    """Points are in the local metres of the land's cells."""

    def __init__(self, land: Land, machine: System) -> None:
        self.land, self.machine, self.surface = land, machine, land.surface(machine)
        ground, rope = land.ground, Rope.of(machine)
        # With one cell more, no line cuts a corner of a no-go area between two samples.
        is_barred = ndimage.binary_dilation(ground.off_limits) | ~ground.in_area
        z = np.where(is_barred, np.float32(np.nan), ground.cells[..., ELEVATION])
        west, south = ground.origin - land.grid.corner
        is_public = ndimage.binary_dilation(ground.touched(land.public_roads))
        self.terrain = Terrain(
            z,
            np.nan_to_num(ground.cells[..., ROUGHNESS]),
            is_public,
            float(west),
            float(south),
            ground.cell_m,
        )
        last_tail = int(machine.max_distance_m / POST_M)
        self.rules = Rules(
            rope=rope._replace(allowed=SPARE_TENSION * rope.allowed),
            tower_m=float(machine.tower_m),
            support_m=float(machine.support_m),
            clearance_m=float(machine.clearance_m),
            max_height_m=float(machine.max_height_m),
            max_supports=machine.max_supports,
            first_tail=max(1, min(last_tail, math.ceil(machine.min_line_m / POST_M))),
            last_tail=last_tail,
            min_fall=machine.min_fall_pct / 100 if machine.carriage == "gravity" else -math.inf,
            side_hill=machine.side_hill_pct / 100,
            max_side_hill_m=float(machine.max_side_hill_m),
        )

    def corridors(self, towers_xy: Array, is_wanted: Array, every: int = 1) -> Corridors:
        """On `every` so many headings. Only the cells in the mask `is_wanted` are listed."""
        headings, reach = np.arange(0, HEADINGS, every), (self.machine.lateral_m, self.machine.max_distance_m)
        found = _corridors(
            self.terrain,
            self.rules,
            self.surface,
            np.ascontiguousarray(towers_xy, float),
            direction(headings),
            is_wanted & self.surface.can_fell,
            np.array(reach, float),
        )
        return Corridors(found[0], headings[found[1]], *found[2:])

    def setup_costs(self, corridors: Corridors) -> Array:
        """For one harvest, by corridor and the post of the tail. Infinite where there is no line."""
        machine, km = self.machine, POST_M * np.arange(corridors.supports.shape[1]) / 1000
        cost = machine.setup_cost + machine.setup_cost_per_km * km + machine.support_cost * corridors.supports
        return np.where(corridors.supports == NO_LINE, np.inf, cost)

    def design(self, tower_xy: Array, heading: int, tail: int) -> tuple[Array, Array, Array, Array, Array]:
        """As supports.design."""
        return supports.design(
            self.terrain, self.rules, np.append(tower_xy, direction(np.array([heading]))), tail
        )


def can_hold_a_tower(land: Land, xy: Array) -> Array:
    """For points of roads, in the forest's coordinates. A tower's landing keeps out of stream buffers."""
    ground = land.ground
    is_dry = ground.bilinear(xy, STREAM_DISTANCE) >= ground.design.water.buffer_m
    return is_dry & (ground.slope_pct(xy) <= ground.design.landing.slope_limit_pct)


@lean_helper
def _swath(
    surface: Surface,
    ray: tuple[float, float, float, float],
    length_m: float,
    is_wanted: Array,
    reach: Array,
    found: Array,
) -> int:
    """Fill `found` with the cell, distance along and lateral distance of what a line takes. Gives the count.

    ray: the tower's x and y, and the heading's east and north. reach: lateral, and in all.
    """
    (x, y, east, north), lateral_m, count = ray, reach[0], 0
    south_m, north_m = y + min(0.0, north * length_m), y + max(0.0, north * length_m)
    for row in range(
        max(0, int((south_m - lateral_m) / CELL_M)),
        min(surface.rows, int((north_m + lateral_m) / CELL_M) + 1),
    ):
        up, start_m, end_m = (row + 0.5) * CELL_M - y, 0.0, length_m
        if abs(north) > 1e-9:  # Only this part of the line is near the row.
            start_m = min(length_m, max(0.0, (up - lateral_m) / north))
            end_m = min(length_m, max(0.0, (up + lateral_m) / north))
        west_m, east_m = x + min(east * start_m, east * end_m), x + max(east * start_m, east * end_m)
        for column in range(
            max(0, int((west_m - lateral_m) / CELL_M)),
            min(surface.columns, int((east_m + lateral_m) / CELL_M) + 1),
        ):
            cell, across = row * surface.columns + column, (column + 0.5) * CELL_M - x
            along_m = max(0.0, across * east + up * north)
            to_east, to_north = along_m * east - across, along_m * north - up
            aside_m = math.sqrt(to_east * to_east + to_north * to_north)
            if (
                not is_wanted[cell]
                or along_m > length_m
                or aside_m > lateral_m
                or along_m + aside_m > reach[1]
            ):
                continue
            if aside_m <= surface.clear_m[cell] or not crosses(
                surface, x + across, y + up, to_east, to_north, NO_ENTRY
            ):
                found[count, 0], found[count, 1], found[count, 2] = cell, along_m, aside_m
                count += 1
    return count


@kernel
def _corridors(
    terrain: Terrain,
    rules: Rules,
    surface: Surface,
    towers: Array,
    headings: Array,
    is_wanted: Array,
    reach: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    """The fields of Corridors, with `heading` as a row of `headings`."""
    work, most = new_work(rules), len(towers) * len(headings)
    tower, heading, first = np.empty(most, np.int64), np.empty(most, np.int64), np.zeros(most + 1, np.int64)
    counts, kept = np.full((most, rules.last_tail + 1), NO_LINE, np.int8), 0
    found = np.empty(
        (int((reach[1] + 2 * reach[0] + 3 * CELL_M) * (2 * reach[0] + 3 * CELL_M) / CELL_M**2), 3)
    )
    cell, place_m = np.empty(len(found), np.int32), np.empty((len(found), 2), np.float32)
    for ray in range(most):
        one, way = ray // len(headings), ray % len(headings)
        x, y, east, north = towers[one, 0], towers[one, 1], headings[way, 0], headings[way, 1]
        last, longest = trace_profile(terrain, rules, work, x, y, east, north), 0
        if last < rules.first_tail:
            continue
        choose_supports(rules, work, last)
        for tail in range(1, last + 1):
            counts[kept, tail] = line_to(rules, work, tail)[0]
            longest = longest if counts[kept, tail] == NO_LINE else tail
        size = (
            _swath(surface, (x, y, east, north), POST_M * longest, is_wanted, reach, found) if longest else 0
        )
        if not size:
            counts[kept] = NO_LINE
            continue
        begin = first[kept]
        if begin + size > len(cell):
            cell, place_m = np.concatenate((cell, cell)), np.concatenate((place_m, place_m))
        for offset, row in enumerate(np.argsort(found[:size, 1])):
            cell[begin + offset] = found[row, 0]
            place_m[begin + offset, 0], place_m[begin + offset, 1] = found[row, 1], found[row, 2]
        tower[kept], heading[kept], first[kept + 1], kept = one, way, begin + size, kept + 1
    size = first[kept]
    return (
        tower[:kept].copy(),
        heading[:kept].copy(),
        counts[:kept].copy(),
        first[: kept + 1].copy(),
        cell[:size].copy(),
        place_m[:size, 0].copy(),
        place_m[:size, 1].copy(),
    )
