"""A change to some vertices: gathering them, giving them heights, pricing it, and keeping or undoing it."""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline
from skidway.model import Array
from skidway.network.ground import ELEVATION, ROUGHNESS, SLOPE, surface
from skidway.network.routing.profile import BENCHING
from skidway.planning.shaping.bends import is_turning, kink_after, price_line, price_place
from skidway.planning.shaping.chords import cell_value, is_on_grid, price_chord
from skidway.planning.shaping.crowding import LONGEST_CHORD_M, Squares, crowding
from skidway.planning.shaping.vertices import (
    BEND_LENGTH,
    BUILD,
    CARRY,
    CROWDED,
    CUT_FILL,
    DOWN,
    EXTRA,
    FALL,
    FIRST_UP,
    FLOW,
    GROUND,
    HEADING,
    IS_CORNER,
    IS_MAIN,
    IS_OVERRUN,
    KIND,
    LENGTH,
    LOADS,
    METRE,
    NEXT,
    NONE,
    OWN_SPARE,
    REALS,
    RISE,
    SPARE,
    TROUBLE,
    WET,
    WIDTH,
    WORTH,
    Site,
    Vertices,
    X,
    Y,
    Z,
    is_live,
    is_pinned,
    is_road,
    main_up,
)

# Columns of Change.facts, by vertex. It moves by WEIGHT times the step, which fades along its line over SPAN.
WEIGHT, START_WEIGHT, ALONG, SPAN, SHAPE, UNMOVED, LOW, HIGH, IS_ALTERED = range(9)
EAST, NORTH = 9, 10  # its step
FACTS = 11
SIZE, NUMBER, RANDOM = range(3)  # items of Change.counters
# How a step fades with distance: smoothly or from a corner; and to a tangent, or to a pivot.
SMOOTH, SMOOTH_TO_PIVOT, CORNERED, CORNERED_TO_PIVOT = range(4)
HEIGHT_MARGIN_M, ROUNDING_M = 0.02, 1e-7
OVERRUN_M = 20.0  # for each metre beyond the skid limit, at each vertex that lies beyond it


class Change(NamedTuple):
    """`touched` lists the vertices whose rows are saved; of one line, those nearer the exit come first."""

    touched: Array
    touched_in: Array  # by vertex: the NUMBER of the last change that touched it
    saved: Array  # by vertex: its row of Vertices.real
    facts: Array
    counters: Array


class Push(NamedTuple):
    """A step. Heights follow `hug` of the ground's, and `sink` that part of the way to a balanced bench."""

    east: float
    north: float
    up: float
    hug: float
    sink: float
    heading: float  # Unless it is NaN, the step winds with the line, and is as given where that heads so.


@lean_inline
def begin(change: Change) -> None:
    change.counters[NUMBER] += 1
    change.counters[SIZE] = 0


@lean_inline
def is_touched(change: Change, vertex: int) -> bool:
    return change.touched_in[vertex] == change.counters[NUMBER]


@lean_inline
def touch(lines: Vertices, change: Change, vertex: int) -> None:
    if not is_touched(change, vertex):
        change.touched_in[vertex], change.touched[change.counters[SIZE]] = change.counters[NUMBER], vertex
        change.counters[SIZE] += 1
        for column in range(REALS):
            change.saved[vertex, column] = lines.real[vertex, column]
        change.facts[vertex, WEIGHT] = change.facts[vertex, UNMOVED] = change.facts[vertex, IS_ALTERED] = 0.0
        change.facts[vertex, ALONG], change.facts[vertex, SPAN] = 0.0, 0.0


@lean_inline
def undo(lines: Vertices, change: Change) -> None:
    for index in range(change.counters[SIZE]):
        for column in range(REALS):
            lines.real[change.touched[index], column] = change.saved[change.touched[index], column]


@lean_inline
def fade(shape: float, share: float) -> float:
    if share >= 1:
        return 0.0
    rest = 1 - share * share if shape < CORNERED else 1 - share
    return rest if shape % 2 else rest * rest


@lean_inline
def is_held(lines: Vertices, change: Change, vertex: int) -> bool:
    """In every other change, a road stays on a site that it passes through: a spur may find no room."""
    up = lines.whole[vertex, FIRST_UP] if change.counters[NUMBER] % 2 else NONE
    while up != NONE and not (lines.real[up, LENGTH] == 0 and is_live(lines, up)):
        up = lines.whole[up, NEXT]
    return up != NONE or is_pinned(lines, vertex)


@lean_helper
def fade_upstream(
    lines: Vertices, change: Change, vertex: int, weight: float, along: float, span: float, shape: float
) -> None:
    """Touch a vertex that lies `along` from a step of this `weight`, which fades up its line over `span`."""
    reached, at = along, vertex
    if is_pinned(lines, vertex):
        span = along
    while at != NONE and reached < span and (reached == 0 or not is_held(lines, change, at)):
        at = main_up(lines, at)
        if at != NONE:
            reached += lines.real[at, LENGTH]
    if at != NONE and reached < span:
        span, shape = reached, shape + (change.counters[NUMBER] % 3 > 0)
    touch(lines, change, vertex)
    facts = change.facts
    facts[vertex, START_WEIGHT], facts[vertex, ALONG], facts[vertex, SPAN] = weight, along, span
    facts[vertex, SHAPE] = shape
    facts[vertex, WEIGHT] = weight * fade(shape, along / span) if along < span - 1e-6 else 0.0


@lean_helper
def gather(site: Site, lines: Vertices, change: Change, branch_span: float) -> None:
    """Touch all that the touched vertices drag with them, or whose price they bear on."""
    real, whole, facts, index = lines.real, lines.whole, change.facts, 0
    while index < change.counters[SIZE]:
        vertex, index = change.touched[index], index + 1
        up, weight = whole[vertex, FIRST_UP], facts[vertex, WEIGHT]
        while up != NONE:
            if is_live(lines, up) and not is_touched(change, up):
                along, span = facts[vertex, ALONG] + real[up, LENGTH], facts[vertex, SPAN]
                if weight > 0 and not whole[up, IS_MAIN]:
                    reach = max(15.0, branch_span * math.sqrt(weight))
                    fade_upstream(lines, change, up, weight, real[up, LENGTH], reach, CORNERED)
                elif weight > 0:
                    touch(lines, change, up)
                    facts[up, START_WEIGHT], facts[up, SHAPE] = (
                        facts[vertex, START_WEIGHT],
                        facts[vertex, SHAPE],
                    )
                    facts[up, ALONG], facts[up, SPAN] = along, span
                    if along < span - 1e-6 and not is_pinned(lines, up):
                        facts[up, WEIGHT] = facts[up, START_WEIGHT] * fade(facts[up, SHAPE], along / span)
                elif _is_affected(site, lines, change, up):
                    touch(lines, change, up)
                    facts[up, UNMOVED] = facts[vertex, UNMOVED] + real[up, LENGTH]
            up = whole[up, NEXT]


@lean_inline
def _is_affected(site: Site, lines: Vertices, change: Change, vertex: int) -> bool:
    """Whether the price of an unmoved vertex depends on what has moved beyond it."""
    unmoved = change.facts[lines.whole[vertex, DOWN], UNMOVED]
    if is_road(site, lines, vertex) and unmoved <= site.kinds[lines.whole[vertex, KIND], BEND_LENGTH]:
        return True
    return lines.whole[vertex, IS_MAIN] > 0 and (unmoved == 0 or lines.real[vertex, WET] > 0)


@lean_inline
def _step_of(lines: Vertices, change: Change, push: Push, vertex: int) -> tuple[float, float]:
    if math.isnan(push.heading):
        return push.east, push.north
    if change.facts[vertex, SPAN] > 0 and change.facts[vertex, SHAPE] >= CORNERED:  # A branch follows.
        down = lines.whole[vertex, DOWN]
        return change.facts[down, EAST], change.facts[down, NORTH]
    turn = lines.real[vertex, HEADING] - push.heading
    cos, sin = math.cos(turn), math.sin(turn)
    return push.east * cos - push.north * sin, push.east * sin + push.north * cos


@lean_helper
def displace(site: Site, lines: Vertices, change: Change, push: Push) -> bool:
    """Move the touched vertices by their weights, and keep their heights within the limits."""
    real, facts = lines.real, change.facts
    for index in range(change.counters[SIZE]):
        vertex = change.touched[index]
        weight = facts[vertex, WEIGHT]
        if weight > 0:
            east, north = _step_of(lines, change, push, vertex)
            facts[vertex, EAST], facts[vertex, NORTH] = east, north
            x, y = real[vertex, X] + weight * east, real[vertex, Y] + weight * north
            if not is_on_grid(site, x, y):
                return False
            ground = surface(site.cells, x / site.cell, y / site.cell, ELEVATION)[0]
            real[vertex, Z] += weight * push.up + push.hug * (ground - real[vertex, GROUND])
            if push.sink > 0:
                slope = min(0.6, cell_value(site, x, y, SLOPE) / 100)
                bench = ground - BENCHING * site.kinds[lines.whole[vertex, KIND], WIDTH] * slope * slope
                real[vertex, Z] += push.sink * weight * (bench - real[vertex, Z])
            real[vertex, X], real[vertex, Y], real[vertex, GROUND] = x, y, ground
    return _keep_grades(site, lines, change)


@lean_inline
def _run(lines: Vertices, vertex: int) -> float:
    real, down = lines.real, lines.whole[vertex, DOWN]
    return math.sqrt((real[down, X] - real[vertex, X]) ** 2 + (real[down, Y] - real[vertex, Y]) ** 2)


@lean_helper
def _keep_grades(site: Site, lines: Vertices, change: Change) -> bool:
    """Find each moved vertex's range of heights from the top down, then choose them from the bottom up."""
    real, whole, facts, kinds = lines.real, lines.whole, change.facts, site.kinds
    for index in range(change.counters[SIZE] - 1, -1, -1):
        vertex = change.touched[index]
        if facts[vertex, WEIGHT] > 0:
            leeway = kinds[whole[vertex, KIND], CUT_FILL] - HEIGHT_MARGIN_M
            leeway -= cell_value(site, real[vertex, X], real[vertex, Y], ROUGHNESS)
            low, high, up = (
                real[vertex, GROUND] - leeway,
                real[vertex, GROUND] + leeway,
                whole[vertex, FIRST_UP],
            )
            while up != NONE:
                if is_live(lines, up):
                    run, moves = _run(lines, up), facts[up, WEIGHT] > 0
                    low = max(
                        low, (facts[up, LOW] if moves else real[up, Z]) - kinds[whole[up, KIND], FALL] * run
                    )
                    high = min(
                        high, (facts[up, HIGH] if moves else real[up, Z]) + kinds[whole[up, KIND], RISE] * run
                    )
                up = whole[up, NEXT]
            if not low <= high:
                return False
            facts[vertex, LOW], facts[vertex, HIGH] = low, high
    for index in range(change.counters[SIZE]):
        vertex = change.touched[index]
        if facts[vertex, WEIGHT] > 0:
            run, kind, after = _run(lines, vertex), whole[vertex, KIND], real[whole[vertex, DOWN], Z]
            low = max(facts[vertex, LOW], after - kinds[kind, RISE] * run)
            high = min(facts[vertex, HIGH], after + kinds[kind, FALL] * run)
            if not low <= high + 1e-10:
                return False
            real[vertex, Z] = min(max(real[vertex, Z], low), high)
    return True


@lean_inline
def _chord_cost(real: Array, vertex: int) -> float:
    cost = real[vertex, WORTH] * real[vertex, BUILD] + real[vertex, FLOW] * real[vertex, CARRY]
    return cost if real[vertex, LOADS] > 0 else 0.0


@lean_helper
def is_better(site: Site, lines: Vertices, squares: Squares, change: Change, allowed: float) -> bool:
    """Price the touched vertices afresh. True if they keep every limit, and add less than `allowed`."""
    real, whole, facts, saved, size = (
        lines.real,
        lines.whole,
        change.facts,
        change.saved,
        change.counters[SIZE],
    )
    added = -allowed
    for index in range(size):
        vertex = change.touched[index]
        down = whole[vertex, DOWN]
        if down != NONE and (
            facts[vertex, WEIGHT] > 0 or (is_touched(change, down) and facts[down, WEIGHT] > 0)
        ):
            facts[vertex, IS_ALTERED] = 1.0
        if facts[vertex, IS_ALTERED] and not price_chord(site, lines, vertex):
            return False
        if real[vertex, LENGTH] > max(LONGEST_CHORD_M, saved[vertex, LENGTH] + ROUNDING_M):
            return False
        added += _chord_cost(real, vertex) - _chord_cost(saved, vertex)
        added -= saved[vertex, EXTRA] + saved[vertex, CROWDED]
    if lines.tally[IS_OVERRUN]:
        added += _overrun_charge(site, lines, change)
    for index in range(size):
        vertex = change.touched[index]
        if not added < 0:
            return False
        real[vertex, EXTRA] = real[vertex, CROWDED] = real[vertex, TROUBLE] = 0.0
        if is_live(lines, vertex):
            real[vertex, EXTRA] = price_line(site, lines, vertex) + price_place(site, lines, vertex)
            added += real[vertex, EXTRA]
    for index in range(size):
        vertex = change.touched[index]
        if not added < 0:
            return False
        real[vertex, CROWDED] = crowding(site, lines, squares, vertex)
        added += real[vertex, CROWDED]
    return added < 0 and (lines.tally[IS_OVERRUN] > 0 or _overrun_charge(site, lines, change) < math.inf)


@lean_helper
def spare_after(lines: Vertices, vertex: int) -> float:
    spare, up = lines.real[vertex, OWN_SPARE], lines.whole[vertex, FIRST_UP]
    while up != NONE:
        if is_live(lines, up):
            spare = min(spare, lines.real[up, SPARE])
        up = lines.whole[up, NEXT]
    return spare - lines.real[vertex, LENGTH]


@lean_helper
def _overrun_charge(site: Site, lines: Vertices, change: Change) -> float:
    """The change in how far skids pass their limit, as a cost. Infinite for a first skid to do so."""
    size = change.counters[SIZE]
    for index in range(size - 1, -1, -1):
        vertex = change.touched[index]
        while vertex != NONE and not is_road(site, lines, vertex):
            spare = spare_after(lines, vertex)
            if spare == lines.real[vertex, SPARE]:
                break
            touch(lines, change, vertex)
            lines.real[vertex, SPARE], vertex = spare, lines.whole[vertex, DOWN]
    total = 0.0
    for index in range(change.counters[SIZE]):
        vertex = change.touched[index]
        before, after = max(0.0, -change.saved[vertex, SPARE]), max(0.0, -lines.real[vertex, SPARE])
        after = after if is_live(lines, vertex) else 0.0
        if after > ROUNDING_M >= before:
            return math.inf
        total += OVERRUN_M * site.kinds[lines.whole[vertex, KIND], METRE] * (after - before)
    return total


@lean_helper
def keep(site: Site, lines: Vertices, change: Change) -> None:
    """A corner that has been rounded off stays so."""
    for index in range(change.counters[SIZE]):
        vertex = change.touched[index]
        is_through = (
            lines.whole[vertex, IS_MAIN] and is_live(lines, vertex) and is_turning(site, lines, vertex)
        )
        if is_through and kink_after(site, lines, vertex) <= 0:
            lines.whole[lines.whole[vertex, DOWN], IS_CORNER] = 0
