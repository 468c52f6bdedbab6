"""The lower bound that a certificate proves, worked out from the network alone. docs/audit.md has the proof.

Any tolls and prices that are not negative give a true bound, so nothing here trusts the solver.
"""

import math
import sys
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from skidway.audit.plan.shortest_paths import Graph, Payers, cheapest_paths, costs_from_end
from skidway.cores import usable_cores
from skidway.errors import CheckError
from skidway.model import FIXED_COSTS, Array, Certificate, Network, SolveOptions
from skidway.modes import (
    are_trucked,
    cost_factors,
)

_SLACK_M = 1e-6  # by which a skid may pass the limit, for the rounding of summed lengths
_SITES_PER_TASK = 64
# Each node has a vertex for its timber at the stump, under a skidder, set down for loading, and on a truck.
_STUMP, _SKIDDER, _LANDING, _TRUCK, _BEYOND_EXITS = range(5)


def certified_bound(
    network: Network, options: SolveOptions, certificate: Certificate | None, left_out: Collection[str] = ()
) -> float:
    """No plan that delivers all timber but that of the nodes `left_out` costs less than this.

    Without a certificate no tolls are paid. One that is not well formed raises CheckError.
    """
    nodes, ways = network.nodes, network.ways
    if not (0 <= options.road_factor < math.inf and options.max_skid_m >= 0 and options.spur_capacity_m3 > 0):
        raise CheckError("the road factor, skid limit or spur capacity is out of range")
    steps = _steps(network, options)
    site, gate, toll, price, landing_price = _multipliers(network, options, steps, certificate)

    is_road = are_trucked(ways["mode"])
    way_cost = cost_factors(ways["mode"], options.road_factor) * ways[list(FIXED_COSTS)].to_numpy(float).sum(
        axis=1
    )
    must_build = ways["must_build"].to_numpy(bool)
    landing_cost = np.where(nodes["is_exit"], 0.0, nodes["landing_cost"].to_numpy(float))
    # Gates: two for each way, one for each node's landing, and a last, free one for all other arcs.
    fixed = np.concatenate([np.repeat(np.where(must_build, 0.0, way_cost), 2), landing_cost, [0.0]])
    same_as = np.arange(len(fixed))
    if math.isfinite(min(options.max_skid_m, options.spur_capacity_m3)):
        # Under either limit the best plan may use a spur both ways, and would pay for it only once.
        same_as[2 * np.flatnonzero(~is_road) + 1] -= 1
    gate, capacity_m3 = same_as[gate], np.nan_to_num(options.spur_capacity_m3, posinf=0.0)

    with np.errstate(over="ignore", invalid="ignore"):
        arcs = _arcs(network, steps.assign(per_m3=steps["per_m3"] + price, landing_price=landing_price))
        arcs["gate"] = same_as[arcs["gate"]]
        payers, vertices = _payers(nodes, left_out, site, gate, toll), _BEYOND_EXITS * len(nodes) + 1
        paid = _paid(arcs, vertices, payers, len(fixed), options.max_skid_m + _SLACK_M)
        collected = np.bincount(gate, toll, len(fixed)).astype(float)
        # A spur brings a landing no more than its capacity, and nothing unless a road leads on from there.
        landed = capacity_m3 * np.bincount(steps["head"], landing_price, len(nodes))
        roads = steps[steps["is_road"] & steps["per_m3"].notna()]
        collected[roads.index] += landed[roads["tail"]]
        gains = way_cost[must_build].sum() + paid.sum()
        losses = np.maximum(0.0, collected - fixed).sum() + capacity_m3 * price.sum()
        # Huge tolls cancel out, and must not leave their rounding error behind as proof.
        longest_sum = vertices + np.bincount(gate, minlength=1).max() + 64
        rounding = 4 * sys.float_info.epsilon * longest_sum * (gains + losses + collected.sum())
        bound = float(gains - losses - rounding)
    if not math.isfinite(bound):
        raise CheckError("a delivered site has no path to an exit, or the certificate's figures overflow")
    return max(0.0, bound)


def _steps(network: Network, options: SolveOptions) -> pd.DataFrame:
    """Row 2w is way w from > to, and row 2w + 1 its way back. `per_m3` is NaN where the tables bar that."""
    ways, names = network.ways, pd.Index(network.nodes["node"])
    ends = np.column_stack([names.get_indexer(ways["from"]), names.get_indexer(ways["to"])])
    is_road = np.repeat(are_trucked(ways["mode"]), 2)
    per_m3 = ways[["carry_per_m3", "carry_back_per_m3"]].add(ways["maintenance_per_m3"], axis=0)
    return pd.DataFrame(
        {
            "tail": ends.ravel(),
            "head": ends[:, ::-1].ravel(),
            "is_road": is_road,
            "per_m3": np.repeat(cost_factors(ways["mode"], options.road_factor), 2)
            * per_m3.to_numpy(float).ravel(),
            # Without a limit all skids count as equally long, so the search keeps one path to each vertex.
            "skid_m": np.repeat(ways["length_m"].to_numpy(float), 2)
            if math.isfinite(options.max_skid_m)
            else 0.0,
        }
    )


def _multipliers(
    network: Network, options: SolveOptions, steps: pd.DataFrame, certificate: Certificate | None
) -> tuple[Array, ...]:
    """Site, gate, toll, capacity price and landing price, refused unless any such figures prove a bound."""
    if certificate is None:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(len(steps)), np.zeros(len(steps))
    nodes, entries = len(network.nodes), certificate.site.size
    arrays = []
    for name, kind, size, above in (
        ("site", np.int64, entries, nodes),
        ("gate", np.int64, entries, len(steps) + nodes),
        ("toll", np.float64, entries, math.inf),
        ("capacity_price", np.float64, len(steps), math.inf),
        ("landing_price", np.float64, len(steps), math.inf),
    ):
        values = getattr(certificate, name)
        if values.shape != (size,) or not np.can_cast(values.dtype, kind):
            raise CheckError(f"the certificate's {name} is not a list of {size:,} numbers of the right kind")
        if not ((values >= 0) & (values < above)).all():
            raise CheckError(f"the certificate has a {name} that is negative, out of range or not a number")
        arrays.append(values.astype(kind, copy=False))
    price, landing_price = arrays[3:]
    unlimited = steps["is_road"].to_numpy() | math.isinf(options.spur_capacity_m3)
    if price[unlimited].any() or landing_price[unlimited].any():
        raise CheckError("the certificate prices the capacity of a way that has no capacity")
    if landing_price[network.nodes["is_exit"].to_numpy(bool)[steps["head"]]].any():
        raise CheckError("the certificate has a landing_price at an exit, where no road is needed")
    return tuple(arrays)


def _arcs(network: Network, steps: pd.DataFrame) -> pd.DataFrame:
    """Vertex `layer * n + i` is node i in that layer. No arc leads back to an earlier layer."""
    nodes, n = network.nodes, len(network.nodes)
    steps = steps.dropna(subset="per_m3").rename_axis("gate").reset_index()
    roads, spurs, free = steps[steps["is_road"]], steps[~steps["is_road"]], 2 * len(network.ways) + n
    every = pd.DataFrame({"tail": range(n), "head": range(n), "per_m3": 0.0, "gate": free})
    is_exit = nodes["is_exit"].to_numpy(bool)
    loading = every.assign(gate=free - n + every.index)[is_exit | nodes["can_land"].to_numpy(bool)]
    leaving = every.assign(head=0, per_m3=nodes["exit_cost_per_m3"].astype(float))[is_exit]
    layers = [
        (_STUMP, _SKIDDER, every),
        (_STUMP, _LANDING, every),
        (_SKIDDER, _SKIDDER, spurs),
        (_SKIDDER, _LANDING, spurs.assign(per_m3=spurs["per_m3"] + spurs["landing_price"])),
        (_LANDING, _TRUCK, loading),
        (_TRUCK, _TRUCK, roads.drop(columns="skid_m")),
        (_TRUCK, _BEYOND_EXITS, leaving),
    ]
    return pd.concat(
        part.assign(tail=part["tail"] + n * start, head=part["head"] + n * end) for start, end, part in layers
    )


def _payers(nodes: pd.DataFrame, left_out: Collection[str], site: Array, gate: Array, toll: Array) -> Payers:
    """Every node is listed, by its row; those that ship nothing have no volume."""
    volume_m3 = np.where(nodes["node"].isin(left_out), 0.0, nodes["volume_m3"].to_numpy(float))
    order, first = _grouped(site, len(nodes))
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
    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = pool.map(
            lambda task: cheapest_paths(graph, ahead, payers, gates, float(limit_m), task), tasks
        )
        return np.concatenate(list(parts))
