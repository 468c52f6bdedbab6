"""Existing roads and lines that must be built, as links on their true lines, with nodes to join them at."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from skidway.config.settings import Settings
from skidway.inputs import Forest, read_dem
from skidway.model import Array
from skidway.network.given.must_build import give_profiles, split_into_links
from skidway.network.given.noding import LABELS, end_nodes, noded_edges
from skidway.network.ground import Ground
from skidway.text import plural

VERTEX_M = 10.0
NODE_GAP = 0.4  # of the spacing: the least distance between the nodes that are added along a road
FAR_DEM_CELLS = 2000  # side of the coarse grid that gives heights outside the planning area


@dataclass(frozen=True, eq=False)
class GivenRoads:
    nodes: pd.DataFrame  # kind, x, y, z_m, is_exit, exit_name, road_class
    pieces: gpd.GeoDataFrame  # a, b (rows of nodes), LABELS, 3D line, and `whole`, the edge it was cut from
    other_exits: gpd.GeoDataFrame  # those that are not on a road
    notes: list[str]


def given_roads(
    settings: Settings, forest: Forest, ground: Ground, site_xy: Array, grid_xy: Array
) -> GivenRoads:
    """Public roads yield only exits. Roads outside the planning area are kept where they lead to one.

    `grid_xy` holds the sites and the junctions.
    """
    snap_m = settings.existing_roads.snap_m
    edges, gaps = noded_edges(forest, snap_m)
    edges = split_into_links(edges, forest, grid_xy)
    notes = [f"Closed {gaps} gap{plural(gaps)} of up to {snap_m:g} m between roads."] if gaps else []
    on_road, edge = edges.sindex.nearest(forest.exits.geometry, False, max_distance=max(snap_m, 1e-6))
    useful = _useful(edges, forest.area, edge)
    edges, edge = edges[useful].reset_index(drop=True), np.cumsum(useful)[edge] - 1
    lines = _on_the_ground(settings, forest, ground, edges)
    notes += give_profiles(ground, forest, edges, lines)

    cuts = [{0, len(xyz) - 1} for xyz in lines]
    exit_names: dict[tuple[float, ...], str] = {}
    for name, point, k in zip(
        forest.exits["name"].iloc[on_road], forest.exits.geometry.iloc[on_road], edge, strict=True
    ):
        vertex = int(np.argmin(np.hypot(*(lines[k][:, :2] - [point.x, point.y]).T)))
        cuts[k].add(vertex)
        exit_names.setdefault(tuple(lines[k][vertex, :2]), name)
    rows = np.flatnonzero(~edges["is_link"].to_numpy(bool))  # A link is met only at its ends, as in any plan.
    spacing_m = settings.grid.spacing_m
    _add_joining_points([lines[k] for k in rows], [cuts[k] for k in rows], forest.area, site_xy, spacing_m)
    _split_loops(lines, cuts)
    nodes, pieces = _cut_up(edges, lines, cuts, exit_names, forest.area)
    return GivenRoads(nodes, pieces, forest.exits[~forest.exits["name"].isin(exit_names.values())], notes)


def _useful(edges: gpd.GeoDataFrame, area: shapely.Geometry, with_exit: Array) -> Array:
    """Which edges are in the planning area, or on some way from it to an exit or back to it."""
    if edges.empty:
        return np.zeros(0, bool)
    ends, xy = end_nodes(edges.geometry.to_numpy())
    public = (edges["status"] == "public").to_numpy()
    wanted = (edges.intersects(area) | (edges["status"] == "new")).to_numpy().copy()
    wanted[with_exit] = True
    is_exit = np.bincount(ends[public].ravel(), minlength=len(xy)) > 0

    # Timber stops at a public road, so nothing beyond one is reached through it.
    edge, end = np.nonzero(~is_exit[ends])
    size = len(edges) + len(xy)
    touches = coo_array((np.ones(len(edge)), (edge, len(edges) + ends[edge, end])), (size, size))
    part = connected_components(touches, directed=False)[1][: len(edges)]
    keep = ~public & np.isin(part, part[wanted])
    while True:
        dead_end = (np.bincount(ends[keep].ravel(), minlength=len(xy)) == 1) & ~is_exit
        idle = keep & ~wanted & dead_end[ends].any(axis=1)
        if not idle.any():
            break
        keep &= ~idle
    return keep | public & (wanted | np.isin(ends, ends[keep]).any(axis=1))


def _on_the_ground(
    settings: Settings, forest: Forest, ground: Ground, edges: gpd.GeoDataFrame
) -> list[Array]:
    """Each edge's vertices, at the height of the ground."""
    if edges.empty:
        return []
    xy, edge = shapely.get_coordinates(edges.segmentize(VERTEX_M), return_index=True)
    z = ground.bilinear(xy)
    if (far := np.isnan(z)).any():
        z[far] = _far_heights(settings, forest, xy[far])
    if (unknown := np.isnan(z)).any():  # Beyond the DEM a road keeps the last height known.
        z[unknown] = 0 if unknown.all() else z[~unknown][KDTree(xy[~unknown]).query(xy[unknown])[1]]
    return np.split(np.column_stack([xy, z]), np.flatnonzero(np.diff(edge)) + 1)


def _far_heights(settings: Settings, forest: Forest, xy: Array) -> Array:
    cell_m = max(20.0, float(np.ptp(xy, axis=0).max()) / FAR_DEM_CELLS)
    bounds = shapely.multipoints(xy).envelope.buffer(3 * cell_m).bounds
    dem = read_dem(settings, forest.crs, bounds, cell_m)
    where = [(float(dem["y"][0]) - xy[:, 1]) / cell_m, (xy[:, 0] - float(dem["x"][0])) / cell_m]
    return ndimage.map_coordinates(dem.to_numpy(), where, float, order=1, cval=np.nan)


def _add_joining_points(
    lines: list[Array], cuts: list[set[int]], area: shapely.Geometry, site_xy: Array, spacing_m: float
) -> None:
    """Cut opposite the nearest sites first, then wherever a stretch in the planning area has no node."""
    if not lines:
        return
    along = [np.append(0, np.cumsum(np.hypot(*np.diff(xyz[:, :2], axis=0).T))) for xyz in lines]
    xy = np.vstack(lines)[:, :2]
    edge = np.repeat(np.arange(len(lines)), [len(xyz) for xyz in lines])
    vertex = np.arange(len(edge)) - np.searchsorted(edge, edge)
    distance, opposite = KDTree(xy).query(site_xy)
    order = np.argsort(distance, kind="stable")
    for spots, gap_m in (
        (opposite[order][distance[order] <= spacing_m], NODE_GAP * spacing_m),
        (np.flatnonzero(shapely.contains_xy(area, xy)), 0.75 * spacing_m),
    ):
        for k, at in zip(edge[spots], vertex[spots], strict=True):
            if np.abs(along[k][list(cuts[k])] - along[k][at]).min() >= gap_m:
                cuts[k].add(int(at))


def _split_loops(lines: list[Array], cuts: list[set[int]]) -> None:
    """Leave no link that joins a node to itself, and no two that join the same nodes."""
    tips = [frozenset(map(tuple, xyz[[0, -1], :2])) for xyz in lines]
    sharing = Counter(tips)
    for xyz, at, pair in zip(lines, cuts, tips, strict=True):
        needed = 3 if len(pair) == 1 else min(2, sharing[pair])
        if len(at) <= needed:
            at.update((len(xyz) - 1) * k // needed for k in range(needed))


def _cut_up(
    edges: gpd.GeoDataFrame,
    lines: list[Array],
    cuts: list[set[int]],
    exit_names: dict[tuple[float, ...], str],
    area: shapely.Geometry,
) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    number: dict[tuple[float, ...], int] = {}
    heights: list[float] = []
    public_class, pieces = {}, []

    def node(xyz: Array) -> int:
        if number.setdefault(tuple(xyz[:2]), len(number)) == len(heights):
            heights.append(xyz[2])
        return number[tuple(xyz[:2])]

    for labels, uncut, xyz, at in zip(
        edges[LABELS].to_numpy(), edges["whole"], lines, map(sorted, cuts), strict=True
    ):
        if labels[0] == "public":
            public_class.update({tuple(xyz[k, :2]): labels[1] for k in at})
            for k in at:
                if tuple(xyz[k, :2]) in exit_names or shapely.contains_xy(area, *xyz[k, :2]):
                    node(xyz[k])
            continue
        whole = uncut if isinstance(uncut, shapely.LineString) else shapely.LineString(xyz)
        for first, last in pairwise(at):
            piece = shapely.LineString(xyz[first : last + 1])
            pieces.append((node(xyz[first]), node(xyz[last]), *labels, whole, piece))

    nodes = pd.DataFrame(np.reshape(list(number), (-1, 2)), columns=["x", "y"])
    nodes["z_m"] = np.array(heights, float)
    nodes["exit_name"] = [exit_names.get(xy, "") for xy in number]
    nodes["road_class"] = [public_class.get(xy, "") for xy in number]
    nodes["is_exit"] = np.array([xy in exit_names or xy in public_class for xy in number], bool)
    nodes["kind"] = np.where(nodes["is_exit"], "exit", "road")
    table = pd.DataFrame(pieces, columns=["a", "b", *LABELS, "whole", "geometry"]).astype(
        {"a": int, "b": int}
    )
    return nodes, gpd.GeoDataFrame(table, geometry="geometry", crs=edges.crs)
