"""A plan as a tree of roads and a landing for each site, whose cost follows each change.

Every vertex that a road can reach keeps a way out, but pays for it only while timber passes. Costs
are detours (see paths.Graph), so none is negative.
"""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline
from skidway.model import Array

# Columns of Tree.now. A site's row is its spur vertex, and its OUT is its choice of landing.
OUT, LOADERS, PASSERS, FLOW = range(4)
# Columns of Tree.haul: a vertex's detour to the mill, and the SHAPE for which that holds.
DETOUR, FOR_SHAPE = range(2)
# Items of Tree.counters.
MOVE, SHAPE, CHANGED, RANDOM, SEARCH = range(5)


class Roads(NamedTuple):
    """Road arcs, and each site's choice of landings, cheapest first."""

    first: Array
    tail: Array
    head: Array
    detour: Array
    fixed: Array
    first_in: Array
    arcs_in: Array
    landing_cost: Array  # by vertex
    sites: Array
    volume_m3: Array  # by vertex
    first_choice: Array
    chooser: Array
    landing: Array
    skid: Array  # per m3
    first_chosen: Array  # the choices again, by landing
    chosen: Array
    spurs: Array  # by choice: the last few spurs on its way, then -1
    spur_cost: Array  # by spur
    capacity_m3: float
    overflow_per_m3: float  # stands in for the detour of timber that a full spur turns away
    first_turn: Array  # by arc: add the arc that follows it, for the place of that turn in `is_barred`
    is_barred: Array
    barred_turn_cost: float  # stands in for the road that it would take to avoid one; 0 if there are none


class Tree(NamedTuple):
    now: Array
    before: Array  # rows as they were when the move began
    changed_in: Array  # the move in which each row was last saved
    changed: Array
    skidded_m3: Array  # by spur
    haul: Array  # by vertex
    stack: Array
    counters: Array
    cost: Array


@lean_inline
def xorshift(counters: Array, item: int) -> float:
    """A random number in (0, 1). The generator's state is counters[item]."""
    state = counters[item]
    state ^= state << 13
    state ^= (state >> 7) & 0x01FFFFFFFFFFFFFF
    state ^= state << 17
    counters[item] = state
    return (((state >> 11) & 0xFFFFFFFF) + 0.5) / 2.0**32


@lean_inline
def uniform(tree: Tree) -> float:
    return xorshift(tree.counters, RANDOM)


@lean_inline
def pick(tree: Tree, start: int, stop: int) -> int:
    return start + int(uniform(tree) * (stop - start))


@lean_inline
def save(tree: Tree, row: int) -> None:
    if tree.changed_in[row] != tree.counters[MOVE]:
        tree.changed_in[row] = tree.counters[MOVE]
        tree.changed[tree.counters[CHANGED]] = row
        tree.counters[CHANGED] += 1
        for column in range(tree.now.shape[1]):
            tree.before[row, column] = tree.now[row, column]


@lean_inline
def spur_charge(roads: Roads, tree: Tree, choice: int, volume_m3: float) -> float:
    """What more timber on a choice's spurs adds for building them and for overflow."""
    total = 0.0
    for position in range(roads.spurs.shape[1]):
        spur = roads.spurs[choice, position]
        if spur < 0:
            break
        if tree.skidded_m3[spur] < 1e-6:
            total += roads.spur_cost[spur]
        excess_m3 = tree.skidded_m3[spur] + volume_m3 - roads.capacity_m3
        total += roads.overflow_per_m3 * min(volume_m3, max(0.0, excess_m3))
    return total


@lean_inline
def skid(roads: Roads, tree: Tree, choice: int, volume_m3: float) -> None:
    for position in range(roads.spurs.shape[1]):
        if choice < 0 or roads.spurs[choice, position] < 0:
            break
        tree.skidded_m3[roads.spurs[choice, position]] += volume_m3


@lean_inline
def turn_charge(roads: Roads, into: int, onto: int) -> float:
    """Either arc may be negative, for none."""
    if (
        roads.barred_turn_cost > 0
        and into >= 0
        and onto >= 0
        and roads.is_barred[roads.first_turn[into] + onto]
    ):
        return roads.barred_turn_cost
    return 0.0


@lean_inline
def road_charge(roads: Roads, tree: Tree, arc: int) -> float:
    """For building a road, and for its turn on to the next."""
    return roads.fixed[arc] + turn_charge(roads, arc, int(tree.now[roads.head[arc], OUT]))


@lean_helper
def junction_charge(roads: Roads, tree: Tree, vertex: int, onto: int) -> float:
    """For the turns from the roads in use that come to a vertex."""
    total = 0.0
    if roads.barred_turn_cost > 0 and tree.now[vertex, PASSERS] > 0:
        for slot in range(roads.first_in[vertex], roads.first_in[vertex + 1]):
            into = roads.arcs_in[slot]
            if tree.now[roads.tail[into], OUT] == into and tree.now[roads.tail[into], PASSERS] > 0:
                total += turn_charge(roads, into, onto)
    return total


@lean_helper
def undo(roads: Roads, tree: Tree) -> None:
    for index in range(tree.counters[CHANGED]):
        row = tree.changed[index]
        if roads.volume_m3[row] > 0:
            skid(roads, tree, int(tree.now[row, OUT]), -roads.volume_m3[row])
            skid(roads, tree, int(tree.before[row, OUT]), roads.volume_m3[row])
        for column in range(tree.now.shape[1]):
            tree.now[row, column] = tree.before[row, column]
    tree.counters[SHAPE] += 1


@lean_helper
def send(roads: Roads, tree: Tree, vertex: int, flow_m3: float, passers: float) -> None:
    """Add timber, or take it away, from a vertex to the mill or to where its branch is cut."""
    now, cost = tree.now, 0.0
    while True:
        save(tree, vertex)
        was_used = now[vertex, PASSERS] > 0
        now[vertex, PASSERS] += passers
        now[vertex, FLOW] += flow_m3
        arc = int(now[vertex, OUT])
        if arc < 0:
            break
        cost += flow_m3 * roads.detour[arc]
        if was_used != (now[vertex, PASSERS] > 0):
            cost += -road_charge(roads, tree, arc) if was_used else road_charge(roads, tree, arc)
        vertex = roads.head[arc]
    tree.cost[0] += cost


@lean_helper
def turn(roads: Roads, tree: Tree, vertex: int, arc: int) -> None:
    """Give a vertex a new way out; -1 cuts its branch off."""
    save(tree, vertex)
    flow_m3, passers = tree.now[vertex, FLOW], tree.now[vertex, PASSERS]
    for sign, way in ((-1.0, int(tree.now[vertex, OUT])), (1.0, int(arc))):
        if way >= 0 and passers > 0:
            fixed = road_charge(roads, tree, way) + junction_charge(roads, tree, vertex, way)
            tree.cost[0] += sign * (fixed + flow_m3 * roads.detour[way])
            send(roads, tree, roads.head[way], sign * flow_m3, sign * passers)
    tree.now[vertex, OUT] = arc
    tree.counters[SHAPE] += 1


@lean_helper
def load(roads: Roads, tree: Tree, vertex: int, flow_m3: float, loaders: float) -> None:
    send(roads, tree, vertex, flow_m3, loaders)
    was_used = tree.now[vertex, LOADERS] > 0
    tree.now[vertex, LOADERS] += loaders
    if was_used != (tree.now[vertex, LOADERS] > 0):
        tree.cost[0] += loaders * roads.landing_cost[vertex]


@lean_helper
def choose(roads: Roads, tree: Tree, site: int, choice: int) -> None:
    """Skid a site to another landing; -1 leaves it with none."""
    save(tree, site)
    volume_m3, left = roads.volume_m3[site], int(tree.now[site, OUT])
    skid(roads, tree, left, -volume_m3)
    for sign, taken in ((-1.0, left), (1.0, int(choice))):
        if taken >= 0:
            tree.cost[0] += sign * (
                volume_m3 * roads.skid[taken] + spur_charge(roads, tree, taken, volume_m3)
            )
            load(roads, tree, roads.landing[taken], sign * volume_m3, sign)
    skid(roads, tree, choice, volume_m3)
    tree.now[site, OUT] = choice


@lean_inline
def haul(roads: Roads, tree: Tree, vertex: int) -> float:
    """The detour per m3 from a vertex to the mill; infinite on a branch that is cut off."""
    shape, depth = tree.counters[SHAPE], 0
    while tree.haul[vertex, FOR_SHAPE] != shape and tree.now[vertex, OUT] >= 0:
        tree.stack[depth] = vertex
        depth += 1
        vertex = roads.head[int(tree.now[vertex, OUT])]
    if tree.haul[vertex, FOR_SHAPE] == shape:
        total = tree.haul[vertex, DETOUR]
    else:
        total = 0.0 if vertex == len(tree.now) - 1 else math.inf
    while depth:
        depth -= 1
        vertex = tree.stack[depth]
        total += roads.detour[int(tree.now[vertex, OUT])]
        tree.haul[vertex, DETOUR], tree.haul[vertex, FOR_SHAPE] = total, shape
    return total


@lean_inline
def unbuilt(roads: Roads, tree: Tree, vertex: int, ceiling: float) -> float:
    """What must be built before timber can leave a vertex, counted up to `ceiling`."""
    total = 0.0
    while tree.now[vertex, PASSERS] == 0 and tree.now[vertex, OUT] >= 0 and total < ceiling:
        arc = int(tree.now[vertex, OUT])
        total, vertex = total + road_charge(roads, tree, arc), roads.head[arc]
    return total
