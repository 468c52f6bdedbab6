"""Given roads as chords between their vertices, and the way that a truck would take along each."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from skidway.model import Array


class Chords(NamedTuple):
    """Each runs from a `vertex` `down` to the next, along a `way`."""

    vertex: Array
    down: Array
    way: Array

    def only(self, rows: Array) -> "Chords":
        return Chords(*(column[rows] for column in self))

    def along(self, ways: list[int]) -> "Chords":
        """One from each vertex on these ways. Where several leave it, that of the way listed last."""
        rank = pd.Index(ways).get_indexer(pd.Index(self.way))
        rows = np.argsort(-rank, kind="stable")[: np.count_nonzero(rank >= 0)]
        return self.only(rows[np.unique(self.vertex[rows], return_index=True)[1]])


def chords_of(lines: Array, rows: Array) -> tuple[Array, Chords]:
    """The x, y and z of the lines' vertices, one to a place, and the chords both ways along these rows."""
    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    vertex = pd.factorize(xyz[:, 0] + 1j * xyz[:, 1])[0]
    at = np.flatnonzero((line[:-1] == line[1:]) & (vertex[:-1] != vertex[1:]))
    before, after, way = vertex[at], vertex[at + 1], 2 * rows[line[at]]
    chords = Chords(np.append(before, after), np.append(after, before), np.append(way, way + 1))
    return xyz[np.unique(vertex, return_index=True)[1]], chords


def towards(is_goal: Array, chords: Chords, cost_by_way: Array) -> Chords:
    """The first chord of each other vertex's cheapest way to a goal. A cost of NaN closes a way."""
    count, cost = len(is_goal), cost_by_way[chords.way] + 1e-9
    rows = np.argsort(cost, kind="stable")[: np.count_nonzero(~np.isnan(cost))]
    rows = rows[np.unique((chords.vertex * count + chords.down)[rows], return_index=True)[1]]
    if not (len(rows) and is_goal.any()):
        return chords.only(rows[:0])
    chords = chords.only(rows)
    ends = chords.down.astype(np.int32), chords.vertex.astype(np.int32)
    graph = csr_array((cost[rows], ends), (count, count))
    down = dijkstra(graph, indices=np.flatnonzero(is_goal), return_predecessors=True, min_only=True)[1]
    return chords.only(down[chords.vertex] == chords.down)
