"""A local search over steps: join a trail to another line, and give up as much as that leaves unneeded.

A *label* is a system and a stop: system * stops + stop. Loads go to the nearest truck.
"""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.planning.trails.tracks import ANY_SYSTEM

NONE = -1
# Columns of Search.state, whose rows are the labels, then the cells, then the steps.
TO_TRUCK_M, HAUL, VIA = range(3)  # of a label
COST, BY_LABEL = range(2)  # of a cell
IS_BUILT = 0  # of a step
WRITTEN, CHANGED, IS_FULL = range(3)  # items of Search.counts
MOST_STEPS, PATIENCE = 80, 6.0  # in one move; and how many more steps' cost it may hope to win back


class Search(NamedTuple):
    """Each `first_` array gives the runs of the array after it, by stop, label or cell."""

    tail: Array  # by step
    head: Array
    length_m: Array
    cost: Array
    haul_per_m3: Array
    system: Array
    may_go: Array
    first_out: Array
    out: Array
    first_in: Array
    into: Array
    can_cut: Array  # by stop
    per_m3_m: Array  # by system
    cell: Array  # by offer, in the order of the cells
    label: Array
    per_m3: Array
    room_m: Array
    first_of_cell: Array
    first_of_label: Array
    of_label: Array
    volume_m3: Array  # by cell
    otherwise: Array
    state: Array
    journal: Array  # a row of the state as it was, then its number
    changed: Array  # labels
    is_changed: Array
    counts: Array


@lean_inline
def cell_row(search: Search, cell: int) -> int:
    return len(search.is_changed) + cell


@lean_inline
def step_row(search: Search, step: int) -> int:
    return len(search.state) - len(search.tail) + step


@lean_inline
def _is_built(search: Search, step: int) -> bool:
    return search.state[step_row(search, step), IS_BUILT] > 0


@lean_helper
def _write(search: Search, row: int, first: float, second: float, third: float) -> None:
    """Once the journal is full nothing is written, and the move is given up."""
    state, line = search.state, search.counts[WRITTEN]
    if line == len(search.journal):
        search.counts[IS_FULL] = 1
        return
    for column in range(3):
        search.journal[line, column] = state[row, column]
    search.journal[line, 3], search.counts[WRITTEN] = row, line + 1
    state[row, 0], state[row, 1], state[row, 2] = first, second, third


@lean_helper
def _undo(search: Search, kept: int) -> None:
    for line in range(search.counts[WRITTEN] - 1, kept - 1, -1):
        for column in range(3):
            search.state[int(search.journal[line, 3]), column] = search.journal[line, column]
    search.counts[WRITTEN], search.counts[IS_FULL] = kept, 0


@lean_helper
def _relabel(search: Search, label: int, to_truck_m: float, haul: float, via: int) -> None:
    if search.counts[CHANGED] < len(search.changed):
        search.changed[search.counts[CHANGED]] = label
        search.counts[CHANGED] += 1
        _write(search, label, to_truck_m, haul, float(via))
    else:
        search.counts[IS_FULL] = 1


@lean_helper
def _offer_step(search: Search, system: int, step: int) -> None:
    state, base = search.state, system * len(search.can_cut)
    tail, head = base + search.tail[step], base + search.head[step]
    to_truck_m = search.length_m[step] + state[head, TO_TRUCK_M]
    is_open = _is_built(search, step) and search.system[step] in (ANY_SYSTEM, system)
    if is_open and to_truck_m < state[tail, TO_TRUCK_M] - 1e-9:
        _relabel(search, tail, to_truck_m, state[head, HAUL] + search.haul_per_m3[step], step)


@lean_helper
def _reroute(search: Search, system: int, step: int) -> None:
    """Mend one system's labels after a step is built or given up."""
    base, began = system * len(search.can_cut), search.counts[CHANGED]
    if search.state[base + search.tail[step], VIA] == step:
        _relabel(search, base + search.tail[step], math.inf, 0.0, NONE)
    index = began
    while index < search.counts[CHANGED]:
        stop, index = search.changed[index] - base, index + 1
        for before in search.into[search.first_in[stop] : search.first_in[stop + 1]]:
            if search.state[base + search.tail[before], VIA] == before:
                _relabel(search, base + search.tail[before], math.inf, 0.0, NONE)
    for label in search.changed[began:index]:
        for other in search.out[search.first_out[label - base] : search.first_out[label - base + 1]]:
            _offer_step(search, system, other)
    _offer_step(search, system, step)
    while index < search.counts[CHANGED]:
        stop, index = search.changed[index] - base, index + 1
        for before in search.into[search.first_in[stop] : search.first_in[stop + 1]]:
            _offer_step(search, system, before)


@lean_inline
def _cost_by(search: Search, offer: int) -> float:
    """As in the model, a load that has come over the ground goes on only along a line."""
    label = search.label[offer]
    to_truck_m = search.state[label, TO_TRUCK_M]
    if to_truck_m > search.room_m[offer] or search.system[int(search.state[label, VIA])] != ANY_SYSTEM:
        return math.inf
    onward = search.per_m3_m[label // len(search.can_cut)] * to_truck_m + search.state[label, HAUL]
    return search.volume_m3[search.cell[offer]] * (search.per_m3[offer] + onward)


@lean_helper
def _choose(search: Search, cell: int) -> float:
    """Give a cell its best offer. Returns what that adds to its cost."""
    best, label, before = search.otherwise[cell], NONE, search.state[cell_row(search, cell), COST]
    for offer in range(search.first_of_cell[cell], search.first_of_cell[cell + 1]):
        cost = _cost_by(search, offer)
        if cost < best:
            best, label = cost, search.label[offer]
    _write(search, cell_row(search, cell), best, float(label), 0.0)
    return best - before


@lean_helper
def _flip(search: Search, step: int) -> float:
    """Build a step, or give it up. Returns what that adds to the plan's cost."""
    was_built, state = _is_built(search, step), search.state
    _write(search, step_row(search, step), 0.0 if was_built else 1.0, 0.0, 0.0)
    added, search.counts[CHANGED] = -search.cost[step] if was_built else search.cost[step], 0
    for system in range(len(search.per_m3_m)):
        _reroute(search, system, step)
    for label in search.changed[: search.counts[CHANGED]]:
        search.is_changed[label] = True
    for label in search.changed[: search.counts[CHANGED]]:
        if search.is_changed[label]:
            search.is_changed[label] = False
            for offer in search.of_label[search.first_of_label[label] : search.first_of_label[label + 1]]:
                row = cell_row(search, search.cell[offer])
                if state[row, BY_LABEL] == label or _cost_by(search, offer) < state[row, COST]:
                    added += _choose(search, search.cell[offer])
    return math.inf if search.counts[IS_FULL] else added


@lean_helper
def _way_on(search: Search, stop: int, but: int) -> int:
    """A step from the stop that may be given up, or NONE."""
    for step in search.out[search.first_out[stop] : search.first_out[stop + 1]]:
        if step != but and search.may_go[step] and _is_built(search, step):
            return int(step)
    return NONE


@lean_helper
def _is_entered(search: Search, stop: int) -> bool:
    for step in search.into[search.first_in[stop] : search.first_in[stop + 1]]:
        if _is_built(search, step):
            return True
    return False


@lean_helper
def _cut_back(search: Search, step: int, join: int, added: float, least_gain: float) -> float:
    """Give up a step and those after it, as far as pays best. Returns the gain, with what was `added`.

    If that is less than `least_gain`, the whole move is undone.
    """
    best, kept = -least_gain, 0
    for _ in range(MOST_STEPS):
        if step == NONE:
            break
        added, stop = added + _flip(search, step), search.head[step]
        if search.can_cut[stop] and added < best:
            best, kept = added, search.counts[WRITTEN]
        hope = PATIENCE * search.cost[step] + (0.0 if join == NONE else search.cost[join])
        step = NONE if _is_entered(search, stop) or not added < hope else _way_on(search, stop, join)
    _undo(search, kept)
    search.counts[WRITTEN] = 0
    return -best if kept else 0.0


@lean_kernel
def improve(search: Search, loadings: Array, moves: Array, least_gain: float) -> float:
    """Build the `loadings`, from which the state follows. Then make the moves that gain enough.

    moves: a row for each: a stop to cut back from, and up to two steps to build first. Returns their gain.
    """
    for step in loadings:
        _flip(search, step)
        search.counts[WRITTEN] = 0
    total = 0.0
    for move in range(len(moves)):
        stop, join, second = moves[move, 0], moves[move, 1], moves[move, 2]
        step, added = _way_on(search, stop, join), 0.0
        if step == NONE or (_is_entered(search, stop) if join == NONE else _is_built(search, join)):
            continue
        for new in (join, second):
            if new != NONE and not _is_built(search, new):
                added += _flip(search, new)
        total += _cut_back(search, step, join, added, least_gain)
    return total
