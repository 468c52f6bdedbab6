"""From the solver's arrays back to the network's names."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skidway.model import (
    CARRY_COSTS,
    EXTRA_FIXED_COSTS,
    FIXED_COSTS,
    Array,
    Certificate,
    Left,
    Network,
    Plan,
    SolveOptions,
    columns_of,
)
from skidway.modes import MODES, are_trucked, cost_factors
from skidway.solve import harvest_results
from skidway.solve.bound.branching import Branch, BranchTree
from skidway.solve.flows.assignment import complete, route
from skidway.solve.graph.routes import Routes
from skidway.solve.heuristics.harvest_plans import timed
from skidway.solve.problem import FORGO, LEAVE, LOAD, NO_GATE, ROAD, SPUR, Problem
from skidway.solve.tolerances import rounded_up
from skidway.years import discount, is_there_now, paid_for

ALWAYS_LISTED = ("road_construction", "trucking", "maintenance", "skidding")


def flow_table(network: Network, routes: Routes) -> pd.DataFrame:
    volume_m3, times = _by_way(network, routes)
    used, ways = np.flatnonzero(times), network.ways
    ends = columns_of(ways, ("from", "to"), object).ravel()
    table = pd.DataFrame(
        {
            "from": ends[used],
            "to": ends[used ^ 1],
            "mode": ways["mode"].to_numpy(object)[used // 2],
            "volume_m3": volume_m3[used],
            "standard": ways["standard"].to_numpy(object)[used // 2],
        }
    )
    if not routes.problem.is_papers:
        table["times_paid"] = times[used]
    if routes.problem.years:
        table[["year", "last_year"]] = _spans(routes).loc[used].to_numpy(float)
        table["discounted_m3"] = _by_way(network, routes.discounted)[0][used]
    return table


def _spans(routes: Routes) -> pd.DataFrame:
    """By the number of each gate in use: the first and the last year in which it is."""
    problem = routes.problem
    assert problem.years
    arcs = np.flatnonzero(routes.used & (problem.number != NO_GATE))
    years = pd.Series(problem.years.year[problem.period[arcs]]).groupby(problem.number[arcs])
    return pd.DataFrame({"year": years.min(), "last_year": years.max()})


def _by_way(network: Network, routes: Routes) -> tuple[Array, Array]:
    """For each direction of each way: its volume, and how many times it is paid for."""
    if routes.problem.has_systems:
        return harvest_results.by_way(network, routes)
    on_way, count = np.isin(routes.problem.kind, (SPUR, ROAD)), 2 * len(network.ways)
    volume_m3 = np.bincount(routes.problem.origin[on_way], routes.flow_m3[on_way], count).astype(float)
    return volume_m3, (volume_m3 > 0).astype(float)


def skid_table(network: Network, routes: Routes) -> pd.DataFrame:
    problem = routes.problem
    routes = routes.select(routes.total(problem.kind == FORGO) == 0, routes.volume_m3)
    table = (harvest_results.skid_table if problem.has_systems else _along_spurs)(network, routes)
    if problem.years:
        table = table.assign(**harvest_results.hauls(network, routes))
        table["year"] = problem.years.year[problem.site_period[routes.site]]
    return (
        table
        if problem.has_systems
        else table.iloc[np.argsort(routes.site, kind="stable")].reset_index(drop=True)
    )


def _along_spurs(network: Network, routes: Routes) -> pd.DataFrame:
    problem, names = routes.problem, network.nodes["node"].to_numpy(object)
    on_ground = np.isin(problem.kind[routes.arcs], (SPUR, LOAD))
    passed = names[problem.node_of[problem.tail[routes.arcs[on_ground]]]].tolist()
    ends = np.cumsum(np.bincount(routes.path[on_ground], minlength=len(routes.site)))
    chains = [passed[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return pd.DataFrame(
        {
            "site": [chain[0] for chain in chains],
            "landing": [chain[-1] for chain in chains],
            "volume_m3": routes.volume_m3,
            "distance_m": routes.total(problem.length_m),
            "route": [json.dumps(chain, ensure_ascii=False) for chain in chains],
        }
    )


def outcome(network: Network, routes: Routes, options: SolveOptions) -> dict[str, Any]:
    """The fields of a Plan that say what is built and where the timber goes."""
    problem, names = routes.problem, network.nodes["node"].to_numpy(object)
    forgone = np.flatnonzero(routes.used & (problem.kind == FORGO))
    years = problem.years.year[problem.period[forgone]] if problem.years else np.zeros(len(forgone))
    return {
        "costs": cost_breakdown(network, routes, options),
        "flows": flow_table(network, routes),
        "skids": skid_table(network, routes),
        "left": tuple(
            Left(str(names[problem.origin[arc]]), float(routes.flow_m3[arc]), float(year))
            for arc, year in zip(forgone, years, strict=True)
        ),
    }


def _fixed_costs(network: Network, routes: Routes, times: Array, rate_pct: float) -> tuple[Array, Array]:
    """What is paid for each way, by FIXED_COSTS and before the road factor; and for the landings."""
    problem, ways = routes.problem, network.ways
    if problem.years:
        spans = _spans(routes)
        uses = spans[spans.index < len(times)]
        uses = uses.assign(link=uses.index // 2, times_paid=times[uses.index])
        landed = routes.times_built * (problem.kind == LOAD)
        by_way = paid_for(ways, uses, network.final_year, rate_pct).reindex(ways.index, fill_value=0.0)
        return columns_of(by_way, FIXED_COSTS), problem.years.works.costs(landed)
    count = times.reshape(-1, 2).sum(axis=1)
    if not problem.has_systems:  # A spur is paid for once, even if it is used both ways.
        count = np.where(are_trucked(ways["mode"]), count, count > 0)
    paid = columns_of(ways, FIXED_COSTS) * np.where(ways["must_build"], 1.0, count)[:, None]
    return paid, (problem.fixed * routes.times_built)[problem.kind == LOAD]


def cost_breakdown(network: Network, routes: Routes, options: SolveOptions) -> dict[str, float]:
    problem, ways = routes.problem, network.ways
    factor = cost_factors(modes := ways["mode"].to_numpy(object), options.road_factor)
    flow_m3, times = _by_way(network, routes.discounted)
    paid, landings = _fixed_costs(network, routes, times, options.discount_rate_pct)
    flow_m3, fixed = flow_m3.reshape(-1, 2), dict(zip(FIXED_COSTS, factor * paid.T, strict=True))
    legs = harvest_results.leg_costs(network, routes.discounted) if problem.has_systems else {}
    build, per_m3 = fixed["build_cost"], np.nan_to_num(columns_of(ways, CARRY_COSTS))
    carry = factor * (flow_m3 * per_m3).sum(axis=1)
    parts: dict[str, Array] = dict.fromkeys(ALWAYS_LISTED, np.zeros(0)) | legs
    for name, mode in MODES.items():
        own = modes == name
        for heading, costs in ((mode.construction, build), (mode.carrying, carry)):
            parts[heading] = np.append(parts.get(heading, []), costs[own])
    parts |= {
        "maintenance": factor * flow_m3.sum(axis=1) * ways["maintenance_per_m3"].to_numpy(float),
        "landings": landings,
        "onward_haul": (routes.flow_m3 * problem.cost)[problem.kind == LEAVE],
        "value_forgone": (routes.flow_m3 * problem.cost)[problem.kind == FORGO],
        **{heading: fixed[column] for column, heading in EXTRA_FIXED_COSTS.items()},
    }
    totals = {heading: math.fsum(part[part != 0]) for heading, part in parts.items()}
    return {heading: cost for heading, cost in totals.items() if cost or heading in ALWAYS_LISTED}


def certificate(network: Network, problem: Problem, tree: BranchTree) -> Certificate:
    directions, name, spurs = 2 * len(network.ways), problem.number, problem.kind == SPUR
    # A truck's vertex is named as its node, plus the number of nodes.
    place = np.append(problem.node_of, len(network.nodes) + np.arange(problem.node_count)).astype(np.int32)
    in_its_year = name + problem.period * (directions + len(network.nodes))
    if problem.years:
        place[: problem.node_count] += (
            np.arange(problem.node_count) // problem.years.copy_size * len(network.nodes)
        )

    def of(branch: Branch) -> Certificate:
        tolls, question = branch.tolls, branch.question
        site, paid = np.repeat(place[tolls.payer], np.diff(tolls.first)), tolls.toll > 0
        prices = np.zeros((2, directions))
        prices[:, problem.origin[spurs]] = tolls.price[spurs], tolls.landing_price[spurs]
        asked = -1
        if question:
            asked = (
                int(in_its_year[question.gate])
                if question.gate >= 0
                else directions + int(place[question.vertex])
            )
        return Certificate(
            branch.bound,
            site[paid],
            name[tolls.gate[paid]],
            tolls.toll[paid],
            prices[0],
            prices[1],
            in_its_year[branch.dropped],
            asked,
            tuple(map(of, branch.children)),
        )

    return replace(of(tree.root), bound=rounded_up(problem, tree.bound))


def routes_of(network: Network, problem: Problem, plan: Plan) -> Routes:
    """The plan in the solver's terms: its timber, moved at least cost over its ways and landings."""
    ways = directions_used(network, plan)
    if not problem.years:
        return routes_over(network, problem, ways, is_landing(network, plan))
    landed = plan.landed_skids.groupby("landing")["year"].min()
    landings = 2 * len(network.ways) + pd.Index(network.nodes["node"]).get_indexer(landed.index)
    first, last = np.full((2, 2 * len(network.ways) + len(network.nodes) + 1), np.inf)
    first[ways], last[ways], first[landings], first[NO_GATE] = (
        plan.flows["year"],
        plan.flows["last_year"],
        landed,
        0,
    )
    year = problem.years.year[problem.period]
    arcs = (first[problem.number] <= year) & (year <= last[problem.number])
    return route(problem, arcs) or complete(problem, arcs)


def with_fates(problem: Problem, is_left: Array) -> Problem:
    """Each site that has a value must be left if it `is_left`, by node, and harvested if not."""
    forgoes = problem.kind == FORGO
    leaves = np.isin(problem.tail, problem.tail[forgoes][is_left[problem.origin[forgoes]]])
    return replace(problem, cost=np.where(forgoes == leaves, problem.cost, np.inf))


def routes_over(network: Network, problem: Problem, ways: Array, landings: Array) -> Routes:
    """Over these directions of ways and the landings in a mask, with whatever more is needed."""
    gates = np.append(ways, 2 * len(network.ways) + np.flatnonzero(landings))
    arcs = np.isin(problem.number, gates) | (problem.number == NO_GATE)
    routes = route(problem, arcs) or complete(problem, arcs)
    return timed(problem, arcs, routes) if problem.years else routes


def building_factors(network: Network, plan: Plan) -> Array:
    """By way: what a one-off cost counts for in this plan, at its road factor and in the year of building."""
    ways, factors = network.ways, cost_factors(network.ways["mode"], plan.options.road_factor)
    if not network.has_years:
        return factors
    year = plan.flows["year"].groupby(directions_used(network, plan) // 2).min()
    year = year.reindex(ways.index, fill_value=network.final_year).mask(is_there_now(ways), 0.0)
    return factors * discount(year, plan.options.discount_rate_pct)


def is_landing(network: Network, plan: Plan) -> Array:
    """By node: whether the plan loads timber there."""
    return network.nodes["node"].isin(plan.landed_skids["landing"]).to_numpy()


def directions_used(network: Network, plan: Plan) -> Array:
    """For each of the plan's flows: 2 * its way, plus 1 if it runs to > from."""
    rows = np.array(ways_used(network, plan), int)
    return 2 * rows + (network.ways["from"].to_numpy(object)[rows] != plan.flows["from"].to_numpy(object))


def ways_used(network: Network, plan: Plan) -> list[int]:
    """The row of each of the plan's flows."""
    ways, names = network.ways, ("from", "to", "mode", "standard")
    flows = columns_of(plan.flows, names, object).tolist()
    passed = {node for flow in flows for node in flow[:2]}
    near = np.flatnonzero([node in passed for node in ways["from"].to_numpy(object)])
    is_open, described = ~np.isnan(columns_of(ways, CARRY_COSTS)[near]), columns_of(ways, names, object)[near]
    rows: dict[tuple[str, ...], int] = {}
    for direction, order in enumerate(([0, 1, 2, 3], [1, 0, 2, 3])):
        own = is_open[:, direction]
        rows.update(zip(map(tuple, described[own][:, order].tolist()), near[own].tolist(), strict=True))
    return [rows[tuple(flow)] for flow in flows]
