"""Kernels that sweep outwards from each place that a load can be brought to."""

import heapq
from typing import NamedTuple

import numpy as np

from skidway.jit import helper, kernel, lean_inline
from skidway.model import Array
from skidway.network.cells.going import Going
from skidway.network.cells.legs import MOST_DRIVES, MOST_LEGS, WINCHED, legs_at

# Kinds of goal: a node; a node, by way of a road or trail that leads to it; a truck anywhere along a road.
NODE, ALONG, ROADSIDE = range(3)
WORTHWHILE_M = 12.0  # A link must save this much on going to a node, or it is no further way out.
EFFORT, DISTANCE, SEED, GOAL = range(4)  # columns of a field; a row holds only for the GOAL that it names
# A cell that a goal serves. Seeds count from the goal's first.
CAUGHT = np.dtype([("cell", "i4"), ("seed", "i4"), ("effort_m", "f4"), ("distance_m", "f4")])
ROUNDED_DOWN = 1 - 2.0**-23  # so that what is within a limit stays so in single precision


class Goals(NamedTuple):
    """Goal g has the seeds first[g] up to first[g + 1]. One of kind ALONG comes after its node's own."""

    kind: Array
    limit_m: Array
    over_ground_m: Array  # how much of that may lie before the seed
    first: Array
    xyz: Array  # by seed, in local metres
    onward_m: Array  # still to be driven from there
    hauled: Array  # the share of its link that a truck still has to go
    to_node_m: Array  # along the link to its nearer end


class _Field(NamedTuple):
    by_state: Array
    by_cell: Array
    reached: Array  # cells


@helper
def _new_field(cells: int) -> _Field:
    return _Field(np.full((2 * cells, 4), -1.0), np.full((cells, 4), -1.0), np.empty(cells, np.int64))


@lean_inline
def _improve(table: Array, row: int, goal: int, effort_m: float, distance_m: float, seed: float) -> bool:
    if table[row, GOAL] == goal and table[row, EFFORT] <= effort_m:
        return False
    table[row, EFFORT], table[row, DISTANCE], table[row, SEED], table[row, GOAL] = (
        effort_m,
        distance_m,
        seed,
        goal,
    )
    return True


@lean_inline
def _is_outdone(table: Array, row: int, rival: int, effort_m: float) -> bool:
    return rival >= 0 and table[row, GOAL] == rival and table[row, EFFORT] <= 1.02 * effort_m + WORTHWHILE_M


@helper
def _sweep(going: Going, goals: Goals, goal: int, field: _Field, of_rival: _Field, rival: int) -> int:
    """Dijkstra's algorithm against the loads' direction, by effort. Gives the number of cells reached.

    It gives way wherever the goal `rival`, if that is not -1, is about as near.
    """
    surface, limit_m, count = going.surface, goals.limit_m[goal], 0
    factor, by_state, by_cell = surface.soil_factor, field.by_state, field.by_cell
    found = np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS)
    queue, over_ground_m = [(0.0, 0)][:0], goals.over_ground_m[goal]

    def is_too_far(distance_m: float, seed: float) -> bool:
        return distance_m > limit_m or distance_m > goals.onward_m[int(seed)] + over_ground_m

    def take(cell: int, effort_m: float, distance_m: float, seed: float) -> int:
        """Bring in a cell's timber. Gives the new count."""
        is_new = by_cell[cell, GOAL] != goal
        if is_too_far(distance_m, seed) or _is_outdone(of_rival.by_cell, cell, rival, effort_m):
            return count
        if _improve(by_cell, cell, goal, effort_m, distance_m, seed) and is_new:
            field.reached[count] = cell
            return count + 1
        return count

    def drive(state: int, effort_m: float, distance_m: float, seed: float) -> None:
        if by_state[state, GOAL] == goal and by_state[state, EFFORT] <= effort_m:
            return
        if not is_too_far(distance_m, seed) and not _is_outdone(of_rival.by_state, state, rival, effort_m):
            _improve(by_state, state, goal, effort_m, distance_m, seed)
            heapq.heappush(queue, (effort_m, state))

    for seed in range(goals.first[goal], goals.first[goal + 1]):
        onward_m, point = goals.onward_m[seed], (goals.xyz[seed, 0], goals.xyz[seed, 1], goals.xyz[seed, 2])
        for leg in range(legs_at(surface, point, 1.0, found) if onward_m <= limit_m else 0):
            cell, bit, length_m = found[0][leg], found[1][leg], found[2][leg]
            if bit == WINCHED:
                count = take(cell, onward_m + length_m * factor[cell], onward_m + length_m, float(seed))
            else:
                drive(2 * cell + bit, onward_m + length_m * factor[cell], onward_m + length_m, float(seed))
    while queue:
        effort_m, state = heapq.heappop(queue)
        if effort_m > by_state[state, EFFORT]:
            continue
        cell, distance_m, origin = state // 2, by_state[state, DISTANCE], by_state[state, SEED]
        if surface.can_fell[cell]:
            count = take(cell, effort_m, distance_m, origin)
        for line in range(going.first_winched[cell], going.first_winched[cell + 1]):
            other, length_m = going.winched[line], float(going.winched_m[line])
            count = take(other, effort_m + length_m * factor[other], distance_m + length_m, origin)
        steps = going.arrives[cell] & (going.climbs[cell] if state % 2 else ~going.climbs[cell])
        for step in range(len(going.offset)):
            if steps >> step & 1:
                other, length_m = cell - going.offset[step], going.step_m[step]
                then_m = effort_m + length_m * (factor[cell] + factor[other]) / 2
                drive(2 * other + (going.climbs[other] >> step & 1), then_m, distance_m + length_m, origin)
    return count


@kernel
def drives(going: Going, goals: Goals, chosen: Array, near: tuple[Array, Array], starts: Array) -> Array:
    """The effort and distance of driving to each `chosen` goal from points near it; infinite if barred.

    near: goal g is driven to from the rows near[1][near[0][g]:near[0][g + 1]] of the points `starts`.
    Returns a row for each of those.
    """
    field, factor = _new_field(len(going.arrives)), going.surface.soil_factor
    found = np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS)
    begin = near[0][chosen[0]]
    # By start: how many legs leave it, once that is known; their states; and their lengths.
    legs = np.full(len(starts), -1)
    states, lengths_m = np.empty((len(starts), MOST_DRIVES), np.int64), np.empty((len(starts), MOST_DRIVES))
    best = np.full((near[0][chosen[-1] + 1] - begin, 2), np.inf)
    for goal in chosen:
        _sweep(going, goals, goal, field, field, -1)
        for pair in range(near[0][goal], near[0][goal + 1]):
            start = near[1][pair]
            if legs[start] < 0:
                point = starts[start, 0], starts[start, 1], starts[start, 2]
                legs[start] = legs_at(going.surface, point, -1.0, found)
                for leg in range(legs[start]):
                    states[start, leg], lengths_m[start, leg] = (
                        2 * found[0][leg] + found[1][leg],
                        found[2][leg],
                    )
            for leg in range(legs[start]):
                state, length_m = states[start, leg], lengths_m[start, leg]
                effort_m = field.by_state[state, EFFORT] + length_m * factor[state // 2]
                distance_m = field.by_state[state, DISTANCE] + length_m
                is_open = field.by_state[state, GOAL] == goal and distance_m <= goals.limit_m[goal]
                if is_open and effort_m < best[pair - begin, EFFORT]:
                    best[pair - begin, EFFORT], best[pair - begin, DISTANCE] = effort_m, distance_m
    return best


@kernel
def sweep_each(going: Going, goals: Goals, chosen: Array) -> tuple[Array, Array]:
    """Where the rows of each `chosen` goal begin; and a row of CAUGHT for each cell that it serves."""
    of_node, of_link = _new_field(len(going.arrives)), _new_field(len(going.arrives))
    first, caught, node_goal = np.zeros(len(chosen) + 1, np.int64), np.empty(1024, CAUGHT), -1
    for place, goal in enumerate(chosen):
        kind = goals.kind[goal]
        node_goal = goal if kind == NODE else node_goal
        field, rival = of_node if kind == NODE else of_link, node_goal if kind == ALONG else -1
        count = _sweep(going, goals, goal, field, of_node, rival)
        first[place + 1] = first[place] + count
        while len(caught) < first[place + 1]:
            caught = np.concatenate((caught, caught))
        for index in range(count):
            cell, row = field.reached[index], caught[first[place] + index]
            row.cell, row.seed = cell, int(field.by_cell[cell, SEED]) - goals.first[goal]
            row.effort_m = field.by_cell[cell, EFFORT]
            row.distance_m = field.by_cell[cell, DISTANCE] * ROUNDED_DOWN
    return first, caught[: first[-1]].copy()
