"""From the solver's arrays back to the names of a network with harvest systems."""

import json
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skidway.model import NO_WAY, Array, Network
from skidway.modes import are_trucked
from skidway.solve.graph.routes import Routes
from skidway.solve.problem import LEAVE, LEG, LOAD, NO_GATE, ROAD


def _legs(network: Network, routes: Routes) -> pd.DataFrame:
    """Each leg of each `path`, in order, with its `volume_m3` and `cost_per_m3`."""
    assert network.harvest
    problem, systems = routes.problem, network.harvest.systems
    taken = (problem.kind[routes.arcs] == LEG) & (problem.origin[routes.arcs] >= 0)
    legs = network.harvest.legs.iloc[problem.origin[routes.arcs[taken]]].assign(path=routes.path[taken])
    cost = legs["effort_m"] / 1000 * systems["cost_per_m3_km"].to_numpy()[legs["system"]]
    cost += ~legs["path"].duplicated() * systems["cost_per_m3"].to_numpy()[legs["system"]]
    return legs.assign(volume_m3=routes.volume_m3[legs["path"]], cost_per_m3=cost)


def leg_costs(network: Network, routes: Routes) -> dict[str, Array]:
    """By heading."""
    legs = _legs(network, routes)
    columns = {"skidding": "cost_per_m3", "rigging": "rigging_per_m3"}
    return {heading: (legs["volume_m3"] * legs[name]).to_numpy(float) for heading, name in columns.items()}


def by_way(network: Network, routes: Routes) -> tuple[Array, Array]:
    """For each direction of each way: its volume, and how many times it is paid for.

    A road's volume is the mean along it of what trucks carry. A spur's is all that comes on to it.
    """
    problem, count, legs = routes.problem, 2 * len(network.ways), _legs(network, routes)
    roads, legs = problem.kind == ROAD, legs[legs["way"] != NO_WAY]
    share = np.where(are_trucked(network.ways["mode"])[legs["way"] // 2], legs["hauled"].fillna(0.0), 1.0)
    volume_m3 = np.bincount(problem.origin[roads], routes.flow_m3[roads], count)
    volume_m3 = volume_m3 + np.bincount(legs["way"], share * legs["volume_m3"], count)
    on_way, times = routes.used & (problem.number != NO_GATE) & (problem.kind != LOAD), np.zeros(count)
    np.maximum.at(times, problem.number[on_way], routes.times_built[problem.gate[on_way]])
    return volume_m3, times


def _by_path(routes: Routes, values: Array, path: Array) -> list[list[object]]:
    cuts = np.searchsorted(path, np.arange(len(routes.site) + 1)).tolist()
    return [values[start:stop].tolist() for start, stop in pairwise(cuts)]


def hauls(network: Network, routes: Routes) -> dict[str, Any]:
    """The columns of the skids that follow each load from its landing to its exit."""
    kind, origin = routes.problem.kind[routes.arcs], routes.problem.origin[routes.arcs]
    return {
        "roads": list(map(json.dumps, _by_path(routes, origin[kind == ROAD], routes.path[kind == ROAD]))),
        "exit": network.nodes["node"].to_numpy(object)[origin[kind == LEAVE]],
    }


def skid_table(network: Network, routes: Routes) -> pd.DataFrame:
    """Of `routes` that all deliver their timber."""
    assert network.harvest
    problem, names, legs = routes.problem, network.nodes["node"].to_numpy(object), _legs(network, routes)
    sites, sums = names[problem.site_node[routes.site]], legs.groupby("path")
    passed = _by_path(routes, names[legs["head"]], legs["path"].to_numpy())
    return pd.DataFrame(
        {
            "site": sites,
            "landing": names[sums["head"].last()],
            "volume_m3": routes.volume_m3,
            "distance_m": sums["distance_m"].sum().to_numpy(),
            "route": [
                json.dumps([site, *on], ensure_ascii=False) for site, on in zip(sites, passed, strict=True)
            ],
            "system": network.harvest.systems["system"].to_numpy(object)[sums["system"].first()],
            "longest_m": sums["longest_m"].sum().to_numpy(),
            "cost_per_m3": sums["cost_per_m3"].sum().to_numpy(),
            "legs": list(map(json.dumps, _by_path(routes, legs.index.to_numpy(), legs["path"].to_numpy()))),
            **hauls(network, routes),
            "rigging_per_m3": sums["rigging_per_m3"].sum().to_numpy(),
        }
    )
