"""Roads that lead to no exit: drawn ones that stop short, and those that a plan builds for machines."""

import math

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from skidway.audit.ground.plan_lines import Flag, PlanLine, flag, point_on
from skidway.inputs import Forest
from skidway.model import Array
from skidway.network import Candidates

_NEAR_MISS_M = 100.0  # farther than this, nothing suggests that a line was meant to join


def _joined(nodes: pd.DataFrame, roads: pd.DataFrame) -> tuple[Array, Array]:
    """By road: a number for the group of those that it is joined to, and whether that has an exit."""
    tail, head = (pd.Index(nodes["node"]).get_indexer(roads[end]) for end in ("from", "to"))
    graph = coo_array((np.ones(len(roads)), (tail, head)), (len(nodes), len(nodes)))
    group = connected_components(graph, directed=False)[1]
    return group[tail], np.isin(group[tail], group[nodes["is_exit"]])


def detached_roads(candidates: Candidates, lines: list[PlanLine]) -> list[Flag]:
    """One flag for each group of the roads that a plan chose, to which no truck can come."""
    links = candidates.links
    chosen = {
        line.row: line for line in lines if line.is_trucked and line.is_new and not line.link["must_build"]
    }
    is_given = (links["status"] != "new") | links["must_build"]
    rows = np.flatnonzero(is_given | np.isin(range(len(links)), list(chosen)))
    group, leads_out = _joined(candidates.nodes, links.iloc[rows])
    found = []
    for number in np.unique(group[~leads_out]):
        if own := [chosen[row] for row in rows[group == number].tolist() if row in chosen]:
            length_m = sum(line.shape.length for line in own)
            text = f"{own[0]} is {length_m:,.0f} m long and joins no road to an exit"
            found.append(flag("detached road", text, point_on(own[0].shape)))
    return found


def gaps(forest: Forest, candidates: Candidates, snap_m: float) -> list[Flag]:
    """One flag for each group of lines that must be built and leads to no exit, the narrowest gap first."""
    nodes, links = candidates.nodes, candidates.links
    roads = links[(links["status"] != "new") | links["must_build"]]
    group, leads_out = _joined(nodes, roads)
    public = [] if forest.existing_roads is None else forest.existing_roads.query("public").geometry
    ways_out = [*roads.geometry[leads_out], *public, *nodes.geometry[nodes["is_exit"]]]
    adrift = ~leads_out & np.isin(group, group[roads["must_build"]])
    found = []
    for number, lines in roads[adrift].groupby(group[adrift]):
        others = roads.geometry[adrift & (group != number)]
        bridge = shapely.shortest_line(lines.union_all(), shapely.GeometryCollection(ways_out))
        goal = "a road or exit that leads out"
        if bridge.length > _NEAR_MISS_M and len(others):
            to_other = shapely.shortest_line(lines.union_all(), others.union_all())
            bridge, goal = (to_other, "the next line") if to_other.length < bridge.length else (bridge, goal)
        drawn_m = lines.length[lines["must_build"]].sum()
        text = f"{drawn_m:,.0f} m of road lead to no exit: there is a gap of {bridge.length:,.0f} m to {goal}"
        if snap_m < bridge.length <= _NEAR_MISS_M:
            text += (
                f". Join them, or raise existing_roads.snap_m from {snap_m:g} to {math.ceil(bridge.length)}"
            )
        found.append((bridge.length, flag("gap", text, complex(*shapely.get_coordinates(bridge)[0]))))
    return [one for _, one in sorted(found, key=lambda pair: pair[0])]
