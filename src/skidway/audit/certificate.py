"""The lower bound that a certificate proves, worked out from the network alone. docs/audit.md has the proof.

Any tolls and prices that are not negative give a true bound, so nothing here trusts the solver.
"""

import math
import os
import sys
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from skidway.audit.paths import Graph, Payers, cheapest_paths, costs_from_end
from skidway.errors import CheckError
from skidway.model import FIXED_COSTS, Array, Certificate, Network, SolveOptions

_SLACK_M = 1e-6  # by which a skid may pass the limit, for the rounding of summed lengths
_SITES_PER_TASK = 64


def certified_bound(
    network: Network, options: SolveOptions, certificate: Certificate | None, left_out: Collection[str] = ()
) -> float:
    """No plan that delivers all timber but that of the nodes `left_out` costs less than this.

    Without a certificate no tolls are paid. One that is not well formed raises CheckError.
    """
    nodes, ways = network.nodes, network.ways
    if not (0 <= options.road_factor < math.inf and options.max_skid_m >= 0 and options.spur_capacity_m3 > 0):
        raise CheckError("the road factor, skid limit or spur capacity is out of range")
    if certificate is None:
        nobody = np.zeros(0, int)
        certificate = Certificate(0.0, nobody, nobody, np.zeros(0), np.zeros(2 * len(ways)))
    _refuse_malformed(network, options, certificate)
    toll, price = certificate.toll.astype(float), certificate.capacity_price.astype(float)

    is_road = (ways["mode"] == "road").to_numpy(bool)
    factor = np.where(is_road, options.road_factor, 1.0)
    way_cost = factor * ways[list(FIXED_COSTS)].to_numpy(float).sum(axis=1)
    must_build = ways["must_build"].to_numpy(bool)
    landing_cost = nodes["landing_cost"].to_numpy(float) * ~nodes["is_exit"].to_numpy(bool)
    # Gates: two for each way, one for each node's landing, and a last, free one for leaving the forest.
    fixed = np.concatenate([np.repeat(way_cost * ~must_build, 2), landing_cost, [0.0]])
    same_as = np.arange(len(fixed))
    if math.isfinite(min(options.max_skid_m, options.spur_capacity_m3)):
        # Under either limit the best plan may use a spur both ways, and would pay for it only once.
        same_as[2 * np.flatnonzero(~is_road) + 1] -= 1
    gate = same_as[certificate.gate]

    with np.errstate(over="ignore", invalid="ignore"):
        arcs = _arcs(network, options, factor, price)
        arcs["gate"] = same_as[arcs["gate"]]
        payers = _payers(nodes, left_out, certificate.site, gate, toll)
        paid = _paid(arcs, 2 * len(nodes) + 1, payers, len(fixed), options.max_skid_m + _SLACK_M)
        collected = np.bincount(gate, toll, len(fixed))
        credits = [way_cost[must_build].sum(), paid.sum()]
        debits = [
            np.maximum(0.0, collected - fixed).sum(),
            options.spur_capacity_m3 * price.sum() if price.any() else 0.0,
        ]
        # Huge tolls cancel out, and must not leave their rounding error behind as proof.
        longest_sum = 2 * len(nodes) + np.bincount(gate, minlength=1).max() + 64
        rounding = 4 * sys.float_info.epsilon * longest_sum * (sum(credits) + sum(debits) + collected.sum())
        bound = float(sum(credits) - sum(debits) - rounding)
    if not math.isfinite(bound):
        raise CheckError("a delivered site has no path to an exit, or the certificate's figures overflow")
    return max(0.0, bound)


def _refuse_malformed(network: Network, options: SolveOptions, certificate: Certificate) -> None:
    site, gate, toll, price = certificate.site, certificate.gate, certificate.toll, certificate.capacity_price
    nodes, directions = len(network.nodes), 2 * len(network.ways)
    if not (site.shape == gate.shape == toll.shape == (site.size,) and price.shape == (directions,)):
        raise CheckError("the certificate's arrays do not fit each other or the network")
    for name, values, kinds, above in (
        ("site", site, "iu", nodes),
        ("gate", gate, "iu", directions + nodes),
        ("toll", toll, "iuf", math.inf),
        ("capacity price", price, "iuf", math.inf),
    ):
        if values.dtype.kind not in kinds or not ((values >= 0) & (values < above)).all():
            raise CheckError(f"the certificate has a {name} that is negative, out of range or not a number")
    limited = np.repeat((network.ways["mode"] == "spur").to_numpy(bool), 2)
    if price[~(limited & math.isfinite(options.spur_capacity_m3))].any():
        raise CheckError("the certificate prices the capacity of a way that has no capacity")


def _arcs(network: Network, options: SolveOptions, factor: Array, price: Array) -> pd.DataFrame:
    """Vertex i is node i under a skidder, n + i is that node under a truck, and 2n lies beyond the exits."""
    nodes, ways, n = network.nodes, network.ways, len(network.nodes)
    is_road = (ways["mode"] == "road").to_numpy(bool)
    start, end = (pd.Index(nodes["node"]).get_indexer(ways[side]) + n * is_road for side in ("from", "to"))
    # Without a limit all skids count as equally long, so that the search keeps one path to each vertex.
    skid_m = np.where(is_road, np.nan, ways["length_m"].to_numpy(float) * math.isfinite(options.max_skid_m))
    parts = []
    for back, (tail, head, carry) in enumerate(
        [(start, end, "carry_per_m3"), (end, start, "carry_back_per_m3")]
    ):
        per_m3 = factor * (ways[carry] + ways["maintenance_per_m3"]).to_numpy(float) + price[back::2]
        parts.append((tail, head, per_m3, 2 * np.arange(len(ways)) + back, skid_m))
    is_exit = nodes["is_exit"].to_numpy(bool)
    landings, exits = np.flatnonzero(is_exit | nodes["can_land"].to_numpy(bool)), np.flatnonzero(is_exit)
    onward = nodes["exit_cost_per_m3"].to_numpy(float)[exits]
    columns = ("tail", "head", "per_m3", "gate", "skid_m")
    loading = (landings, landings + n, 0.0, 2 * len(ways) + landings, np.nan)
    leaving = (exits + n, 2 * n, onward, 2 * len(ways) + n, np.nan)
    arcs = pd.concat(
        pd.DataFrame(dict(zip(columns, part, strict=True))) for part in (*parts, loading, leaving)
    )
    return arcs.dropna(subset="per_m3")  # Those that the tables bar.


def _payers(nodes: pd.DataFrame, left_out: Collection[str], site: Array, gate: Array, toll: Array) -> Payers:
    """Every node is listed, by its row; those that ship nothing have no volume."""
    volume_m3 = nodes["volume_m3"].to_numpy(float) * ~nodes["node"].isin(left_out).to_numpy(bool)
    order, first = _grouped(site.astype(np.int64), len(nodes))
    return Payers(volume_m3, first, gate[order], toll[order])


def _grouped(group: Array, count: int) -> tuple[Array, Array]:
    """The order that sorts items by group, and where each group then begins and the last ends."""
    order = np.argsort(group, kind="stable")
    return order, np.searchsorted(group[order], np.arange(count + 1))


def _graph(arcs: pd.DataFrame, vertices: int, tail: str, head: str) -> Graph:
    order, first = _grouped(arcs[tail].to_numpy(), vertices)
    kinds = {head: np.int64, "per_m3": float, "gate": np.int64, "skid_m": float}
    return Graph(first, *(arcs[column].to_numpy(kind)[order] for column, kind in kinds.items()))


def _paid(arcs: pd.DataFrame, vertices: int, payers: Payers, gates: int, limit_m: float) -> Array:
    """What each site that ships timber pays on its cheapest path."""
    graph = _graph(arcs, vertices, "tail", "head")
    ahead = costs_from_end(_graph(arcs, vertices, "head", "tail"))
    sites = np.flatnonzero(payers.volume_m3 > 0)
    tasks = np.array_split(sites, 1 + len(sites) // _SITES_PER_TASK)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = pool.map(
            lambda task: cheapest_paths(graph, ahead, payers, gates, float(limit_m), task), tasks
        )
        return np.concatenate(list(parts))
