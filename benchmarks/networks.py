"""Illustrative networks on a square grid, of about the size and prices of the paper's forest."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from skidway.inputs import write_network
from skidway.model import Network

SPACING_M = 220.0
REACH_M = 2.3 * SPACING_M  # takes in 20 neighbours
HARVESTED_SHARE = 0.85
POSSIBLE = {"dense": (1.0, 1.0), "mountain": (0.164, 0.25)}  # the share of links open to a road, and a spur


def write_grid(folder: Path, family: str, exits: int, seed: int, columns: int, rows: int) -> None:
    rng, count = np.random.default_rng(seed), columns * rows
    row, column = np.divmod(np.arange(count), columns)
    xy = SPACING_M * np.column_stack([column, row])
    is_exit = (column == columns // 2) & np.isin(row, [rows - 1, 0][:exits])
    harvested = (rng.random(count) < HARVESTED_SHARE) & ~is_exit
    names = np.array([f"n{index}" for index in range(count)], object)
    nodes = pd.DataFrame({"node": names, "x": xy[:, 0], "y": xy[:, 1], "is_exit": is_exit})
    nodes["volume_m3"] = rng.integers(100, 401, count) * harvested.astype(float)

    start, end = np.unique(KDTree(xy).query_pairs(REACH_M, output_type="ndarray"), axis=0).T
    km = np.hypot(*(xy[start] - xy[end]).T) / 1000
    road_share, spur_share = POSSIBLE[family]
    has_road = (rng.random(len(km)) < road_share) | (is_exit[start] | is_exit[end]) & (km < 0.32)
    # Spurs along a random spanning tree give every site a way out.
    spanning = minimum_spanning_tree(coo_array((1 + rng.random(len(km)), (start, end)), (count, count)))
    has_spur = (rng.random(len(km)) < spur_share) | (spanning.tocsr()[start, end] > 0)

    links = pd.DataFrame({"from": names[start], "to": names[end], "length_m": np.round(1000 * km, 1)})
    roads = links.assign(mode="road", build_cost=rng.uniform(2700, 14_400, len(km)).round())
    roads = roads.assign(carry_per_m3=km.round(4), maintenance_per_m3=(0.3 * km).round(4))
    spurs = links.assign(mode="spur", build_cost=0.0, maintenance_per_m3=0.0)
    spurs["carry_per_m3"] = (km * (4 + 4 * rng.beta(0.839, 2.81, len(km)))).round(4)
    ways = pd.concat([roads[has_road], spurs[has_spur]])
    write_network(Network(nodes, ways.assign(carry_back_per_m3=ways["carry_per_m3"])), folder)
