"""A network as the two-layer graph that every part of the solver works on.

Vertex i is node i under a skidder, vertex n + i the same node under a truck, and vertex 2n the mill.
Arcs lead from the spur layer to the road layer and never back, so nothing is skidded after trucking.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skidway.model import FIXED_COSTS, Array, Network, SolveOptions
from skidway.modes import are_trucked, cost_factors

SPUR, LOAD, ROAD, LEAVE = range(4)  # kinds of arc: a way of the skid layer, loading, one of the truck layer
LENGTH_TOLERANCE_M = 1e-6


@dataclass(frozen=True, eq=False)
class Problem:
    """Arcs, sorted by tail, and the sites that must each find a path over them."""

    node_count: int
    tail: Array
    head: Array
    kind: Array
    origin: Array  # 2 * way + direction; the node for LOAD and LEAVE arcs
    cost: Array  # per m3
    length_m: Array  # of spurs only
    gate: Array  # the arc that holds this one's fixed cost: itself, unless two directions share it
    fixed: Array  # by gate
    pair: Array  # the same number for a road and a spur that exclude each other; otherwise -1
    sunk_cost: float  # of what must be built in any case
    site: Array  # nodes with timber
    volume_m3: Array
    max_skid_m: float
    capacity_m3: float
    has_whole_costs: bool  # so that the best plan costs a whole number, and a bound can be rounded up

    @property
    def mill(self) -> int:
        return 2 * self.node_count

    @property
    def capacitated(self) -> bool:
        return bool(self.capacity_m3 < self.volume_m3.sum())

    @cached_property
    def leaving(self) -> Array:
        """The arcs from vertex v are leaving[v] up to leaving[v + 1]."""
        return offsets(self.tail, self.mill + 1)

    @cached_property
    def entering(self) -> tuple[Array, Array]:
        """Offsets by head, and the arcs in that order."""
        return offsets(self.head, self.mill + 1), np.argsort(self.head, kind="stable").astype(np.int32)

    def with_sites(self, keep: Array) -> "Problem":
        return replace(self, site=self.site[keep], volume_m3=self.volume_m3[keep])

    def arcs_of(self, ways: Array) -> Array:
        """Which arcs belong to the ways in a mask."""
        on_way = (self.kind == SPUR) | (self.kind == ROAD)
        found = np.zeros(len(self.tail), bool)
        found[on_way] = np.asarray(ways, bool)[self.origin[on_way] // 2]
        return found


def offsets(group: Array, count: int) -> Array:
    """Where each group begins once items are sorted by group, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=count))]).astype(np.int64)


def build_problem(network: Network, options: SolveOptions) -> Problem:
    nodes, ways = network.nodes, network.ways
    n = len(nodes)
    names = pd.Index(nodes["node"])
    ends = np.column_stack([names.get_indexer(ways["from"]), names.get_indexer(ways["to"])])
    is_road = are_trucked(ways["mode"])
    factor = cost_factors(ways["mode"], options.road_factor)
    way_fixed = factor * ways[list(FIXED_COSTS)].to_numpy(float).sum(axis=1)
    must_build = ways["must_build"].to_numpy(bool)
    per_m3 = factor[:, None] * (
        ways[["carry_per_m3", "carry_back_per_m3"]].to_numpy(float)
        + ways[["maintenance_per_m3"]].to_numpy(float)
    )

    is_exit = nodes["is_exit"].to_numpy(bool)
    onward = nodes["exit_cost_per_m3"].to_numpy(float)
    landing_cost = np.where(is_exit, 0.0, nodes["landing_cost"].to_numpy(float))
    can_land = is_exit | nodes["can_land"].to_numpy(bool)
    # Timber may pass a dear exit on its way to a cheaper one, but gains nothing by leaving the cheapest.
    final = is_exit & (onward <= onward[is_exit].min(initial=math.inf))
    limit_m = options.max_skid_m + LENGTH_TOLERANCE_M
    way_length = np.where(is_road, 0.0, ways["length_m"].to_numpy(float))
    usable = (
        np.isfinite(per_m3) & ~final[ends] & ((way_length <= limit_m) & (ends[:, 0] != ends[:, 1]))[:, None]
    )
    directed = np.flatnonzero(usable)
    way = directed // 2
    start, end, layer = ends.ravel()[directed], ends.ravel()[directed ^ 1], np.where(is_road[way], n, 0)

    # Equation 2. Where a landing is priced or barred, skidding along a road to the next one is allowed.
    free_landing = can_land & (landing_cost == 0)
    _, pair = np.unique(np.minimum(start, end) * n + np.maximum(start, end), return_inverse=True)
    exclusive = np.isin(pair, pair[is_road[way]]) & np.isin(pair, pair[~is_road[way]])
    pair = np.where(exclusive & free_landing[start] & free_landing[end], pair, -1)

    loads, exits = np.flatnonzero(can_land), np.flatnonzero(is_exit)
    tail = np.concatenate([start + layer, loads, exits + n])
    order = np.argsort(tail, kind="stable")

    def column(dtype: type, on_ways: Array, on_loads: Array | float, on_exits: Array | float) -> Array:
        parts = [on_ways, np.broadcast_to(on_loads, loads.shape), np.broadcast_to(on_exits, exits.shape)]
        return np.concatenate(parts).astype(dtype)[order]

    kind = column(np.int8, np.where(is_road[way], ROAD, SPUR), LOAD, LEAVE)
    origin = column(np.int32, directed, loads, exits)
    fixed = column(float, np.where(must_build, 0.0, way_fixed)[way], landing_cost[loads], 0.0)
    gate = np.arange(len(tail), dtype=np.int32)
    if math.isfinite(min(options.max_skid_m, options.spur_capacity_m3)):
        # Under either limit the best plan may use a spur in both directions, and pays for it once.
        spurs = np.flatnonzero((kind == SPUR) & (fixed > 0))
        _, first, same = np.unique(origin[spurs] // 2, return_index=True, return_inverse=True)
        gate[spurs] = spurs[first][same]
        fixed[gate != np.arange(len(gate))] = 0.0

    volume = nodes["volume_m3"].to_numpy(float)
    figures = np.concatenate([way_fixed, landing_cost, per_m3[np.isfinite(per_m3)], onward[exits], volume])
    return Problem(
        node_count=n,
        tail=tail[order].astype(np.int32),
        head=column(np.int32, end + layer, loads + n, 2 * n),
        kind=kind,
        origin=origin,
        cost=column(float, per_m3.ravel()[directed], 0.0, onward[exits]),
        length_m=column(float, way_length[way], 0.0, 0.0),
        gate=gate,
        fixed=fixed,
        pair=column(np.int32, pair, -1, -1),
        sunk_cost=float(way_fixed[must_build].sum()),
        site=np.flatnonzero(volume > 0).astype(np.int32),
        volume_m3=volume[volume > 0],
        max_skid_m=float(limit_m),
        capacity_m3=float(options.spur_capacity_m3),
        has_whole_costs=math.isinf(options.spur_capacity_m3) and not (figures % 1).any(),
    )
