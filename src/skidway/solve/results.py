"""From the solver's arrays back to the network's names."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skidway.model import EXTRA_FIXED_COSTS, Array, Certificate, Left, Network, Plan
from skidway.modes import MODES, are_trucked, cost_factors
from skidway.solve import harvest_results
from skidway.solve.bound.branching import Branch, BranchTree
from skidway.solve.flows.assignment import complete, route
from skidway.solve.graph.routes import Routes
from skidway.solve.problem import FORGO, LEAVE, LOAD, NO_GATE, ROAD, SPUR, Problem
from skidway.solve.tolerances import rounded_up

ALWAYS_LISTED = ("road_construction", "trucking", "maintenance", "skidding")


def flow_table(network: Network, routes: Routes) -> pd.DataFrame:
    if routes.problem.has_systems:
        return harvest_results.flow_table(network, routes)
    volume_m3, ends = _by_direction(network, routes), network.ways[["from", "to"]].to_numpy(object).ravel()
    used = np.flatnonzero(volume_m3)
    ways = network.ways.iloc[used // 2]
    return pd.DataFrame(
        {
            "from": ends[used],
            "to": ends[used ^ 1],
            "mode": ways["mode"].to_numpy(object),
            "volume_m3": volume_m3[used],
            "standard": ways["standard"].to_numpy(object),
        }
    )


def _by_direction(network: Network, routes: Routes) -> Array:
    on_way = np.isin(routes.problem.kind, (SPUR, ROAD))
    return np.bincount(routes.problem.origin[on_way], routes.flow_m3[on_way], 2 * len(network.ways)).astype(
        float
    )


def skid_table(network: Network, routes: Routes) -> pd.DataFrame:
    problem, names = routes.problem, network.nodes["node"].to_numpy(object)
    routes = routes.select(routes.total(problem.kind == FORGO) == 0, routes.volume_m3)
    if problem.has_systems:
        return harvest_results.skid_table(network, routes)
    on_ground = np.isin(problem.kind[routes.arcs], (SPUR, LOAD))
    passed = names[problem.tail[routes.arcs[on_ground]]].tolist()
    ends = np.cumsum(np.bincount(routes.path[on_ground], minlength=len(routes.site)))
    chains = [passed[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    table = pd.DataFrame(
        {
            "site": [chain[0] for chain in chains],
            "landing": [chain[-1] for chain in chains],
            "volume_m3": routes.volume_m3,
            "distance_m": routes.total(problem.length_m),
            "route": [json.dumps(chain, ensure_ascii=False) for chain in chains],
        }
    )
    return table.iloc[np.argsort(routes.site, kind="stable")].reset_index(drop=True)


def outcome(network: Network, routes: Routes, road_factor: float) -> dict[str, Any]:
    """The fields of a Plan that say what is built and where the timber goes."""
    problem, names = routes.problem, network.nodes["node"].to_numpy(object)
    forgone = np.flatnonzero(routes.used & (problem.kind == FORGO))
    return {
        "costs": cost_breakdown(network, routes, road_factor),
        "flows": flow_table(network, routes),
        "skids": skid_table(network, routes),
        "left": tuple(Left(str(names[problem.origin[arc]]), float(routes.flow_m3[arc])) for arc in forgone),
    }


def cost_breakdown(network: Network, routes: Routes, road_factor: float) -> dict[str, float]:
    problem, ways = routes.problem, network.ways
    factor, legs = cost_factors(ways["mode"], road_factor), {}
    if problem.has_systems:
        flow_m3, paid = (by_way.reshape(-1, 2) for by_way in harvest_results.by_way(network, routes))
        paid, legs = paid.sum(axis=1), harvest_results.leg_costs(network, routes)
    else:
        flow_m3 = _by_direction(network, routes).reshape(-1, 2)
        paid = np.where(are_trucked(ways["mode"]), (flow_m3 > 0).sum(axis=1), flow_m3.any(axis=1))
    built = factor * np.where(ways["must_build"].to_numpy(bool), 1.0, paid)
    build = built * ways["build_cost"].to_numpy(float)
    per_m3 = np.nan_to_num(ways[["carry_per_m3", "carry_back_per_m3"]].to_numpy(float))
    carry = factor * (flow_m3 * per_m3).sum(axis=1)
    parts: dict[str, Array] = dict.fromkeys(ALWAYS_LISTED, np.zeros(0)) | legs
    for name, mode in MODES.items():
        own = (ways["mode"] == name).to_numpy(bool)
        for heading, costs in ((mode.construction, build), (mode.carrying, carry)):
            parts[heading] = np.append(parts.get(heading, []), costs[own])
    parts |= {
        "maintenance": factor * flow_m3.sum(axis=1) * ways["maintenance_per_m3"].to_numpy(float),
        "landings": (problem.fixed * routes.times_built)[problem.kind == LOAD],
        "onward_haul": (routes.flow_m3 * problem.cost)[problem.kind == LEAVE],
        "value_forgone": (routes.flow_m3 * problem.cost)[problem.kind == FORGO],
        **{heading: built * ways[column].to_numpy(float) for column, heading in EXTRA_FIXED_COSTS.items()},
    }
    totals = {heading: math.fsum(part) for heading, part in parts.items()}
    return {heading: cost for heading, cost in totals.items() if cost or heading in ALWAYS_LISTED}


def certificate(network: Network, problem: Problem, tree: BranchTree) -> Certificate:
    directions, name, spurs = 2 * len(network.ways), problem.number, problem.kind == SPUR
    # A truck's vertex is named as its node, plus the number of nodes.
    place = np.append(problem.node_of, len(network.nodes) + np.arange(problem.node_count)).astype(np.int32)

    def of(branch: Branch) -> Certificate:
        tolls, question = branch.tolls, branch.question
        site, paid = np.repeat(place[tolls.payer], np.diff(tolls.first)), tolls.toll > 0
        prices = np.zeros((2, directions))
        prices[:, problem.origin[spurs]] = tolls.price[spurs], tolls.landing_price[spurs]
        asked = -1
        if question:
            asked = (
                int(name[question.gate]) if question.gate >= 0 else directions + int(place[question.vertex])
            )
        return Certificate(
            branch.bound,
            site[paid],
            name[tolls.gate[paid]],
            tolls.toll[paid],
            prices[0],
            prices[1],
            name[branch.dropped],
            asked,
            tuple(map(of, branch.children)),
        )

    return replace(of(tree.root), bound=rounded_up(problem, tree.bound))


def routes_of(network: Network, problem: Problem, plan: Plan) -> Routes:
    """The plan in the solver's terms: its timber, moved at least cost over its ways and landings."""
    return routes_over(network, problem, directions_used(network, plan), is_landing(network, plan))


def with_fates(problem: Problem, is_left: Array) -> Problem:
    """Each site that has a value must be left if it `is_left`, by node, and harvested if not."""
    forgoes = problem.kind == FORGO
    leaves = np.isin(problem.tail, problem.tail[forgoes][is_left[problem.origin[forgoes]]])
    return replace(problem, cost=np.where(forgoes == leaves, problem.cost, np.inf))


def routes_over(network: Network, problem: Problem, ways: Array, landings: Array) -> Routes:
    """Over these directions of ways and the landings in a mask, with whatever more is needed."""
    gates = np.append(ways, 2 * len(network.ways) + np.flatnonzero(landings))
    arcs = np.isin(problem.number, gates) | (problem.number == NO_GATE)
    return route(problem, arcs) or complete(problem, arcs)


def is_landing(network: Network, plan: Plan) -> Array:
    """By node: whether the plan loads timber there."""
    return network.nodes["node"].isin(plan.landed_skids["landing"]).to_numpy()


def directions_used(network: Network, plan: Plan) -> Array:
    """For each of the plan's flows: 2 * its way, plus 1 if it runs to > from."""
    rows = np.array(ways_used(network, plan), int)
    return 2 * rows + (network.ways["from"].to_numpy(object)[rows] != plan.flows["from"].to_numpy(object))


def ways_used(network: Network, plan: Plan) -> list[int]:
    """The row of each of the plan's flows."""
    ways = network.ways
    ways = ways[ways["from"].isin({*plan.flows["from"], *plan.flows["to"]})]
    rows: dict[tuple[str, ...], int] = {}
    for carry, ends in (("carry_per_m3", ["from", "to"]), ("carry_back_per_m3", ["to", "from"])):
        allowed = ways.loc[ways[carry].notna(), [*ends, "mode", "standard"]]
        rows.update(zip(map(tuple, allowed.to_numpy().tolist()), allowed.index.tolist(), strict=True))
    return [rows[tuple(flow)] for flow in plan.flows[["from", "to", "mode", "standard"]].to_numpy().tolist()]
