"""Where one machine can drive and winch: the facts of the ground, with no price and no search."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from skidway.config.systems import LONGEST_WINCH_M, System
from skidway.inputs import Forest
from skidway.model import CELL_M, IN_NO_GO, OFF_THE_DEM, ON_A_LAKE, TOO_STEEP, Array
from skidway.modes import SPUR
from skidway.network.cells import legs
from skidway.network.cells.grid import OFF_THE_GRID, CellGrid
from skidway.network.cells.legs import NO_DRIVING, NO_ENTRY, PIXELS, Surface
from skidway.network.cells.stations import public_roads
from skidway.network.ground import Ground

# Steps to the cells within three rows and columns, one for each direction. A straight line between two of
# these 32 directions is overstated by 1.3% at most; with 8 directions it would be 8%.
STEPS = np.array([(e, n) for e in range(-3, 4) for n in range(-3, 4) if math.gcd(e, n) == 1])


class Going(NamedTuple):
    """A loaded machine is in a *state*: 2 * cell, plus 1 if it climbs ground too steep to turn round on."""

    surface: Surface
    offset: Array  # by step: what it adds to the cell's number
    step_m: Array
    arrives: Array  # by cell, a bit for each step by which a load can come into it
    climbs: Array  # by cell, a bit for each step that climbs there; none where the machine can turn round
    first_winched: Array  # A machine in cell c reaches winched[first_winched[c]:first_winched[c + 1]].
    winched: Array
    winched_m: Array


class Land:
    """What all machines have in common."""

    def __init__(self, ground: Ground, forest: Forest) -> None:
        self.ground, self.public_roads = ground, public_roads(forest).geometry
        self.grid = grid = CellGrid.over(forest.area)
        design, xy = ground.design, grid.centres()
        self.z = ground.bilinear(xy)
        self.to_east, self.to_north = (
            _gradient(ground, xy, self.z, np.array(way)) for way in ((1, 0), (0, 1))
        )
        self.slope = np.hypot(self.to_east, self.to_north)

        streams, self.buffer_m = ground.streams.geometry.to_numpy(), design.water.buffer_m
        buffers = grid.burnt(shapely.buffer(streams, self.buffer_m), PIXELS)
        closed = [area for name, area in ground.zones.items() if not design.zones[name].allows(SPUR)]
        self.marks = NO_ENTRY * grid.burnt([forest.off_limits, *streams], PIXELS, touched=True)
        self.marks |= NO_DRIVING * (buffers | grid.burnt(closed, PIXELS, touched=True))
        self.in_buffer = buffers[PIXELS // 2 :: PIXELS, PIXELS // 2 :: PIXELS].ravel() > 0
        self.is_off_limits = grid.burnt([forest.off_limits]).ravel() > 0
        self._is_lake = grid.burnt([] if forest.lakes is None else forest.lakes.geometry).ravel() > 0
        self._machines = list(design.machines.values())
        steepest_pct = max((one.max_slope_pct for one in self._machines if not one.is_cable), default=-1)
        self.is_driven = self.slope <= steepest_pct / 100 + 1e-6  # by some machine, in some direction
        self.is_outside = grid.burnt([forest.area], touched=True).ravel() == 0
        self.soil_factor = np.ones(grid.size)
        for name, area in ground.zones.items():
            self.soil_factor[grid.burnt([area]).ravel() > 0] = design.zones[name].cost_factor(SPUR)

    @cached_property
    def is_near_winching(self) -> Array:
        """By cell: whether a winch there reaches timber that none can take from ground that is driven on."""
        machines, shape = (
            [one for one in self._machines if not one.is_cable],
            (self.grid.rows, self.grid.columns),
        )
        if not machines:  # Every road has towers on it.
            return np.ones(self.grid.size, bool)
        is_firm = self.is_driven.reshape(shape)
        surely_m = max(
            min(machine.winch_m, machine.winch_downhill_m or machine.winch_m) for machine in machines
        )
        is_beyond = (
            ndimage.distance_transform_edt(np.pad(~is_firm, 1), CELL_M)[1:-1, 1:-1] > surely_m - CELL_M
        )
        is_beyond &= ~is_firm & ~np.isnan(self.slope).reshape(shape)
        away_m = (
            ndimage.distance_transform_edt(~is_beyond, CELL_M) if is_beyond.any() else np.full(shape, np.inf)
        )
        return away_m.ravel() <= max(machine.winch_m for machine in machines) + CELL_M

    def why_out_of_reach(self, cells: Array, ways: str) -> Array:
        """For each cell, the likeliest reason that no machine can bring its timber to these `ways`."""
        steepest_pct = max(machine.max_felling_slope_pct for machine in self._machines)
        reasons = {
            OFF_THE_DEM: (cells == OFF_THE_GRID) | np.isnan(self.slope[cells]),
            ON_A_LAKE: self._is_lake[cells],
            IN_NO_GO: self.is_off_limits[cells],
            TOO_STEEP: 100 * self.slope[cells] > steepest_pct,
        }
        return np.select(
            list(reasons.values()), list(reasons), f"no machine can bring it to {ways} within its limits"
        )

    def going(self, machine: System) -> Going:
        surface = self.surface(machine)
        arrives, climbs = np.zeros((2, self.grid.size), np.int64)
        legs.find_steps(surface, STEPS, arrives, climbs)
        offset, step_m = STEPS @ [1, self.grid.columns], CELL_M * np.hypot(*STEPS.T)
        return Going(surface, offset, step_m, arrives, climbs, *legs.winch_lines(surface))

    def surface(self, machine: System) -> Surface:
        shape, steepest = (self.grid.rows, self.grid.columns), machine.max_slope_pct
        across, uphill = (
            min(steepest, math.inf if limit is None else limit) / 100 + 1e-6
            for limit in (machine.max_cross_slope_pct, machine.max_uphill_pct)
        )
        by_cell = self.marks.reshape(shape[0], PIXELS, shape[1], PIXELS)
        marked = np.bitwise_or.reduce(by_cell, axis=(1, 3)).ravel()
        firm = (self.slope <= steepest / 100 + 1e-6) & ~self.is_outside
        is_easy = firm & (self.slope <= min(across, uphill)) & (marked == 0) & ~self.is_off_limits

        def room_m(free: Array) -> Array:
            """From anywhere in a cell to the nearest part of one that is not free."""
            cells = ndimage.distance_transform_edt(np.pad(free.reshape(shape), 1))[1:-1, 1:-1]
            return CELL_M * (cells.ravel() - math.sqrt(2))

        downhill_m = machine.winch_m if machine.winch_downhill_m is None else machine.winch_downhill_m
        return Surface(
            columns=self.grid.columns,
            rows=self.grid.rows,
            z=self.z,
            to_east=self.to_east,
            to_north=self.to_north,
            marks=self.marks,
            is_firm=firm,
            can_stand=firm & (by_cell[:, PIXELS // 2, :, PIXELS // 2].ravel() == 0),
            can_fell=(self.slope <= machine.max_felling_slope_pct / 100 + 1e-6) & ~self.is_off_limits,
            in_buffer=self.in_buffer,
            easy_m=room_m(is_easy),
            clear_m=room_m(marked & NO_ENTRY == 0),
            soil_factor=self.soil_factor,
            max_across=across,
            max_uphill=uphill,
            winch_m=float(machine.winch_m),
            winch_downhill_m=float(downhill_m),
            buffer_reach_m=min(self.buffer_m + 1.5 * CELL_M, LONGEST_WINCH_M),
        )


def _gradient(ground: Ground, xy: Array, z: Array, way: Array) -> Array:
    """Across each cell; from one side only at the edge of the DEM."""
    before, after = (ground.bilinear(xy + sign * way * CELL_M / 2) for sign in (-1, 1))
    one_sided = np.where(np.isnan(before), after - z, z - before)
    return np.where(np.isnan(before + after), 2 * one_sided, after - before + 0 * z) / CELL_M
