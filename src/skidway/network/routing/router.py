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
from skidway.network.routing import finding, search
from skidway.network.routing.arcs import COLUMNS, Rules
from skidway.network.routing.bends import switchback_length_m
from skidway.network.routing.profile import ProfileLimits, fit_heights

LONGEST_CHORD_M, SCOUTS_CHORD_M = 6.0, 10.0
MOST_ROUTES = 400_000  # partial routes in one search
# Shares of the cut and fill limit. The profile keeps a reserve for what lies between its samples and for
# resampling of the DEM; the search, which samples less often, keeps a larger one.
PROFILE_SHARE, SEARCH_SHARE, WARY_SHARE = 0.95, 0.88, 0.72
PROFILE_GRADE_SHARE, SEARCH_GRADE_SHARE = 0.999, 0.995


class Effort(NamedTuple):
    """Its other fields are as in Rules."""

    step: float  # as a part of the usual one
    notches: tuple[int, ...]  # by which a step may turn, to either side
    square: float  # in steps
    bins: int
    earth_weight: float
    haste: float
    haste_on_slopes: float
    cut_fill_share: float = SEARCH_SHARE


NOTCHES = (1, 2, 4, 8)
SCOUTING = Effort(1.4, (1, 3, 6, 10), 0.8, 10, 0.22, 1.5, 30, 0.94)
FINE = Effort(0.85, NOTCHES, 0.6, 32, 0.22, 1.1, 22)
# These weigh earthwork less, so that a line with little length to spare does not spend it on going round.
# A coarse search hardly changes what a spur costs to use.
WIDE = {
    Layer.TRUCK: Effort(1.0, NOTCHES, 0.7, 16, 0.12, 1.2, 11),
    Layer.SKID: Effort(1.0, NOTCHES, 0.8, 8, 0.12, 1.6, 11),
}


class _Scratch(threading.local):
    """Each thread's room for searches. Pages that none reaches take no memory."""

    def __init__(self) -> None:
        self.routes = np.empty((MOST_ROUTES, COLUMNS))
        self.keys, self.queued = np.empty(MOST_ROUTES), np.empty(MOST_ROUTES, np.int32)

    def room(self, squares: int) -> search.Room:
        places = squares * search.HEADINGS
        window = np.empty(squares, np.int32), np.empty(places, np.int32), np.empty(places, np.float32)
        return search.Room(self.routes, self.keys, self.queued, *window)


_scratch = _Scratch()


class Router:
    """Routes roads of one standard, or spurs. Threads may share it."""

    def __init__(self, ground: Ground, mode: str, standard: str = "") -> None:
        self.ground, self.mode, self.standard = ground, mode, standard
        self.limits = ground.design.limits(mode, standard)
        self._marks, layer = ground.marks(mode, standard), mode_of(mode).layer
        self._chord_m = min(LONGEST_CHORD_M, 0.99 * ground.cell_m)
        self._rise, self._fall = self.limits.max_adverse_grade_pct / 100, self.limits.max_grade_pct / 100
        efforts = [SCOUTING]  # in the order of finding.SCOUT and the rest
        for effort in (FINE, WIDE[layer]):
            efforts += [effort, effort._replace(cut_fill_share=WARY_SHARE)]
        rules = tuple(map(self._rules, efforts))
        self._searches = finding.Searches(
            rules,
            tuple(map(_steps, efforts, rules)),
            finding.SCOUT if layer is Layer.TRUCK else finding.WIDE,
            self._profile_limits(self._rise, self._fall, self.limits.max_cut_fill_m),
            switchback_length_m(self.limits),
            float(self.limits.max_switchback_slope_pct),
        )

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
        lines, rows = np.full(len(ends), None), np.flatnonzero(is_possible)
        found = self._found(ends[rows], longest_m[rows], straight, headings) if len(rows) else []
        if any(counts := [len(xyz) for xyz in found]):
            xyz, owner = np.vstack(found) + np.append(self.ground.origin, 0.0), np.repeat(rows, counts)
            is_first = np.diff(owner, prepend=-1) > 0
            for side, is_end in enumerate((is_first, np.roll(is_first, -1))):  # free of rounding
                xyz[is_end] = ends[owner[is_end], side]
            shapely.linestrings(xyz, indices=owner, out=lines)
        return list(lines)

    def _found(
        self, ends: Array, longest_m: Array, straight: bool, headings: tuple[float, float]
    ) -> list[Array]:
        searches, ground = self._searches, self.ground
        if straight:
            searches = searches._replace(steps=tuple(one[:0] for one in searches.steps), first=finding.WIDE)
        local = np.dstack([ends[..., :2] - ground.origin, ends[..., 2], np.tile(headings, (len(ends), 1))])
        side = search.window_side(min(rules.square for rules in searches.rules), longest_m.max())
        tasks = np.ascontiguousarray(local), longest_m.astype(float), self._steepness(ends)
        return finding.find_lines(ground.cells, self._marks, searches, *tasks, _scratch.room(side**2))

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
            z = fit_heights(self.ground, xy, ends_z, self._profile_limits(rise, fall, cut_fill_m))
            if z is not None:
                return shapely.LineString(np.column_stack([xy, z]))
        raise InputError(
            f"The line from {xy[0, 0]:.0f}, {xy[0, 1]:.0f} to {xy[-1, 0]:.0f}, {xy[-1, 1]:.0f} leaves the "
            "DEM or the planning area. Redraw it, extend the DEM, or raise inputs.margin_m."
        )

    def _profile_limits(self, rise: float, fall: float, cut_fill_m: float) -> ProfileLimits:
        rise, fall = float(rise) * PROFILE_GRADE_SHARE, float(fall) * PROFILE_GRADE_SHARE
        return ProfileLimits(rise, fall, cut_fill_m * PROFILE_SHARE, float(self.limits.width_m))

    def _steepness(self, ends: Array) -> Array:
        """Earthwork makes the way still to go dearer on steep ground, and the search must expect that."""
        between = np.linspace(ends[:, 0, :2], ends[:, 1, :2], 9).reshape(-1, 2)
        slope = np.fmin(self.ground.nearest(between, SLOPE) / 100, 0.6).reshape(9, -1).mean(axis=0)
        return np.asarray(slope * (0.15 + slope**2))

    def _rules(self, effort: Effort) -> Rules:
        water, share = self.ground.design.water, effort.cut_fill_share
        radius_m = 1.02 * self.limits.min_radius_m
        step_m = effort.step * float(np.clip(0.12 * self.ground.design.grid.spacing_m, 10, 30))
        step_m = max(step_m, 1.01 * search.NOTCH * radius_m)
        rules = Rules(
            cell=self.ground.cell_m,
            step=step_m,
            square=effort.square * step_m,
            bins=effort.bins,
            chord=min(SCOUTS_CHORD_M, 0.99 * self.ground.cell_m) if effort is SCOUTING else self._chord_m,
            rise=self._rise * SEARCH_GRADE_SHARE,
            fall=self._fall * SEARCH_GRADE_SHARE,
            cut_fill=self.limits.max_cut_fill_m * share,
            radius=radius_m,
            width=self.limits.width_m,
            buffer=1.08 * water.buffer_m,  # so that grazing its edge does not end a stay
            longest_stay=max(water.longest_stay_m - self._chord_m, 0.75 * water.longest_stay_m),
            switchback_slope_pct=self.limits.max_switchback_slope_pct * share / SEARCH_SHARE,
            switchback_steps=math.ceil(switchback_length_m(self.limits) / step_m),
            earth_weight=effort.earth_weight,
            haste=effort.haste,
            haste_on_slopes=effort.haste_on_slopes,
        )
        return Rules(*map(float, rules))  # The kernel needs one type for all.


def _steps(effort: Effort, rules: Rules) -> Array:
    sharpest = int(rules.step / rules.radius / search.NOTCH)
    notches = sorted({min(notch, sharpest) for notch in effort.notches})
    return search.steps_of([0, *notches, *(-notch for notch in notches)], rules.step, rules.chord)
