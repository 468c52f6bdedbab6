"""Check one new line against the source DEM: grades, cut and fill, curves, switchbacks and side slope."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from skidway.audit.ground.plan_lines import Flag, PlanLine, flag
from skidway.audit.ground.source_dem import SourceDem
from skidway.model import Array

_STEP_M = 2.0
_GRADE_PCT, _HEIGHT_M, _RADIUS_M, _SLOPE_PCT = 0.01, 0.05, 0.05, 1.0  # slack for rounding
_SUSTAINED_M = 50.0  # a steep pitch shorter than this can be cut through
_PINHOLE_M = 4.0  # Shorter voids, as in lidar, are ignored when the DEM is read.
_SWITCHBACK, _DOUBT = math.radians(120), math.radians(5)


class Alignment:
    def __init__(self, line: PlanLine, dem: SourceDem) -> None:
        self.line, self.dem = line, dem
        length_m = line.along_m[-1]
        self.stations_m = np.union1d(np.arange(0, length_m - 0.01, _STEP_M), line.along_m)
        self.points = line.at(self.stations_m)
        ahead = line.at(self.stations_m + 0.5) - line.at(self.stations_m - 0.5)
        across = 1j * np.exp(1j * np.angle(ahead)) * line.limits.width_m
        ground_m, has_data = dem.at(self.points[:, None] + across[:, None] * np.linspace(-0.4, 0.4, 5))
        self.has_data = has_data[:, 2]
        self.above_m = np.nan_to_num(np.interp(self.stations_m, line.along_m, line.z_m)[:, None] - ground_m)
        self.switchbacks = switchbacks(line.points, line.limits.min_radius_m) if line.is_trucked else []

    def breaches(self) -> Iterator[Flag]:
        line, limits = self.line, self.line.limits
        voids, _ = ndimage.label(~self.has_data)
        for (run,) in ndimage.find_objects(voids):
            if np.ptp(self.stations_m[run]) >= _PINHOLE_M:
                yield flag("nodata", f"{line} crosses ground with no elevation", self.points[run.start])
                break
        middles = (line.points[:-1] + line.points[1:]) / 2
        grade_pct = 100 * np.diff(line.z_m) / np.diff(line.along_m).clip(1e-6)
        for steep in self._over("grade", abs(grade_pct), middles, limits.max_grade_pct, _GRADE_PCT, "%"):
            yield replace(steep, text=self._on_steep_ground() or steep.text)
        if line.loaded and limits.max_adverse_grade_pct < limits.max_grade_pct:
            climb_pct, most = abs(grade_pct) if line.loaded_back else grade_pct, limits.max_adverse_grade_pct
            yield from self._over("climb with the load", climb_pct, middles, most, _GRADE_PCT, "%")
        height_m = abs(self.above_m[:, 2])
        for deep in self._over("cut or fill", height_m, self.points, limits.max_cut_fill_m, _HEIGHT_M, " m"):
            ground_m = line.z_m[[0, -1]] - self.above_m[[0, -1], 2]
            if (ground_pct := 100 * np.ptp(ground_m) / line.along_m[-1]) > limits.max_grade_pct:
                deep = replace(deep, text=f"{deep.text}, and the ground's own grade is {ground_pct:.1f}%")
            yield deep
        if math.isfinite(limits.max_side_slope_pct):
            slope_pct = self.dem.slope_pct(points := self.points[::3])
            yield from self._over("side slope", slope_pct, points, limits.max_side_slope_pct, _SLOPE_PCT, "%")

        yield from self._tight_curve()
        for turn in self.switchbacks:
            yield from steep_switchback(str(line), turn, self.dem, limits.max_switchback_slope_pct)

    def _on_steep_ground(self) -> str | None:
        """Words for a line whose ground is steeper than any profile may be."""
        line, run_m = self.line, min(_SUSTAINED_M, self.line.along_m[-1])
        ground_m = np.interp(self.stations_m, line.along_m, line.z_m) - self.above_m[:, 2]
        ahead_m = np.interp(self.stations_m + run_m, self.stations_m, ground_m)
        ground_pct, limit_pct = 100 * abs(ahead_m - ground_m).max() / run_m, line.limits.max_grade_pct
        if ground_pct <= limit_pct or not line.link["must_build"]:
            return None
        return (
            f"{line} cannot be built as drawn: the ground along it has a grade of {ground_pct:.1f}%,"
            f" and the limit is {limit_pct:g}%"
        )

    def _tight_curve(self) -> Iterator[Flag]:
        """By the circle through each vertex and its neighbours."""
        line, least_m = self.line, self.line.limits.min_radius_m
        before, corner, after, slack_m = line.points[:-2], line.points[1:-1], line.points[2:], _RADIUS_M
        if line.link["must_build"]:  # A drawn line's vertices are anywhere, so look a radius to either side.
            before, after = (line.at(line.along_m[1:-1] + side * least_m) for side in (-1, 1))
            slack_m = least_m / 20
        turn = abs(np.angle((after - corner) * (corner - before).conj()))
        radius_m = abs(after - before) / (2 * np.sin(turn.clip(1e-9, math.pi / 2)))
        if radius_m.min(initial=math.inf) < least_m - slack_m:
            text = f"{line} has a curve of radius {radius_m.min():.1f} m; the limit is {least_m:g} m"
            yield flag("curve", text, corner[radius_m.argmin()])

    def misstatements(self) -> Iterator[Flag]:
        """Quantities that the link was priced on, but that its line and the ground do not bear out."""
        line, link = self.line, self.line.link
        # A turn near an end may belong to the next link.
        whole = [turn for turn in self.switchbacks if not np.isin(line.points[[1, -2]], turn).any()]
        if link["switchbacks"] < len(whole):
            text = f"{line} has {len(whole)} switchbacks, but pays for {link['switchbacks']}"
            yield flag("quantity", text, whole[0][0])
        # The running surface alone, without its banks, and less what resampling may hide: a low estimate.
        for what, sign in (("cut", -1), ("fill", 1)):
            most_m3, hidden_m = 1.5 * link[f"{what}_m3"] + 10, line.limits.max_cut_fill_m / 4
            area_m2 = self._area_m2(sign, hidden_m)
            if np.trapezoid(area_m2, self.stations_m) > most_m3:  # A sharp gully or crest hides more.
                area_m2 = self._area_m2(
                    sign, (sign * self.dem.filled_in_m(self.points)).clip(hidden_m)[:, None]
                )
            if (least_m3 := np.trapezoid(area_m2, self.stations_m)) > most_m3:
                text = f"{line} has at least {least_m3:.0f} m3 of {what}, stated as {link[f'{what}_m3']:.0f}"
                yield flag("quantity", text, self.points[area_m2.argmax()])

    def _area_m2(self, sign: int, hidden_m: Array | float) -> Array:
        return np.asarray((sign * self.above_m - hidden_m).clip(0).mean(axis=1) * self.line.limits.width_m)

    def _over(
        self, what: str, values: Array, points: Array, limit: float, slack: float, unit: str
    ) -> Iterator[Flag]:
        if values.max() > limit + slack:
            text = f"{self.line} has a {what} of {values.max():.2f}{unit}; the limit is {limit:g}{unit}"
            yield flag(what, text, points[values.argmax()])


def switchbacks(points: Array, min_radius_m: float) -> list[Array]:
    """The vertices of each turn of clearly more than 120 degrees within 60 m, or three radii if more."""
    moves = np.diff(points)
    turns, along_m = _turns(moves), abs(moves).cumsum()[:-1]
    swing = turns.cumsum()[None, :] - (turns.cumsum() - turns)[:, None]  # from one vertex to another
    length_m = along_m[None, :] - along_m[:, None]
    swing[(length_m < 0) | (length_m > max(60, 3 * min_radius_m))] = 0
    found = []
    for side in (1, -1):
        turning = np.zeros(len(turns), bool)
        for first, last in zip(*np.nonzero(side * swing > _SWITCHBACK - _DOUBT), strict=True):
            turning[first : last + 1] = True
        for (run,) in ndimage.find_objects(ndimage.label(turning)[0]) if turning.any() else ():
            if (side * swing[run, run]).max() > _SWITCHBACK + _DOUBT:
                found.append(points[1:-1][run])
    return found


def steep_switchback(name: str, turn: Array, dem: SourceDem, limit_pct: float) -> Iterator[Flag]:
    """The turn's gentlest three vertices stand for it: a switchback needs a bench, not level legs."""
    slope_pct = np.sort(dem.slope_pct(turn))[:3].mean()
    if slope_pct > limit_pct + _SLOPE_PCT:
        text = f"{name} has a switchback on ground of {slope_pct:.0f}%; the limit is {limit_pct:g}%"
        yield flag("switchback", text, turn[len(turn) // 2])


def _turns(moves: Array) -> Array:
    return np.angle(moves[1:] * moves[:-1].conj())
