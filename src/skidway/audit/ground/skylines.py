"""Check each skyline against the user's own DEM and layers, sharing no logic with its design."""

import math
from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from skidway.audit.ground.catenary import Skyline
from skidway.audit.ground.plan_lines import Flag, flag, point_on
from skidway.audit.ground.source_dem import SourceDem
from skidway.config.settings import Settings
from skidway.config.systems import System
from skidway.inputs import Forest
from skidway.model import (
    ANCHOR_ROPE_M,
    KN_PER_KG,
    LEAST_BEND_DEG,
    MOST_BEND_DEG,
    ROADSIDE_M,
    SIDE_HILL_DEG,
    SLOPE_BASE_M,
    Array,
)

# A flag, not a fault: lines are designed by simpler formulas, on a smoother terrain.
NEAR_MISS = "marginal skyline"
_STEP_M = 2.5
_HEIGHT_M, _ROUNDING = 0.05, 1e-6
_NEAR_M, _NEAR_TENSION, _NEAR_DEG = 0.5, 1.02, 0.3  # how near such a miss is
_ROAD_M = 6.0  # slack for the steps in which a line is designed
_RESAMPLED_M = 1.5  # how far the working terrain may usually lie from the source
_SLOPE, _ANGLE_DEG, _SIDE_HILL_M = 0.03, 5.0, 15.0  # slack for the same, in what counts as a side-hill


def check_skylines(
    settings: Settings, forest: Forest, lines: gpd.GeoDataFrame, roads: list[shapely.LineString]
) -> list[Flag]:
    """`roads` are the lines of the plan's roads. All but NEAR_MISS are faults."""
    dem, found = SourceDem(settings, forest.crs), list[Flag]()
    places = [*roads, *forest.exits.geometry]
    public: shapely.Geometry = shapely.MultiLineString()
    if (existing := forest.existing_roads) is not None:
        places, public = [*places, *existing.geometry], existing[existing["public"]].union_all()
    sites, snap_m = shapely.STRtree(places), 1.01 * settings.existing_roads.snap_m
    for line in lines.to_dict("records"):
        shape, name = shapely.force_2d(line["geometry"]), f"skyline {line['line']}"
        found += _Line(line, settings.machines[line["system"]], dem).breaches()
        tower = shapely.get_point(shape, 0)
        if not len(sites.query(tower, "dwithin", max(snap_m, _HEIGHT_M))):
            found.append(flag("skyline", f"the tower of {name} is on no road", point_on(tower)))
        if (barred := shape.intersection(forest.off_limits)).length > _HEIGHT_M:
            found.append(flag("skyline", f"{name} runs over a no-go area or a lake", point_on(barred)))
        if not (over := shape.intersection(public).difference(tower.buffer(ROADSIDE_M + _ROAD_M))).is_empty:
            found.append(flag("skyline", f"{name} crosses a public road", point_on(over)))
    return found


class _Line:
    def __init__(self, line: dict[Any, Any], yarder: System, dem: SourceDem) -> None:
        self.line, self.yarder, self.dem = line, yarder, dem
        x, y, self.z = shapely.get_coordinates(line["geometry"], include_z=True).T
        self.tops = x + 1j * y
        self.x = abs(self.tops - self.tops[0])
        self.heading = (self.tops[-1] - self.tops[0]) / self.x[-1]
        self.at_m = np.arange(_STEP_M / 2, self.x[-1], _STEP_M)

    def _flag(self, text: str, at_m: float = 0.0, is_near: bool = False) -> Flag:
        kind = NEAR_MISS if is_near else "skyline"
        return flag(kind, f"skyline {self.line['line']} {text}", self.tops[0] + at_m * self.heading)

    def _designed_ground(self, at_m: Array) -> Array:
        ground_m = np.asarray(self.line["ground_m"])
        return np.interp(at_m, np.linspace(0, self.x[-1], len(ground_m)), ground_m)

    def breaches(self) -> Iterator[Flag]:
        ground_m = self.dem.at(self.tops[0] + self.at_m * self.heading)[0]
        if not np.nanmedian(abs(ground_m - self._designed_ground(self.at_m))) <= _RESAMPLED_M:
            yield self._flag("was designed on other ground than the DEM's")
        yield from self._shape()
        yield from self._rope(ground_m)
        yield from self._side_hill()

    def _shape(self) -> Iterator[Flag]:
        yarder, supports = self.yarder, len(self.x) - 2
        if (
            abs(self.tops - self.tops[0] - self.x * self.heading).max() > _HEIGHT_M
            or (np.diff(self.x) <= 0).any()
        ):
            yield self._flag("is not straight")
        if self.x[-1] > yarder.max_distance_m + _HEIGHT_M or supports > yarder.max_supports:
            yield self._flag(
                f"is {self.x[-1]:.0f} m long with {supports} supports, which is beyond its yarder"
            )
        heights_m = self.z - self._designed_ground(self.x)
        if abs(heights_m - [yarder.tower_m, *[yarder.support_m] * (supports + 1)]).max() > _HEIGHT_M:
            yield self._flag("has a tower or support of the wrong height")

    def _rope(self, ground_m: Array) -> Iterator[Flag]:
        yarder, middles_m = self.yarder, (self.x[:-1] + self.x[1:]) / 2
        stiffness = yarder.skyline_modulus_kn_per_mm2 * math.pi * (yarder.skyline_mm / 2) ** 2
        rope = Skyline(self.x, self.z, KN_PER_KG * yarder.skyline_kg_per_m, stiffness, ANCHOR_ROPE_M)
        # The carriage bears half of the running lines that hang between it and the tops.
        load = (
            yarder.load_kn
            + KN_PER_KG * yarder.running_lines_kg_per_m * np.hypot(np.diff(self.x), np.diff(self.z)) / 4
        )
        allowed, empty = (
            yarder.breaking_load_kn / yarder.safety_factor,
            rope.empty(self.line["pretension_kn"]),
        )
        loaded = rope.loaded(empty.length_m[0], np.append(self.at_m, middles_m), load, allowed)
        if not (peak := loaded.peak_tension.max()) <= allowed:
            yield self._flag(
                f"has a tension of {peak:.1f} kN; the limit is {allowed:.1f} kN",
                0.0,
                peak < _NEAR_TENSION * allowed,
            )
        if (lifting := empty.bend_deg[0] < LEAST_BEND_DEG).any():
            yield self._flag(
                "may lift off a support",
                self.x[1:-1][lifting][0],
                empty.bend_deg.min() > LEAST_BEND_DEG - _NEAR_DEG,
            )
        loaded_deg = loaded.bend_deg[len(self.at_m) :].max(axis=0)
        if (sharp := loaded_deg > MOST_BEND_DEG).any():
            yield self._flag(
                "bends too sharply over a support",
                self.x[1:-1][sharp][0],
                loaded_deg.max() < 1.1 * MOST_BEND_DEG,
            )
        fall_pct = -100 * np.diff(self.z) / np.diff(self.x)
        if yarder.carriage == "gravity" and (
            fall_pct.min() < yarder.min_fall_pct - _ROUNDING or empty.end_slope.max() > 0
        ):
            yield self._flag("has too little fall for a gravity carriage")

        load_z, designed_m = loaded.load_z[: len(self.at_m)], self._designed_ground(self.at_m)
        clearance_m = load_z - np.where(np.isnan(ground_m), designed_m, ground_m)
        if not clearance_m.min() >= yarder.clearance_m:
            text = f"clears the ground by {clearance_m.min():.1f} m; it should by {yarder.clearance_m:g} m"
            is_near = (load_z - np.fmin(ground_m, designed_m)).min() > yarder.clearance_m - _NEAR_M
            yield self._flag(text, self.at_m[clearance_m.argmin()], is_near)
        if (height_m := load_z - np.fmax(ground_m, designed_m)).max() > yarder.max_height_m + _RESAMPLED_M:
            text = f"hangs {height_m.max():.0f} m above the ground; the limit is {yarder.max_height_m:g} m"
            yield self._flag(text, self.at_m[height_m.argmax()], height_m.max() < 1.2 * yarder.max_height_m)

    def _side_hill(self) -> Iterator[Flag]:
        offsets = SLOPE_BASE_M / 2 * self.heading * np.array([1, -1, 1j, -1j])
        z = self.dem.at(self.tops[0] + self.at_m[:, None] * self.heading + offsets)[0]
        along, across = abs(z[:, 0] - z[:, 1]) / SLOPE_BASE_M, abs(z[:, 2] - z[:, 3]) / SLOPE_BASE_M
        is_across = np.hypot(along, across) >= self.yarder.side_hill_pct / 100 + _SLOPE
        is_across &= np.degrees(np.arctan2(across, along)) > SIDE_HILL_DEG + _ANGLE_DEG
        across_m, most_m = _STEP_M * is_across.sum(), min(self.yarder.max_side_hill_m, self.x[-1] / 2)
        if across_m > most_m + _SIDE_HILL_M:
            is_near = across_m < min(2 * most_m + _SIDE_HILL_M, 0.8 * self.x[-1])
            yield self._flag(
                f"runs across a steep slope for {across_m:.0f} m", self.at_m[is_across][0], is_near
            )
