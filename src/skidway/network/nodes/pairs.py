"""Which nodes to try to link."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from skidway.config.design import Grid
from skidway.model import Array

ROADSIDE_NEIGHBOURS = 8  # nodes along roads lie close together, so each needs fewer
LANDMARK_NEIGHBOURS = 12
SHORT_CUT = 1.5  # a new link must save this factor on the way round by existing roads


def neighbour_pairs(nodes: pd.DataFrame, grid: Grid) -> Array:
    """Rows of nodes, lesser first. On the grid, 20 neighbours are the 5 x 5 block less corners and centre."""
    xy, usable = nodes[["x", "y"]].to_numpy(float), linkable(nodes)
    home = nodes[["home_x", "home_y"]].to_numpy(float)
    on_grid = np.flatnonzero(usable & ~np.isnan(home[:, 0]))
    marks = np.flatnonzero(nodes["is_landmark"]) if "is_landmark" in nodes else on_grid[:0]
    fixed = np.setdiff1d(np.flatnonzero(usable), np.append(on_grid, marks))
    named = np.flatnonzero(usable & (nodes["exit_name"] != ""))
    block = np.sort(np.hypot(*np.mgrid[-4:5, -4:5]).ravel())
    reach_m = 1.01 * grid.spacing_m * block[grid.neighbours]
    pairs = np.vstack(
        [
            nearest(home, on_grid, on_grid, grid.neighbours + 1, reach_m),
            nearest(xy, fixed, on_grid, min(ROADSIDE_NEIGHBOURS, grid.neighbours), reach_m),
            nearest(xy, on_grid, fixed, 2, reach_m),
            nearest(xy, fixed, fixed, ROADSIDE_NEIGHBOURS, reach_m),
            nearest(
                xy, marks, np.flatnonzero(usable), min(LANDMARK_NEIGHBOURS, grid.neighbours) + 1, reach_m
            ),
            nearest(xy, named, np.flatnonzero(usable), grid.neighbours + 1, 2 * reach_m),
        ]
    )
    pairs = distinct(pairs)
    return pairs[~nodes["is_exit"].to_numpy()[pairs].all(axis=1)]


def distinct(pairs: Array) -> Array:
    """Each pair once, lesser first, in order."""
    pairs, size = np.sort(pairs).astype(np.int64), pairs.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique(pairs[:, 0] * size + pairs[:, 1]), size))


def linkable(nodes: pd.DataFrame) -> Array:
    return ((nodes["unreachable_reason"] == "") & nodes["slope_pct"].notna()).to_numpy()


def nearest(xy: Array, sources: Array, targets: Array, count: int, reach_m: float) -> Array:
    """Pairs of each source and its nearest targets within reach, other than itself."""
    if not len(sources) or not len(targets):
        return np.zeros((0, 2), int)
    found = KDTree(xy[targets]).query(xy[sources], range(1, count + 1), distance_upper_bound=reach_m)[1]
    source, rank = np.nonzero(found < len(targets))
    pairs = np.column_stack([sources[source], targets[found[source, rank]]])
    return pairs[pairs[:, 0] != pairs[:, 1]]


def spaced(xy: Array, gap_m: float) -> Array:
    """Which points to take, in their order, so that none is within `gap_m` of another."""
    is_taken = np.ones(len(xy), bool)
    for first, second in sorted(KDTree(xy).query_pairs(gap_m)) if len(xy) else ():
        is_taken[second] &= not is_taken[first]
    return is_taken


def not_served(xy: Array, pairs: Array, roads: Array, lengths_m: Array) -> Array:
    """The pairs that `roads` (pairs of nodes) do not already join, directly or by a short way round."""
    graph = coo_array((lengths_m, tuple(roads.T)), (len(xy), len(xy))).tocsr()
    enough_m = SHORT_CUT * np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
    direct = {frozenset(road) for road in roads.tolist()}
    served = np.array([frozenset(pair) in direct for pair in pairs.tolist()], bool)
    both = np.flatnonzero(np.isin(pairs, roads).all(axis=1))
    for source, rows in pd.Series(both).groupby(pairs[both, 0]):
        reach_m = dijkstra(graph, False, source, limit=enough_m[rows].max())
        served[rows] |= reach_m[pairs[rows, 1]] <= enough_m[rows]
    return pairs[~served]


def islands(is_exit: Array, links: Array) -> Array:
    """A number for each connected group of nodes; -1 for those joined to an exit."""
    graph = coo_array((np.ones(len(links)), tuple(links.T)), (len(is_exit), len(is_exit)))
    group = connected_components(graph, directed=False)[1]
    return np.where(np.isin(group, group[is_exit]), -1, group)
