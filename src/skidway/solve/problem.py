"""A network as the two-layer graph that every part of the solver works on.

Vertices below n are under a machine, those from n on are under a truck, and vertex 2n is the mill. Arcs lead
from the first layer to the second and never back, so nothing is skidded after trucking. In the paper's model
vertices i and n + i are node i. A site that may be left standing starts at a further vertex, its stump.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from skidway.jit import lean_kernel
from skidway.model import CARRY_COSTS, FIXED_COSTS, Array, Network, SolveOptions, columns_of
from skidway.modes import are_trucked, cost_factors
from skidway.solve.works import Works

# Kinds of arc: leaving timber standing; felling it; a leg of a harvest system; a way of the skid layer;
# loading; a way of the truck layer; and leaving the forest.
FORGO, FELL, LEG, SPUR, LOAD, ROAD, LEAVE = range(-3, 4)
NO_GATE = -1
LENGTH_TOLERANCE_M = 1e-6


class Turns(NamedTuple):
    plain: "Problem"  # without them
    barred: Array  # sorted turn_numbers
    free_to_turn: Array  # by vertex: the one at the same place from which no turn is barred
    original: Array  # by arc: the plain one that it is, or is a copy of


class Years(NamedTuple):
    """The graph has a copy for each period, which is a year with a harvest."""

    year: Array  # by period
    discount: Array
    copy_size: int  # vertices in each layer
    works: Works


@dataclass(frozen=True, eq=False)
class Problem:
    """Arcs, sorted by tail, and the sites that must each find a path over them."""

    node_count: int
    tail: Array
    head: Array
    kind: Array
    origin: Array  # 2 * way + direction; the row of a LEG, or -1; the node for other arcs
    number: Array  # of its gate in a certificate: each way's two directions, then the landings; or NO_GATE
    cost: Array  # per m3
    length_m: Array  # of spurs only
    gate: Array  # the arc that holds this one's fixed cost: itself, unless several share it
    fixed: Array  # by gate; with years, what it costs if no other year uses its work
    pair: Array  # the same number for a road and a spur that exclude each other; otherwise -1
    sunk_cost: float  # of what must be built in any case
    site: Array  # the vertices where timber starts
    volume_m3: Array
    max_skid_m: float
    capacity_m3: float
    has_whole_costs: bool  # so that the best plan costs a whole number, and a bound can be rounded up
    node_of: Array  # by vertex of the first layer
    first_stump: int  # vertex
    has_systems: bool = False  # Their legs share their gates with ways.
    places: Array | None = None  # by node, to tell which sites are neighbours; with systems or years
    turns: Turns | None = None
    years: Years | None = None

    @property
    def is_papers(self) -> bool:
        """The paper's model, with one harvest. It has a relaxation and heuristics of its own."""
        return not (self.has_systems or self.years)

    @property
    def plain(self) -> "Problem":
        """With every turn allowed."""
        return self.turns.plain if self.turns else self

    @property
    def has_one_road_out(self) -> bool:
        """Whether some best plan has at most one road out of each node."""
        return self.is_papers and not self.turns

    @property
    def site_node(self) -> Array:
        return self.node_of[self.site]

    @cached_property
    def period(self) -> Array:
        """By arc."""
        if self.turns:
            return self.turns.plain.period[self.turns.original]
        return self.tail % self.node_count // (self.years.copy_size if self.years else self.node_count)

    @property
    def site_period(self) -> Array:
        return self.site // (self.years.copy_size if self.years else self.node_count)

    @property
    def site_discount(self) -> Array:
        return self.years.discount[self.site_period] if self.years else np.ones(len(self.site))

    @property
    def mill(self) -> int:
        return 2 * self.node_count

    @cached_property
    def capacitated(self) -> bool:
        return bool(self.capacity_m3 < self.volume_m3.sum())

    @cached_property
    def leaving(self) -> Array:
        """The arcs from vertex v are leaving[v] up to leaving[v + 1]."""
        return offsets(self.tail, self.mill + 1)

    @cached_property
    def entering(self) -> tuple[Array, Array]:
        """Offsets by head, and the arcs in that order."""
        first, arcs = offsets(self.head, self.mill + 1), np.empty(len(self.head), np.int32)
        _sort_by_group(self.head, first.copy(), arcs)
        return first, arcs

    def with_sites(self, keep: Array) -> "Problem":
        turns = self.turns and self.turns._replace(plain=self.turns.plain.with_sites(keep))
        return replace(self, site=self.site[keep], volume_m3=self.volume_m3[keep], turns=turns)

    def with_paid(self, is_paid: Array) -> "Problem":
        """The gates in a mask are paid for, as part of the sunk cost."""
        if not self.years:
            cost = float(self.fixed[is_paid].sum())
            return replace(self, fixed=np.where(is_paid, 0.0, self.fixed), sunk_cost=self.sunk_cost + cost)
        works, cost = self.years.works.after_paying(is_paid)
        fixed = works.spread(works.start + works.end, self.fixed)
        return replace(
            self, fixed=fixed, sunk_cost=self.sunk_cost + cost, years=self.years._replace(works=works)
        )

    def with_copies(self, arcs: Array) -> Array:
        """A mask of arcs, with the copies of those that leave the vertices where trucks are loaded."""
        return arcs[self.turns.original] if self.turns else arcs


def offsets(group: Array, count: int) -> Array:
    """Where each group begins once items are sorted by group, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=count))]).astype(np.int64)


@lean_kernel
def _sort_by_group(group: Array, next_place: Array, items: Array) -> None:
    """Counting sort: fill `items` with the indexes of `group`, from each group's offset in `next_place`."""
    for item in range(len(group)):
        items[next_place[group[item]]] = item
        next_place[group[item]] += 1


class WayArrays(NamedTuple):
    """By way, with the road factor applied."""

    ends: Array  # the rows of its `from` and `to` nodes
    is_road: Array
    fixed: Array
    per_m3: Array  # from > to and back; NaN where that is barred


def way_arrays(network: Network, options: SolveOptions) -> WayArrays:
    ways, names = network.ways, pd.Index(network.nodes["node"].to_numpy(object), object)
    modes = ways["mode"].to_numpy(object)
    factor, carry = cost_factors(modes, options.road_factor), columns_of(ways, CARRY_COSTS)
    return WayArrays(
        names.get_indexer(pd.Index(columns_of(ways, ("from", "to"), object).ravel(), object)).reshape(-1, 2),
        are_trucked(modes),
        factor * columns_of(ways, FIXED_COSTS).sum(axis=1),
        factor[:, None] * (carry + columns_of(ways, ["maintenance_per_m3"])),
    )


def build_problem(network: Network, options: SolveOptions) -> Problem:
    """Of the paper's model."""
    nodes, ways = network.nodes, network.ways
    volume, value = nodes["volume_m3"].to_numpy(float), nodes["value_per_m3"].to_numpy(float)
    valued = np.flatnonzero((volume > 0) & np.isfinite(value))
    n, stumps = len(nodes) + len(valued), len(nodes) + np.arange(len(valued))
    ends, is_road, way_fixed, per_m3 = way_arrays(network, options)
    must_build = ways["must_build"].to_numpy(bool)

    is_exit = nodes["is_exit"].to_numpy(bool)
    onward = nodes["exit_cost_per_m3"].to_numpy(float)
    landing_cost = np.where(is_exit, 0.0, nodes["landing_cost"].to_numpy(float))
    can_land = is_exit | nodes["can_land"].to_numpy(bool)
    # Timber may pass a dear exit on its way to a cheaper one, but gains nothing by leaving the cheapest.
    final = is_exit & (onward <= onward[is_exit].min(initial=math.inf))
    limit_m = options.max_skid_m + LENGTH_TOLERANCE_M
    way_length = np.where(is_road, 0.0, ways["length_m"].to_numpy(float))
    usable = (
        np.isfinite(per_m3) & ~final[ends] & ((way_length <= limit_m) & (ends[:, 0] != ends[:, 1]))[:, None]
    )
    directed = np.flatnonzero(usable)
    way = directed // 2
    start, end, layer = ends.ravel()[directed], ends.ravel()[directed ^ 1], np.where(is_road[way], n, 0)

    # Equation 2. Where a landing is priced or barred, skidding along a road to the next one is allowed.
    free_landing = can_land & (landing_cost == 0)
    _, pair = np.unique(np.minimum(start, end) * n + np.maximum(start, end), return_inverse=True)
    exclusive = np.isin(pair, pair[is_road[way]]) & np.isin(pair, pair[~is_road[way]])
    pair = np.where(exclusive & free_landing[start] & free_landing[end], pair, -1)

    loads, exits = np.flatnonzero(can_land), np.flatnonzero(is_exit)
    # Timber that is left goes to the mill by way of a truck vertex that no road touches.
    standing = np.full(min(1, len(valued)), n + len(nodes))
    tail = np.concatenate([start + layer, loads, exits + n, stumps, stumps, standing])
    order = np.argsort(tail, kind="stable")

    def column(dtype: type, *parts: Array | float) -> Array:
        """Its values on ways, loads, exits, felling, forgoing and `standing`. The last repeats."""
        rows = way, loads, exits, valued, valued, standing
        padded = [*parts, *parts[-1:] * (len(rows) - len(parts))]
        filled = [np.broadcast_to(part, of.shape) for part, of in zip(padded, rows, strict=True)]
        return np.concatenate(filled).astype(dtype)[order]

    kind = column(np.int8, np.where(is_road[way], ROAD, SPUR), LOAD, LEAVE, FELL, FORGO, LEAVE)
    origin = column(np.int32, directed, loads, exits, valued, valued, len(nodes))
    fixed = column(float, np.where(must_build, 0.0, way_fixed)[way], landing_cost[loads], 0.0)
    gate = np.arange(len(tail), dtype=np.int32)
    if math.isfinite(min(options.max_skid_m, options.spur_capacity_m3)):
        # Under either limit the best plan may use a spur in both directions, and pays for it once.
        spurs = np.flatnonzero((kind == SPUR) & (fixed > 0))
        _, first, same = np.unique(origin[spurs] // 2, return_index=True, return_inverse=True)
        gate[spurs] = spurs[first][same]
        fixed[gate != np.arange(len(gate))] = 0.0

    prices = [way_fixed, landing_cost, per_m3[np.isfinite(per_m3)], onward[exits], value[valued]]
    figures, start_of = np.concatenate([*prices, volume]), np.arange(len(nodes))
    start_of[valued] = stumps
    return Problem(
        node_count=n,
        tail=tail[order].astype(np.int32),
        head=column(np.int32, end + layer, loads + n, 2 * n, valued, n + len(nodes), 2 * n),
        kind=kind,
        origin=origin,
        number=column(np.int32, directed, 2 * len(ways) + loads, NO_GATE),
        cost=column(float, per_m3.ravel()[directed], 0.0, onward[exits], 0.0, value[valued], 0.0),
        length_m=column(float, way_length[way], 0.0),
        gate=gate,
        fixed=fixed,
        pair=column(np.int32, pair, -1),
        sunk_cost=float(way_fixed[must_build].sum()),
        site=start_of[volume > 0].astype(np.int32),
        volume_m3=volume[volume > 0],
        max_skid_m=float(limit_m),
        capacity_m3=float(options.spur_capacity_m3),
        has_whole_costs=math.isinf(options.spur_capacity_m3) and not (figures % 1).any(),
        node_of=np.append(np.arange(len(nodes)), valued),
        first_stump=len(nodes),
    )
