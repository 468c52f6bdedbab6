"""Quick prices by chord, to choose between mends. What is delivered is measured and priced afresh."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from skidway.config.design import Limits, Road
from skidway.config.settings import Settings
from skidway.model import FIXED_COSTS, Array
from skidway.modes import (
    is_trucked,
    mode_of,
)
from skidway.network.ground import Ground
from skidway.network.quantities import cross_section_m2
from skidway.network.routing.bends import find_switchbacks


class Rates(NamedTuple):
    carry_per_m3_m: float = 0.0
    climb_factor: float = 0.0
    per_m: float = 0.0
    per_m3_of_earth: float = 0.0
    per_crossing: float = 0.0
    per_switchback: float = 0.0
    limits: Limits | None = None  # None for a line that is there anyway


def rates_of(settings: Settings, road_factor: float, link: Any, way: Any) -> Rates:
    """From a link's row of quantities and its row of costs."""
    mode, standard, water = link["mode"], link["standard"], settings.water
    kind, factor = settings.way(mode, standard), road_factor if mode_of(mode).takes_road_factor else 1.0
    ahead = link["loaded_forward"]
    carry = way["carry_per_m3" if ahead else "carry_back_per_m3"] + way["maintenance_per_m3"]
    effort_m = link["length_m"] + kind.climb_factor * link["climb_m" if ahead else "descent_m"]
    rates = Rates(factor * carry / effort_m, kind.climb_factor)
    if link["must_build"]:
        return rates
    located = (
        way["crossing_cost"] + way["switchback_cost"] + link["earthwork_m3"] * kind.earthwork_cost_per_m3
    )
    spread = max(0.0, sum(way[column] for column in FIXED_COSTS) - located)
    rates = rates._replace(per_m=factor * spread / link["length_m"])
    if link["status"] != "new":
        return rates
    return rates._replace(
        per_m3_of_earth=factor * kind.earthwork_cost_per_m3,
        per_crossing=factor * (water.culvert_cost if is_trucked(mode) else water.ford_cost),
        per_switchback=factor * kind.switchback_cost if isinstance(kind, Road) else 0.0,
        limits=settings.limits(mode, standard),
    )


def chord_costs(ground: Ground, xyz: Array, rates: Rates, whole: Array | None) -> Array:
    """The one-off cost of each chord. `whole` is the line's xy with what leads into it and out of it."""
    middles, moves = (xyz[:-1] + xyz[1:]) / 2, np.diff(xyz[:, :2], axis=0)
    xy, length_m = middles[:, :2], np.hypot(*moves.T)
    costs = rates.per_m * length_m
    if rates.limits is None:
        return costs
    if rates.per_m3_of_earth:
        width_m = rates.limits.width_m
        to_edge = moves[:, ::-1] * [-1, 1] * (width_m / 2 / length_m)[:, None]
        side_slope = np.abs(ground.bilinear(xy + to_edge) - ground.bilinear(xy - to_edge)) / width_m
        areas_m2 = cross_section_m2(middles[:, 2] - ground.bilinear(xy), side_slope, width_m)
        costs += rates.per_m3_of_earth * length_m * np.nan_to_num(np.maximum(*areas_m2))
    if rates.per_crossing:
        chords = shapely.linestrings(np.stack([xyz[:-1, :2], xyz[1:, :2]], axis=1))
        costs[ground.streams.sindex.query(chords, "intersects")[0]] += rates.per_crossing
    if rates.per_switchback:
        whole = xyz[:, :2] if whole is None else whole
        along_m = np.append(0, np.hypot(*np.diff(whole, axis=0).T).cumsum())
        first = int(np.abs(whole - xyz[0, :2]).sum(axis=1).argmin())
        for bend in find_switchbacks(ground, whole, rates.limits):
            if 0 <= (chord := int(np.searchsorted(along_m, bend.along_m)) - 1 - first) < len(costs):
                costs[chord] += rates.per_switchback
    return costs
