"""Kernels of the relaxation: sites choose paths given tolls, and tolls follow the sites' choices."""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.graph.paths import (
    LAST_SEARCH,
    SEARCHES,
    SETTLED,
    SETTLED_BEFORE,
    SHORTEST_SETTLED_SKID,
    VERTEX,
    Graph,
    SearchMemory,
    cheapest_path,
    is_opening,
)

TRIM = 0.6  # of a toll that a site no longer needs, the part given back at each step
UNBUILT_TRIM = 0.05  # likewise at a gate that is not built, where no other site is waiting for it
NEXT_TO_NOTHING = 1e-300  # marks a gate that a search met, but that needs no toll
COLLECTED, SLOPE, USERS, PAYERS_M3 = range(4)  # columns of a tally


class Arcs(NamedTuple):
    gate: Array
    cost: Array
    fixed: Array
    priced: Array  # the gates that have a fixed cost
    built: Array  # by gate: the fraction built
    stiffness: Array  # by gate: how fast its tolls answer use beyond that fraction
    price: Array  # of spur capacity, per m3
    pressure: Array  # where that price is heading; -inf on arcs with no capacity
    allowance: Array  # per m3: that price, and a part of the fixed cost that no toll yet covers
    price_stiffness: float  # 0 with no spur capacity
    ambition: float  # how far above its present cost a site looks, raising tolls on what it finds
    growth: float  # a toll's stiffness also grows with the toll itself


class Sites(NamedTuple):
    """Each site's tolls, in rows of a sparse table, and the paths over which it spreads its timber."""

    node: Array
    volume_m3: Array
    stake_m3: Array  # its part in the allowances: its volume, unless harvest systems call for another
    weight: Array  # its part in the stiffness of its tolls
    paid: Array  # the cost of its cheapest path, tolls included
    first: Array
    filled: Array
    asleep: Array  # how many entries, at the start of its row, are left alone for now
    gate: Array
    toll: Array
    mean: Array  # of recent tolls: steadier, and so mostly worth a higher bound
    use: Array  # the share of its timber that passes the gate
    paths: Array  # site, path, position
    path_size: Array  # 0 for a free place
    share: Array  # site, path
    idle: Array  # steps since the path last carried timber
    longest: Array  # the most arcs in any path that it has found
    refused: Array  # tolls that found no room in its row


class Scratch(NamedTuple):
    """One site's row spread out by gate or arc; all zero between sites."""

    toll: Array
    use: Array
    moved: Array
    needed: Array  # the toll that would keep the site from gaining by the gate
    mark: Array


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


@lean_inline
def _least_paid(search: SearchMemory, vertex: int, skidded_m: float, level: float) -> float:
    """What the last search paid to reach `vertex` with no longer a skid than this; at most `level`."""
    seen = search.seen
    if (
        seen[vertex, LAST_SEARCH] != search.counts[SEARCHES]
        or seen[vertex, SHORTEST_SETTLED_SKID] > skidded_m
    ):
        return level
    least, label = level, search.last_settled[vertex]
    while label >= 0 and search.skidded_m[label] <= skidded_m:
        least, label = search.paid[label], search.label[label, SETTLED_BEFORE]
    return least


@lean_helper
def raise_tolls_to_level(
    graph: Graph, arcs: Arcs, sites: Sites, search: SearchMemory, scratch: Scratch, site: int, level: float
) -> None:
    """Dual ascent: take as much of the allowance in tolls as keeps the last search's paths at `level`.

    A gate needs the most that any label needs there, from either side: under a skid limit, a dearer but
    shorter skid can go where the cheapest cannot. A toll beyond that is partly given back.
    """
    volume_m3, mill = sites.volume_m3[site], len(graph.onward) - 1
    for index in range(search.counts[SETTLED]):
        vertex = search.label[search.settled[index], VERTEX]
        label = search.last_settled[vertex]
        while label >= 0:
            opening = is_opening(graph, search, label)
            arc_of = graph.opening_arc if opening else graph.arc
            gate_of = graph.opening_gate if opening else graph.gate
            for slot in range(graph.first[vertex], graph.first[vertex + 1]):
                key = search.paid[label] + volume_m3 * graph.detour[slot]
                if key >= level:
                    break
                arc, gate, head = arc_of[slot], gate_of[slot], graph.head[slot]
                skidded_m = search.skidded_m[label] + graph.length_m[slot]
                if skidded_m > graph.max_skid_m or arcs.fixed[gate] == 0:
                    continue
                target = _least_paid(search, head, 0.0 if 2 * head >= mill else skidded_m, level)
                needed = max(NEXT_TO_NOTHING, target - key - volume_m3 * arcs.price[arc])
                if scratch.toll[gate] == 0 and scratch.needed[gate] == 0:
                    entry = sites.first[site] + sites.filled[site]
                    if needed <= 1e-12 * level or arcs.allowance[arc] <= arcs.price[arc]:
                        continue
                    if entry == sites.first[site + 1]:
                        sites.refused[site] += 1
                        continue
                    sites.gate[entry], sites.mean[entry] = gate, 0.0
                    sites.filled[site] += 1
                if arcs.allowance[arc] <= arcs.price[arc]:
                    needed = min(needed, scratch.toll[gate])
                scratch.needed[gate] = max(scratch.needed[gate], needed)
            label = search.label[label, SETTLED_BEFORE]
    for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
        gate = sites.gate[entry]
        needed, scratch.needed[gate] = scratch.needed[gate], 0.0
        if needed > scratch.toll[gate]:
            scratch.toll[gate] = needed
        elif scratch.use[gate] == 0:
            trim = TRIM if arcs.built[gate] > 0 else UNBUILT_TRIM
            scratch.toll[gate] += trim * (needed - scratch.toll[gate])
            if scratch.toll[gate] < 1e-7 * arcs.fixed[gate] and needed <= NEXT_TO_NOTHING:
                scratch.toll[gate] = 0.0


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
def tally_tolls(arcs: Arcs, sites: Sites, start: int, stop: int, totals: Array, commit: bool) -> None:
    """The multiplier step: the tolls that sites `start` to `stop` move to at the present fractions built.

    totals: by gate, filled with their sums.
    commit: also store the new tolls.
    """
    for gate in arcs.priced:
        totals[gate, COLLECTED] = totals[gate, SLOPE] = totals[gate, USERS] = totals[gate, PAYERS_M3] = 0.0
    for site in range(start, stop):
        weight, stake_m3 = sites.weight[site], sites.stake_m3[site]
        for entry in range(sites.first[site] + sites.asleep[site], sites.first[site] + sites.filled[site]):
            gate, toll, use = sites.gate[entry], sites.toll[entry], sites.use[entry]
            rate = weight * arcs.stiffness[gate] + arcs.growth * toll
            toll = max(0.0, toll + rate * (use - arcs.built[gate]))
            totals[gate, COLLECTED] += toll
            if toll > 0:
                totals[gate, SLOPE] += rate
            if commit:
                sites.toll[entry] = toll
                if use > 0:
                    totals[gate, USERS] += weight
                if toll > 0:
                    totals[gate, PAYERS_M3] += stake_m3


@lean_kernel
def settle_gates(arcs: Arcs, totals: Array) -> None:
    """A Newton step towards the fraction built at which each gate's tolls just pay for it."""
    for gate in arcs.priced:
        collected, slope = 0.0, 0.0
        for block in range(len(totals)):
            collected, slope = collected + totals[block, gate, COLLECTED], slope + totals[block, gate, SLOPE]
        if slope > 0:
            arcs.built[gate] = max(0.0, arcs.built[gate] + (collected - arcs.fixed[gate]) / slope)
        else:
            arcs.built[gate] *= 0.5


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
def put_to_sleep(sites: Sites, start: int, stop: int, is_awake: Array) -> None:
    """For sites `start` to `stop`, move the tolls at gates that are awake to the end of the row."""
    for site in range(start, stop):
        entry, end = sites.first[site], sites.first[site] + sites.filled[site]
        while entry < end:
            if is_awake[sites.gate[entry]]:
                end -= 1
                sites.gate[entry], sites.gate[end] = sites.gate[end], sites.gate[entry]
                for column in (sites.toll, sites.mean, sites.use):
                    column[entry], column[end] = column[end], column[entry]
            else:
                entry += 1
        sites.asleep[site] = end - sites.first[site]


@lean_kernel
def average_tolls(sites: Sites, recent: float) -> None:
    """A moving average, in which the present tolls have the weight `recent`."""
    for site in range(len(sites.node)):
        for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
            sites.mean[entry] += recent * (sites.toll[entry] - sites.mean[entry])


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
