"""Lines that were traced from cell to cell on a raster, as least-cost-path tools draw them."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array
from skidway.modes import (
    ROAD,
)
from skidway.network.given.noding import noded_edges
from skidway.network.ground import Ground
from skidway.network.quantities import measure
from skidway.network.routing.router import Router

_LEAST_TURNS = 10
_LONGEST_STEP_M = 100.0
_USUAL_STEP_M = 30.0  # for lines that do not look stepped
_STRENGTHS = (1.0, 0.65, 0.4, 0.25)  # the length over which a line is averaged, in steps
_VERTEX_M = 5.0


def raster_step_m(lines: Array) -> float | None:
    """The size of the cells that the lines step over; None if they do not look stepped."""
    merged = shapely.get_parts(shapely.line_merge(shapely.union_all(lines, grid_size=0.01)))
    xy, line = shapely.get_coordinates(shapely.simplify(merged, 0.5), return_index=True)
    moves, line = np.diff(xy @ [1, 1j])[line[1:] == line[:-1]], line[1:][line[1:] == line[:-1]]
    turns = np.abs(np.angle(moves[1:] / moves[:-1]))[line[1:] == line[:-1]]
    if len(turns) < _LEAST_TURNS:
        return None
    # Steps to 8 or 16 neighbours turn by only a few different angles: those of a king's or a knight's move.
    knight = np.arctan(0.5)
    usual = np.array([np.pi / 4 - knight, knight, 2 * (np.pi / 4 - knight), np.pi / 4, 2 * knight])
    usual = np.concatenate([usual, np.pi / 2 - usual, np.pi / 2 + usual, [np.pi / 2]])
    on_a_grid = np.abs(turns[:, None] - usual).min(axis=1) < np.radians(1)
    step_m = float(np.percentile(np.abs(moves), 3))
    return step_m if on_a_grid.mean() > 0.7 and step_m <= _LONGEST_STEP_M else None


def smoothed(settings: Settings, forest: Forest, ground: Ground) -> Forest:
    """The lines that must be built, averaged along their length. Ends and junctions stay.

    A zigzag may be there to gain height, so each line is smoothed as far as makes it cheapest to build.
    """
    assert forest.must_build is not None
    step_m = raster_step_m(forest.must_build.geometry.to_numpy()) or _USUAL_STEP_M
    edges, _ = noded_edges(forest, settings.existing_roads.snap_m)
    edges = edges[edges["status"] == "new"]
    lines = []
    for standard, line in zip(edges["standard"], edges.geometry, strict=True):
        road, router = settings.road_standard(standard), Router(ground, ROAD, standard)
        options = [_smooth(line, share * step_m) for share in _STRENGTHS]
        found, _ = measure(ground, [router.fit(option) for option in options], ROAD, standard)
        cost = found["length_m"] / 1000 * road.cost_per_km + found["switchbacks"] * road.switchback_cost
        cost += found["earthwork_m3"] * road.earthwork_cost_per_m3
        too_steep_pct = (found["max_grade_pct"] - road.max_grade_pct).clip(lower=0)
        lines.append(options[np.lexsort((cost, too_steep_pct > 0))[0]])
    must_build = edges[["standard", "geometry"]].set_geometry(lines, crs=forest.crs).reset_index(drop=True)
    return replace(forest, must_build=must_build, drawn_heights=None)


def _smooth(line: shapely.LineString, over_m: float) -> shapely.LineString:
    count = int(np.ceil(line.length / _VERTEX_M))
    xy = shapely.get_coordinates(shapely.line_interpolate_point(line, np.linspace(0, line.length, count + 1)))
    sigma = over_m * count / line.length
    # Continued through each end by its mirror image, the line keeps that end in place.
    reach = int(4 * sigma) + 1
    longer = np.pad(xy, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    even = ndimage.gaussian_filter1d(longer, sigma, axis=0)[reach:-reach]
    even[[0, -1]] = shapely.get_coordinates(line)[[0, -1]]
    return shapely.LineString(even)
