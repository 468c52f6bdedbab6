"""A plan with harvest systems as the annealer holds it: each site's path to a truck, and a tree of roads.

Any of these may share a gate, which is paid for while it has a user. Arcs are slots of a paths.Graph, and
costs are its detours. Each change is written in a journal, so that a move can be taken back.
"""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline
from skidway.model import Array
from skidway.solve.graph.paths import Graph

NO_ARC = -1
# Items of Layout.counters: changes of the tree's shape, entries in the journal, and the state of xorshift.
SHAPE, WRITTEN, RANDOM = range(3)
# Columns of the journal. WHAT is a site, or -1 - a truck vertex; the rest is its former path or way out.
WHAT, SIZE, PATH = range(3)


class Layout(NamedTuple):
    fixed: Array  # by gate
    users: Array
    volume_m3: Array  # by site
    path: Array  # by site and position
    size: Array
    out: Array  # by vertex
    passers: Array
    flow_m3: Array
    haul: Array  # its detour to the mill
    haul_shape: Array  # the SHAPE for which that holds
    stack: Array
    journal: Array
    counters: Array
    cost: Array


@lean_inline
def uniform(layout: Layout) -> float:
    """A random number in (0, 1)."""
    state = layout.counters[RANDOM]
    state ^= state << 13
    state ^= (state >> 7) & 0x01FFFFFFFFFFFFFF
    state ^= state << 17
    layout.counters[RANDOM] = state
    return (((state >> 11) & 0xFFFFFFFF) + 0.5) / 2.0**32


@lean_inline
def _use(layout: Layout, gate: int, change: int) -> None:
    if layout.users[gate] == 0 or layout.users[gate] + change == 0:
        layout.cost[0] += change * layout.fixed[gate]
    layout.users[gate] += change


@lean_helper
def _send(graph: Graph, layout: Layout, vertex: int, flow_m3: float, passers: int) -> None:
    """Add timber, or take it away, from a truck vertex to the mill or to where its branch is cut."""
    detour = 0.0
    while True:
        was_used, arc = layout.passers[vertex] > 0, layout.out[vertex]
        layout.passers[vertex] += passers
        layout.flow_m3[vertex] += flow_m3
        if arc == NO_ARC:
            break
        if was_used != (layout.passers[vertex] > 0):
            _use(layout, graph.gate[arc], -1 if was_used else 1)
        detour, vertex = detour + graph.detour[arc], graph.head[arc]
    layout.cost[0] += flow_m3 * detour


@lean_helper
def carry(graph: Graph, layout: Layout, site: int, sign: int) -> None:
    """Put a site's timber on its path (`sign` 1), or take it off (-1)."""
    volume_m3, size = sign * layout.volume_m3[site], layout.size[site]
    for position in range(size):
        arc = layout.path[site, position]
        layout.cost[0] += volume_m3 * graph.detour[arc]
        _use(layout, graph.gate[arc], sign)
    if size:
        _send(graph, layout, graph.head[layout.path[site, size - 1]], volume_m3, sign)


@lean_helper
def _point(graph: Graph, layout: Layout, vertex: int, arc: int) -> None:
    flow_m3, passers = layout.flow_m3[vertex], layout.passers[vertex]
    for sign, way in ((-1, int(layout.out[vertex])), (1, int(arc))):
        if way != NO_ARC and passers > 0:
            layout.cost[0] += sign * flow_m3 * graph.detour[way]
            _use(layout, graph.gate[way], sign)
            _send(graph, layout, graph.head[way], sign * flow_m3, sign * passers)
    layout.out[vertex] = arc
    layout.counters[SHAPE] += 1


@lean_helper
def turn(graph: Graph, layout: Layout, vertex: int, arc: int) -> None:
    """Give a truck vertex a new way out. NO_ARC cuts its branch off."""
    entry = layout.counters[WRITTEN]
    layout.journal[entry, WHAT], layout.journal[entry, PATH] = -1 - vertex, layout.out[vertex]
    layout.counters[WRITTEN] += 1
    _point(graph, layout, vertex, arc)


@lean_helper
def lift(graph: Graph, layout: Layout, site: int) -> None:
    """Leave a site with no path. Call this before each change of its path."""
    entry = layout.counters[WRITTEN]
    layout.journal[entry, WHAT], layout.journal[entry, SIZE] = site, layout.size[site]
    for position in range(layout.size[site]):
        layout.journal[entry, PATH + position] = layout.path[site, position]
    layout.counters[WRITTEN] += 1
    carry(graph, layout, site, -1)
    layout.size[site] = 0


@lean_helper
def undo(graph: Graph, layout: Layout) -> None:
    for entry in range(layout.counters[WRITTEN] - 1, -1, -1):
        site = layout.journal[entry, WHAT]
        if site < 0:
            _point(graph, layout, -1 - site, layout.journal[entry, PATH])
            continue
        carry(graph, layout, site, -1)
        layout.size[site] = layout.journal[entry, SIZE]
        for position in range(layout.size[site]):
            layout.path[site, position] = layout.journal[entry, PATH + position]
        carry(graph, layout, site, 1)


@lean_inline
def haul(graph: Graph, layout: Layout, vertex: int) -> float:
    """The detour per m3 from a vertex in use to the mill; infinite on a branch that is cut off."""
    shape, depth = layout.counters[SHAPE], 0
    while layout.haul_shape[vertex] != shape and layout.out[vertex] != NO_ARC:
        layout.stack[depth] = vertex
        depth, vertex = depth + 1, graph.head[layout.out[vertex]]
    if layout.haul_shape[vertex] == shape:
        total = layout.haul[vertex]
    else:
        total = 0.0 if vertex == len(layout.out) - 1 else math.inf
    while depth:
        depth -= 1
        vertex = layout.stack[depth]
        total += graph.detour[layout.out[vertex]]
        layout.haul[vertex], layout.haul_shape[vertex] = total, shape
    return total
