"""A local search that keeps every limit: push a stretch aside, or join a line to another at a new place."""

import math
from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import Array
from skidway.network.ground import ELEVATION, surface
from skidway.planning.shaping.changes import (
    CORNERED,
    IS_ALTERED,
    NUMBER,
    RANDOM,
    SMOOTH,
    WEIGHT,
    Change,
    Push,
    begin,
    displace,
    fade,
    fade_upstream,
    gather,
    is_better,
    is_held,
    keep,
    touch,
    undo,
)
from skidway.planning.shaping.chords import is_on_grid
from skidway.planning.shaping.crowding import LONG_CHORD_M, SQUARE_M, Squares, square_of
from skidway.planning.shaping.vertices import (
    CROWDED,
    DOWN,
    ELSEWHERE,
    ENDS_STAY,
    EXIT_COST,
    FIRST_UP,
    FLOW,
    GROUND,
    HEADING,
    HOLD,
    IN_USE,
    IS_CORNER,
    IS_CROSSING,
    IS_MAIN,
    IS_NEW,
    IS_PINNED,
    KIND,
    LENGTH,
    LINK,
    LOADS,
    METRE,
    NEXT,
    NODE,
    NONE,
    OWN_SPARE,
    OWN_WORTH,
    REALS,
    SPARE,
    STAYS_WHOLE,
    TETHERS,
    WALKS,
    WET,
    WHOLES,
    WORTH,
    Site,
    Vertices,
    X,
    Y,
    Z,
    attach,
    detach,
    is_live,
    is_pinned,
    is_road,
    is_there,
    main_up,
    road_before,
)
from skidway.solve.heuristics.tree import xorshift

SHORTEST_SPAN_M, LONGEST_SPAN_M = 14.0, 450.0
SHORT_SPANS = 2.5  # a power that favours them: they gain many times as much for the work
GROWTH, MOST_PUSHES = 1.6, 4  # of a push that pays
SHORT_PAIR_M = 7.0


class Heat(NamedTuple):
    """What a move may add to the cost, about, in metres of its line."""

    m: float
    # More for cutting a road short to join another. If that is positive, it is only for roads that are
    # tangled: it makes a bad corner, which later moves can ease.
    cutting_m: float


@lean_inline
def _uniform(change: Change) -> float:
    return xorshift(change.counters, RANDOM)


@lean_inline
def _between(change: Change, least: float, most: float) -> float:
    """Evenly on a scale of logarithms."""
    return least * (most / least) ** _uniform(change)


@lean_helper
def _settle(
    site: Site, lines: Vertices, squares: Squares, change: Change, is_sound: bool, allowed: float
) -> bool:
    if is_sound and is_better(site, lines, squares, change, allowed):
        keep(site, lines, change)
        return True
    undo(lines, change)
    return False


@lean_helper
def _push(site: Site, lines: Vertices, squares: Squares, change: Change, centre: int, allowed: float) -> bool:
    """Move a vertex, and those around it by less and less.

    A push that pays is repeated, and harder. One that does not is tried the other way.
    """
    real, down = lines.real, lines.whole[centre, DOWN]
    span = SHORTEST_SPAN_M * (LONGEST_SPAN_M / SHORTEST_SPAN_M) ** (_uniform(change) ** SHORT_SPANS)
    step = span * _between(change, 0.004, 0.16)
    heading = real[centre, HEADING] + math.pi / 2 + (math.pi if _uniform(change) < 0.5 else 0.0)
    up, shape = main_up(lines, centre), SMOOTH
    if up == NONE or lines.whole[centre, IS_CORNER] or _uniform(change) < 0.4:
        heading = math.tau * _uniform(change)
    if up == NONE or (lines.whole[centre, IS_CORNER] and _uniform(change) < 0.7):
        shape = CORNERED
        if up != NONE and _uniform(change) < 0.6:  # Into the corner, by as much as would take it out.
            east = math.cos(real[centre, HEADING]) - math.cos(real[up, HEADING])
            north = math.sin(real[centre, HEADING]) - math.sin(real[up, HEADING])
            heading, step = (
                math.atan2(north, east),
                span * math.hypot(east, north) * _between(change, 0.03, 0.3),
            )
    east, north, rise = step * math.cos(heading), step * math.sin(heading), 0.0
    choice, hug = _uniform(change), 1.0 if _uniform(change) < 0.7 else 0.0
    sink = _uniform(change) if choice < 0.06 or _uniform(change) < 0.8 else 0.0
    if 0.06 < choice < 0.3:
        rise = (2 * _uniform(change) - 1) * min(1.0, 0.01 * span)
    if choice < 0.12:
        east = north = 0.0
    elif hug == 0 and choice > 0.7 and is_on_grid(site, real[centre, X] + east, real[centre, Y] + north):
        at_x, at_y = (real[centre, X] + east) / site.cell, (real[centre, Y] + north) / site.cell
        rise = surface(site.cells, at_x, at_y, ELEVATION)[0] - real[centre, GROUND]
    branch_span, pushes, may_reverse = step * _between(change, 4.0, 20.0), 0, choice > 0.06
    winds = shape == SMOOTH and _uniform(change) < 0.4
    while pushes < MOST_PUSHES and down != NONE:
        _gather_around(site, lines, change, centre, span, shape, branch_span)
        push = Push(east, north, rise, hug, sink, real[centre, HEADING] if winds else math.nan)
        is_sound = displace(site, lines, change, push)
        if _settle(site, lines, squares, change, is_sound, 0.0 if pushes else allowed):
            pushes, again = pushes + 1, GROWTH
        elif may_reverse:
            again = -1.0
        else:
            break
        east, north, rise, may_reverse = again * east, again * north, again * rise, False
    return pushes > 0


@lean_helper
def _gather_around(
    site: Site, lines: Vertices, change: Change, centre: int, span: float, shape: int, branch_span: float
) -> None:
    real, whole, facts = lines.real, lines.whole, change.facts
    begin(change)
    last, reached, to_pivot = centre, real[centre, LENGTH], 0
    while reached < span and whole[last, IS_MAIN] and not is_held(lines, change, whole[last, DOWN]):
        last = whole[last, DOWN]
        reached += real[last, LENGTH]
    if reached < span and change.counters[NUMBER] % 3 > 0:
        to_pivot = 1
    along = reached
    while last != centre:
        along -= real[last, LENGTH]
        touch(lines, change, last)
        facts[last, WEIGHT], last = fade(shape + to_pivot, along / reached), main_up(lines, last)
    fade_upstream(lines, change, centre, 1.0, 0.0, span, shape)
    gather(site, lines, change, branch_span)


@lean_helper
def _nearby(site: Site, lines: Vertices, squares: Squares, change: Change, vertex: int) -> int:
    """A vertex that this one's chord might lead to instead, or NONE."""
    real, whole, host = lines.real, lines.whole, lines.whole[vertex, DOWN]
    if not whole[vertex, IS_MAIN] and whole[host, DOWN] != NONE and _uniform(change) < 0.75:
        downwards = _uniform(change) < 0.5
        for _ in range(int(_between(change, 1.0, 12.0))):
            onward = whole[host, DOWN] if downwards else road_before(site, lines, host)
            host = host if onward == NONE else onward
        return host
    x = real[host, X] + SQUARE_M * (2 * _uniform(change) - 1)
    y = real[host, Y] + SQUARE_M * (2 * _uniform(change) - 1)
    other, found, count = squares.first[square_of(squares, x, y)], NONE, 0
    while other != NONE:
        is_near = abs(real[other, X] - x) + abs(real[other, Y] - y) < 2 * SQUARE_M
        if is_near and (is_road(site, lines, other) or not is_road(site, lines, vertex)):
            count += 1
            found = other if _uniform(change) * count < 1 else found
        other = squares.next[other]
    return found


@lean_helper
def _meeting(lines: Vertices, squares: Squares, vertex: int, host: int) -> int:
    """Where the ways out from `host` and from beyond `vertex` meet: NONE at none, or `vertex` in a loop."""
    whole, marks = lines.whole, squares.walked_from
    mark = -2 - lines.tally[WALKS]
    lines.tally[WALKS] += 1
    old, new = whole[vertex, DOWN], host
    while old != NONE or new != NONE:
        if new != NONE:
            if new == vertex or marks[new] == mark:
                return new
            marks[new], new = mark, whole[new, DOWN]
        if old != NONE:
            if marks[old] == mark:
                return old
            marks[old], old = mark, whole[old, DOWN]
    return NONE


@lean_inline
def _worth_without(lines: Vertices, vertex: int, branch: int) -> float:
    """Of the earliest load that comes to a vertex, other than by a `branch`."""
    worth, up = lines.real[vertex, OWN_WORTH], lines.whole[vertex, FIRST_UP]
    while up != NONE:
        if up != branch and is_live(lines, up):
            worth = max(worth, lines.real[up, WORTH])
        up = lines.whole[up, NEXT]
    return worth


@lean_helper
def _send(
    site: Site, lines: Vertices, change: Change, vertex: int, until: int, branch: int, sign: float
) -> float:
    """Add a branch's timber from a vertex on, or take it away if `sign` is -1.

    Returns what it pays at an exit; infinite if it has none, overflows, or leaves this half of the plan.
    """
    flow_m3, added = sign * lines.real[branch, FLOW], lines.real[branch, WORTH] if sign > 0 else 0.0
    while vertex != until:
        if lines.whole[vertex, HOLD] == ELSEWHERE:
            return math.inf
        touch(lines, change, vertex)
        lines.real[vertex, FLOW] += flow_m3
        lines.real[vertex, LOADS] += sign * lines.real[branch, LOADS]
        lines.real[vertex, WORTH] = max(added, _worth_without(lines, vertex, branch))
        if lines.real[vertex, FLOW] > site.capacity_m3 and not is_road(site, lines, vertex):
            return math.inf
        if lines.whole[vertex, DOWN] == NONE:
            onward = lines.real[vertex, EXIT_COST]
            return flow_m3 * onward if onward < math.inf else math.inf
        vertex = lines.whole[vertex, DOWN]
    touch(lines, change, until)
    return math.inf if lines.whole[until, HOLD] == ELSEWHERE else 0.0


@lean_helper
def _join(site: Site, lines: Vertices, squares: Squares, change: Change, vertex: int, allowed: float) -> bool:
    """Lead a vertex's timber elsewhere, and bend its line to suit. What then carries nothing is gone."""
    real, whole = lines.real, lines.whole
    old, was_main, host = (
        whole[vertex, DOWN],
        whole[vertex, IS_MAIN],
        _nearby(site, lines, squares, change, vertex),
    )
    if host in (NONE, old) or not is_there(site, lines, host):
        return False
    is_wet = real[host, WET] and site.kinds[whole[host, KIND], IS_NEW]
    if is_wet or (is_road(site, lines, vertex) and not is_road(site, lines, host)):
        return False
    meeting = _meeting(lines, squares, vertex, host)
    if meeting == vertex or (was_main and meeting in (host, old) and not real[vertex, CROWDED]):
        return False
    begin(change)
    onward = _send(site, lines, change, old, meeting, vertex, -1.0)
    onward += _send(site, lines, change, host, meeting, vertex, 1.0)
    if onward == math.inf:
        undo(lines, change)
        return False
    east, north, rise = (
        real[host, X] - real[old, X],
        real[host, Y] - real[old, Y],
        real[host, Z] - real[old, Z],
    )
    span = math.hypot(east, north) * _between(change, 2.0, 25.0) + real[vertex, LENGTH]
    detach(lines, vertex)
    attach(lines, vertex, host)
    whole[vertex, IS_MAIN] = 0
    fade_upstream(lines, change, vertex, 1.0, real[vertex, LENGTH], span, CORNERED)
    change.facts[vertex, IS_ALTERED] = 1.0
    gather(site, lines, change, span / 2)
    hug = 1.0 if _uniform(change) < 0.6 else 0.0
    push = Push(east, north, (1 - hug) * rise, hug, 0.0, math.nan)
    if _settle(site, lines, squares, change, displace(site, lines, change, push), allowed - onward):
        return True
    detach(lines, vertex)
    attach(lines, vertex, old)
    whole[vertex, IS_MAIN] = was_main
    return False


@lean_helper
def _cross(site: Site, lines: Vertices, squares: Squares, change: Change, vertex: int) -> None:
    """Bring a vertex of a road on to one of an idle road beside it, so that they cross at a junction."""
    real, whole, other = lines.real, lines.whole, _nearby(site, lines, squares, change, vertex)
    if other == NONE or is_live(lines, other) or not is_there(site, lines, other):
        return
    east, north, rise = (
        real[other, X] - real[vertex, X],
        real[other, Y] - real[vertex, Y],
        real[other, Z] - real[vertex, Z],
    )
    if real[other, EXIT_COST] < math.inf or math.hypot(east, north) > LONG_CHORD_M:
        return
    span = _between(change, 3 * SHORTEST_SPAN_M, LONGEST_SPAN_M / 2)
    _gather_around(site, lines, change, vertex, span, SMOOTH, span / 2)
    whole[vertex, IS_CROSSING] = 1
    is_sound = (
        displace(site, lines, change, Push(east, north, rise, 0.0, 0.0, math.nan))
        and abs(real[vertex, Z] - real[other, Z]) < 1e-9
    )
    whole[vertex, IS_CROSSING] = whole[vertex, IS_PINNED] = _settle(
        site, lines, squares, change, is_sound, 0.0
    )


@lean_helper
def _halve(site: Site, lines: Vertices, squares: Squares, change: Change, vertex: int) -> None:
    """Put a vertex in the middle of a long chord."""
    real, whole, down, new = lines.real, lines.whole, lines.whole[vertex, DOWN], lines.tally[IN_USE]
    if new == len(real):
        return
    for column in range(REALS):
        real[new, column] = 0.0
    for column in range(WHOLES):
        whole[new, column] = 0
    for column in (X, Y, Z):
        real[new, column] = (real[vertex, column] + real[down, column]) / 2
    real[new, GROUND] = surface(site.cells, real[new, X] / site.cell, real[new, Y] / site.cell, ELEVATION)[0]
    real[new, EXIT_COST] = real[new, OWN_SPARE] = real[new, SPARE] = math.inf
    for column in (FLOW, LOADS, WORTH):
        real[new, column] = real[vertex, column]
    whole[new, KIND], whole[new, IS_MAIN] = whole[vertex, KIND], whole[vertex, IS_MAIN]
    whole[new, FIRST_UP] = whole[new, NODE] = whole[new, LINK] = squares.next[new] = NONE
    detach(lines, vertex)
    attach(lines, new, down)
    attach(lines, vertex, new)
    whole[vertex, IS_MAIN] = 1
    begin(change)
    for altered in (new, vertex):
        touch(lines, change, altered)
        change.facts[altered, IS_ALTERED] = 1.0
    gather(site, lines, change, 0.0)
    if _settle(site, lines, squares, change, True, 3 * site.kinds[whole[new, KIND], METRE]):
        lines.tally[IN_USE] += 1
    else:
        detach(lines, new)
        attach(lines, vertex, down)
        whole[vertex, IS_MAIN] = whole[new, IS_MAIN]


@lean_helper
def _skip(site: Site, lines: Vertices, squares: Squares, change: Change, vertex: int) -> None:
    """Take out the vertex after this one, if nothing else depends on it."""
    real, whole, gone = lines.real, lines.whole, lines.whole[vertex, DOWN]
    is_needed = is_pinned(lines, gone) or whole[gone, TETHERS] or whole[gone, ENDS_STAY]
    if is_needed or real[gone, LOADS] != real[vertex, LOADS] or whole[gone, KIND] != whole[vertex, KIND]:
        return
    begin(change)
    touch(lines, change, gone)
    touch(lines, change, vertex)
    real[gone, FLOW] = real[gone, LOADS] = 0.0
    detach(lines, vertex)
    attach(lines, vertex, whole[gone, DOWN])
    whole[vertex, IS_MAIN], change.facts[vertex, IS_ALTERED] = whole[gone, IS_MAIN], 1.0
    gather(site, lines, change, 0.0)
    if not _settle(site, lines, squares, change, True, site.kinds[whole[vertex, KIND], METRE]):
        detach(lines, vertex)
        attach(lines, vertex, gone)
        whole[vertex, IS_MAIN] = 1


@lean_kernel
def search(site: Site, lines: Vertices, squares: Squares, change: Change, chosen: Array, heat: Heat) -> None:
    """Simulated annealing, with a move at each `chosen` vertex."""
    real, whole = lines.real, lines.whole
    for vertex in chosen:
        down, kind = whole[vertex, DOWN], whole[vertex, KIND]
        if not is_live(lines, vertex) or down == NONE or not site.kinds[kind, IS_NEW]:
            continue
        allowed = -heat.m * site.kinds[kind, METRE] * math.log(_uniform(change))
        is_tangled = real[vertex, CROWDED] > 0 and is_road(site, lines, vertex)
        if real[vertex, LENGTH] > LONG_CHORD_M:
            _halve(site, lines, squares, change, vertex)
        elif whole[vertex, IS_MAIN] and real[vertex, LENGTH] + real[down, LENGTH] < SHORT_PAIR_M:
            _skip(site, lines, squares, change, vertex)
        if _uniform(change) < (0.15 * (1 - site.kinds[kind, STAYS_WHOLE]) if whole[vertex, IS_MAIN] else 0.7):
            if is_tangled or (heat.cutting_m < 0 and whole[vertex, IS_MAIN] and is_road(site, lines, vertex)):
                allowed += heat.cutting_m * site.kinds[kind, METRE]
            _join(site, lines, squares, change, vertex, allowed)
        elif whole[vertex, IS_PINNED]:
            continue
        elif is_tangled and _uniform(change) < 0.5:
            _cross(site, lines, squares, change, vertex)
        else:
            _push(site, lines, squares, change, vertex, allowed)
