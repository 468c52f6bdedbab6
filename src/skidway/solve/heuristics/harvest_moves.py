"""Simulated annealing with harvest systems or years: free the sites of a neighbourhood, then rejoin them."""

import math
from typing import NamedTuple

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.graph.paths import (
    ARC,
    PREVIOUS,
    SEARCHES,
    SHORTEST_SETTLED_SKID,
    VERTEX,
    Graph,
    SearchMemory,
    begin,
    is_beaten,
)
from skidway.solve.heuristics.harvest_tree import (
    NO_ARC,
    WRITTEN,
    HarvestTree,
    carry,
    haul,
    lift,
    turn,
    undo,
    uniform,
)

MOST_BRANCHES = 6  # cut in one move, for each year
MOST_TORN_UP = 7  # gates in one move


class Surroundings(NamedTuple):
    start: Array  # by site, its vertex
    near: Array  # by site, the nearest sites in order
    doubt: Array  # by gate, from 0 to 1: how little the relaxation builds of it
    first_in: Array  # The truck arcs into vertex v come from feeder[first_in[v]:first_in[v + 1]].
    feeder: Array
    loose: Array  # scratch: sites
    branches: Array  # scratch: vertices
    kin: Array  # by gate, the one that stands for its work in all the years
    torn_in: Array  # by such a gate, the last move that tore it up
    same_place: Array  # by vertex, the next in a ring of those of one node in all the years


class Outlook(NamedTuple):
    """How one move sees the cost of a gate that is not yet built."""

    share: float  # that one site is to bear, in the hope that others will follow
    guidance: float  # how far the relaxation's gates are favoured
    noise: float
    salt: int


@lean_inline
def _seeming(around: Surroundings, outlook: Outlook, gate: int) -> float:
    """A factor on the gate's cost that is the same throughout a move."""
    mixed = (((around.kin[gate] + outlook.salt) * 2654435761) >> 7) * 40503 >> 5
    favour = 1 - outlook.guidance * (1 - around.doubt[gate])
    return outlook.share * favour * (1 - outlook.noise * (mixed & 1023) / 1024)


@lean_helper
def _cheapest_join(
    graph: Graph,
    tree: HarvestTree,
    search: SearchMemory,
    around: Surroundings,
    outlook: Outlook,
    start: int,
    volume_m3: float,
) -> tuple[int, int]:
    """Label setting from `start` to a road in use. Gives the last label and arc, or -1."""
    keys, items, label, seen, mill = search.keys, search.items, search.label, search.seen, len(tree.out) - 1
    size, labels, least, best = begin(search, start), 1, math.inf, (-1, -1)
    number = search.counts[SEARCHES]
    while size and keys[0] < least:
        key, current = keys[0], int(items[0])
        size = pop(keys, items, size)
        vertex, skidded_m = label[current, VERTEX], search.skidded_m[current]
        if skidded_m >= seen[vertex, SHORTEST_SETTLED_SKID]:
            continue
        seen[vertex, SHORTEST_SETTLED_SKID] = skidded_m
        for arc in range(graph.first[vertex], graph.first[vertex + 1]):
            total, gate, head = key + volume_m3 * graph.detour[arc], graph.gate[arc], graph.head[arc]
            if total >= least:
                break
            if tree.users[gate] == 0 and tree.due[gate] > 0:
                total += tree.due[gate] * _seeming(around, outlook, gate)
            so_far_m = skidded_m + graph.length_m[arc]
            if total >= least or so_far_m > graph.max_skid_m:
                continue
            if head == mill or tree.passers[head] > 0:
                total += volume_m3 * haul(graph, tree, head)
                if total < least:
                    least, best = total, (current, arc)
                continue
            so_far_m = 0.0 if 2 * head >= mill else so_far_m
            if labels < len(keys) and not is_beaten(seen, number, head, total, so_far_m):
                label[labels, VERTEX], label[labels, PREVIOUS], label[labels, ARC] = head, current, arc
                search.skidded_m[labels] = so_far_m
                size, labels = push(keys, items, size, total, labels), labels + 1
    return best


@lean_helper
def _join(
    graph: Graph, tree: HarvestTree, search: SearchMemory, around: Surroundings, outlook: Outlook, what: int
) -> bool:
    """Join a site that has no path, or the branch of vertex -1 - `what`. False if that fails."""
    start = around.start[what] if what >= 0 else -1 - what
    volume_m3 = tree.volume_m3[what] if what >= 0 else max(1e-9, tree.flow_m3[start])
    current, arc = _cheapest_join(graph, tree, search, around, outlook, start, volume_m3)
    if current < 0:
        return False
    count = 0
    while current >= 0:  # From the far end, so that no step closes a loop.
        vertex = search.label[current, VERTEX]
        if tree.counters[WRITTEN] + 2 >= len(tree.journal):
            return False
        if 2 * vertex < len(tree.out) - 1:
            search.path[count], count = arc, count + 1
        elif tree.out[vertex] != arc:
            turn(graph, tree, vertex, arc)
        current, arc = search.label[current, PREVIOUS], search.label[current, ARC]
    if count > tree.path.shape[1]:
        return False
    if what >= 0:
        lift(graph, tree, what)
        tree.size[what] = count
        for position in range(count):
            tree.path[what, position] = search.path[count - 1 - position]
        carry(graph, tree, what, 1)
    return True


@lean_inline
def _landing(graph: Graph, tree: HarvestTree, site: int) -> int:
    return graph.head[tree.path[site, tree.size[site] - 1]]


@lean_helper
def _free_sites(graph: Graph, tree: HarvestTree, around: Surroundings, centre: int, move: int) -> int:
    """Choose a few gates around a site, and list the sites that use them or lie close. Gives their count."""
    near, count = around.near[centre], 0
    for torn in range(1 + int(MOST_TORN_UP * uniform(tree) ** 2)):
        site = near[int(min(len(near), 8 * torn) * uniform(tree))]
        for position in range(tree.size[site]):
            gate = graph.gate[tree.path[site, position]]
            if tree.fixed[gate] > 0 or position == tree.size[site] - 1:
                around.torn_in[around.kin[gate]] = move
                if uniform(tree) < 0.6:
                    break
    close = int(40 * uniform(tree) ** 2) + 1
    for rank in range(len(near)):
        site, is_loose = near[rank], rank < close
        for position in range(tree.size[site]):
            gate = around.kin[graph.gate[tree.path[site, position]]]
            is_loose = is_loose or around.torn_in[gate] == move
        if is_loose:
            around.loose[count], count = site, count + 1
    return count


@lean_helper
def _cut_above(graph: Graph, tree: HarvestTree, around: Surroundings, vertex: int, count: int) -> int:
    """Cut off each branch into a vertex, back to where it has timber or a fork. Gives the count."""
    for slot in range(around.first_in[vertex], around.first_in[vertex + 1]):
        branch = around.feeder[slot]
        if count == len(around.branches) or not _feeds(graph, tree, branch, vertex):
            continue
        above = around.first_in[branch]
        while above < around.first_in[branch + 1]:
            other, above = around.feeder[above], above + 1
            if _feeds(graph, tree, other, branch) and tree.passers[other] == tree.passers[branch]:
                branch, above = other, around.first_in[other]
        turn(graph, tree, branch, NO_ARC)
        around.branches[count], count = branch, count + 1
    return count


@lean_helper
def _cut_in_all_years(graph: Graph, tree: HarvestTree, around: Surroundings, vertex: int) -> int:
    """A road that several years share is saved only if they all leave it."""
    count, other = _cut_above(graph, tree, around, vertex, 0), around.same_place[vertex]
    while other != vertex:
        count, other = _cut_above(graph, tree, around, other, count), around.same_place[other]
    return count


@lean_inline
def _feeds(graph: Graph, tree: HarvestTree, branch: int, vertex: int) -> bool:
    return tree.passers[branch] > 0 and tree.out[branch] != NO_ARC and graph.head[tree.out[branch]] == vertex


@lean_helper
def _join_branches(
    graph: Graph, tree: HarvestTree, search: SearchMemory, around: Surroundings, outlook: Outlook, count: int
) -> bool:
    for _ in range(2):  # One may be walled in until another is joined.
        is_whole = True
        for index in range(count):
            branch = around.branches[index]
            if tree.out[branch] == NO_ARC and tree.passers[branch] > 0:
                is_whole &= _join(graph, tree, search, around, outlook, -1 - branch)
    return is_whole


@lean_helper
def _move(graph: Graph, tree: HarvestTree, search: SearchMemory, around: Surroundings, move: int) -> bool:
    """False if something could not be joined again."""
    centre, kind, mill = int(len(around.start) * uniform(tree)), uniform(tree), len(tree.out) - 1
    guidance, salt = min(0.97, 1.5 * uniform(tree)), int(1e6 * uniform(tree))
    for_roads = Outlook(1.0, guidance * uniform(tree), 0.5 * uniform(tree), salt)
    vertex, loose, branches = _landing(graph, tree, centre), 0, 0
    if kind < 0.15:
        while uniform(tree) < 0.5 and graph.head[tree.out[vertex]] != mill:
            vertex = graph.head[tree.out[vertex]]
        branches = _cut_in_all_years(graph, tree, around, graph.head[tree.out[vertex]])
        return _join_branches(graph, tree, search, around, for_roads, branches)

    loose = _free_sites(graph, tree, around, centre, move)
    for index in range(loose):
        lift(graph, tree, around.loose[index])
    if kind < 0.6:
        branches = _cut_in_all_years(graph, tree, around, vertex)
    if kind < 0.35 and not _join_branches(graph, tree, search, around, for_roads, branches):
        return False
    for_sites = Outlook(math.exp(-3.5 * uniform(tree)), guidance, 0.8 * uniform(tree), salt)
    for index in range(loose):
        other = index + int((loose - index) * uniform(tree))
        around.loose[index], around.loose[other] = around.loose[other], around.loose[index]
        if not _join(graph, tree, search, around, for_sites, around.loose[index]):
            return False
    if not _join_branches(graph, tree, search, around, for_roads, branches):
        return False
    # Now that it is known what gets built, each makes the best of it at true costs.
    for index in range(loose + min(20, around.near.shape[1])):
        site = around.loose[index] if index < loose else around.near[centre, index - loose]
        if tree.counters[WRITTEN] + 2 >= len(tree.journal):
            return False
        lift(graph, tree, site)
        if not _join(graph, tree, search, around, Outlook(1.0, 0.0, 0.0, 0), site):
            return False
    return True


@lean_kernel
def anneal_harvest(
    graph: Graph,
    tree: HarvestTree,
    search: SearchMemory,
    around: Surroundings,
    first: int,
    stop: int,
    temperature: float,
) -> None:
    """Ruin-and-recreate moves, numbered from `first` up to `stop`, at one temperature. Changes `tree`."""
    for move in range(first, stop):
        cost, tree.counters[WRITTEN] = tree.cost[0], 0
        is_whole = _move(graph, tree, search, around, move)
        if not is_whole or tree.cost[0] > cost - temperature * math.log(uniform(tree)):
            undo(graph, tree)
            tree.cost[0] = cost


@lean_kernel
def load_sites(graph: Graph, tree: HarvestTree) -> None:
    """Put every site's timber on its path."""
    for site in range(len(tree.size)):
        carry(graph, tree, site, 1)
