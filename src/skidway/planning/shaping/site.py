"""The ground, limits and prices of one scenario, as arrays for the search."""

import numpy as np
import shapely

from skidway.config.design import Road
from skidway.config.settings import Settings
from skidway.model import Array
from skidway.modes import ROAD, is_trucked, mode_of
from skidway.network.ground import Ground
from skidway.network.prices import harvests_worth, years_worth
from skidway.network.routing.bends import switchback_length_m
from skidway.network.routing.router import PROFILE_GRADE_SHARE, PROFILE_SHARE
from skidway.planning.shaping.chords import SQUARE_CELLS
from skidway.planning.shaping.vertices import (
    BEND_COST,
    BEND_LENGTH,
    BEND_SLOPE,
    CLIMB,
    CUT_FILL,
    FALL,
    HAS_PRICE,
    HAUL,
    IS_NEW,
    IS_TRUCKED,
    KIND_COLUMNS,
    MARKS,
    METRE,
    PER_M,
    PER_M3,
    RADIUS,
    RISE,
    RIVER_COST,
    STAYS_WHOLE,
    STREAM_COST,
    UPKEEP,
    WEAR,
    WIDTH,
    Site,
)
from skidway.solve.problem import offsets

GIVEN = -1  # the row of the kinds for roads that exist or must be built
LEAST_EARTH_M = 0.04  # Where earthwork is free, a m3 still counts as much as this much of the line.


def site_of(settings: Settings, ground: Ground, site_m3: float, has_public_roads: bool) -> Site:
    """Its kinds are those of settings.kinds_of_way, and then GIVEN. `site_m3` is a typical load."""
    kinds, water = settings.kinds_of_way, settings.water
    rows = [_kind(settings, *kind, number, site_m3) for number, kind in enumerate(kinds)]
    given = rows[kinds.index((ROAD, settings.standards_of(ROAD)[0]))].copy()
    given[IS_NEW] = 0
    zone = np.zeros(ground.shape, np.int16)
    for number, area in enumerate(ground.zones.values()):
        zone[ground.touched([area])] = number + 1
    factors = [[1.0, *(settings.zones[name].cost_factor(mode) for name in ground.zones)] for mode, _ in kinds]
    return Site(
        ground.cells,
        np.array([ground.marks(*kind) for kind in kinds]),
        zone,
        np.array(factors, float),
        ground.cell_m,
        *_stream_reaches(ground),
        kinds=np.array([*rows, given]),
        tethers=np.zeros((0, 4)),
        spurs_crowd=has_public_roads or any(row[HAS_PRICE] > 0 for row in rows if not row[IS_TRUCKED]),
        buffer=1.04 * water.buffer_m,
        longest_stay=float(water.longest_stay_m),
        capacity_m3=(settings.spur.capacity_m3 or np.inf) + 1e-6,
        landing_cost=float(settings.landing.cost),
        landing_slope_pct=float(settings.landing.slope_limit_pct),
        turnaround_cost=float(settings.turnaround.cost),
        turnaround_slope_pct=float(settings.turnaround.max_slope_pct),
    )


def _kind(settings: Settings, mode: str, standard: str, number: int, site_m3: float) -> Array:
    way, limits, water = settings.way(mode, standard), settings.limits(mode, standard), settings.water
    row, worth = np.zeros(KIND_COLUMNS), harvests_worth(settings.economics)
    row[[PER_M, PER_M3, CLIMB]] = way.cost_per_km / 1000, way.earthwork_cost_per_m3, way.climb_factor
    if isinstance(way, Road):
        row[[HAUL, WEAR]] = (
            worth * way.haul_cost_per_m3_km / 1000,
            worth * way.maintenance_cost_per_m3_km / 1000,
        )
        row[UPKEEP] = years_worth(settings) * way.upkeep_cost_per_km_year / 1000
        row[[STREAM_COST, RIVER_COST, BEND_COST]] = water.culvert_cost, water.bridge_cost, way.switchback_cost
    else:
        row[[HAUL, STREAM_COST, RIVER_COST]] = (
            worth * way.skid_cost_per_m3_km / 1000,
            water.ford_cost,
            water.ford_cost,
        )
        if per_km := [one.cost_per_m3_km for one in settings.machines.values() if not one.is_cable]:
            row[[HAUL, CLIMB, STAYS_WHOLE]] = worth * np.mean(per_km) / 1000, 0.0, 1
    if mode_of(mode).takes_road_factor:
        row[[PER_M, PER_M3, UPKEEP, HAUL, WEAR, STREAM_COST, RIVER_COST, BEND_COST]] *= settings.road_factor
    row[METRE] = max(1e-3, row[PER_M] + row[UPKEEP] + site_m3 * (row[HAUL] + row[WEAR]))
    row[HAS_PRICE] = row[PER_M] + row[PER_M3] > 0
    row[PER_M3] = row[PER_M3] or LEAST_EARTH_M * row[METRE]
    row[[IS_TRUCKED, IS_NEW, MARKS]] = is_trucked(mode), 1, number
    row[[RISE, FALL]] = (
        PROFILE_GRADE_SHARE * np.array([limits.max_adverse_grade_pct, limits.max_grade_pct]) / 100
    )
    row[[CUT_FILL, RADIUS, WIDTH]] = (
        PROFILE_SHARE * limits.max_cut_fill_m,
        1.005 * limits.min_radius_m,
        limits.width_m,
    )
    row[[BEND_SLOPE, BEND_LENGTH]] = limits.max_switchback_slope_pct, switchback_length_m(limits)
    return row


def _stream_reaches(ground: Ground) -> tuple[Array, Array]:
    """The streams in straight pieces shorter than a square, listed under each square that they may touch."""
    side_m, (rows, columns) = (
        SQUARE_CELLS * ground.cell_m,
        (size // SQUARE_CELLS + 1 for size in ground.shape),
    )
    xy, stream = shapely.get_coordinates(ground.streams.segmentize(side_m / 2).to_numpy(), return_index=True)
    xy, is_piece = xy - ground.origin, stream[1:] == stream[:-1]
    is_river = ground.streams["catchment_ha"].to_numpy() >= ground.design.water.bridge_catchment_ha
    reaches = np.column_stack([xy[:-1], xy[1:], is_river[stream[1:]]])[is_piece]
    corners = np.floor(reaches[:, [[0, 1], [2, 3], [0, 3], [2, 1]]] / side_m).astype(int)
    reach, corner = np.nonzero(((corners >= 0) & (corners < [columns, rows])).all(axis=2))
    square, reach = np.unique([corners[reach, corner] @ [1, columns], reach], axis=1)
    return offsets(square, rows * columns), reaches[reach]
