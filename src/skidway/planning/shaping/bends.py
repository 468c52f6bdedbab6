"""What a vertex costs besides its chord: for its turn, a switchback, a landing, a dead end, and its timber.

Whatever a plan should not have is charged for in metres of its line, so that moves can work it away.
"""

import math

from skidway.jit import lean_inline
from skidway.network.ground import SLOPE
from skidway.planning.shaping.chords import cell_value, is_on_grid
from skidway.planning.shaping.vertices import (
    BEND_COST,
    BEND_LENGTH,
    BEND_SLOPE,
    BENDS,
    DOWN,
    ENDS_STAY,
    FIRST_TETHER,
    FIRST_UP,
    HEADING,
    IS_CORNER,
    IS_LOADED,
    IS_MAIN,
    IS_NEW,
    IS_TRUCKED,
    KIND,
    LENGTH,
    METRE,
    NEXT,
    NONE,
    PULL,
    RADIUS,
    REACH,
    STAY,
    TETHER_X,
    TETHER_Y,
    TETHERS,
    TROUBLE,
    WET,
    Site,
    Vertices,
    X,
    Y,
    Z,
    is_live,
    is_road,
    road_before,
)

CHORD_M = 6.0  # A longer chord earns a vertex no sharper a turn.
TURN_M, TIGHT_TURN_M = 2.0, 40.0  # per radian, and per radian squared per metre
GRADE_CHANGE_M = 25.0  # per change of grade, squared
KINK_M, KINK_PER_RADIAN_M = 40.0, 600.0
JOINING = math.radians(60)  # the most that a truck turns at a junction
SHARP = math.radians(80)
# Less than is counted later, so that no line stops just short of it; and less again where none may be.
SWITCHBACK_TURN, SWITCHBACK_OFF_GIVEN_ROAD = math.radians(118), math.radians(112)
SLOPE_MARGIN_PCT = 1.5  # The ground under a switchback is measured a little differently later.
FAULT_M = 1200.0  # for a sharp turn, or a switchback that cannot be built
STEEP_END_M, STEEP_END_PER_PCT_M = 150.0, 10.0
BEYOND_REACH = 3.0  # for each metre
BROKEN = math.inf


@lean_inline
def turn_after(lines: Vertices, vertex: int) -> float:
    """From its chord on to the next, in radians anticlockwise."""
    turn = lines.real[lines.whole[vertex, DOWN], HEADING] - lines.real[vertex, HEADING]
    return turn - math.tau if turn > math.pi else turn + math.tau if turn < -math.pi else turn


@lean_inline
def is_turning(site: Site, lines: Vertices, vertex: int) -> bool:
    """Whether the turn after its chord is the plan's to answer for."""
    whole = lines.whole
    down = whole[vertex, DOWN]
    if down == NONE or whole[down, DOWN] == NONE:
        return False
    is_new = site.kinds[whole[vertex, KIND], IS_NEW] + site.kinds[whole[down, KIND], IS_NEW] > 0
    return is_new and (whole[vertex, IS_MAIN] > 0 or is_road(site, lines, vertex))


@lean_inline
def kink_after(site: Site, lines: Vertices, vertex: int) -> float:
    """By how much that turn is too tight."""
    real, down = lines.real, lines.whole[vertex, DOWN]
    most = JOINING
    if lines.whole[vertex, IS_MAIN] or road_before(site, lines, down) == NONE:
        radius = max(
            site.kinds[lines.whole[vertex, KIND], RADIUS], site.kinds[lines.whole[down, KIND], RADIUS]
        )
        most = (min(real[vertex, LENGTH], CHORD_M) + min(real[down, LENGTH], CHORD_M)) / (2 * radius)
    return abs(turn_after(lines, vertex)) - most


@lean_inline
def switchback_fault(site: Site, lines: Vertices, vertex: int) -> float:
    """-1 if none begins with its chord; near 0 for a sound one; from 1 up if it cannot be built."""
    real, whole, kind = lines.real, lines.whole, lines.whole[vertex, KIND]
    swing, length, at, is_joined, count = 0.0, 0.0, vertex, False, 0
    while length <= site.kinds[kind, BEND_LENGTH] and whole[whole[at, DOWN], DOWN] != NONE:
        swing, is_joined = swing + turn_after(lines, at), is_joined or not whole[at, IS_MAIN]
        at, count = whole[at, DOWN], count + 1
        length += real[at, LENGTH]
        if is_joined and not site.kinds[kind, IS_NEW] and abs(swing) >= SWITCHBACK_OFF_GIVEN_ROAD:
            is_new = site.kinds[whole[at, KIND], IS_NEW] > 0
            return 1 + abs(swing) - SWITCHBACK_OFF_GIVEN_ROAD if is_new else -1.0
        if abs(swing) >= SWITCHBACK_TURN:
            if not site.kinds[kind, IS_NEW]:
                return -1.0
            slope_pct, at = 0.0, vertex
            for _ in range(count + 1):
                down = whole[at, DOWN]
                x, y = (real[at, X] + real[down, X]) / 2, (real[at, Y] + real[down, Y]) / 2
                slope_pct, at = slope_pct + cell_value(site, x, y, SLOPE) / (count + 1), down
            over_pct = slope_pct - site.kinds[kind, BEND_SLOPE]
            return 1 + over_pct / 20 if over_pct > 0 else max(0.0, over_pct + SLOPE_MARGIN_PCT) / 20
    return -1.0


@lean_inline
def price_line(site: Site, lines: Vertices, vertex: int) -> float:
    """For the turn after its chord, and any switchback. Fills in STAY and BENDS, from those of the next."""
    real, whole, kinds, kind = lines.real, lines.whole, site.kinds, lines.whole[vertex, KIND]
    down, metres, cost = whole[vertex, DOWN], 0.0, 0.0
    real[vertex, STAY] = real[vertex, BENDS] = real[vertex, TROUBLE] = 0.0
    if down == NONE:
        return 0.0
    if real[vertex, WET]:
        goes_on = whole[vertex, IS_MAIN] and not whole[down, ENDS_STAY]
        real[vertex, STAY] = real[vertex, LENGTH] + (real[down, STAY] if goes_on else 0.0)
        if real[vertex, STAY] > site.longest_stay:
            return BROKEN
    if is_turning(site, lines, vertex):
        turn, kink = abs(turn_after(lines, vertex)), kink_after(site, lines, vertex)
        if kink > 1e-9:
            if whole[vertex, IS_MAIN] and not whole[down, IS_CORNER]:
                return BROKEN
            trouble_m = KINK_M + KINK_PER_RADIAN_M * kink + (FAULT_M if turn > SHARP else 0.0)
            real[vertex, TROUBLE] = trouble_m * kinds[kind, METRE]
        before, after = real[vertex, LENGTH], real[down, LENGTH]
        if whole[vertex, IS_MAIN]:
            metres += turn * (TURN_M + TIGHT_TURN_M * turn / min(CHORD_M, (before + after) / 2))
            change = (real[down, Z] - real[vertex, Z]) / before - (
                real[whole[down, DOWN], Z] - real[down, Z]
            ) / after
            metres += GRADE_CHANGE_M * change * change
    fault = switchback_fault(site, lines, vertex) if kinds[kind, IS_TRUCKED] else -1.0
    if fault >= 0:
        real[vertex, BENDS] = 1.0
        if not real[down, BENDS]:  # The last chord with which it begins stands for it.
            cost = kinds[kind, BEND_COST]
            if fault < 1:
                metres += FAULT_M * fault
            else:
                real[vertex, TROUBLE] += FAULT_M * fault * kinds[kind, METRE]
    return cost + metres * kinds[kind, METRE] + real[vertex, TROUBLE]


@lean_inline
def price_place(site: Site, lines: Vertices, vertex: int) -> float:
    """For a landing or a dead end at the vertex, and for the timber that comes to it over the ground."""
    real, whole, kind = lines.real, lines.whole, lines.whole[vertex, KIND]
    x, y, metre, cost = real[vertex, X], real[vertex, Y], site.kinds[kind, METRE], 0.0
    for tether in range(whole[vertex, FIRST_TETHER], whole[vertex, FIRST_TETHER] + whole[vertex, TETHERS]):
        away = math.hypot(site.tethers[tether, TETHER_X] - x, site.tethers[tether, TETHER_Y] - y)
        cost += site.tethers[tether, PULL] * away + BEYOND_REACH * metre * max(
            0.0, away - site.tethers[tether, REACH]
        )
    if not site.kinds[kind, IS_TRUCKED] or whole[vertex, DOWN] == NONE:
        return cost
    up, is_landing, is_end = (
        whole[vertex, FIRST_UP],
        whole[vertex, IS_LOADED] > 0,
        site.kinds[kind, IS_NEW] > 0,
    )
    while up != NONE:
        if is_road(site, lines, up):
            is_end = is_end and not is_live(lines, up) and site.kinds[whole[up, KIND], IS_NEW] > 0
        elif is_live(lines, up):
            is_landing = True
        up = whole[up, NEXT]
    if not (is_landing or is_end):
        return cost
    slope_pct = cell_value(site, x, y, SLOPE) if is_on_grid(site, x, y) else 0.0
    if is_landing:
        cost += BROKEN if slope_pct > site.landing_slope_pct else site.landing_cost
    if is_end:
        cost += site.turnaround_cost
        if slope_pct > site.turnaround_slope_pct:
            charge = metre * (STEEP_END_M + STEEP_END_PER_PCT_M * (slope_pct - site.turnaround_slope_pct))
            cost, real[vertex, TROUBLE] = cost + charge, real[vertex, TROUBLE] + charge
    return cost
