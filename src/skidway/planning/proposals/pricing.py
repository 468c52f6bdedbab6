"""Price a drawn road network with the optimiser's own model, and bound what any other could cost."""

from dataclasses import dataclass, replace

import geopandas as gpd
import shapely
from scipy.spatial import KDTree

from skidway.model import BEYOND_ANY_PLAN, Left, Network, Plan, SolveOptions
from skidway.network import Candidates
from skidway.planning.proposals.drawn_lines import SAME_LINE_M
from skidway.solve import solve
from skidway.years import value_of

_PRICING_GAP = 0.1  # of the gap asked for: a price should be nearer the mark than a bound need be


@dataclass(frozen=True, eq=False)
class Priced:
    """`network` holds the drawn roads as ways that must be built, and no other new road."""

    candidates: Candidates
    network: Network
    plan: Plan


@dataclass(frozen=True, eq=False)
class Comparison:
    """The cheapest plan known for the proposal's timber, which may be the proposal, and a bound on any."""

    best: Plan
    lower_bound: float
    warnings: list[str]


def pricing_options(options: SolveOptions) -> SolveOptions:
    return replace(options, formulation="strong", gap=_PRICING_GAP * options.gap)


def with_value_forgone(network: Network, plan: Plan) -> Plan:
    """Timber with a value that lacks only a road counts as left, or building less would seem a saving."""
    timber = network.timber
    lacking = {site.node for site in plan.unreachable if site.reason not in BEYOND_ANY_PLAN}
    lacking -= set(timber["node"][timber["value_per_m3"].isna()])
    if (left := timber[timber["node"].isin(lacking)]).empty:
        return plan
    forgone = value_of(left, plan.options.discount_rate_pct)
    return replace(
        plan,
        costs=plan.costs | {"value_forgone": plan.costs.get("value_forgone", 0.0) + forgone},
        lower_bound=plan.lower_bound + forgone,
        ground_cost=None if plan.ground_cost is None else plan.ground_cost + forgone,
        left=(*plan.left, *(Left(*row) for row in left[["node", "volume_m3", "year"]].to_numpy().tolist())),
        unreachable=tuple(site for site in plan.unreachable if site.node not in lacking),
    )


def compare(
    priced: Priced, found: Plan, required: gpd.GeoDataFrame | None, options: SolveOptions
) -> Comparison:
    """Against the plan and bound that a run has `found`, and against every part of the proposal.

    The two are solved apart, so a proposal cannot lift the bound. The run must lack the timber that the
    proposal strands, or stranding it would look like a saving. `required` lines bind every plan.
    """
    optional = _with_roads_optional(priced, required)
    pruned = with_value_forgone(optional, solve(optional, options, with_baseline=False))
    warnings = []
    if found.status == "time_limit":
        warnings.append(f"The bound may be up to {found.gap:.2%} too low: the search {found.stop_reason}.")
    if missed_m3 := sum(site.volume_m3 for site in found.unreachable):
        warnings.append(
            f"The proposal brings out {missed_m3:,.0f} m3 that no candidate link can reach within the limits."
            " The bound and the best plan found leave that timber out."
        )
    best = min(found, pruned, priced.plan, key=lambda plan: plan.total_cost)
    return Comparison(best, min(found.lower_bound, pruned.lower_bound, best.total_cost), warnings)


def _with_roads_optional(priced: Priced, required: gpd.GeoDataFrame | None) -> Network:
    network, links = priced.network, priced.candidates.links
    if not network.harvest:  # Patches stay as they are: what cannot be reached stays out by itself.
        lost = [site.node for site in priced.plan.unreachable]
        nodes, timber = (
            table.assign(volume_m3=table["volume_m3"].mask(table["node"].isin(lost), 0.0))
            for table in (network.nodes, network.timber)
        )
        network = replace(network, nodes=nodes, schedule=timber if network.has_years else None)
    binding = links["must_build"].to_numpy().copy()
    lines = shapely.Point() if required is None else required.union_all()
    binding[binding] = links[binding].interpolate(0.5, normalized=True).dwithin(lines, SAME_LINE_M)
    return replace(network, ways=network.ways.assign(must_build=binding))


def for_timber_of(priced: Priced, candidates: Candidates) -> Candidates:
    """In the paper's model: without the timber that the proposal strands.

    Both have the same sites, but either may have moved one on to a road nearby.
    """
    ours = priced.network.nodes[priced.network.nodes["volume_m3"] > 0]
    is_lost = ours["node"].isin([site.node for site in priced.plan.unreachable]).to_numpy()
    if not is_lost.any():
        return candidates
    places = candidates.nodes.set_index("node").geometry[candidates.shares["node"]]
    nearest = KDTree(ours[["x", "y"]]).query(places.get_coordinates())[1]
    return replace(candidates, shares=candidates.shares[~is_lost[nearest]])
