"""Existing roads and lines that must be built, mended into edges that meet only at their ends."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.inputs import Forest
from skidway.model import Array

PRECISION_M = 0.01
# Where lines lie on top of one another, the earliest of these counts.
STATUSES = ("public", "existing", "new", "upgraded")
LABELS = ["status", "road_class", "standard"]


def noded_edges(forest: Forest, snap_m: float) -> tuple[gpd.GeoDataFrame, int]:
    """Edges with LABELS (`new` must be built), and how many gaps were closed to join them."""
    layers = []
    if (roads := forest.existing_roads) is not None:
        status = np.select([roads["public"], roads["needs_upgrade"]], ["public", "upgraded"], "existing")
        layers.append(roads.assign(status=status, standard=""))
    if forest.must_build is not None:
        layers.append(forest.must_build.assign(status="new", road_class=""))
    if not sum(map(len, layers)):
        return gpd.GeoDataFrame(columns=LABELS, geometry=[], crs=forest.crs), 0
    edges = _node(pd.concat([layer[[*LABELS, "geometry"]] for layer in layers], ignore_index=True))

    ends, xy = end_nodes(edges.geometry.to_numpy())
    degree = np.bincount(ends.ravel())[ends]
    stub = (degree.min(axis=1) == 1) & (degree.max(axis=1) > 2) & (edges.length.to_numpy() <= snap_m)
    # A stub that was drawn as a line of its own is no slip of the pen: it may bring a landing within reach.
    overshoot = stub & ~_drawn_whole(edges, forest)
    edges, loose = edges[~overshoot], ((degree == 1) & ~stub[:, None])[~overshoot]
    edge = np.nonzero(loose)[0]
    tips = shapely.points(xy[ends[~overshoot][loose]])
    tip, other = edges.sindex.query(tips, "dwithin", distance=snap_m, sort=True)
    tip, other = tip[edge[tip] != other], other[edge[tip] != other]
    gaps = shapely.shortest_line(tips[tip], edges.geometry.to_numpy()[other])
    # A short edge's own far end is no gap.
    real = ~shapely.dwithin(
        shapely.get_point(gaps, 1), edges.geometry.to_numpy()[edge[tip]], PRECISION_M / 10
    )
    nearest = pd.Series(shapely.length(gaps))[real].groupby(tip[real]).idxmin().to_numpy(int)
    joints = edges.iloc[edge[tip[nearest]]].set_geometry(gaps[nearest], crs=edges.crs)
    joints = joints[~joints.normalize().duplicated()]
    return _node(pd.concat([edges, joints], ignore_index=True)), len(joints)


def end_nodes(lines: Array) -> tuple[Array, Array]:
    """The numbers of each line's two ends, and the position of each number."""
    tips = shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]))
    xy, number = np.unique(tips, axis=0, return_inverse=True)
    return number.reshape(-1, 2), xy


def _drawn_whole(edges: gpd.GeoDataFrame, forest: Forest) -> Array:
    """Which edges are the whole of a line that must be built."""
    whole = np.zeros(len(edges), bool)
    if forest.must_build is not None:
        drawn = shapely.get_parts(forest.must_build.geometry.to_numpy())
        line, edge = edges.sindex.query(drawn, "dwithin", distance=PRECISION_M)
        apart_m = shapely.hausdorff_distance(drawn[line], edges.geometry.to_numpy()[edge])
        whole[edge[apart_m <= 3 * PRECISION_M]] = True
    return whole & (edges["status"] == "new").to_numpy()


def _node(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    lines = lines.sort_values("status", key=lambda status: status.map(STATUSES.index), kind="stable")
    # Merging first leaves no node where one map feature merely continues another.
    merged = [
        shapely.line_merge(shapely.multilinestrings(shapely.get_parts(shapely.force_2d(alike.geometry))))
        for _, alike in lines.groupby(LABELS)
    ]
    edges = shapely.get_parts(shapely.union_all(merged, grid_size=PRECISION_M))
    edges = edges[shapely.length(edges) > 0]
    middles = shapely.line_interpolate_point(edges, 0.5, normalized=True)
    edge, line = lines.sindex.query(middles, "dwithin", distance=3 * PRECISION_M)
    source = pd.Series(line).groupby(edge).min().to_numpy()
    return gpd.GeoDataFrame(lines[LABELS].iloc[source].reset_index(drop=True), geometry=edges, crs=lines.crs)
