"""Price a drawn road network with the optimiser's own model, and bound what any other could cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import BEYOND_ANY_PLAN, Left, Network, Plan, Progress, SolveOptions
from skidway.network import Candidates, price
from skidway.planning.proposals.drawn_lines import SAME_LINE_M
from skidway.solve import solve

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


def price_proposal(
    settings: Settings,
    forest: Forest,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
) -> Priced:
    """Spurs, landings and upgrades are chosen to suit the drawn roads, which `candidates` hold."""
    network = price(settings, forest, candidates)
    return Priced(candidates, network, _solved(network, options, progress))


def _solved(
    network: Network, options: SolveOptions, progress: Callable[[Progress], None] | None = None
) -> Plan:
    return with_value_forgone(network, solve(network, options, progress, with_baseline=False))


def with_value_forgone(network: Network, plan: Plan) -> Plan:
    """Timber with a value that lacks only a road counts as left, or building less would seem a saving."""
    values = network.nodes.set_index("node")["value_per_m3"].dropna()
    left = [site for site in plan.unreachable if site.node in values and site.reason not in BEYOND_ANY_PLAN]
    if not left:
        return plan
    forgone = sum(site.volume_m3 * values[site.node] for site in left)
    return replace(
        plan,
        costs=plan.costs | {"value_forgone": plan.costs.get("value_forgone", 0.0) + forgone},
        lower_bound=plan.lower_bound + forgone,
        ground_cost=None if plan.ground_cost is None else plan.ground_cost + forgone,
        left=(*plan.left, *(Left(site.node, site.volume_m3) for site in left)),
        unreachable=tuple(site for site in plan.unreachable if site not in left),
    )


def compare(
    priced: Priced,
    network: Network,
    required: gpd.GeoDataFrame | None,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Against every plan on `network`, which is what a run would solve, and every part of the proposal.

    The two are solved apart, so a proposal cannot lift the bound. `network` must lack the timber that the
    proposal strands, or stranding it would look like a saving. `required` lines bind every plan.
    """
    options = replace(options, formulation="strong", time_limit_s=options.time_limit_s / 2)
    found = _solved(network, options, progress)
    pruned = _solved(_with_roads_optional(priced, required), options)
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
    nodes, links = priced.network.nodes.copy(), priced.candidates.links
    if not priced.network.harvest:  # Patches stay as they are: what cannot be reached stays out by itself.
        nodes.loc[nodes["node"].isin([site.node for site in priced.plan.unreachable]), "volume_m3"] = 0.0
    binding = links["must_build"].to_numpy().copy()
    lines = shapely.Point() if required is None else required.union_all()
    binding[binding] = links[binding].interpolate(0.5, normalized=True).dwithin(lines, SAME_LINE_M)
    return Network(nodes, priced.network.ways.assign(must_build=binding), priced.network.harvest)


def for_timber_of(priced: Priced, network: Network) -> Network:
    """In the paper's model: `network` without the timber that the proposal strands."""
    return Network(network.nodes.assign(volume_m3=_delivered_m3(priced, network)), network.ways)


def _delivered_m3(priced: Priced, network: Network) -> np.ndarray:
    """By node of `network`. Both have the same sites, but either may have moved one on to a road nearby."""
    ours, sites = priced.network.nodes, network.nodes[network.nodes["volume_m3"] > 0]
    is_lost = ours["node"].isin([site.node for site in priced.plan.unreachable]).to_numpy()
    if not is_lost.any():
        return network.nodes["volume_m3"].to_numpy()
    timbered = (ours["volume_m3"] > 0).to_numpy()
    nearest = KDTree(ours.loc[timbered, ["x", "y"]]).query(sites[["x", "y"]])[1]
    delivered_m3 = sites["volume_m3"].mask(is_lost[timbered][nearest], 0.0)
    return delivered_m3.reindex(network.nodes.index, fill_value=0.0).to_numpy()
