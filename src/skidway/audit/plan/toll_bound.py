"""The bound that one set of tolls proves, worked out from the network alone. See docs/certificate.md."""

import math
import sys
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from skidway.audit.plan.harvest_graph import SHARE_OF_LIMIT, harvest_arcs
from skidway.audit.plan.shortest_paths import Graph, Payers, cheapest_paths, costs_from_end
from skidway.audit.plan.truck_graph import truck_arcs
from skidway.cores import usable_cores
from skidway.model import FIXED_COSTS, Array, Certificate, Network, SolveOptions
from skidway.modes import are_trucked, cost_factors

_SLACK_M = 1e-6  # by which a skid may pass the limit, for the rounding of summed lengths
_SITES_PER_TASK = 64
# Each node has a vertex for its timber at the stump, under a skidder, set down for loading, and on a truck.
_STUMP, _SKIDDER, _LANDING, _TRUCK = range(4)


class Plans(NamedTuple):
    """Those that use no `closed` gate and every `used` one, and with a road out of each `trucked` node."""

    closed: Array
    used: Array
    trucked: Array


class TollBound:
    """Gates: two for each way, one for each node's landing, and a last, free one for all other arcs."""

    periods = 1

    def __init__(self, network: Network, options: SolveOptions, left_out: Collection[str]) -> None:
        nodes, ways = network.nodes, network.ways
        self.network, self.options, self.steps = network, options, _steps(network, options)
        factor = cost_factors(ways["mode"], options.road_factor)
        self.way_cost = factor * ways[list(FIXED_COSTS)].to_numpy(float).sum(axis=1)
        must_build = ways["must_build"].to_numpy(bool)
        self.sunk_cost = self.way_cost[must_build].sum()
        landing_cost = np.where(nodes["is_exit"], 0.0, nodes["landing_cost"].to_numpy(float))
        self.fixed = np.concatenate([np.repeat(np.where(must_build, 0, self.way_cost), 2), landing_cost, [0]])
        self.same_as, self.two_way = np.arange(len(self.fixed)), np.zeros(len(self.fixed), bool)
        if math.isfinite(min(options.max_skid_m, options.spur_capacity_m3)) and not network.harvest:
            # Under either limit the best plan may use a spur both ways, and would pay for it only once.
            forward = 2 * np.flatnonzero(~are_trucked(ways["mode"]))
            self.same_as[forward + 1], self.two_way[forward] = forward, True
        self.volume_m3 = np.where(nodes["node"].isin(left_out), 0.0, nodes["volume_m3"].to_numpy(float))
        if network.harvest:
            arcs, self.vertices = harvest_arcs(network, self.steps, options)
            self.limit_m = SHARE_OF_LIMIT
        else:
            arcs, self.vertices = _arcs(network, self.steps)
            self.limit_m = float(options.max_skid_m + _SLACK_M)
        valued = np.flatnonzero(nodes["value_per_m3"].notna())
        leaving = {"tail": valued, "head": self.vertices - 1, "gate": len(self.fixed) - 1, "is_forgone": True}
        arcs = pd.concat(
            [
                arcs.assign(is_forgone=False),
                pd.DataFrame(leaving).assign(per_m3=nodes["value_per_m3"].to_numpy(float)[valued]),
            ]
        )
        self.arcs = {name: column.to_numpy() for name, column in arcs.items()}

    @property
    def most_passes(self) -> int:
        """Of one load through a gate: by machine, then by truck. It pays any excess toll each time."""
        return 2 if self.network.harvest else 1

    def with_a_way_out(self, names: list[str]) -> list[str]:
        """Those of these sites whose timber some plan could deliver."""
        graph, ahead = self._searchable(
            {name: of[~self.arcs["is_forgone"]] for name, of in self.arcs.items()}
        )
        nobody = Payers(
            np.ones(self.vertices), np.zeros(self.vertices + 1, np.int64), np.zeros(0, np.int64), np.zeros(0)
        )
        sites = pd.Index(self.network.nodes["node"]).get_indexer(pd.Index(names))
        paid = cheapest_paths(graph, ahead, nobody, len(self.fixed), self.limit_m, sites)
        return [name for name, cost in zip(names, paid, strict=True) if cost < math.inf]

    def _searchable(self, arcs: dict[str, Array]) -> tuple[Graph, Array]:
        return _graph(arcs, self.vertices, "tail", "head"), costs_from_end(
            _graph(arcs, self.vertices, "head", "tail")
        )

    def every_plan(self) -> Plans:
        none = np.zeros(len(self.fixed), bool)
        return Plans(none, none, np.zeros(len(self.volume_m3), bool))

    def has_whole_costs(self) -> bool:
        """Then some best plan, which splits no site, costs a whole number."""
        exits = self.network.nodes.loc[self.network.nodes["is_exit"], "exit_cost_per_m3"].to_numpy(float)
        values = self.network.nodes["value_per_m3"][self.volume_m3 > 0].dropna().to_numpy(float)
        figures = np.concatenate(
            [self.way_cost, self.fixed, self.steps["per_m3"].dropna(), exits, self.volume_m3, values]
        )
        return (
            not self.network.harvest and math.isinf(self.options.spur_capacity_m3) and not (figures % 1).any()
        )

    def prove(self, tolls: Certificate, plans: Plans) -> tuple[float, Array]:
        """The least that one of `plans` costs, and by gate what it costs more if it uses that gate.

        The bound is infinite if there is no such plan, and not a number if the tolls overflow.
        """
        capacity_m3 = np.nan_to_num(self.options.spur_capacity_m3, posinf=0.0)
        with np.errstate(over="ignore", invalid="ignore"):
            paid, collected = self._paid(tolls, plans), self._collected(tolls, capacity_m3)
            unpaid = np.where(plans.used, 0.0, self.fixed) - np.where(plans.closed, 0.0, collected)
            gains = self.sunk_cost + self.fixed[plans.used].sum() + paid.sum()
            losses = self.most_passes * np.maximum(0.0, -unpaid).sum()
            # Huge tolls cancel out, and must not leave their rounding error behind as proof.
            longest_sum = self.vertices + np.bincount(tolls.gate, minlength=1).max() + 64
            error = 4 * sys.float_info.epsilon * longest_sum
            bound = float(gains * (1 - error) - losses - error * (losses + collected.sum()))
        if math.isinf(gains):
            bound = self._if_no_path(tolls, plans)
        return bound, np.maximum(0.0, unpaid) * (1 - error)

    def _if_no_path(self, tolls: Certificate, plans: Plans) -> float:
        """For infinite gains: no path is left, or the sums overflow. Only the first holds untolled."""
        free = np.zeros(len(self.steps))
        no_tolls = Certificate(0.0, tolls.site[:0], tolls.gate[:0], tolls.toll[:0], free, free)
        return math.inf if np.isinf(self._paid(no_tolls, plans)).any() else math.nan

    def _collected(self, tolls: Certificate, capacity_m3: float) -> Array:
        """By gate, the most that the timber of a best plan pays there."""
        steps, gate, count = self.steps, self.same_as[tolls.gate], len(self.fixed)
        # Of a spur's two ends, only one starts its own timber on it.
        passing, own = np.ones(len(gate), bool), np.zeros(count)
        for end in ("tail", "head"):
            node = np.append(steps[end], np.full(count - len(steps), -1))
            starts_here = self.two_way[gate] & (node[gate] == tolls.site)
            own = np.maximum(own, np.bincount(gate[starts_here], tolls.toll[starts_here], count))
            passing &= ~starts_here
        collected = own + np.bincount(gate[passing], tolls.toll[passing], count)
        collected += capacity_m3 * np.bincount(self.same_as[: len(steps)], tolls.capacity_price, count)
        # A spur brings a landing no more than its capacity, and nothing unless a road leads on from there.
        landed = capacity_m3 * np.bincount(steps["head"], tolls.landing_price, len(self.volume_m3))
        roads = np.flatnonzero(steps["is_road"] & steps["per_m3"].notna())
        collected[roads] += landed[steps["tail"].to_numpy()[roads]]
        return collected

    def _paid(self, tolls: Certificate, plans: Plans) -> Array:
        """What each site with timber pays on its cheapest path, and an empty truck from each trucked node."""
        n, gates, vertices = len(self.volume_m3), len(self.fixed), self.vertices
        is_open = ~plans.closed[self.same_as[self.arcs["gate"]]]
        arcs = {name: column[is_open] for name, column in self.arcs.items()}
        price, landing_price = (
            np.append(prices, np.zeros(gates - len(prices)))[arcs["gate"]]
            for prices in (tolls.capacity_price, tolls.landing_price)
        )
        arcs["per_m3"] = arcs["per_m3"] + price + np.where(arcs["head"] // n == _LANDING, landing_price, 0.0)
        arcs["gate"] = self.same_as[arcs["gate"]]
        graph, ahead = self._searchable(arcs)

        order, first = _grouped(np.where(tolls.site < n, tolls.site, tolls.site - n + _TRUCK * n), vertices)
        volume_m3 = np.append(self.volume_m3, np.zeros(vertices - n))
        payers = Payers(volume_m3, first, self.same_as[tolls.gate[order]], tolls.toll[order])
        starts = np.append(np.flatnonzero(volume_m3 > 0), _TRUCK * n + np.flatnonzero(plans.trucked))
        with ThreadPoolExecutor(usable_cores()) as pool:
            parts = pool.map(
                lambda task: cheapest_paths(graph, ahead, payers, gates, self.limit_m, task),
                np.array_split(starts, 1 + len(starts) // _SITES_PER_TASK),
            )
            return np.concatenate(list(parts))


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


def _arcs(network: Network, steps: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """And the number of vertices. Vertex `layer * n + i` is node i in that layer. No arc leads back."""
    nodes, n = network.nodes, len(network.nodes)
    tail, head, per_m3, skid_m = (steps[name].to_numpy() for name in ("tail", "head", "per_m3", "skid_m"))
    spurs = np.flatnonzero(~steps["is_road"].to_numpy(bool) & ~np.isnan(per_m3))
    every, nothing, no_skid = np.arange(n), np.zeros(n), np.full(n, np.nan)
    lands = every[nodes["is_exit"].to_numpy(bool) | nodes["can_land"].to_numpy(bool)]
    # Each has the columns tail, head, per_m3, gate and skid_m. The ends are nodes.
    staying = every, every, nothing, np.full(n, len(steps) + n), no_skid
    skidding = tail[spurs], head[spurs], per_m3[spurs], spurs, skid_m[spurs]
    loading = lands, lands, nothing[lands], len(steps) + lands, no_skid[lands]
    layers = [
        (_STUMP, _SKIDDER, staying),
        (_STUMP, _LANDING, staying),
        (_SKIDDER, _SKIDDER, skidding),
        (_SKIDDER, _LANDING, skidding),
        (_LANDING, _TRUCK, loading),
    ]
    parts = [(part[0] + n * start, part[1] + n * end, *part[2:]) for start, end, part in layers]
    columns = map(np.concatenate, zip(*parts, strict=True))
    on_ground = pd.DataFrame(dict(zip(("tail", "head", "per_m3", "gate", "skid_m"), columns, strict=True)))
    trucks, vertices = truck_arcs(network, steps, _TRUCK * n)
    return pd.concat([on_ground, trucks]), vertices


def _grouped(group: Array, count: int) -> tuple[Array, Array]:
    """The order that sorts items by group, and where each group then begins and the last ends."""
    order = np.argsort(group, kind="stable")
    return order, np.searchsorted(group[order], np.arange(count + 1))


def _graph(arcs: dict[str, Array], vertices: int, tail: str, head: str) -> Graph:
    order, first = _grouped(arcs[tail], vertices)
    kinds = {head: np.int64, "per_m3": float, "gate": np.int64, "skid_m": float}
    return Graph(first, *(arcs[column][order].astype(kind) for column, kind in kinds.items()))
