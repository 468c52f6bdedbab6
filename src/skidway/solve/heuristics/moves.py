"""Simulated annealing on a tree of roads: tear up a few neighbouring roads, then join everything again."""

import math
from typing import NamedTuple

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.solve.heuristics.tree import (
    CHANGED,
    FLOW,
    LOADERS,
    MOVE,
    OUT,
    PASSERS,
    SEARCH,
    Roads,
    Tree,
    choose,
    haul,
    junction_charge,
    load,
    pick,
    road_charge,
    skid,
    spur_charge,
    turn,
    turn_charge,
    unbuilt,
    undo,
    uniform,
)

MOST_TORN_UP = 7
MOST_NEW_ROOTS = 8
VERTEX, PARENT, ARC_FROM_PARENT = range(3)  # columns of MoveMemory.roots


class MoveMemory(NamedTuple):
    keys: Array
    items: Array
    cost: Array
    via: Array
    seen: Array
    torn: Array
    loose: Array  # sites and branches that wait to be joined
    roots: Array  # where a branch could be joined from


@lean_inline
def _offer(tree: Tree, memory: MoveMemory, size: int, vertex: int, cost: float, via: int) -> int:
    if memory.seen[vertex] == tree.counters[SEARCH] and cost >= memory.cost[vertex]:
        return size
    memory.seen[vertex], memory.cost[vertex], memory.via[vertex] = tree.counters[SEARCH], cost, via
    return push(memory.keys, memory.items, size, cost, vertex)


@lean_helper
def _cheapest_new_road(
    roads: Roads, tree: Tree, memory: MoveMemory, size: int, flow_m3: float, ceiling: float, noise: float
) -> int:
    """Dijkstra's algorithm from the `size` vertices on the heap to a road in use. Gives the last arc, or -1.

    The road is to carry `flow_m3` and cost under `ceiling`. Fixed costs are cut at random by up to `noise`.
    """
    last, mill = -1, len(tree.now) - 1
    while size > 0 and memory.keys[0] < ceiling:
        key, vertex = memory.keys[0], memory.items[0]
        size = pop(memory.keys, memory.items, size)
        if key > memory.cost[vertex]:
            continue
        came, is_root = memory.via[vertex], tree.now[vertex, PASSERS] > 0
        if is_root and came < -1:
            came = memory.roots[-1 - came, ARC_FROM_PARENT]
        for arc in range(roads.first[vertex], roads.first[vertex + 1]):
            cost, head = key + flow_m3 * roads.detour[arc], roads.head[arc]
            if cost >= ceiling:
                break
            cost += roads.fixed[arc] * (1 - noise * uniform(tree)) + turn_charge(roads, came, arc)
            if is_root and cost < ceiling:
                cost += junction_charge(roads, tree, vertex, arc)
            if cost >= ceiling:
                continue
            if head != mill and tree.now[head, PASSERS] == 0:
                size = _offer(tree, memory, size, head, cost, arc)
            else:
                onward = haul(roads, tree, head)
                cost += turn_charge(roads, arc, int(tree.now[head, OUT]))
                if onward < math.inf and cost + flow_m3 * onward < ceiling:
                    last, ceiling = arc, cost + flow_m3 * onward
    return last


@lean_helper
def _lay(roads: Roads, tree: Tree, memory: MoveMemory, arc: int) -> int:
    """Point a new road's vertices along it, all but the first; return its first arc."""
    while memory.via[roads.tail[arc]] >= 0:
        turn(roads, tree, roads.tail[arc], arc)
        arc = memory.via[roads.tail[arc]]
    return arc


@lean_helper
def _join_branch(roads: Roads, tree: Tree, memory: MoveMemory, root: int, noise: float) -> bool:
    """Reconnect a branch, from its root or, with roads reversed, from a vertex near that."""
    now, roots = tree.now, memory.roots
    if now[root, OUT] >= 0:  # It had no timber left, and another's road has come through it.
        return True
    tree.counters[SEARCH] += 1
    size, count, index = _offer(tree, memory, 0, root, 0.0, -1), 1, 0
    roots[0, VERTEX] = root
    while index < count:
        vertex = roots[index, VERTEX]
        for arc in range(roads.first[vertex], roads.first[vertex + 1]):
            child = roads.head[arc]
            out = int(now[child, OUT])
            fresh = memory.seen[child] != tree.counters[SEARCH] and count < MOST_NEW_ROOTS
            if fresh and out >= 0 and roads.head[out] == vertex and now[child, PASSERS] > 0:
                cost = memory.cost[vertex] - roads.fixed[out] - now[child, FLOW] * roads.detour[out]
                if now[root, PASSERS] > now[child, PASSERS]:
                    cost += roads.fixed[arc] + (now[root, FLOW] - now[child, FLOW]) * roads.detour[arc]
                size = _offer(tree, memory, size, child, cost, -1 - count)
                roots[count, VERTEX], roots[count, PARENT], roots[count, ARC_FROM_PARENT] = child, index, arc
                count += 1
        index += 1
    last = _cheapest_new_road(roads, tree, memory, size, max(0.0, now[root, FLOW]), math.inf, noise)
    if last < 0:
        return False
    arc = _lay(roads, tree, memory, last)
    index = -1 - memory.via[roads.tail[arc]]
    while True:  # From the new root back to the old, so that no step closes a loop.
        turn(roads, tree, roots[index, VERTEX], arc)
        if index == 0:
            return True
        index, arc = roots[index, PARENT], roots[index, ARC_FROM_PARENT]


@lean_helper
def _join_site(roads: Roads, tree: Tree, memory: MoveMemory, site: int, noise: float) -> bool:
    """Skid a site to its cheapest landing, building a road to one if that is cheaper or needed."""
    volume_m3, best, least, building = roads.volume_m3[site], -1, math.inf, True
    choices = range(roads.first_choice[site], roads.first_choice[site + 1])
    for choice in choices:
        cost, landing = volume_m3 * roads.skid[choice], roads.landing[choice]
        if cost >= least:
            break
        if tree.now[landing, LOADERS] == 0:
            cost += roads.landing_cost[landing]
        road = unbuilt(roads, tree, landing, least - cost)
        if cost + road < least:
            cost += (
                road + volume_m3 * haul(roads, tree, landing) + spur_charge(roads, tree, choice, volume_m3)
            )
            if cost < least:
                best, least, building = choice, cost, road > 0
    if building:
        tree.counters[SEARCH] += 1
        size = 0
        for choice in choices:
            landing = roads.landing[choice]
            cost = volume_m3 * roads.skid[choice] + roads.landing_cost[landing]
            if cost < least and tree.now[landing, PASSERS] == 0:
                cost += spur_charge(roads, tree, choice, volume_m3)
                size = _offer(tree, memory, size, landing, cost, -1 - choice)
        last = _cheapest_new_road(roads, tree, memory, size, volume_m3, least, noise)
        if last >= 0:
            arc = _lay(roads, tree, memory, last)
            turn(roads, tree, roads.tail[arc], arc)
            best = -1 - memory.via[roads.tail[arc]]
    if best >= 0:
        choose(roads, tree, site, best)
    return best >= 0


@lean_helper
def _attract(roads: Roads, tree: Tree, vertex: int) -> None:
    """Move the sites and branches that are better off at this vertex."""
    now, onward = tree.now, haul(roads, tree, vertex)
    for slot in range(roads.first_chosen[vertex], roads.first_chosen[vertex + 1]):
        choice = roads.chosen[slot]
        site = roads.chooser[choice]
        taken, volume_m3 = int(now[site, OUT]), roads.volume_m3[site]
        saving = roads.skid[taken] + haul(roads, tree, roads.landing[taken]) - roads.skid[choice] - onward
        saving *= volume_m3
        if now[vertex, LOADERS] == 0:
            saving -= roads.landing_cost[vertex]
        if roads.spurs.shape[1]:
            skid(roads, tree, taken, -volume_m3)
            saving += spur_charge(roads, tree, taken, volume_m3) - spur_charge(roads, tree, choice, volume_m3)
            skid(roads, tree, taken, volume_m3)
        if saving > 1e-9:
            choose(roads, tree, site, choice)
    for slot in range(roads.first_in[vertex], roads.first_in[vertex + 1]):
        arc = roads.arcs_in[slot]
        branch = roads.tail[arc]
        out = int(now[branch, OUT])
        if now[branch, PASSERS] > 0 and out != arc:
            saving = now[branch, FLOW] * (haul(roads, tree, branch) - roads.detour[arc] - onward)
            saving += road_charge(roads, tree, out) - road_charge(roads, tree, arc)
            if saving > 1e-9 and saving > junction_charge(roads, tree, branch, arc):
                below = vertex
                while below != branch and now[below, OUT] >= 0:
                    below = roads.head[int(now[below, OUT])]
                if below != branch:
                    turn(roads, tree, branch, arc)


@lean_inline
def _neighbour(roads: Roads, tree: Tree, vertex: int) -> int:
    head = roads.head[pick(tree, roads.first[vertex], roads.first[vertex + 1])]
    return vertex if head == len(tree.now) - 1 else head


@lean_helper
def _tear_up(roads: Roads, tree: Tree, memory: MoveMemory, centre: int) -> tuple[int, int]:
    """Free the sites and branches of a few vertices; return the counts of those and of what is loose."""
    now, torn, count, loose = tree.now, memory.torn, 1, 0
    torn[0] = centre
    wanted = 1 + int(MOST_TORN_UP * uniform(tree) ** 2)
    for _ in range(6 * wanted):
        vertex = torn[pick(tree, 0, count)]
        vertex = (
            roads.head[int(now[vertex, OUT])] if uniform(tree) < 0.15 else _neighbour(roads, tree, vertex)
        )
        fresh = count < wanted and vertex != len(now) - 1 and now[vertex, PASSERS] > 0
        for index in range(count):
            fresh = fresh and torn[index] != vertex
        if fresh:
            torn[count] = vertex
            count += 1
    for index in range(count):
        for slot in range(roads.first_chosen[torn[index]], roads.first_chosen[torn[index] + 1]):
            site = roads.chooser[roads.chosen[slot]]
            if now[site, OUT] == roads.chosen[slot]:
                choose(roads, tree, site, -1)
                memory.loose[loose] = site
                loose += 1
    for index in range(count):
        for slot in range(roads.first_in[torn[index]], roads.first_in[torn[index] + 1]):
            branch = roads.tail[roads.arcs_in[slot]]
            cut = now[branch, OUT] == roads.arcs_in[slot] and now[branch, PASSERS] > 0
            for other in range(count):
                cut = cut and torn[other] != branch
            if cut:
                turn(roads, tree, branch, -1)
                memory.loose[loose] = branch
                loose += 1
    return count, loose


@lean_helper
def _move(roads: Roads, tree: Tree, memory: MoveMemory, mean_m3: float) -> bool:
    """False if something could not be joined again."""
    now, mill = tree.now, len(tree.now) - 1
    site = roads.sites[pick(tree, 0, len(roads.sites))]
    centre, noise, kind = roads.landing[int(now[site, OUT])], uniform(tree) * 0.8, uniform(tree)
    while uniform(tree) < 0.4 and roads.head[int(now[centre, OUT])] != mill:
        centre = roads.head[int(now[centre, OUT])]
    torn = loose = 0
    if kind < 0.1:
        turn(roads, tree, centre, -1)
        memory.loose[0], loose = centre, 1
    elif kind < 0.85:
        torn, loose = _tear_up(roads, tree, memory, centre)

    # No single site would pay for a road that serves several, so lay one on trial.
    trial = -1
    if kind > 0.45:
        first, count = roads.first_choice[site], roads.first_choice[site + 1] - roads.first_choice[site]
        near = roads.landing[first + int(min(count, 30) * uniform(tree) ** 2)]
        trial = near if uniform(tree) < 0.5 else _neighbour(roads, tree, centre)
        if now[trial, PASSERS] == 0:
            tree.counters[SEARCH] += 1
            size = _offer(tree, memory, 0, trial, 0.0, -1)
            last = _cheapest_new_road(
                roads, tree, memory, size, mean_m3 * 10 * uniform(tree), math.inf, noise
            )
            if last < 0:
                return False
            turn(roads, tree, trial, _lay(roads, tree, memory, last))
        load(roads, tree, trial, 0.0, 1.0)

    for index in range(loose):
        other = pick(tree, index, loose)
        memory.loose[index], memory.loose[other] = memory.loose[other], memory.loose[index]
        if 2 * memory.loose[index] >= mill and not _join_branch(
            roads, tree, memory, memory.loose[index], noise
        ):
            return False
    for index in range(loose):
        if 2 * memory.loose[index] < mill and not _join_site(roads, tree, memory, memory.loose[index], noise):
            return False
    for index in range(tree.counters[CHANGED]):
        vertex = tree.changed[index]
        fresh = tree.before[vertex, PASSERS] == 0 or vertex == trial
        for other in range(torn):
            fresh = fresh or memory.torn[other] == vertex
        if fresh and now[vertex, PASSERS] > 0 and vertex != mill:
            _attract(roads, tree, vertex)
    if trial >= 0:
        load(roads, tree, trial, 0.0, -1.0)
    return True


@lean_kernel
def anneal(
    roads: Roads, tree: Tree, memory: MoveMemory, start: Array, moves: int, temperature: float
) -> None:
    """Simulated annealing with ruin-and-recreate moves, at one temperature. Changes `tree`.

    start: by site, the choice of landing for one that has none yet.
    """
    mean_m3 = 0.0
    for site in roads.sites:
        mean_m3 += roads.volume_m3[site] / len(roads.sites)
        if tree.now[site, OUT] < 0:
            choose(roads, tree, site, start[site])
    for _ in range(moves):
        tree.counters[MOVE] += 1
        tree.counters[CHANGED] = 0
        cost = tree.cost[0]
        if not _move(roads, tree, memory, mean_m3) or tree.cost[0] > cost - temperature * math.log(
            uniform(tree)
        ):
            undo(roads, tree)
            tree.cost[0] = cost
