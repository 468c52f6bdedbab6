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
from skidway.network.routing.bends import SWITCHBACK_TURN, find_switchbacks, switchback_length_m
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


class _Scratch(threading.local):
    """Each thread's room for a search. Pages that no search reaches take no memory."""

    def __init__(self) -> None:
        self.routes = np.empty((MOST_ROUTES, COLUMNS))
        self.keys, self.queued = np.empty(MOST_ROUTES), np.empty(MOST_ROUTES, np.int32)


_scratch = _Scratch()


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
        self._rise, self._fall = self.limits.max_adverse_grade_pct / 100, self.limits.max_grade_pct / 100
        self._rules = [self._rules_with(share) for share in SEARCH_SHARES]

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
        ends = np.array([[start, end]], float)
        return self.route_all(ends, np.array([longest_m]), straight, (leave, arrive))[0]

    def route_all(
        self,
        ends: Array,
        longest_m: Array,
        straight: bool = False,
        headings: tuple[float, float] = (math.nan, math.nan),
    ) -> list[shapely.LineString | None]:
        """As `route`, for each pair of points in `ends`."""
        east, north, up = (ends[:, 1] - ends[:, 0]).T
        shortest_m = np.max([np.hypot(east, north), up / self._rise, -up / self._fall], axis=0)
        is_barred = self._marks[self.ground.cell_of(ends[..., :2].reshape(-1, 2))] & BARRED
        is_possible = (shortest_m > 0) & (shortest_m <= longest_m) & ~is_barred.reshape(-1, 2).any(axis=1)
        local = np.dstack(
            [ends[..., :2] - self.ground.origin, ends[..., 2], np.tile(headings, (len(ends), 1))]
        )
        steps, hastes = self._steps[:0] if straight else self._steps, self._hastes(ends)
        return [
            self._line(ends[k], local[k], steps, longest_m[k], hastes[k]) if is_possible[k] else None
            for k in range(len(ends))
        ]

    def _line(
        self, ends: Array, local: Array, steps: Array, longest_m: float, haste: float
    ) -> shapely.LineString | None:
        for rules in self._rules:
            found = self._search(rules._replace(longest=float(longest_m), haste=float(haste)), local, steps)
            if found is None:
                return None
            xy, swing = found
            xy[0], xy[-1] = ends[0, :2], ends[1, :2]
            z = self._heights(
                xy, (ends[0, 2], ends[1, 2]), self._rise, self._fall, self.limits.max_cut_fill_m
            )
            if z is not None and (swing < SWITCHBACK_TURN or self._switchbacks_fit(xy)):
                return shapely.linestrings(xy[:, 0], xy[:, 1], z)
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

    def _hastes(self, ends: Array) -> Array:
        """Earthwork makes the way still to go dearer on steep ground, and the search must expect that."""
        between = np.linspace(ends[:, 0, :2], ends[:, 1, :2], 9).reshape(-1, 2)
        slope = np.fmin(self.ground.nearest(between, SLOPE) / 100, 0.6).reshape(9, -1).mean(axis=0)
        return np.asarray(self._effort.haste + HASTE_ON_SLOPES * slope * (0.15 + slope**2))

    def _rules_with(self, share: float) -> Rules:
        """Each search sets its own `longest` and `haste`."""
        water = self.ground.design.water
        return Rules(
            cell=self.ground.cell_m,
            step=self._step_m,
            square=self._effort.square * self._step_m,
            bins=float(self._effort.heading_bins),
            chord=self._chord_m,
            rise=self._rise * SEARCH_GRADE_SHARE,
            fall=self._fall * SEARCH_GRADE_SHARE,
            cut_fill=self.limits.max_cut_fill_m * share,
            radius=self._radius_m,
            width=float(self.limits.width_m),
            buffer=1.08 * water.buffer_m,  # so that grazing its edge does not end a stay
            longest_stay=max(water.longest_stay_m - self._chord_m, 0.75 * water.longest_stay_m),
            switchback_slope_pct=self.limits.max_switchback_slope_pct * share / SEARCH_SHARES[0],
            switchback_steps=float(math.ceil(switchback_length_m(self.limits) / self._step_m)),
            longest=0.0,
            haste=0.0,
        )

    def _search(self, rules: Rules, ends: Array, steps: Array) -> tuple[Array, float] | None:
        """The line, and the angle between its most unlike headings."""
        places = search.window_side(rules) ** 2 * self._effort.heading_bins if len(steps) else 0
        room = np.empty(places, np.int32), np.full(places, np.inf, np.float32), _scratch.keys, _scratch.queued
        last = search.search(
            self.ground.cells, self._marks, rules, steps, ends[0], ends[1], _scratch.routes, *room
        )
        if last < 0:
            return None
        xy = np.empty((int(rules.longest / rules.chord + rules.longest / rules.step) + 4, 2))
        first, swing = search.trace(_scratch.routes, last, xy)
        return xy[first:] + self.ground.origin, swing
