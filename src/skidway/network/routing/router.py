"""Lines with design profiles for one kind of way: found between two points, or fitted to a drawn line."""

import math
import threading
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from skidway.errors import InputError
from skidway.model import Array
from skidway.modes import (
    Layer,
    mode_of,
)
from skidway.network.ground import BARRED, SLOPE, Ground
from skidway.network.routing import search
from skidway.network.routing.arcs import COLUMNS, Rules
from skidway.network.routing.bends import find_switchbacks, switchback_length_m
from skidway.network.routing.profile import fit_heights

LONGEST_CHORD_M = 6.0
MOST_ROUTES = 400_000  # partial routes in one search
# Shares of the cut and fill limit. The profile keeps a reserve for what lies between its samples and for
# resampling of the DEM; the search, which samples less often, keeps a larger one.
PROFILE_SHARE, SEARCH_SHARES = 0.95, (0.88, 0.72)
PROFILE_GRADE_SHARE, SEARCH_GRADE_SHARE = 0.999, 0.995
HASTE_ON_SLOPES = 11.0


class Effort(NamedTuple):
    heading_bins: int
    square: float  # in steps
    haste: float  # on level ground


# A coarser search makes roads several per cent dearer, but hardly changes what a spur costs to use.
EFFORTS = {Layer.TRUCK: Effort(16, 0.7, 1.2), Layer.SKID: Effort(8, 0.8, 1.6)}


class Router:
    """Routes roads of one standard, or spurs. Threads may share it."""

    def __init__(self, ground: Ground, mode: str, standard: str = "") -> None:
        self.ground, self.mode, self.standard = ground, mode, standard
        self.limits = ground.design.limits(mode, standard)
        self._effort = EFFORTS[mode_of(mode).layer]
        self._marks = ground.marks(mode, standard)
        self._radius_m = 1.02 * self.limits.min_radius_m
        step_m = float(np.clip(0.12 * ground.design.grid.spacing_m, 10, 30))
        self._step_m = max(step_m, 1.01 * search.NOTCH * self._radius_m)
        self._chord_m = min(LONGEST_CHORD_M, 0.99 * ground.cell_m)
        sharpest = min(8, int(self._step_m / self._radius_m / search.NOTCH))
        notches = sorted({min(notch, sharpest) for notch in (1, 2, 4, 8)})
        self._steps = search.steps_of([0, *notches, *(-n for n in notches)], self._step_m, self._chord_m)
        self._scratch = threading.local()

    def route(
        self,
        start: ArrayLike,
        end: ArrayLike,
        longest_m: float,
        *,
        straight: bool = False,
        leave: float = math.nan,
        arrive: float = math.nan,
    ) -> shapely.LineString | None:
        """A line that keeps every limit for a load going from `start` to `end` (x, y, z), or None.

        `leave` fixes its first heading, and `arrive` its last to within 20 degrees; both are in radians
        anticlockwise from east.
        """
        ends = np.array([start, end], float)
        rise, fall = self.limits.max_adverse_grade_pct / 100, self.limits.max_grade_pct / 100
        east, north, up = ends[1] - ends[0]
        shortest_m = max(math.hypot(east, north), up / rise, -up / fall)
        if not 0 < shortest_m <= longest_m or (self._marks[self.ground.cell_of(ends[:, :2])] & BARRED).any():
            return None
        local = np.column_stack([ends[:, :2] - self.ground.origin, ends[:, 2], [leave, arrive]])
        for share in SEARCH_SHARES:
            rules = self._rules(ends, rise, fall, share, longest_m)
            xy = self._search(rules, local, self._steps[:0] if straight else self._steps)
            if xy is None:
                return None
            xy[[0, -1]] = ends[:, :2]
            z = self._heights(xy, (ends[0, 2], ends[1, 2]), rise, fall, self.limits.max_cut_fill_m)
            if z is not None and self._switchbacks_fit(xy):
                return shapely.linestrings(np.column_stack([xy, z]))
        return None

    def fit(
        self, line: shapely.LineString, start_z: float | None = None, end_z: float | None = None
    ) -> shapely.LineString:
        """A drawn line with a design profile, ending on the ground unless heights are given.

        If no profile keeps the limits, it gives up the adverse grade, and then up to three times the cut
        and fill limit. Beyond that it follows the ground and gives up the grade instead. Each goes by no
        more than it must, and measuring the result shows by how much.
        """
        line = shapely.remove_repeated_points(shapely.force_2d(line), 1e-6)
        xy = shapely.get_coordinates(shapely.segmentize(line, self._chord_m))
        first, last = self.ground.bilinear(xy[[0, -1]])
        ends_z = (first if start_z is None else start_z, last if end_z is None else end_z)
        adverse, grade = self.limits.max_adverse_grade_pct / 100, self.limits.max_grade_pct / 100
        limit_m = self.limits.max_cut_fill_m
        grades = [(adverse, adverse), (adverse, grade), (grade, adverse), (grade, grade)]
        tries = [(rise, fall, limit_m) for rise, fall in dict.fromkeys(grades)]
        tries += [(grade, grade, limit_m * 1.1**k) for k in range(1, 13)]
        grade = max(grade, abs(ends_z[1] - ends_z[0]) / line.length / PROFILE_GRADE_SHARE**2)
        tries += [(grade * 1.03**k, grade * 1.03**k, limit_m) for k in range(150)]
        tries += [(grade * 1.2**k, grade * 1.2**k, limit_m * 1.2**k) for k in range(1, 50)]  # a rugged DEM
        for rise, fall, cut_fill_m in tries:
            if (z := self._heights(xy, ends_z, rise, fall, cut_fill_m)) is not None:
                return shapely.LineString(np.column_stack([xy, z]))
        raise InputError(
            f"The line from {xy[0, 0]:.0f}, {xy[0, 1]:.0f} to {xy[-1, 0]:.0f}, {xy[-1, 1]:.0f} leaves the "
            "DEM or the planning area. Redraw it, extend the DEM, or raise inputs.margin_m."
        )

    def _heights(
        self, xy: Array, ends_z: tuple[float, float], rise: float, fall: float, cut_fill_m: float
    ) -> Array | None:
        rise, fall = rise * PROFILE_GRADE_SHARE, fall * PROFILE_GRADE_SHARE
        return fit_heights(
            self.ground, xy, ends_z, rise, fall, cut_fill_m * PROFILE_SHARE, self.limits.width_m
        )

    def _switchbacks_fit(self, xy: Array) -> bool:
        limit_pct = self.limits.max_switchback_slope_pct
        return math.isinf(limit_pct) or all(
            bend.slope_pct <= limit_pct for bend in find_switchbacks(self.ground, xy, self.limits)
        )

    def _rules(self, ends: Array, rise: float, fall: float, share: float, longest_m: float) -> Rules:
        water = self.ground.design.water
        # Earthwork makes the way still to go dearer on steep ground, and the search must expect that.
        slope = np.fmin(
            self.ground.nearest(np.linspace(ends[0, :2], ends[1, :2], 9), SLOPE) / 100, 0.6
        ).mean()
        return Rules(
            cell=self.ground.cell_m,
            step=self._step_m,
            square=self._effort.square * self._step_m,
            chord=self._chord_m,
            rise=rise * SEARCH_GRADE_SHARE,
            fall=fall * SEARCH_GRADE_SHARE,
            cut_fill=self.limits.max_cut_fill_m * share,
            radius=self._radius_m,
            width=float(self.limits.width_m),
            buffer=1.08 * water.buffer_m,  # so that grazing its edge does not end a stay
            longest_stay=max(water.longest_stay_m - self._chord_m, 0.75 * water.longest_stay_m),
            switchback_slope_pct=self.limits.max_switchback_slope_pct * share / SEARCH_SHARES[0],
            switchback_steps=float(math.ceil(switchback_length_m(self.limits) / self._step_m)),
            longest=float(longest_m),
            haste=self._effort.haste + HASTE_ON_SLOPES * slope * (0.15 + slope**2),
        )

    def _search(self, rules: Rules, ends: Array, steps: Array) -> Array | None:
        if not hasattr(self._scratch, "routes"):
            self._scratch.routes = np.empty((MOST_ROUTES, COLUMNS))
        side = int(rules.longest / rules.square) + 3 if len(steps) else 1
        holder = np.full((side, side, self._effort.heading_bins), search.EMPTY, np.int32)
        routes = self._scratch.routes
        last = search.search(self.ground.cells, self._marks, rules, steps, ends[0], ends[1], routes, holder)
        return None if last < 0 else search.trace(routes, last) + self.ground.origin
