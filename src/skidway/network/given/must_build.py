"""Lines that must be built: where they are cut into links, and the heights that they are built at."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from skidway.inputs import Forest
from skidway.model import Array
from skidway.modes import (
    ROAD,
)
from skidway.network.ground import Ground
from skidway.network.routing.router import LONGEST_CHORD_M, Router

SAME_SPOT_M = 0.2  # allows for coordinates that were rounded on their way through a file
_FARTHEST_FROM_GROUND = 3  # times the cut and fill limit; heights farther off are not a road's


def split_into_links(edges: gpd.GeoDataFrame, forest: Forest, grid_xy: Array) -> gpd.GeoDataFrame:
    """Cut what routing made, known by its short chords, at the grid's nodes and the ends of 3D lines.

    A plan that is drawn again is then priced link by link. `is_link` marks pieces that end on a node. `whole`
    is the line from node to node that a piece was cut from, along which its switchbacks are counted.
    """
    drawn = np.array([]) if forest.drawn_heights is None else forest.drawn_heights.to_numpy()
    drawn_ends = shapely.get_coordinates(shapely.get_point(drawn[:, None], [0, -1]))
    exit_xy = shapely.get_coordinates(forest.exits.geometry)
    nodes = KDTree(np.vstack([grid_xy, exit_xy]))
    stops, given_stops = KDTree(grid_xy), KDTree(np.vstack([exit_xy, drawn_ends.reshape(-1, 2)]))
    rows, pieces, wholes, is_link = [], [], [], []
    for row, (status, line) in enumerate(zip(edges["status"], edges.geometry, strict=True)):
        xy = shapely.get_coordinates(line)
        is_short = np.hypot(*np.diff(xy, axis=0).T) <= LONGEST_CHORD_M + SAME_SPOT_M
        is_routed = np.append(is_short, True) & np.append(True, is_short)
        is_stop = is_routed & (stops.query(xy)[0] <= SAME_SPOT_M)
        # Two roads to one exit are not one road with a bend.
        is_stop |= given_stops.query(xy)[0] <= SAME_SPOT_M
        at_stop = np.flatnonzero(is_stop).tolist() if status == "new" else []
        at_node = [vertex for vertex in at_stop if nodes.query(xy[vertex])[0] <= SAME_SPOT_M]
        for first, last in pairwise(sorted({0, *at_stop, len(xy) - 1})):
            start = max([0, *(vertex for vertex in at_node if vertex <= first)])
            end = min([len(xy) - 1, *(vertex for vertex in at_node if vertex >= last)])
            wholes.append(shapely.LineString(xy[start : end + 1]) if at_stop else None)
            piece = xy[first : last + 1]
            rows.append(row)
            pieces.append(shapely.LineString(piece))
            is_link.append(bool(is_short[first:last].all()) and (first in at_node or last in at_node))
    edges = edges.iloc[rows].reset_index(drop=True)
    return edges.set_geometry(gpd.GeoSeries(pieces, crs=forest.crs)).assign(is_link=is_link, whole=wholes)


def give_profiles(ground: Ground, forest: Forest, edges: gpd.GeoDataFrame, lines: list[Array]) -> list[str]:
    """Put the `lines` of the new edges at their drawn heights, or else on a design profile. Returns notes."""
    is_new = (edges["status"] == "new").to_numpy(bool)
    # Lines that meet share one height there, and an existing road's comes first.
    height_at = {
        tuple(lines[k][end, :2]): lines[k][end, 2] for k in np.flatnonzero(~is_new) for end in (0, -1)
    }
    undrawn, kept_m, ignored_m = [], 0.0, 0.0
    for k in np.flatnonzero(is_new):
        xyz, length_m = lines[k], edges.geometry[k].length
        z = _drawn_heights(forest.drawn_heights, xyz[:, :2])
        limit_m = ground.design.limits(ROAD, edges["standard"][k]).max_cut_fill_m
        if z is None or np.abs(z - xyz[:, 2]).max() > _FARTHEST_FROM_GROUND * limit_m:
            ignored_m += 0.0 if z is None else length_m
            undrawn.append(k)
            continue
        misses_m = [height_at.setdefault(tuple(xyz[end, :2]), z[end]) - z[end] for end in (0, -1)]
        along_m = np.append(0, np.hypot(*np.diff(xyz[:, :2], axis=0).T).cumsum())
        z += np.interp(along_m, along_m[[0, -1]], misses_m)
        xyz[:, 2], kept_m = z, kept_m + length_m
    for k in undrawn:
        ends_z = [height_at.get(tuple(lines[k][end, :2])) for end in (0, -1)]
        fitted = Router(ground, ROAD, edges["standard"][k]).fit(edges.geometry[k], *ends_z)
        lines[k] = shapely.get_coordinates(fitted, include_z=True)
    notes = [f"{kept_m:,.0f} m of the proposal keep their drawn heights."] if kept_m else []
    if ignored_m:
        notes.append(
            f"The drawn heights of {ignored_m:,.0f} m of it are far from the ground, and were ignored."
        )
    return notes


def _drawn_heights(drawn: gpd.GeoSeries | None, xy: Array) -> Array | None:
    """None unless a line with heights passes through nearly every vertex: a gap may have been closed."""
    if drawn is None or drawn.empty:
        return None
    points = shapely.points(xy)
    vertex, line = drawn.sindex.nearest(points, return_all=False, max_distance=SAME_SPOT_M)
    if len(vertex) < max(2, len(xy) - 4):
        return None
    lines = drawn.to_numpy()[line]
    on_line = shapely.line_interpolate_point(lines, shapely.line_locate_point(lines, points[vertex]))
    z = np.interp(np.arange(len(xy)), vertex, shapely.get_z(on_line))
    return z if np.isfinite(z).all() else None
