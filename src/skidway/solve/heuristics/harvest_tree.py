"""A plan with systems or years as the annealer holds it: each site's path to a truck, and a tree of roads.

Any of these may share a gate, which is paid for while it has a user. Arcs are slots of a paths.Graph, and
costs are its detours. Each change is written in a journal, so that a move can be taken back.
"""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline
from skidway.model import Array
from skidway.solve.graph.paths import Graph
from skidway.solve.heuristics.tree import xorshift
from skidway.solve.works import NO_MEMBER, NO_WORK

NO_ARC = -1
# Items of HarvestTree.counters: changes of shape, entries in the journal, and the state of xorshift.
SHAPE, WRITTEN, RANDOM = range(3)
# Columns of the journal. WHAT is a site, or -1 - a truck vertex; the rest is its former path or way out.
WHAT, SIZE, PATH = range(3)


class HarvestTree(NamedTuple):
    fixed: Array  # by gate
    due: Array  # by gate: what a first user would add, given what other years pay for its work
    work_of: Array  # by gate
    work_gates: Array  # the arrays of a Works
    work_start: Array
    work_end: Array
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
def uniform(tree: HarvestTree) -> float:
    return xorshift(tree.counters, RANDOM)


@lean_helper
def _reprice(tree: HarvestTree, work: int) -> None:
    """Set what is due at each of a work's gates."""
    start, end, is_used = 0.0, 0.0, False
    for period in range(tree.work_gates.shape[1]):
        gate = tree.work_gates[work, period]
        if gate != NO_MEMBER and tree.users[gate] > 0:
            start = start if is_used else tree.work_start[work, period]
            end, is_used = tree.work_end[work, period], True
    for period in range(tree.work_gates.shape[1]):
        gate = tree.work_gates[work, period]
        if gate != NO_MEMBER:
            more = max(0.0, tree.work_start[work, period] - start) + max(
                0.0, tree.work_end[work, period] - end
            )
            tree.due[gate] = more if is_used else tree.fixed[gate]


@lean_inline
def _use(tree: HarvestTree, gate: int, change: int) -> None:
    opens = tree.users[gate] == 0
    tree.users[gate] += change
    if opens:
        tree.cost[0] += tree.due[gate]
    if (opens or tree.users[gate] == 0) and tree.work_of[gate] != NO_WORK:
        _reprice(tree, tree.work_of[gate])
    if tree.users[gate] == 0:
        tree.cost[0] -= tree.due[gate]


@lean_helper
def _send(graph: Graph, tree: HarvestTree, vertex: int, flow_m3: float, passers: int) -> None:
    """Add timber, or take it away, from a truck vertex to the mill or to where its branch is cut."""
    detour = 0.0
    while True:
        was_used, arc = tree.passers[vertex] > 0, tree.out[vertex]
        tree.passers[vertex] += passers
        tree.flow_m3[vertex] += flow_m3
        if arc == NO_ARC:
            break
        if was_used != (tree.passers[vertex] > 0):
            _use(tree, graph.gate[arc], -1 if was_used else 1)
        detour, vertex = detour + graph.detour[arc], graph.head[arc]
    tree.cost[0] += flow_m3 * detour


@lean_helper
def carry(graph: Graph, tree: HarvestTree, site: int, sign: int) -> None:
    """Put a site's timber on its path (`sign` 1), or take it off (-1)."""
    volume_m3, size = sign * tree.volume_m3[site], tree.size[site]
    for position in range(size):
        arc = tree.path[site, position]
        tree.cost[0] += volume_m3 * graph.detour[arc]
        _use(tree, graph.gate[arc], sign)
    if size:
        _send(graph, tree, graph.head[tree.path[site, size - 1]], volume_m3, sign)


@lean_helper
def _point(graph: Graph, tree: HarvestTree, vertex: int, arc: int) -> None:
    flow_m3, passers = tree.flow_m3[vertex], tree.passers[vertex]
    for sign, way in ((-1, int(tree.out[vertex])), (1, int(arc))):
        if way != NO_ARC and passers > 0:
            tree.cost[0] += sign * flow_m3 * graph.detour[way]
            _use(tree, graph.gate[way], sign)
            _send(graph, tree, graph.head[way], sign * flow_m3, sign * passers)
    tree.out[vertex] = arc
    tree.counters[SHAPE] += 1


@lean_helper
def turn(graph: Graph, tree: HarvestTree, vertex: int, arc: int) -> None:
    """Give a truck vertex a new way out. NO_ARC cuts its branch off."""
    entry = tree.counters[WRITTEN]
    tree.journal[entry, WHAT], tree.journal[entry, PATH] = -1 - vertex, tree.out[vertex]
    tree.counters[WRITTEN] += 1
    _point(graph, tree, vertex, arc)


@lean_helper
def lift(graph: Graph, tree: HarvestTree, site: int) -> None:
    """Leave a site with no path. Call this before each change of its path."""
    entry = tree.counters[WRITTEN]
    tree.journal[entry, WHAT], tree.journal[entry, SIZE] = site, tree.size[site]
    for position in range(tree.size[site]):
        tree.journal[entry, PATH + position] = tree.path[site, position]
    tree.counters[WRITTEN] += 1
    carry(graph, tree, site, -1)
    tree.size[site] = 0


@lean_helper
def undo(graph: Graph, tree: HarvestTree) -> None:
    for entry in range(tree.counters[WRITTEN] - 1, -1, -1):
        site = tree.journal[entry, WHAT]
        if site < 0:
            _point(graph, tree, -1 - site, tree.journal[entry, PATH])
            continue
        carry(graph, tree, site, -1)
        tree.size[site] = tree.journal[entry, SIZE]
        for position in range(tree.size[site]):
            tree.path[site, position] = tree.journal[entry, PATH + position]
        carry(graph, tree, site, 1)


@lean_inline
def haul(graph: Graph, tree: HarvestTree, vertex: int) -> float:
    """The detour per m3 from a vertex in use to the mill; infinite on a branch that is cut off."""
    shape, depth = tree.counters[SHAPE], 0
    while tree.haul_shape[vertex] != shape and tree.out[vertex] != NO_ARC:
        tree.stack[depth] = vertex
        depth, vertex = depth + 1, graph.head[tree.out[vertex]]
    if tree.haul_shape[vertex] == shape:
        total = tree.haul[vertex]
    else:
        total = 0.0 if vertex == len(tree.out) - 1 else math.inf
    while depth:
        depth -= 1
        vertex = tree.stack[depth]
        total += graph.detour[tree.out[vertex]]
        tree.haul[vertex], tree.haul_shape[vertex] = total, shape
    return total
