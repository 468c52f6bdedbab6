"""Random networks with harvest systems, and their optimum from a MIP over every whole route."""

import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from skidway.model import LEG_COLUMNS, Harvest, Network


def random_network(seed, places=5, patches=7):
    rng = np.random.default_rng(seed)
    nodes = pd.DataFrame({"node": [f"n{k}" for k in range(places + patches)]})
    is_patch = nodes.index >= places
    nodes = nodes.assign(
        volume_m3=is_patch * rng.uniform(20, 300, len(nodes)),
        is_exit=nodes.index < 1 + seed % 2,
        exit_cost_per_m3=(nodes.index < 2) * rng.uniform(0, 3, len(nodes)),
        landing_cost=rng.choice([0, 400, 900], len(nodes)),
        can_land=rng.random(len(nodes)) < 0.7,
        value_per_m3=np.where(
            is_patch & (rng.random(len(nodes)) < 0.5), rng.uniform(5, 25, len(nodes)), np.nan
        ),
        x=rng.random(len(nodes)),
        y=rng.random(len(nodes)),
    )
    pairs = [(*pair, mode) for pair in itertools.combinations(range(places), 2) for mode in ("road", "spur")]
    ends = np.array([pair for pair in pairs if rng.random() < 0.6], object)
    is_road = ends[:, 2] == "road"
    ways = pd.DataFrame(
        {"from": [f"n{k}" for k in ends[:, 0]], "to": [f"n{k}" for k in ends[:, 1]], "mode": ends[:, 2]}
    )
    ways = ways.assign(
        length_m=rng.uniform(100, 300, len(ways)),
        build_cost=np.where(is_road, 3000, 600)
        * rng.uniform(0.3, 1.5, len(ways))
        * (rng.random(len(ways)) > 0.1),
        must_build=rng.random(len(ways)) < 0.05,
        carry_per_m3=is_road * rng.uniform(0.2, 1, len(ways)),
        carry_back_per_m3=np.where(
            rng.random(len(ways)) < 0.15, np.nan, is_road * rng.uniform(0.2, 1, len(ways))
        ),
    )
    tail, head = ends[:, :2].ravel(), ends[:, 1::-1].ravel()
    is_open = np.flatnonzero(ways[["carry_per_m3", "carry_back_per_m3"]].notna().to_numpy().ravel())
    legs = []
    for system in range(2):
        legs += [
            (system, tail[way], head[way], way, *[ways["length_m"][way // 2]] * 3, np.nan) for way in is_open
        ]
        legs += [
            (system, *rng.choice(places, 2, False), -1, *[rng.uniform(80, 300)] * 3, np.nan) for _ in range(3)
        ]
        for patch, _ in itertools.product(range(places, len(nodes)), range(3)):
            way, mean_m = rng.choice([-1, rng.choice(is_open)]), rng.uniform(30, 300)
            hauled = rng.random() if way >= 0 and is_road[way // 2] and rng.random() < 0.4 else np.nan
            goal = head[way] if way >= 0 else rng.integers(places)
            legs.append(
                (system, patch, goal, way, mean_m * rng.choice([1, 1.5]), mean_m, mean_m + 50, hauled)
            )
    # Some legs to a roadside are a yarder's.
    legs = [(*leg, 0.0 if np.isnan(leg[-1]) else 3 * (leg[1] % 2)) for leg in legs]
    roads = [way for way in is_open if is_road[way // 2]]
    turns = [
        (a, b) for a in roads for b in roads if head[a] == tail[b] and (a ^ 1 == b or rng.random() < 0.3)
    ]
    systems = {
        "system": ["near", "far"],
        "cost_per_m3": [3.0, 5],
        "cost_per_m3_km": [9.0, 4],
        "max_distance_m": [400.0, 600],
    }
    tables = (
        pd.DataFrame(legs, columns=list(LEG_COLUMNS)).astype(LEG_COLUMNS),
        pd.DataFrame(turns, columns=["into", "onto"], dtype="int32"),
    )
    return Network(nodes, ways, Harvest(pd.DataFrame(systems), tables[0]), tables[1])


def every_route(network, road_factor):
    """Each gate's price; and by patch, the least cost per m3 for each set of gates with their passes."""
    nodes, ways = network.nodes.to_dict("records"), network.ways.to_dict("records")
    legs, systems = network.harvest.legs.to_dict("records"), network.harvest.systems.to_dict("records")
    row, barred = (
        {node["node"]: k for k, node in enumerate(nodes)},
        set(map(tuple, network.barred_turns.to_numpy())),
    )
    price, roads = {}, []
    for k, way in enumerate(ways):
        factor = road_factor if way["mode"] == "road" else 1
        for back, (a, b, carry) in enumerate(
            (("from", "to", "carry_per_m3"), ("to", "from", "carry_back_per_m3"))
        ):
            price[2 * k + back] = factor * way["build_cost"] * (not way["must_build"])
            if way["mode"] == "road" and not math.isnan(way[carry]):
                roads.append((2 * k + back, row[way[a]], row[way[b]], factor * way[carry]))
    haul = {way: cost for way, _, _, cost in roads}
    price |= {("landing", k): node["landing_cost"] * (not node["is_exit"]) for k, node in enumerate(nodes)}

    def truck(at, taken, cost, gates):
        if nodes[at]["is_exit"]:
            yield cost + nodes[at]["exit_cost_per_m3"], gates
        for way, tail, head, per_m3 in roads:
            if tail == at and way not in taken and (*taken[-1:], way) not in barred:
                yield from truck(head, [*taken, way], cost + per_m3, [*gates, way])

    def machine(leg, spare_m, cost, gates):
        spare_m, cost = (
            spare_m - leg["longest_m"],
            cost + systems[leg["system"]]["cost_per_m3_km"] * leg["effort_m"] / 1000,
        )
        gates, at = gates + [leg["way"]] * (leg["way"] >= 0), leg["head"]
        if spare_m < 0:
            return
        if not math.isnan(leg["hauled"]):
            yield from truck(at, [leg["way"]], cost + leg["hauled"] * haul[leg["way"]], gates)
            return
        if nodes[at]["is_exit"] or nodes[at]["can_land"]:
            yield from truck(at, [], cost, [*gates, ("landing", at)])
        for then in legs:
            if (then["tail"], then["system"]) == (at, leg["system"]) and max(leg["way"], then["way"]) >= 0:
                yield from machine(then, spare_m, cost, gates)

    routes = {}
    for k, node in enumerate(nodes):
        found = {}
        for leg in (leg for leg in legs if leg["tail"] == k and node["volume_m3"]):
            system = systems[leg["system"]]
            for cost, gates in machine(
                leg, system["max_distance_m"], system["cost_per_m3"] + leg["rigging_per_m3"], []
            ):
                key = frozenset(Counter(gates).items())
                found[key] = min(cost, found.get(key, math.inf))
        if node["volume_m3"]:
            routes[node["node"]] = found
    return price, routes


def exact_optimum(network, road_factor=1.0):
    """The least cost, and the patches that have no route. A gate is paid as often as one load passes it."""
    (price, by_patch), ways = every_route(network, road_factor), network.ways.to_dict("records")
    routes, lost = [], [name for name, found in by_patch.items() if not found]
    for k, node in enumerate(network.nodes.to_dict("records")):
        if (found := by_patch.get(node["node"], {})) and not math.isnan(node["value_per_m3"]):
            found[frozenset()] = node["value_per_m3"]
        routes += [(k, node["volume_m3"] * cost, dict(key)) for key, cost in found.items()]
    sunk = sum(
        way["build_cost"] * (road_factor if way["mode"] == "road" else 1) for way in ways if way["must_build"]
    )
    owner, passes = (
        np.array([k for k, _, _ in routes]),
        np.array([[gates.get(gate, 0) for gate in price] for _, _, gates in routes]),
    )
    rules = []
    for patch in np.unique(owner):
        rules.append(LinearConstraint(np.append(owner == patch, np.zeros(len(price))), 1, 1))
        rules.append(LinearConstraint(np.hstack([passes.T * (owner == patch), -np.eye(len(price))]), ub=0))
    costs = [*(cost for _, cost, _ in routes), *price.values()]
    found = milp(costs, constraints=rules, integrality=1, bounds=Bounds(0, 3), options={"mip_rel_gap": 1e-9})
    return sunk + found.fun, lost
