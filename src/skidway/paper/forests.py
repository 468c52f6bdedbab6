"""Illustrative networks with the sizes and prices that the paper states. Its own data are not public."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from skidway.model import Array, Network

COLUMNS, ROWS, NODES, SITES, AREA_HA = 17, 18, 298, 252, 1428
ROADS, SPURS = 440, 883
SPACING_M = (AREA_HA * 1e4 / NODES) ** 0.5


def _grid(rng: np.random.Generator, exits: int) -> tuple[pd.DataFrame, Array, Array]:
    """The nodes, each one's row and column, and the pairs of neighbours."""
    cells = np.argwhere(np.ones((ROWS, COLUMNS)))
    off_centre = np.hypot(*(cells - cells.mean(axis=0)).T)
    cells = cells[np.sort(np.argsort(off_centre, kind="stable")[:NODES])]
    top_and_bottom = np.flatnonzero(cells[:, 1] == COLUMNS // 2)[[-1, 0]]
    volume_m3 = np.zeros(NODES)
    sites = rng.choice(np.setdiff1d(np.arange(NODES), top_and_bottom), SITES, replace=False)
    volume_m3[sites] = rng.integers(100, 401, SITES)
    nodes = pd.DataFrame(
        {
            "node": [f"n{index}" for index in range(NODES)],
            "volume_m3": volume_m3,
            "is_exit": np.isin(np.arange(NODES), top_and_bottom[:exits]),
            "x": cells[:, 1] * SPACING_M,
            "y": cells[:, 0] * SPACING_M,
        }
    )
    # A knight's move takes in the 20 neighbours, and no more.
    return nodes, cells, np.array(sorted(KDTree(cells).query_pairs(2.3)))


def _network(nodes: pd.DataFrame, pairs: Array, km: Array, road_cost: Array, skid_per_km: Array) -> Network:
    """NaN in `road_cost` or `skid_per_km` rules the road or the spur out."""
    names = nodes["node"].to_numpy()
    links = pd.DataFrame({"from": names[pairs[:, 0]], "to": names[pairs[:, 1]], "length_m": 1000 * km})
    roads = links.assign(mode="road", build_cost=road_cost, carry_per_m3=km, maintenance_per_m3=0.3 * km)
    spurs = links.assign(mode="spur", build_cost=0.0, carry_per_m3=km * skid_per_km, maintenance_per_m3=0.0)
    ways = pd.concat([roads, spurs]).dropna()
    return Network(nodes, ways.assign(carry_back_per_m3=ways["carry_per_m3"]))


def _lengths_km(cells: Array, pairs: Array) -> Array:
    return np.hypot(*(cells[pairs[:, 0]] - cells[pairs[:, 1]]).T) * SPACING_M / 1000


def _skid_prices(rng: np.random.Generator, count: int) -> Array:
    """The paper gives this distribution's shape and its minimum of $4; the maximum of $8 is ours."""
    return 4 + 4 * rng.beta(0.839, 2.81, count)


def study_forest(exits: int) -> Network:
    """Only the links that are easiest on a random hillside are possible, as many as in the paper's forest."""
    rng = np.random.default_rng(2013)
    nodes, cells, pairs = _grid(rng, exits)
    km = _lengths_km(cells, pairs)
    height = gaussian_filter(rng.normal(size=(ROWS, COLUMNS)), 2)[cells[:, 0], cells[:, 1]]
    grade = np.abs(height[pairs[:, 0]] - height[pairs[:, 1]]) / km
    difficulty = km * (grade / grade.mean() + rng.uniform(0.1, 1, len(km)))  # soft ground adds to slope
    # Each node keeps the first link of its easiest way to the top exit, so that all timber can get out.
    top = np.flatnonzero(nodes["is_exit"])[-1]
    graph = coo_array((difficulty, pairs.T), shape=(NODES, NODES))
    _, onward = dijkstra(graph, directed=False, indices=top, return_predecessors=True)
    needed = (onward[pairs] == pairs[:, ::-1]).any(axis=1)
    rank = np.argsort(np.argsort(np.where(needed, 0, difficulty), kind="stable"))
    road_cost = np.where(rank < ROADS, 18_400 * km, np.nan)
    return _network(nodes, pairs, km, road_cost, np.where(rank < SPURS, _skid_prices(rng, len(km)), np.nan))


def monte_carlo_forest(seed: int) -> Network:
    """Every link is possible, at random costs."""
    rng = np.random.default_rng(seed)
    nodes, cells, pairs = _grid(rng, exits=1)
    road_cost = rng.uniform(2_700, 14_400, len(pairs))
    return _network(nodes, pairs, _lengths_km(cells, pairs), road_cost, _skid_prices(rng, len(pairs)))
