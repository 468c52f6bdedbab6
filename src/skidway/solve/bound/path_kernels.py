"""Kernels of the relaxation in which sites choose their paths, given the tolls."""

import math

from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.bound.toll_kernels import raise_tolls_to_level
from skidway.solve.bound.toll_tables import Arcs, Scratch, Sites
from skidway.solve.graph.paths import Graph, SearchMemory, cheapest_path


@lean_inline
def _marginal(arcs: Arcs, scratch: Scratch, arc: int, volume_m3: float, weight: float) -> tuple[float, float]:
    """What a site pays for one more share of its timber on an arc, and how fast that rises."""
    gate = arcs.gate[arc]
    cost, slope = volume_m3 * arcs.cost[arc], 0.0
    if arcs.fixed[gate] > 0:
        slope = weight * arcs.stiffness[gate] + arcs.growth * scratch.toll[gate]
        cost += max(0.0, scratch.toll[gate] + slope * (scratch.use[gate] - arcs.built[gate]))
    if arcs.price_stiffness > 0 and arcs.pressure[arc] > -math.inf:
        price = arcs.pressure[arc] + arcs.price_stiffness * scratch.moved[arc]
        if price > 0:
            cost += volume_m3 * price
            slope += volume_m3 * arcs.price_stiffness
    return cost, slope


@lean_inline
def _shift(arcs: Arcs, sites: Sites, scratch: Scratch, site: int, path: int, share: float) -> None:
    sites.share[site, path] += share
    for position in range(sites.path_size[site, path]):
        arc = sites.paths[site, path, position]
        scratch.use[arcs.gate[arc]] += share
        scratch.moved[arc] += share


@lean_helper
def _balance(arcs: Arcs, sites: Sites, scratch: Scratch, site: int) -> None:
    """Gradient projection: move timber from each path to the cheapest, until their marginal costs meet."""
    volume_m3, weight, paths, sizes = sites.volume_m3[site], sites.weight[site], sites.paths, sites.path_size
    best, least = -1, math.inf
    for path in range(sizes.shape[1]):
        if sizes[site, path]:
            total = 0.0
            for position in range(sizes[site, path]):
                total += _marginal(arcs, scratch, paths[site, path, position], volume_m3, weight)[0]
            if total < least:
                best, least = path, total
    for position in range(sizes[site, best]):
        scratch.mark[paths[site, best, position]] = -1
    for path in range(sizes.shape[1]):
        if path == best or sites.share[site, path] <= 0:
            continue
        saving, steepness = 0.0, 0.0
        for position in range(sizes[site, path]):
            arc = paths[site, path, position]
            if scratch.mark[arc]:
                scratch.mark[arc] = path + 1  # on both paths
            else:
                cost, slope = _marginal(arcs, scratch, arc, volume_m3, weight)
                saving, steepness = saving + cost, steepness + slope
        for position in range(sizes[site, best]):
            arc = paths[site, best, position]
            if scratch.mark[arc] != path + 1:
                cost, slope = _marginal(arcs, scratch, arc, volume_m3, weight)
                saving, steepness = saving - cost, steepness + slope
        if saving > 0:
            share = min(sites.share[site, path], saving / steepness)
            _shift(arcs, sites, scratch, site, path, -share)
            _shift(arcs, sites, scratch, site, best, share)
    for position in range(sizes[site, best]):
        scratch.mark[paths[site, best, position]] = 0


@lean_helper
def _mean_paid(arcs: Arcs, sites: Sites, scratch: Scratch, site: int) -> float:
    """On the site's paths, by their shares, tolls included."""
    volume_m3, mean = sites.volume_m3[site], 0.0
    for path in range(sites.share.shape[1]):
        if sites.share[site, path] > 0:
            total = 0.0
            for position in range(sites.path_size[site, path]):
                arc = sites.paths[site, path, position]
                total += volume_m3 * (arcs.cost[arc] + arcs.price[arc]) + scratch.toll[arcs.gate[arc]]
            mean += sites.share[site, path] * total
    return mean


@lean_helper
def _adopt(arcs: Arcs, sites: Sites, scratch: Scratch, site: int, found: Array, size: int) -> None:
    """Add a path to the site's, in place of its least used."""
    place, least, total = 0, math.inf, 0.0
    for path in range(sites.share.shape[1]):
        share = sites.share[site, path] - sites.idle[site, path] if sites.path_size[site, path] else -1e18
        total += sites.share[site, path]
        same = sites.path_size[site, path] == size
        for position in range(size):
            same = same and sites.paths[site, path, position] == found[position]
        if same:
            return
        if share < least:
            place, least = path, share
    share = sites.share[site, place]
    _shift(arcs, sites, scratch, site, place, -share)
    for position in range(sites.path_size[site, place]):
        scratch.moved[sites.paths[site, place, position]] = 0.0
    sites.path_size[site, place], sites.idle[site, place] = size, 0
    for position in range(size):
        sites.paths[site, place, position] = found[position]
    _shift(arcs, sites, scratch, site, place, share if total > 0 else 1.0)


@lean_helper
def _gather(arcs: Arcs, sites: Sites, scratch: Scratch, site: int, were_used: int) -> None:
    """Write the scratch arrays back into the site's row, and clear them. `were_used` has a bit by path."""
    end = sites.first[site] + sites.asleep[site]
    for entry in range(end, sites.first[site] + sites.filled[site]):
        gate = sites.gate[entry]
        if scratch.toll[gate] > 0 or scratch.use[gate] > 1e-9 or sites.mean[entry] > 1e-4 * arcs.fixed[gate]:
            sites.mean[end] = sites.mean[entry]
            sites.gate[end], sites.toll[end], sites.use[end] = gate, scratch.toll[gate], scratch.use[gate]
            end += 1
        scratch.toll[gate] = scratch.use[gate] = 0.0
    for path in range(sites.share.shape[1]):
        if sites.share[site, path] <= 0 and not were_used >> path & 1:
            continue
        for position in range(sites.path_size[site, path]):
            arc = sites.paths[site, path, position]
            gate = arcs.gate[arc]
            if scratch.use[gate] > 1e-9 and arcs.fixed[gate] > 0 and end < sites.first[site + 1]:
                sites.gate[end], sites.toll[end], sites.use[end] = gate, 0.0, scratch.use[gate]
                sites.mean[end] = 0.0
                end += 1
            scratch.use[gate] = scratch.moved[arc] = 0.0
    sites.filled[site] = end - sites.first[site]


@lean_kernel
def choose_paths(
    graph: Graph,
    arcs: Arcs,
    sites: Sites,
    search: SearchMemory,
    scratch: Scratch,
    chosen: Array,
    explore: bool,
) -> None:
    """The primal step of the augmented Lagrangian: each of the `chosen` sites spreads its timber anew.

    search, scratch: this thread's own.
    explore: first look for a new path, raise tolls by dual ascent, and set `sites.paid`.
    """
    for site in chosen:
        volume_m3 = sites.volume_m3[site]
        for entry in range(sites.first[site] + sites.asleep[site], sites.first[site] + sites.filled[site]):
            scratch.toll[sites.gate[entry]] = sites.toll[entry]
        were_used = 0
        for path in range(sites.share.shape[1]):
            share = sites.share[site, path]
            if share > 0:
                were_used |= 1 << path
                sites.idle[site, path] = 0
                for position in range(sites.path_size[site, path]):
                    scratch.use[arcs.gate[sites.paths[site, path, position]]] += share
            elif explore:
                sites.idle[site, path] += 1
        if explore:
            known = _mean_paid(arcs, sites, scratch, site) if were_used else math.inf
            floor = volume_m3 * graph.onward[sites.node[site]]
            ceiling = known * (1 - 1e-12) - floor + arcs.ambition * sites.weight[site]
            extra, size = cheapest_path(
                graph,
                search,
                sites.node[site],
                volume_m3,
                scratch.toll,
                arcs.allowance,
                sites.stake_m3[site],
                ceiling,
            )
            raise_tolls_to_level(graph, arcs, sites, search, scratch, site, extra)
            sites.paid[site] = floor + extra
            sites.longest[site] = max(sites.longest[site], size)
            if 0 < size <= sites.paths.shape[2]:
                _adopt(arcs, sites, scratch, site, search.path, size)
        if were_used:
            _balance(arcs, sites, scratch, site)
        _gather(arcs, sites, scratch, site, were_used)


@lean_kernel
def mark_paths(arcs: Arcs, sites: Sites, longest_idle: int, is_awake: Array) -> None:
    """Forget the paths that have long been idle, and mark the gates on all others."""
    for site in range(len(sites.node)):
        for path in range(sites.share.shape[1]):
            if sites.share[site, path] <= 0 and sites.idle[site, path] > longest_idle:
                sites.path_size[site, path] = 0
            for position in range(sites.path_size[site, path]):
                is_awake[arcs.gate[sites.paths[site, path, position]]] = True


@lean_kernel
def price_sites(
    graph: Graph, arcs: Arcs, sites: Sites, search: SearchMemory, scratch: Scratch, chosen: Array
) -> None:
    """Set `paid` by a plain search at the present tolls, as an auditor would."""
    for site in chosen:
        row = range(sites.first[site], sites.first[site] + sites.filled[site])
        for entry in row:
            scratch.toll[sites.gate[entry]] = sites.toll[entry]
        node, volume_m3 = sites.node[site], sites.volume_m3[site]
        extra, _ = cheapest_path(
            graph, search, node, volume_m3, scratch.toll, arcs.price, volume_m3, math.inf
        )
        sites.paid[site] = volume_m3 * graph.onward[node] + extra
        for entry in row:
            scratch.toll[sites.gate[entry]] = 0.0


@lean_kernel
def add_flows(sites: Sites, count: int, flow_m3: Array) -> None:
    """Add to each arc the timber that the paths of the first `count` sites put on it."""
    for site in range(count):
        for path in range(sites.share.shape[1]):
            if sites.share[site, path] > 0:
                for position in range(sites.path_size[site, path]):
                    flow_m3[sites.paths[site, path, position]] += (
                        sites.volume_m3[site] * sites.share[site, path]
                    )
