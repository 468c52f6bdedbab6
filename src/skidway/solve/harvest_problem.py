"""A network with harvest systems as the solver's graph. docs/harvest_model.md describes it."""

from typing import Any

import numpy as np
import pandas as pd

from skidway.model import NO_WAY, Array, Network, SolveOptions
from skidway.solve.graph.paths import to_mill
from skidway.solve.problem import (
    FORGO,
    LEAVE,
    LEG,
    LENGTH_TOLERANCE_M,
    LOAD,
    NO_GATE,
    ROAD,
    Problem,
    way_arrays,
)

LIMIT = 1000.0  # Each system's distances are scaled so that its longest is this.


class _Vertices:
    """A patch has one. Each other node has two for each system, and one for trucks."""

    def __init__(self, network: Network) -> None:
        assert network.harvest
        self.patches = np.flatnonzero(network.nodes["volume_m3"] > 0)
        self.places = np.setdiff1d(np.arange(len(network.nodes)), self.patches)
        self._index = np.empty(len(network.nodes), int)
        for rows in (self.patches, self.places):
            self._index[rows] = np.arange(len(rows))
        copies = 2 * len(network.harvest.systems)
        self.count = max(len(self.patches) + copies * len(self.places), len(self.places) + 1)
        self.node_of = np.resize(np.concatenate([self.patches, np.tile(self.places, copies)]), self.count)
        self.standing, self.mill = 2 * self.count - 1, 2 * self.count

    def patch(self, node: Array) -> Array:
        return self._index[node]

    def machine(self, system: Array | int, node: Array, came_by_way: Array | bool) -> Array:
        return (
            len(self.patches)
            + (2 * np.asarray(system, int) + came_by_way) * len(self.places)
            + self._index[node]
        )

    def truck(self, node: Array) -> Array:
        return self.count + self._index[node]


def _arcs(kind: int, tail: Any, head: Any, origin: Any, **more: Any) -> pd.DataFrame:
    columns = {"number": NO_GATE, "cost": 0.0, "length_m": 0.0} | more
    return pd.DataFrame(
        {"tail": np.atleast_1d(tail), "head": head, "kind": kind, "origin": origin, **columns}
    )


def build_harvest_problem(network: Network, options: SolveOptions) -> Problem:
    nodes, ways = network.nodes, network.ways
    ends, is_road, way_fixed, both_ways = way_arrays(network, options)
    at, per_m3 = _Vertices(network), both_ways.ravel()
    roads = np.flatnonzero(np.repeat(is_road, 2) & np.isfinite(per_m3))
    valued = at.patches[nodes["value_per_m3"].notna().to_numpy()[at.patches]]
    arcs = pd.concat(
        [
            *_truck_arcs(network, at, roads, ends.ravel(), per_m3),
            *_machine_arcs(network, at, per_m3, options.max_skid_m),
            _arcs(
                FORGO,
                at.patch(valued),
                at.standing,
                valued,
                cost=nodes["value_per_m3"].to_numpy(float)[valued],
            ),
            _arcs(LEAVE, at.standing, at.mill, len(nodes)),
        ]
    ).sort_values("tail", kind="stable")

    must_build, number = ways["must_build"].to_numpy(bool), arcs["number"].to_numpy(np.int32)
    landing_cost = np.where(nodes["is_exit"], 0.0, nodes["landing_cost"].to_numpy(float))
    fixed = np.concatenate([np.repeat(np.where(must_build, 0.0, way_fixed), 2), landing_cost, [0.0]])[number]
    # A gate is its last arc. Those lie close together in memory, unlike the legs of the patches.
    last = np.zeros(2 * len(ways) + len(nodes) + 1, int)
    np.maximum.at(last, number, np.arange(len(number)))
    gate = np.where(fixed > 0, last[number], np.arange(len(number))).astype(np.int32)
    return Problem(
        node_count=at.count,
        tail=arcs["tail"].to_numpy(np.int32, copy=True),
        head=arcs["head"].to_numpy(np.int32, copy=True),
        kind=arcs["kind"].to_numpy(np.int8),
        origin=arcs["origin"].to_numpy(np.int32),
        number=number,
        cost=arcs["cost"].to_numpy(float, copy=True),
        length_m=arcs["length_m"].to_numpy(float, copy=True),
        gate=gate,
        fixed=np.where(gate == np.arange(len(gate)), fixed, 0.0),
        pair=np.full(len(gate), -1, np.int32),
        sunk_cost=float(way_fixed[must_build].sum()),
        site=at.patch(at.patches).astype(np.int32),
        volume_m3=nodes["volume_m3"].to_numpy(float)[at.patches],
        max_skid_m=LIMIT + LENGTH_TOLERANCE_M,
        capacity_m3=np.inf,
        has_whole_costs=False,
        node_of=at.node_of,
        first_stump=0,
        has_systems=True,
    )


def unavoidable_cost(network: Network, problem: Problem) -> float:
    """What must be built, the least flat charges on each m3, and the value of what could never pay."""
    if not network.harvest or not len(problem.site):
        return 0.0 if not network.harvest else problem.sunk_cost
    nodes, (systems, legs) = network.nodes, (network.harvest.systems, network.harvest.legs)
    flat = np.full(len(nodes), np.inf)
    np.minimum.at(flat, legs["tail"], systems["cost_per_m3"].to_numpy()[legs["system"]])
    flat = flat[problem.site_node] + nodes["exit_cost_per_m3"][nodes["is_exit"]].min()
    forgoes, value = problem.kind == FORGO, np.full(problem.mill, np.nan)
    cheapest = to_mill(problem, np.where(forgoes, np.inf, problem.cost))[0][problem.site]
    value[problem.tail[forgoes]] = problem.cost[forgoes]
    least = np.where(value[problem.site] <= cheapest, value[problem.site], flat * problem.site_discount)
    return problem.sunk_cost + float(problem.volume_m3 @ least)


def _truck_arcs(
    network: Network, at: _Vertices, roads: Array, way_tail: Array, per_m3: Array
) -> list[pd.DataFrame]:
    exits = np.flatnonzero(network.nodes["is_exit"])
    onward = network.nodes["exit_cost_per_m3"].to_numpy(float)[exits]
    # A way runs back from where it ends, so `way ^ 1` starts at its head.
    tail, head = at.truck(way_tail[roads]), at.truck(way_tail[roads ^ 1])
    return [
        _arcs(ROAD, tail, head, roads, number=roads, cost=per_m3[roads]),
        _arcs(LEAVE, at.truck(exits), at.mill, exits, cost=onward),
    ]


def _machine_arcs(network: Network, at: _Vertices, per_m3: Array, max_skid_m: float) -> list[pd.DataFrame]:
    assert network.harvest
    nodes, systems, legs = network.nodes, network.harvest.systems, network.harvest.legs
    system, tail, head, way = (legs[name].to_numpy(int) for name in ("system", "tail", "head", "way"))
    limit_m = np.minimum(systems["max_distance_m"].to_numpy(), max_skid_m).clip(LENGTH_TOLERANCE_M)
    hauled, starts_here = legs["hauled"].to_numpy(), np.isin(tail, at.patches)
    is_roadside, by_way = np.isfinite(hauled), way != NO_WAY
    cost = starts_here * systems["cost_per_m3"].to_numpy()[system] + legs["rigging_per_m3"].to_numpy()
    cost = cost + legs["effort_m"].to_numpy() / 1000 * systems["cost_per_m3_km"].to_numpy()[system]
    cost[is_roadside] += hauled[is_roadside] * per_m3[way[is_roadside]]
    moves = _arcs(
        LEG,
        np.where(starts_here, at.patch(tail), at.machine(system, tail, ~by_way)),
        np.where(is_roadside, at.truck(head), at.machine(system, head, by_way)),
        np.arange(len(legs)),
        number=way,
        cost=cost,
        length_m=LIMIT * legs["longest_m"].to_numpy() / limit_m[system],
    )
    # Of the systems that can bring a patch to one roadside, only the cheapest matters.
    roadside = moves[is_roadside & (moves["length_m"] <= LIMIT + LENGTH_TOLERANCE_M)].sort_values(
        "cost", kind="stable"
    )
    arcs = [moves[~is_roadside], roadside.drop_duplicates(["tail", "number"])]
    loads = at.places[(nodes["is_exit"] | nodes["can_land"]).to_numpy(bool)[at.places]]
    for one in range(len(systems)):
        arcs.append(_arcs(LEG, at.machine(one, at.places, True), at.machine(one, at.places, False), -1))
        number = 2 * len(network.ways) + loads
        arcs.append(_arcs(LOAD, at.machine(one, loads, False), at.truck(loads), loads, number=number))
    return arcs
