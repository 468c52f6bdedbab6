"""A plan as vertices a few metres apart, each with a chord to the next one on its timber's way out."""

from typing import NamedTuple

from skidway.jit import lean_helper, lean_inline
from skidway.model import Array

# Columns of Vertices.real. X and Y are from the ground's origin. From FLOW on they are of the vertex's chord.
X, Y, Z, GROUND = range(4)
EXIT_COST = 4  # per m3 that leaves the forest here; infinite if none can
OWN_SPARE = 5  # how far timber that comes on to the line here may yet be skidded
FLOW, LOADS = 6, 7  # m3, discounted if there are harvest years; and the number of loads
LENGTH, HEADING, BUILD, CARRY = range(8, 12)  # CARRY is per m3
WET = 12  # 1 in a stream's buffer
STAY = 13  # how far it then stays there
SPARE = 14  # how much farther every load on it may be skidded
BENDS = 15  # 1 if a switchback begins with it
EXTRA = 16  # what it costs besides building and carrying
CROWDED = 17  # the charge for lying beside another road
TROUBLE = 18  # the part of EXTRA that is for what a plan should not have
WORTH = 19  # what a cost in the year of its first load counts for now
OWN_WORTH = 20  # the same for the loads that come on to the line here
REALS = 21

# Columns of Vertices.whole. The vertices whose chords end at one are its FIRST_UP, and each one's NEXT.
DOWN, FIRST_UP, NEXT = range(3)
KIND = 3  # row of Site.kinds
IS_MAIN = 4  # Its chord and the next are one line. Otherwise it joins that line.
IS_PINNED = 5
IS_CORNER = 6  # It may still have a kink.
ENDS_STAY = 7  # a node in a stream's buffer, from which a stay is counted afresh
IS_CROSSING = 8  # A new road passes through a vertex of a given one here.
IS_LOADED = 9  # Timber comes on to the line: AT_VERTEX, or from the ROADSIDE after it, or both.
NODE, LINK = 10, 11  # of the candidates: the node that it began on, and the link of a given road's chord
FIRST_TETHER, TETHERS = 12, 13
IS_SETTLED = 14  # No move is tried there.
HOLD = 15  # For one pass: 0, or it must stay, as it lies at the EDGE of the half being shaped or ELSEWHERE.
WHOLES = 16
NONE = -1
EDGE, ELSEWHERE = 1, 2
AT_VERTEX, ROADSIDE = 1, 2  # bits

# Columns of Site.kinds. Prices take in the road factor. METRE is what a metre of such a line typically costs.
IS_TRUCKED, IS_NEW, MARKS = range(3)  # Only new lines may be moved.
RISE, FALL, CUT_FILL, RADIUS, WIDTH, BEND_SLOPE, BEND_LENGTH = range(3, 10)
PER_M, PER_M3, UPKEEP, HAUL, WEAR, CLIMB, STREAM_COST, RIVER_COST, BEND_COST, METRE = range(10, 20)
HAS_PRICE = 20  # 1 if building it costs anything
STAYS_WHOLE = 21  # 1 if timber is brought to it all along, so that it may not be cut short
KIND_COLUMNS = 22

# Columns of Site.tethers: timber that comes over the ground, its cost per metre, and how far it can come.
TETHER_X, TETHER_Y, PULL, REACH = range(4)


IN_USE, WALKS, IS_OVERRUN = range(3)  # items of Vertices.tally; the last is 1 while any skid is too long


class Vertices(NamedTuple):
    """Rows beyond tally[IN_USE] are spare."""

    real: Array
    whole: Array
    tally: Array


class Site(NamedTuple):
    """The ground, the limits and the prices. Lengths are metres."""

    cells: Array
    marks: Array  # by MARKS, row and column
    zone: Array  # by cell
    zone_factor: Array  # by MARKS and zone
    cell: float
    first_reach: Array  # by square of SQUARE_CELLS, into `reaches`
    reaches: Array  # of streams: x and y of both ends, and 1 for a river
    kinds: Array
    tethers: Array
    spurs_crowd: bool  # whether a spur can be in the wrong place: it has a price, or there are public roads
    buffer: float
    longest_stay: float
    capacity_m3: float
    landing_cost: float
    landing_slope_pct: float
    turnaround_cost: float
    turnaround_slope_pct: float


@lean_inline
def is_road(site: Site, lines: Vertices, vertex: int) -> bool:
    return site.kinds[lines.whole[vertex, KIND], IS_TRUCKED] > 0


@lean_inline
def is_chosen_road(site: Site, lines: Vertices, vertex: int) -> bool:
    """Whether the plan chooses to build its chord."""
    is_new = site.kinds[lines.whole[vertex, KIND], IS_NEW] > 0 and lines.whole[vertex, DOWN] != NONE
    return is_new and is_road(site, lines, vertex)


@lean_inline
def is_live(lines: Vertices, vertex: int) -> bool:
    return lines.real[vertex, LOADS] > 0


@lean_inline
def is_pinned(lines: Vertices, vertex: int) -> bool:
    return lines.whole[vertex, IS_PINNED] + lines.whole[vertex, HOLD] > 0


@lean_inline
def is_there(site: Site, lines: Vertices, vertex: int) -> bool:
    return is_live(lines, vertex) or not site.kinds[lines.whole[vertex, KIND], IS_NEW]


@lean_inline
def road_before(site: Site, lines: Vertices, vertex: int) -> int:
    """Like main_up, but it may be of a given road that carries nothing."""
    up = lines.whole[vertex, FIRST_UP]
    while up != NONE and not (lines.whole[up, IS_MAIN] and is_there(site, lines, up)):
        up = lines.whole[up, NEXT]
    return up


@lean_inline
def main_up(lines: Vertices, vertex: int) -> int:
    """The vertex before this one on the same line, or NONE."""
    up = lines.whole[vertex, FIRST_UP]
    while up != NONE and not (lines.whole[up, IS_MAIN] and is_live(lines, up)):
        up = lines.whole[up, NEXT]
    return up


@lean_helper
def detach(lines: Vertices, vertex: int) -> None:
    whole = lines.whole
    down = whole[vertex, DOWN]
    if whole[down, FIRST_UP] == vertex:
        whole[down, FIRST_UP] = whole[vertex, NEXT]
    else:
        before = whole[down, FIRST_UP]
        while whole[before, NEXT] != vertex:
            before = whole[before, NEXT]
        whole[before, NEXT] = whole[vertex, NEXT]


@lean_helper
def attach(lines: Vertices, vertex: int, down: int) -> None:
    whole = lines.whole
    whole[vertex, DOWN], whole[vertex, NEXT] = down, whole[down, FIRST_UP]
    whole[down, FIRST_UP] = vertex
