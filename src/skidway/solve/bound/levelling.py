"""Kernels that make the most of one set of tolls, by moving them to where a site's cheapest path needs them.

A mean of tolls is a little too high on some of a site's paths and too low on others, and the bound counts
only the cheapest. Levelling them gives a bound that the steps alone would reach several times later.
"""

import math

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.solve.bound.toll_kernels import raise_tolls_to_level
from skidway.solve.bound.toll_tables import Arcs, Scratch, Sites
from skidway.solve.graph.paths import Graph, SearchMemory, cheapest_path


@lean_kernel
def level_tolls(
    graph: Graph, arcs: Arcs, sites: Sites, search: SearchMemory, scratch: Scratch, chosen: Array
) -> None:
    """One pass of dual ascent: each `chosen` site takes what it needs of the allowances, and sheds slack."""
    for site in chosen:
        node, volume_m3, stake_m3 = sites.node[site], sites.volume_m3[site], sites.stake_m3[site]
        for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
            scratch.toll[sites.gate[entry]] = sites.toll[entry]
        known = math.inf  # A path that it remembers cuts the search short.
        for path in range(sites.share.shape[1]):
            total = 0.0 if sites.path_size[site, path] else math.inf
            for position in range(sites.path_size[site, path]):
                arc = sites.paths[site, path, position]
                total += volume_m3 * arcs.cost[arc] + stake_m3 * arcs.allowance[arc]
                total += scratch.toll[arcs.gate[arc]]
            known = min(known, total)
        if graph.onward[node] < math.inf:
            ceiling = known - volume_m3 * graph.onward[node]
            level, _ = cheapest_path(
                graph, search, node, volume_m3, scratch.toll, arcs.allowance, stake_m3, ceiling
            )
            if level < math.inf:
                raise_tolls_to_level(graph, arcs, sites, search, scratch, site, level)
        end = sites.first[site]
        for entry in range(end, end + sites.filled[site]):
            gate = sites.gate[entry]
            if scratch.toll[gate] > 0:
                sites.gate[end], sites.toll[end] = gate, scratch.toll[gate]
                end += 1
            scratch.toll[gate] = 0.0
        sites.filled[site] = end - sites.first[site]


@lean_kernel
def scale_tolls(sites: Sites, part: Array, collected: Array, payers_m3: Array) -> None:
    """Keep that `part` of each toll, by gate. Then sum by gate the tolls, and their payers' stakes."""
    for gate in range(len(part)):
        collected[gate] = payers_m3[gate] = 0.0
    for site in range(len(sites.node)):
        for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
            gate = sites.gate[entry]
            sites.toll[entry] *= part[gate]
            if sites.toll[entry] > 0:
                collected[gate] += sites.toll[entry]
                payers_m3[gate] += sites.stake_m3[site]
