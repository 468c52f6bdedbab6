"""Kernels of the relaxation in which tolls follow the sites' choices."""

import math

from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.bound.toll_tables import COLLECTED, PAYERS_M3, SLOPE, USERS, Arcs, Scratch, Sites
from skidway.solve.graph.paths import (
    LAST_SEARCH,
    SEARCHES,
    SETTLED,
    SETTLED_BEFORE,
    SHORTEST_SETTLED_SKID,
    VERTEX,
    Graph,
    SearchMemory,
    is_opening,
)

TRIM = 0.6  # of a toll that a site no longer needs, the part given back at each step
UNBUILT_TRIM = 0.05  # likewise at a gate that is not built, where no other site is waiting for it
NEXT_TO_NOTHING = 1e-300  # marks a gate that a search met, but that needs no toll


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
def _note_surplus(
    graph: Graph, arcs: Arcs, search: SearchMemory, scratch: Scratch, volume_m3: float, level: float
) -> None:
    """In `scratch.moved`: what a way with barred turns does not need, of the toll that it seems to.

    No other way leads to its vertex, so its whole toll seems needed there, and would never be given back.
    It needs only enough that no way onward is cheaper by it than by the others.
    """
    mill = len(graph.onward) - 1
    for index in range(search.counts[SETTLED]):
        vertex = search.label[search.settled[index], VERTEX]
        for slot in range(graph.first[vertex], graph.first[vertex + 1] if 2 * vertex >= mill else 0):
            if search.paid[search.settled[index]] + volume_m3 * graph.detour[slot] >= level:
                break
            gate, head = graph.gate[slot], graph.head[slot]
            if not (graph.first_arrival <= head < mill and scratch.needed[gate] and not scratch.moved[gate]):
                continue
            enough = -math.inf
            for onto in range(graph.first[head], graph.first[head + 1]):
                detour = volume_m3 * graph.detour[onto]
                if level - detour <= enough:
                    break
                step = detour + volume_m3 * arcs.price[graph.arc[onto]] + scratch.needed[graph.gate[onto]]
                enough = max(enough, _least_paid(search, graph.head[onto], 0.0, level) - step)
            scratch.moved[gate] = max(NEXT_TO_NOTHING, _least_paid(search, head, 0.0, level) - enough)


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
    if graph.first_arrival < mill:
        _note_surplus(graph, arcs, search, scratch, volume_m3, level)
    for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
        gate = sites.gate[entry]
        needed = max(0.0, scratch.needed[gate] - scratch.moved[gate])
        scratch.needed[gate] = scratch.moved[gate] = 0.0
        if needed > scratch.toll[gate]:
            scratch.toll[gate] = needed
        elif scratch.use[gate] == 0:
            trim = TRIM if arcs.built[gate] > 0 else UNBUILT_TRIM
            scratch.toll[gate] += trim * (needed - scratch.toll[gate])
            if scratch.toll[gate] < 1e-7 * arcs.fixed[gate] and needed <= NEXT_TO_NOTHING:
                scratch.toll[gate] = 0.0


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
