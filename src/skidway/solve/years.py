"""Harvest years in the solver's graph: a copy of it for each year with a harvest. See docs/years.md."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skidway.model import Array, Network, SolveOptions
from skidway.modes import cost_factors
from skidway.solve.problem import FORGO, NO_GATE, Problem, Years
from skidway.solve.works import NO_MEMBER, Works
from skidway.years import discount, fixed_costs, idle_costs

LANDMARKS = 6  # from which the sites are placed, if the tables give no coordinates


def any_value(network: Network) -> Network:
    """For building the graph that is then copied: a node has a value if its timber of any year has."""
    assert network.schedule is not None
    values = network.schedule.groupby("node")["value_per_m3"].max()
    return replace(
        network, nodes=network.nodes.assign(value_per_m3=network.nodes["node"].map(values).astype(float))
    )


def with_years(plain: Problem, network: Network, options: SolveOptions) -> Problem:
    """Vertex v of `plain` is v + period * plain.node_count within its layer. Costs become present values."""
    assert network.schedule is not None
    years, n = np.unique(network.schedule["year"]), plain.node_count
    worth, size = discount(years, options.discount_rate_pct), len(years) * n
    timber = network.schedule[network.schedule["volume_m3"] > 0]
    node, period = (
        pd.Index(network.nodes["node"]).get_indexer(timber["node"]),
        np.searchsorted(years, timber["year"]),
    )
    start_of = np.full(len(network.nodes), -1)
    start_of[plain.site_node] = plain.site
    value = np.full((len(years), len(network.nodes)), np.nan)
    value[period, node] = timber["value_per_m3"]

    original, of_arc, cost = _arcs_by_period(
        plain, [start_of[node[period == k]] for k in range(len(years))], value
    )

    def moved(vertex: Array) -> Array:
        within = vertex % n + of_arc * n
        return np.where(vertex == plain.mill, 2 * size, within + size * (vertex >= n)).astype(np.int32)

    order = np.argsort(moved(plain.tail[original]), kind="stable")
    original, of_arc, cost = original[order], of_arc[order], cost[order]
    works, gate, sunk_cost = _works(network, options, years, plain.number[original], of_arc)
    pair = plain.pair[original]
    return replace(
        plain,
        node_count=size,
        tail=moved(plain.tail[original]),
        head=moved(plain.head[original]),
        cost=cost * worth[of_arc],
        gate=gate,
        fixed=works.spread(works.start + works.end, np.zeros(len(gate))),
        pair=np.where(pair < 0, -1, pair + of_arc * (plain.pair.max(initial=0) + 1)).astype(np.int32),
        sunk_cost=sunk_cost,
        site=(start_of[node] + period * n).astype(np.int32),
        volume_m3=timber["volume_m3"].to_numpy(float, copy=True),
        has_whole_costs=False,
        node_of=np.tile(plain.node_of, len(years)),
        years=Years(years, worth, n, works),
        **{name: getattr(plain, name)[original] for name in ("kind", "origin", "number", "length_m")},
    )


def _arcs_by_period(plain: Problem, starts: list[Array], value: Array) -> tuple[Array, Array, Array]:
    """The arcs that each period's timber can get to, with their period and their cost in that year."""
    from scipy.sparse import coo_array  # slow to import, and the paper's model does without
    from scipy.sparse.csgraph import dijkstra

    vertices, is_forgone = plain.mill + 1, plain.kind == FORGO
    # A sparse matrix would add up the arcs between the same vertices, and drop those of no length.
    length_m = pd.Series(plain.length_m).groupby([plain.tail, plain.head]).min()
    ends = tuple(length_m.index.get_level_values(level).to_numpy(np.int32) for level in (0, 1))
    graph = coo_array((length_m.to_numpy() + 1e-12, ends), (vertices, vertices)).tocsr()
    parts = []
    for period, sites in enumerate(starts):
        skidded_m = dijkstra(graph, indices=sites, min_only=True) if len(sites) else np.full(vertices, np.inf)
        so_far_m, cost = skidded_m[plain.tail] + plain.length_m, plain.cost.copy()
        cost[is_forgone] = value[period, plain.origin[is_forgone]]
        arcs = np.flatnonzero(np.isfinite(so_far_m + cost) & (so_far_m <= plain.max_skid_m + 1e-6))
        parts.append((arcs, np.full(len(arcs), period), cost[arcs]))
    original, of_arc, cost = map(np.concatenate, zip(*parts, strict=True))
    return original, of_arc, cost


def _works(
    network: Network, options: SolveOptions, years: Array, number: Array, period: Array
) -> tuple[Works, Array, float]:
    """With each arc's gate, and the cost of what must be built, if nothing uses it."""
    ways, nodes, rate = network.ways, network.nodes, options.discount_rate_pct
    factor, must_build = cost_factors(ways["mode"], options.road_factor), ways["must_build"].to_numpy(bool)

    def costs(first: float, last: float) -> Array:
        return factor * fixed_costs(ways, first, last, rate).to_numpy().sum(axis=1)

    # A way's cost is a part that depends on its first year, plus one that depends on its last.
    end = np.column_stack([costs(years[0], year) - costs(years[0], years[0]) for year in years])
    start = np.column_stack([costs(year, years[0]) for year in years])
    sunk = must_build * factor * idle_costs(ways, years[-1], rate).to_numpy().sum(axis=1)
    # A gate of no cost counts as free in every plan, but late use adds upkeep. So a trifle stays owed.
    sunk *= 1 - 1e-10
    start -= sunk[:, None]
    landing_cost = np.where(nodes["is_exit"], 0.0, nodes["landing_cost"].to_numpy(float))
    start = np.vstack([np.repeat(start, 2, axis=0), np.outer(landing_cost, discount(years, rate))])
    end = np.vstack([np.repeat(end, 2, axis=0), np.zeros((len(nodes), len(years)))])

    priced = np.flatnonzero((number != NO_GATE) & (start + end > 0).any(axis=1)[number])
    numbers, work = np.unique(number[priced], return_inverse=True)
    gates = np.full((len(numbers), len(years)), NO_MEMBER, np.int32)
    slots, first = np.unique(work * len(years) + period[priced], return_index=True)
    gates.ravel()[slots] = priced[first]
    gate = np.arange(len(number), dtype=np.int32)
    gate[priced] = gates[work, period[priced]]
    return Works(gates, start[numbers], end[numbers]), gate, float(sunk.sum())


def node_places(network: Network) -> Array:
    """By node, coordinates in which neighbours lie close: x and y, or else distances from a few far nodes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    nodes, ways = network.nodes, network.ways
    if np.isfinite(xy := nodes[["x", "y"]].to_numpy(float)).all() or network.harvest:
        return np.nan_to_num(xy)
    ends = tuple(pd.Index(nodes["node"]).get_indexer(ways[end]).astype(np.int32) for end in ("from", "to"))
    graph = coo_array((ways["length_m"].to_numpy(float) + 1e-9, ends), (len(nodes),) * 2).tocsr()
    columns, far_m = [np.arange(len(nodes))[::-1] * 1.0], 1 + 2 * float(ways["length_m"].sum())
    for count in range(LANDMARKS):
        farthest = int(np.min(columns[min(1, count) :], axis=0).argmax())
        columns.append(dijkstra(graph, False, farthest).clip(max=far_m))
    return np.column_stack(columns[1:])
