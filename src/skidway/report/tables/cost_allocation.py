"""A plan's costs, split by link, landing, exit and harvest site."""

import json
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from skidway.model import EXTRA_FIXED_COSTS, FIXED_COSTS, Array, Network, Plan, SolveOptions
from skidway.modes import (
    MODES,
    are_trucked,
    cost_factors,
)
from skidway.years import discount, paid_for

SITE_COSTS = ["skidding_cost", "haul_cost", "construction_cost"]
_NO_TIMBER_M3 = 1e-6


@dataclass(frozen=True, eq=False)
class CostAllocation:
    """Links, landings and exits together cost what the plan does; so do the sites, if any is served.

    links: a row per way used or built, indexed by its row in the network and pointing the way that
        most timber goes; `turned` marks those that point against the network's row.
    harvests: as the sites, but indexed by node and year. Without harvest years, that is 0.

    With harvest years, costs are present values, and links and landings have the `year` of their first use.
    """

    links: pd.DataFrame
    landings: pd.DataFrame
    exits: pd.DataFrame
    sites: pd.DataFrame
    harvests: pd.DataFrame


def allocate_costs(network: Network, plan: Plan) -> CostAllocation:
    nodes = network.nodes.set_index("node")
    arcs = _arcs(network, plan)
    links = _links(network, arcs, plan.options)
    landings = _landings(nodes, plan)
    idle_cost = links.loc[~links.index.isin(arcs["link"]), "fixed_cost"].sum()
    if network.harvest or network.has_years:
        routes = _followed_routes(network, plan, arcs, links, landings, idle_cost)
        by_exit = (
            routes.groupby("exit")[["volume_m3", "discounted_m3"]].sum().reindex(nodes.index, fill_value=0.0)
        )
        delivered, discounted_m3 = (by_exit[name].astype(float) for name in by_exit)
    else:
        # Each m3 bears the same part of the fixed costs of a link that it passes.
        arcs["fixed_per_m3"] = arcs["link"].map(links["fixed_cost"] / links["volume_m3"]).astype(float)
        delivered, onward = _trucking(nodes, arcs[are_trucked(arcs["mode"])], landings)
        routes = _routes(plan.skids, arcs[~are_trucked(arcs["mode"])], landings, onward, idle_cost)
        discounted_m3 = delivered
    exits = pd.DataFrame({"volume_m3": delivered, "cost": discounted_m3 * nodes["exit_cost_per_m3"]})
    harvests = _harvests(network, routes, plan)
    sites = _sites(harvests) if network.has_years else harvests.droplevel("year")
    return CostAllocation(links, landings, exits[nodes["is_exit"].astype(bool)], sites, harvests)


def _arcs(network: Network, plan: Plan) -> pd.DataFrame:
    """The plan's flows, each with its way and prices."""
    ways = network.ways.rename_axis("link").reset_index()
    back = ways.rename(columns={"from": "to", "to": "from"}).assign(carry_per_m3=ways["carry_back_per_m3"])
    directed = pd.concat([ways.assign(turned=False), back.assign(turned=True)])
    keys, prices = ["from", "to", "mode", "standard"], ["carry_per_m3", "maintenance_per_m3"]
    directed = directed.loc[directed["carry_per_m3"].notna(), [*keys, *prices, "link", "turned"]]
    flows = plan.flows[[*keys, "volume_m3"]].astype(dict.fromkeys(keys, str) | {"volume_m3": float})
    flows["times_paid"] = plan.flows.get("times_paid", are_trucked(flows["mode"]).astype(float))
    flows["discounted_m3"] = plan.flows.get("discounted_m3", flows["volume_m3"])
    flows = flows.join(plan.flows.filter(["year", "last_year"]))
    arcs = flows.merge(directed.astype(dict.fromkeys(keys, str)), on=keys)
    if len(arcs) != len(flows):
        raise ValueError("the plan's flows do not match the ways of its network")
    arcs[prices] = arcs[prices].mul(cost_factors(arcs["mode"], plan.options.road_factor), axis=0)
    return arcs


def _links(network: Network, arcs: pd.DataFrame, options: SolveOptions) -> pd.DataFrame:
    ways = network.ways
    ways = ways[ways.index.isin(arcs["link"]) | ways["must_build"].astype(bool)]

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(arcs["link"]).sum().reindex(ways.index, fill_value=0.0)

    def by_heading(costs: pd.Series, headings: dict[str, str]) -> dict[str, pd.Series]:
        own = ways["mode"].map(headings)
        return {f"{heading}_cost": costs.where(own == heading, 0.0) for heading in headings.values()}

    turned = total(arcs["volume_m3"].clip(lower=1e-12) * np.where(arcs["turned"], -1, 1)) < 0
    years = {}
    if network.has_years:
        fixed = paid_for(network.ways, arcs, final := network.final_year, options.discount_rate_pct)
        years["year"] = arcs.groupby("link")["year"].min().reindex(ways.index, fill_value=final)
        years["last_year"] = arcs.groupby("link")["last_year"].max().reindex(ways.index, fill_value=final)
    else:
        times = total(arcs["times_paid"]).clip(lower=1).mask(ways["must_build"].astype(bool), 1.0)
        fixed = ways[list(FIXED_COSTS)].mul(times, axis=0)
    fixed = fixed.mul(cost_factors(ways["mode"], options.road_factor), axis=0)
    carry = total(arcs["discounted_m3"] * arcs["carry_per_m3"])
    maintenance = total(arcs["discounted_m3"] * arcs["maintenance_per_m3"])
    free = are_trucked(ways["mode"]) & (ways["build_cost"] == 0)
    return pd.DataFrame(
        {
            "from": ways["from"].mask(turned, ways["to"]),
            "to": ways["to"].mask(turned, ways["from"]),
            "mode": ways["mode"],
            "turned": turned,
            "status": np.select([ways["upgrade_cost"] > 0, free], ["upgraded", "existing"], "new"),
            "standard": ways["standard"],
            **years,
            "length_m": ways["length_m"].astype(float),
            "volume_m3": total(arcs["volume_m3"]),
            **by_heading(fixed["build_cost"], {name: mode.construction for name, mode in MODES.items()}),
            **{f"{heading}_cost": fixed[column] for column, heading in EXTRA_FIXED_COSTS.items()},
            **by_heading(carry, {name: mode.carrying for name, mode in MODES.items()}),
            "maintenance_cost": maintenance,
            "fixed_cost": fixed.sum(axis=1),
            "total_cost": fixed.sum(axis=1) + carry + maintenance,
        }
    ).rename_axis("link")


def _landings(nodes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    skids = plan.landed_skids
    volume = skids["volume_m3"].astype(float)
    skidded = volume.where(skids["site"] != skids["landing"], 0.0)
    landings = pd.DataFrame({"volume_m3": volume, "skidded_m3": skidded}).groupby(skids["landing"]).sum()
    there = nodes.loc[landings.index]
    is_exit = there["is_exit"].astype(bool)
    landings = landings.assign(is_exit=is_exit, cost=there["landing_cost"].mask(is_exit, 0.0))
    if plan.has_years:
        landings["year"] = skids.groupby("landing")["year"].min()
        landings["cost"] *= discount(landings["year"], plan.options.discount_rate_pct)
    return landings.rename_axis("node")


def _trucking(
    nodes: pd.DataFrame, roads: pd.DataFrame, landings: pd.DataFrame
) -> tuple[pd.Series, pd.DataFrame]:
    """By node: the volume that leaves the forest there, and what a m3 on a truck there has yet to pay."""
    count = len(nodes)
    tail, head = nodes.index.get_indexer(roads["from"]), nodes.index.get_indexer(roads["to"])
    volume = roads["volume_m3"].to_numpy(float)

    def leaving(per_m3: Array | float) -> Array:
        return np.bincount(tail, volume * per_m3, count)

    passing = np.bincount(head, volume, count) + landings["volume_m3"].reindex(nodes.index, fill_value=0.0)
    delivered = (passing - leaving(1.0)).where(lambda rest: rest > _NO_TIMBER_M3, 0.0)
    haul = leaving((roads["carry_per_m3"] + roads["maintenance_per_m3"]).to_numpy(float))
    here = [haul + delivered * nodes["exit_cost_per_m3"], leaving(roads["fixed_per_m3"].to_numpy(float))]
    # Where trucks fork, all timber at the fork is taken to divide alike.
    throughput = np.maximum(passing.to_numpy(float), _NO_TIMBER_M3)
    forks = sparse.csc_array((volume / throughput[tail], (tail, head)), shape=(count, count))
    onward = spsolve(sparse.eye_array(count, format="csc") - forks, (np.array(here) / throughput).T)
    return delivered, pd.DataFrame(onward.reshape(count, 2), nodes.index, ["haul", "fixed"])


def _routes(
    skids: pd.DataFrame, spurs: pd.DataFrame, landings: pd.DataFrame, onward: pd.DataFrame, idle_cost: float
) -> pd.DataFrame:
    """The skids with their costs. All timber shares in roads that must be built but carry none."""
    per_m3 = np.column_stack([spurs["carry_per_m3"] + spurs["maintenance_per_m3"], spurs["fixed_per_m3"]])
    price = dict(zip(zip(spurs["from"], spurs["to"], strict=True), per_m3, strict=True))
    on_spurs = np.zeros((len(skids), 2))
    for row, route in enumerate(skids["route"]):
        for step in pairwise(json.loads(route)):
            on_spurs[row] += price[step]
    skids = skids.astype({"volume_m3": float, "distance_m": float})
    volume, landing = skids["volume_m3"], skids["landing"]
    at_landing = onward["fixed"] + (landings["cost"] / landings["volume_m3"])
    return skids.assign(
        m3_m=volume * skids["distance_m"],
        skidding_cost=volume * on_spurs[:, 0],
        haul_cost=volume * onward["haul"].loc[landing].to_numpy(),
        construction_cost=volume * (on_spurs[:, 1] + at_landing.loc[landing].to_numpy())
        + idle_cost * volume / volume.sum(),
    )


def _passes(network: Network, skids: pd.DataFrame, arcs: pd.DataFrame) -> pd.DataFrame:
    """By row of the skids, each `way` that the load takes, and the part of it `hauled` or `skidded`."""
    roads = skids["roads"].map(json.loads).explode().dropna().astype(int)
    if network.harvest:
        legs = skids["legs"].map(json.loads).explode().dropna().astype(int)
        along = (
            network.harvest.legs.iloc[legs.to_numpy()]
            .set_axis(legs.index)
            .query("way >= 0")[["way", "hauled"]]
        )
    else:
        spurs = arcs[~are_trucked(arcs["mode"])]
        way_of = dict(
            zip(
                zip(spurs["from"], spurs["to"], strict=True), 2 * spurs["link"] + spurs["turned"], strict=True
            )
        )
        ways = skids["route"].map(lambda route: [way_of[step] for step in pairwise(json.loads(route))])
        along = pd.DataFrame({"way": ways.explode().dropna().astype(int), "skidded": 1.0})
    passes = pd.concat([along, pd.DataFrame({"way": roads, "hauled": 1.0})])
    return passes.reindex(columns=["way", "hauled", "skidded"]).fillna(0.0)


def _followed_routes(
    network: Network,
    plan: Plan,
    arcs: pd.DataFrame,
    links: pd.DataFrame,
    landings: pd.DataFrame,
    idle_cost: float,
) -> pd.DataFrame:
    """Skids that name their roads, with their costs. Each discounted m3 on a link bears a like part."""
    ways, skids = network.ways, plan.skids.astype({"volume_m3": float, "distance_m": float})
    passes = _passes(network, skids, arcs)
    per_m3 = ways[["carry_per_m3", "carry_back_per_m3"]].add(ways["maintenance_per_m3"], axis=0)
    per_m3 = per_m3.mul(cost_factors(ways["mode"], plan.options.road_factor), axis=0).to_numpy(float).ravel()
    volume = skids["volume_m3"] * discount(skids.get("year", 0.0), plan.options.discount_rate_pct)
    link = (passes["way"] // 2).to_numpy(int)
    passing_m3 = np.bincount(link, volume[passes.index], len(ways))
    costs = passes[["hauled", "skidded"]].mul(per_m3[passes["way"].to_numpy(int)], axis=0)
    costs["fixed"] = links["fixed_cost"][link].to_numpy() / passing_m3[link]
    sums = costs.groupby(level=0).sum().reindex(skids.index, fill_value=0.0)
    onward = network.nodes.set_index("node")["exit_cost_per_m3"][skids["exit"]].to_numpy(float)
    landed = plan.landed_skids["landing"]
    at_landing = landed.map(landings["cost"] / volume[landed.index].groupby(landed).sum()).astype(float)
    at_landing = at_landing.reindex(skids.index, fill_value=0.0) + skids.get("rigging_per_m3", 0.0)
    return skids.assign(
        discounted_m3=volume,
        m3_m=skids["volume_m3"] * skids["distance_m"],
        skidding_cost=volume * (sums["skidded"] + skids.get("cost_per_m3", 0.0)).astype(float),
        haul_cost=volume * (sums["hauled"] + onward),
        construction_cost=volume * (sums["fixed"] + at_landing + idle_cost / (volume.sum() or 1)),
    )


def _harvests(network: Network, routes: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    timber = network.timber.set_index(["node", "year"]).astype(float)
    sites, (node, year) = timber[["volume_m3"]], (timber.index.get_level_values(level) for level in (0, 1))
    routes = routes.assign(year=routes.get("year", 0.0), longest_m=plan.longest_skids_m.astype(float))
    by_site = routes.sort_values("volume_m3", kind="stable").groupby(["site", "year"])

    def of_sites(values: Any, missing: float | str) -> Any:
        return values.rename_axis(sites.index.names).reindex(sites.index, fill_value=missing)

    sums = of_sites(by_site[["volume_m3", "m3_m", *SITE_COSTS]].sum(), 0.0)
    reasons = {lost.node: lost.reason for lost in plan.unreachable}
    left = {(site.node, site.year): site.volume_m3 for site in plan.left}
    left_m3 = pd.Series([left.get(key, 0.0) for key in sites.index], sites.index, float)
    value_per_m3 = timber["value_per_m3"] * discount(year.to_numpy(), plan.options.discount_rate_pct)
    costs, forgone = sums[SITE_COSTS].sum(axis=1), (left_m3 * value_per_m3).fillna(0.0)
    return sites.assign(
        reachable=~node.isin(reasons),
        reason=[reasons.get(name, "") for name in node],
        landing=of_sites(by_site["landing"].last().astype(str), ""),
        skid_m=sums["m3_m"] / sums["volume_m3"],
        longest_skid_m=of_sites(by_site["longest_m"].max(), np.nan),
        **{column: sums[column] for column in SITE_COSTS},
        total_cost=costs + forgone,
        left_m3=left_m3,
        value_forgone=forgone,
        net_revenue=sums["volume_m3"] * value_per_m3 - costs,
        **({"system": of_sites(by_site["system"].last(), "")} if "system" in routes else {}),
    )


def _sites(harvests: pd.DataFrame) -> pd.DataFrame:
    """A site's years together. Its landing and its `year` are those of the first."""
    by_node = harvests.reset_index("year").groupby("node", sort=False)
    added = ["volume_m3", *SITE_COSTS, "total_cost", "left_m3", "value_forgone", "net_revenue"]
    taken_m3 = (harvests["volume_m3"] - harvests["left_m3"]).where(harvests["skid_m"].notna(), 0.0)
    m3_m, taken_m3 = (part.groupby("node").sum() for part in (taken_m3 * harvests["skid_m"], taken_m3))
    sites = by_node.first().assign(skid_m=m3_m / taken_m3, longest_skid_m=by_node["longest_skid_m"].max())
    sites[added] = by_node[added].sum(min_count=1)
    return sites
