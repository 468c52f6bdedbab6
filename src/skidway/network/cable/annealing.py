"""Kernels that choose skylines which do not cross: prize-collecting set cover, by ruin and recreate.

A line is a corridor and the post of its tail. An *item* is a cell that a corridor reaches.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from skidway.jit import helper, kernel, lean_helper, lean_inline
from skidway.model import Array
from skidway.network.cable.supports import POST_M

APART_M = 3.0  # A line ends at least this far short of another.
MOST_LIFTED = 3  # lines in one move, besides those in the way
X, Y, EAST, NORTH = range(4)  # columns of a ray
LAID, WRITTEN, NEAR = range(3)  # items of Laid.counts


class Choices(NamedTuple):
    """Costs are for all of a cell's timber, to the exit."""

    ray: Array  # by corridor
    tower: Array
    setup: Array  # by corridor and post; infinite where there is no line
    first: Array  # A corridor's items are first[c] up to first[c + 1], by `first_tail`.
    corridor: Array  # by item
    cell: Array
    first_tail: Array
    cost: Array
    first_of_cell: Array
    of_cell: Array  # items
    landing_cost: Array  # by tower
    otherwise: Array  # by cell: its cost with no line


class Laid(NamedTuple):
    tail: Array  # by corridor; 0 with no line
    cost: Array  # by cell
    users: Array  # by tower
    lines: Array  # the corridors that have one
    near: Array  # those that matter to this move
    journal: Array  # rows of a corridor and its former tail
    counts: Array
    total: Array


@lean_helper
def _set(choices: Choices, laid: Laid, corridor: int, tail: int) -> None:
    before, tower, count = laid.tail[corridor], choices.tower[corridor], laid.counts[LAID]
    laid.tail[corridor] = tail
    laid.total[0] += (choices.setup[corridor, tail] if tail else 0.0) - (
        choices.setup[corridor, before] if before else 0.0
    )
    if tail and not before:
        laid.total[0] += 0.0 if laid.users[tower] else choices.landing_cost[tower]
        laid.users[tower] += 1
        laid.lines[count], laid.counts[LAID] = corridor, count + 1
    elif before and not tail:
        laid.users[tower] -= 1
        laid.total[0] -= 0.0 if laid.users[tower] else choices.landing_cost[tower]
        for place in range(count):
            if laid.lines[place] == corridor:
                laid.lines[place], laid.counts[LAID] = laid.lines[count - 1], count - 1
                break
    for item in range(choices.first[corridor], choices.first[corridor + 1]):
        cell = choices.cell[item]
        least = laid.cost[cell]
        if choices.first_tail[item] <= tail:
            least = min(least, choices.cost[item])
        elif choices.first_tail[item] <= before and choices.cost[item] == least:
            least = choices.otherwise[cell]
            for other in choices.of_cell[choices.first_of_cell[cell] : choices.first_of_cell[cell + 1]]:
                if choices.first_tail[other] <= laid.tail[choices.corridor[other]]:
                    least = min(least, choices.cost[other])
        laid.total[0] += least - laid.cost[cell]
        laid.cost[cell] = least


@lean_inline
def _change(choices: Choices, laid: Laid, corridor: int, tail: int) -> None:
    entry = laid.counts[WRITTEN]
    laid.journal[entry, 0], laid.journal[entry, 1] = corridor, laid.tail[corridor]
    laid.counts[WRITTEN] += 1
    _set(choices, laid, corridor, tail)


@lean_inline
def _meets_at_m(choices: Choices, corridor: int, other: int, other_m: float) -> float:
    """How far along a corridor it comes to another's line; infinite if never."""
    one, two = choices.ray[corridor], choices.ray[other]
    to_east, to_north = two[X] - one[X], two[Y] - one[Y]
    sine, aside_m = (
        one[EAST] * two[NORTH] - one[NORTH] * two[EAST],
        to_east * one[NORTH] - to_north * one[EAST],
    )
    if abs(sine) < 1e-6:
        start_m = to_east * one[EAST] + to_north * one[NORTH]
        end_m = start_m + other_m * (one[EAST] * two[EAST] + one[NORTH] * two[NORTH])
        return min(start_m, end_m) if abs(aside_m) < APART_M and max(start_m, end_m) > 1e-6 else math.inf
    along_m = (to_east * two[NORTH] - to_north * two[EAST]) / sine
    is_met = along_m >= -APART_M and -APART_M <= aside_m / sine <= other_m + APART_M
    return along_m if is_met and choices.tower[corridor] != choices.tower[other] else math.inf


@lean_helper
def _room(choices: Choices, laid: Laid, corridor: int) -> int:
    """The last post before any of the near lines."""
    room_m = POST_M * choices.setup.shape[1]
    for other in laid.near[: laid.counts[NEAR]]:
        if laid.tail[other] and other != corridor:
            room_m = min(room_m, _meets_at_m(choices, corridor, other, POST_M * laid.tail[other]))
    return math.floor((room_m - APART_M) / POST_M)


@lean_helper
def _best_tail(choices: Choices, laid: Laid, corridor: int, last: int) -> tuple[float, int]:
    """What a new line would save, with its tail up to post `last`; and that tail, or 0."""
    tower, item, stop = choices.tower[corridor], choices.first[corridor], choices.first[corridor + 1]
    saved, best, best_tail = 0.0 if laid.users[tower] else -choices.landing_cost[tower], 1e-6, 0
    for tail in range(1, last + 1):
        while item < stop and choices.first_tail[item] <= tail:
            saved += max(0.0, laid.cost[choices.cell[item]] - choices.cost[item])
            item += 1
        if saved - choices.setup[corridor, tail] > best:
            best, best_tail = saved - choices.setup[corridor, tail], tail
    return best, best_tail


@lean_inline
def _gather_near(choices: Choices, laid: Laid, x: float, y: float, reach_m: float) -> None:
    count = 0
    for other in laid.lines[: laid.counts[LAID]]:
        away_m = reach_m + POST_M * laid.tail[other]
        if (choices.ray[other, X] - x) ** 2 + (choices.ray[other, Y] - y) ** 2 <= away_m * away_m:
            laid.near[count], count = other, count + 1
    laid.counts[NEAR] = count


@helper
def _fill(choices: Choices, laid: Laid, corridors: list[int], longest_m: Array, noise: float) -> None:
    """Lazy greedy: lay the line that saves most, for as long as any does. Then give each its best length."""
    queue, last = [(0.0, 0, 0.0)][:0], choices.setup.shape[1] - 1
    x, y, reach_m = choices.ray[corridors[0], X], choices.ray[corridors[0], Y], 0.0
    for corridor in corridors:
        saved, tail = _best_tail(choices, laid, corridor, min(last, round(longest_m[corridor] / POST_M)))
        away_m = math.hypot(choices.ray[corridor, X] - x, choices.ray[corridor, Y] - y)
        reach_m = max(reach_m, away_m + longest_m[corridor] + 2 * APART_M)
        if tail and not laid.tail[corridor]:
            favour = 1 + noise * np.random.random()
            heapq.heappush(queue, (-saved * favour, corridor, favour))
    _gather_near(choices, laid, x, y, reach_m)
    while queue:
        _, corridor, favour = heapq.heappop(queue)
        saved, tail = _best_tail(choices, laid, corridor, round(longest_m[corridor] / POST_M))
        if tail and not (queue and -saved * favour > queue[0][0]):
            saved, tail = _best_tail(choices, laid, corridor, min(tail, _room(choices, laid, corridor)))
        if tail and queue and -saved * favour > queue[0][0]:
            heapq.heappush(queue, (-saved * favour, corridor, favour))
        elif tail:
            _change(choices, laid, corridor, tail)
            laid.near[laid.counts[NEAR]] = corridor
            laid.counts[NEAR] += 1
    for corridor in corridors:
        if laid.tail[corridor]:
            _change(choices, laid, corridor, 0)
            room = min(round(longest_m[corridor] / POST_M), _room(choices, laid, corridor))
            _change(choices, laid, corridor, _best_tail(choices, laid, corridor, room)[1])


@helper
def _ruin(choices: Choices, laid: Laid, item: int) -> None:
    """Lift some lines beside an item's corridor. In half the moves, also force a line to the item."""
    corridor = choices.corridor[item]
    for _ in range(np.random.randint(1, MOST_LIFTED + 1)):
        cell = choices.cell[np.random.randint(choices.first[corridor], choices.first[corridor + 1])]
        for other in choices.of_cell[choices.first_of_cell[cell] : choices.first_of_cell[cell + 1]]:
            if choices.first_tail[other] <= laid.tail[choices.corridor[other]]:
                _change(choices, laid, choices.corridor[other], 0)
    if laid.tail[corridor] or np.random.random() < 0.5:
        return
    tail = max(choices.first_tail[item], _best_tail(choices, laid, corridor, choices.setup.shape[1] - 1)[1])
    while choices.setup[corridor, tail] == np.inf:
        tail += 1
    for other in laid.lines[: laid.counts[LAID]].copy():
        if _meets_at_m(choices, corridor, other, POST_M * laid.tail[other]) <= POST_M * tail + APART_M:
            _change(choices, laid, other, 0)
    _change(choices, laid, corridor, tail)


@helper
def _touched(choices: Choices, laid: Laid, hope: Array) -> list[int]:
    """The corridors that have a line over the cells of those changed, or that may gain from those cells."""
    found = [0][:0]
    for changed in laid.journal[: laid.counts[WRITTEN], 0]:
        for cell in choices.cell[choices.first[changed] : choices.first[changed + 1]]:
            for item in choices.of_cell[choices.first_of_cell[cell] : choices.first_of_cell[cell + 1]]:
                corridor, gain = choices.corridor[item], laid.cost[cell] - choices.cost[item]
                if not hope[corridor] and (
                    laid.tail[corridor] or (gain > 0 and laid.cost[cell] == choices.otherwise[cell])
                ):
                    found.append(corridor)
                    hope[corridor] = True
    for corridor in found:
        hope[corridor] = False
    return found


@kernel
def lay_lines(choices: Choices, longest_m: Array, effort: tuple[int, int], heat: float, seed: int) -> Array:
    """By corridor: the post of its tail, or 0. Each corridor has a line of its `longest_m`.

    effort: the moves for each line of a greedy layout, and the fewest in all.
    heat: the first temperature of the simulated annealing, as a cost.
    """
    np.random.seed(seed)
    count = len(choices.tower)
    laid = Laid(
        np.zeros(count, np.int16),
        choices.otherwise.copy(),
        np.zeros(len(choices.landing_cost), np.int64),
        np.zeros(count, np.int64),
        np.zeros(2 * count, np.int64),
        np.zeros((5 * count, 2), np.int64),
        np.zeros(3, np.int64),
        np.zeros(1),
    )
    _fill(choices, laid, list(range(count)), longest_m, 0.0)
    cells, is_listed = np.flatnonzero(np.diff(choices.first_of_cell)), np.zeros(count, np.bool_)
    moves = max(effort[0] * laid.counts[LAID], effort[1])
    for move in range(moves):
        total, laid.counts[WRITTEN] = laid.total[0], 0
        cell = cells[np.random.randint(len(cells))]
        for _ in range(2):  # Cells with no line are tried more often, and the dearest most.
            other = cells[np.random.randint(len(cells))]
            cell = other if laid.cost[other] > laid.cost[cell] else cell
        _ruin(
            choices,
            laid,
            choices.of_cell[np.random.randint(choices.first_of_cell[cell], choices.first_of_cell[cell + 1])],
        )
        corridors = _touched(choices, laid, is_listed)
        if corridors:
            _fill(choices, laid, corridors, longest_m, np.random.random())
        if laid.total[0] > total - heat * (1 - move / moves) ** 2 * math.log(1 - np.random.random()):
            for entry in range(laid.counts[WRITTEN] - 1, -1, -1):
                _set(choices, laid, laid.journal[entry, 0], laid.journal[entry, 1])
    return laid.tail
