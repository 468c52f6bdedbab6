"""The optimum of a tiny network by trying every design, and random networks to try it on."""

import functools
import itertools
import math
import random

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp

from skidway.model import FIXED_COSTS, Network, SolveOptions


def random_case(seed, features, nodes=5, links=6):
    """A network and options with the named features switched on."""
    rng = random.Random(seed)

    def has(feature, chance=1.0):
        return feature in features and rng.random() < chance

    def price(low, high):
        return 0.0 if has("zero_costs", 0.3) else round(rng.uniform(low, high), 2)

    def both_ways(low, high):
        forward = price(low, high)
        back = math.nan if has("one_way", 0.3) else price(low, high) if has("uphill") else forward
        return {"carry_per_m3": forward, "carry_back_per_m3": back}

    exits = 2 if has("exits") else 1
    node_rows = [
        {
            "node": f"n{index}",
            "is_exit": index < exits,
            "volume_m3": float(rng.choice([0, 40, 100, 100, 250])),
            "exit_cost_per_m3": price(0, 3) * has("exit_costs"),
            "landing_cost": price(20, 300) * has("landings", 0.5),
            "can_land": not has("landings", 0.2),
        }
        for index in range(nodes)
    ]
    pairs = [(index, rng.randrange(index)) for index in range(1, nodes)]
    others = [pair for pair in itertools.combinations(range(nodes), 2) if pair[::-1] not in pairs]
    way_rows = []
    for a, b in pairs + rng.sample(others, links - len(pairs)):
        link = {"from": f"n{a}", "to": f"n{b}", "length_m": float(rng.choice([100, 150, 200, 300]))}
        for standard, chance in (("", 0.75), ("main", 0.4 * has("standards"))):
            if rng.random() < chance:
                road = {"mode": "road", "standard": standard, "maintenance_per_m3": price(0, 0.2)}
                fixed = {"build_cost": price(30, 400), "crossing_cost": price(0, 200) * has("crossings", 0.4)}
                way_rows.append(
                    link | road | fixed | both_ways(0.1, 0.8) | {"must_build": has("must_build", 0.2)}
                )
        if rng.random() < 0.8:
            skid = both_ways(0.05, 0.9) if has("cheap_skids", 0.6) else both_ways(1, 3)
            way_rows.append(link | {"mode": "spur", "build_cost": price(10, 150) * has("spur_costs")} | skid)
    ways = pd.DataFrame(way_rows).fillna(
        {"standard": "", "maintenance_per_m3": 0.0, "crossing_cost": 0.0, "must_build": False}
    )
    options = SolveOptions(
        road_factor=rng.choice([0.4, 1.0, 2.0]),
        max_skid_m=rng.choice([150.0, 300.0, 400.0]) if has("skid_limit") else math.inf,
        spur_capacity_m3=rng.choice([80.0, 150.0, 300.0]) if has("capacity") else math.inf,
        gap=0.0,
        threads=1,
    )
    return Network(pd.DataFrame(node_rows), ways), options


def _moves(ways, mode, factor):
    for way in ways:
        for tail, head, column in (("from", "to", "carry_per_m3"), ("to", "from", "carry_back_per_m3")):
            if way["mode"] == mode and not math.isnan(way[column]):
                yield (
                    way[tail],
                    way[head],
                    factor * (way[column] + way["maintenance_per_m3"]),
                    way["length_m"],
                )


def _skids(spurs, limit_m, path, cost=0.0, length_m=0.0):
    yield path, cost
    for tail, head, per_m3, step_m in spurs:
        if tail == path[-1] and head not in path and length_m + step_m <= limit_m:
            yield from _skids(spurs, limit_m, [*path, head], cost + per_m3, length_m + step_m)


def _transport(nodes, built, landings, options, ceiling):
    """The least cost of moving all timber over what is built."""
    haul = {name: node["exit_cost_per_m3"] if node["is_exit"] else math.inf for name, node in nodes.items()}
    roads, spurs = list(_moves(built, "road", options.road_factor)), list(_moves(built, "spur", 1.0))
    for _ in nodes:
        for tail, head, per_m3, _length in roads:
            haul[tail] = min(haul[tail], per_m3 + haul[head])
    sites = {name: node["volume_m3"] for name, node in nodes.items() if node["volume_m3"] > 0}
    paths = [
        (path, cost + haul[path[-1]])
        for site in sites
        for path, cost in _skids(spurs, options.max_skid_m, [site])
        if path[-1] in landings and haul[path[-1]] < math.inf
    ]
    unlimited = sum(
        volume * min((cost for path, cost in paths if path[0] == site), default=math.inf)
        for site, volume in sites.items()
    )
    if unlimited >= ceiling or math.isinf(options.spur_capacity_m3) or not spurs or not sites:
        return unlimited
    choices = tuple((tuple(path), cost) for path, cost in paths)
    return _within_capacity(choices, tuple(sites.items()), options.spur_capacity_m3)


@functools.lru_cache(maxsize=10_000)  # Many designs leave timber the same choices.
def _within_capacity(paths, sites, capacity_m3):
    spurs = list(dict.fromkeys(spur for path, _ in paths for spur in itertools.pairwise(path)))
    cheapest = [(min((p for p in paths if p[0][0] == site), key=lambda p: p[1]), m3) for site, m3 in sites]
    loads = (sum(m3 for (path, _), m3 in cheapest if spur in itertools.pairwise(path)) for spur in spurs)
    if all(load_m3 <= capacity_m3 for load_m3 in loads):
        return sum(cost * m3 for (_, cost), m3 in cheapest)
    passing = [[spur in itertools.pairwise(path) for path, _ in paths] for spur in spurs]
    starting = [[path[0] == site for path, _ in paths] for site, _ in sites]
    volumes = [m3 for _, m3 in sites]
    rows = (
        np.array(passing + starting, float),
        [0] * len(spurs) + volumes,
        [capacity_m3] * len(spurs) + volumes,
    )
    result = milp([cost for _, cost in paths], constraints=LinearConstraint(*rows))  # with no integers
    return result.fun if result.success else math.inf


def _rows(table):
    names = list(table)
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def optimum(network, options, without=()):
    """The least cost of delivering all timber but that of the nodes `without`; infinite if it cannot be."""
    nodes = {row["node"]: row for row in _rows(network.nodes)}
    for name in without:
        nodes[name]["volume_m3"] = 0.0
    can_land = [name for name, node in nodes.items() if node["is_exit"] or node["can_land"]]
    free = {name for name in can_land if nodes[name]["is_exit"] or nodes[name]["landing_cost"] == 0}
    ways = _rows(network.ways)
    for way in ways:
        way["fixed"] = sum(way[column] for column in FIXED_COSTS)
        way["fixed"] *= options.road_factor if way["mode"] == "road" else 1
    sunk = sum(way["fixed"] for way in ways if way["must_build"])
    choices = []
    for pair in dict.fromkeys(frozenset((way["from"], way["to"])) for way in ways):
        own = [way for way in ways if {way["from"], way["to"]} == pair]
        subsets = [chosen for size in range(len(own) + 1) for chosen in itertools.combinations(own, size)]
        choices.append(
            [chosen for chosen in subsets if len({way["mode"] for way in chosen}) < 2 or pair - free]
        )
    for name in sorted(set(can_land) - free):
        choices.append([(), ({"landing": name, "fixed": nodes[name]["landing_cost"]},)])

    def search(chosen, rest, best):
        """Skip designs that would be too dear even if everything undecided came free."""
        fixed = sunk + sum(part["fixed"] for part in chosen if not part.get("must_build"))
        parts = chosen + [part for alternatives in rest for choice in alternatives for part in choice]
        built = list({id(part): part for part in parts if "mode" in part}.values())
        landings = free | {part["landing"] for part in parts if "landing" in part}
        cost = fixed + _transport(nodes, built, landings, options, -math.inf if rest else best - fixed)
        if cost >= best or not rest:
            return min(best, cost)
        for choice in rest[0]:
            best = search([*chosen, *choice], rest[1:], best)
        return best

    return search([], choices, math.inf)
