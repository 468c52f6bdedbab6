"""What one chord costs to build and to use, and whether it keeps the limits."""

import math

from skidway.jit import lean_helper, lean_inline
from skidway.network.ground import AVOIDED, BARRED, ELEVATION, ROUGHNESS, STREAM, STREAM_DISTANCE, surface
from skidway.network.routing.profile import PROBES
from skidway.network.sections import cross_section_m2
from skidway.planning.shaping.vertices import (
    BUILD,
    CARRY,
    CLIMB,
    CUT_FILL,
    DOWN,
    FALL,
    GROUND,
    HAUL,
    HEADING,
    IS_TRUCKED,
    KIND,
    LENGTH,
    MARKS,
    METRE,
    PER_M,
    PER_M3,
    RISE,
    RIVER_COST,
    STREAM_COST,
    UPKEEP,
    WEAR,
    WET,
    WIDTH,
    Site,
    Vertices,
    X,
    Y,
    Z,
)

SQUARE_CELLS = 4
SHORTEST_M, LONGEST_PIECE_M = 2.0, 8.0
NEAR_LIMIT_M = 0.8  # Cut or fill within this of its limit is probed closely.
# No price is on these, but the router shuns them too. In metres of the line, for each metre.
IN_BUFFER, IN_AVOIDED_ZONE = 0.7, 0.7


@lean_inline
def cell_value(site: Site, x: float, y: float, layer: int) -> float:
    return site.cells[int(y / site.cell + 0.5), int(x / site.cell + 0.5), layer]


@lean_inline
def is_on_grid(site: Site, x: float, y: float) -> bool:
    return 0 < x / site.cell < site.cells.shape[1] - 1 and 0 < y / site.cell < site.cells.shape[0] - 1


@lean_inline
def price_chord(site: Site, lines: Vertices, vertex: int) -> bool:
    """Fill in the columns of a new line's chord from its ends. False if it breaks a limit."""
    real, kinds, kind, down = lines.real, site.kinds, lines.whole[vertex, KIND], lines.whole[vertex, DOWN]
    x, y, z = real[vertex, X], real[vertex, Y], real[vertex, Z]
    east, north, up = real[down, X] - x, real[down, Y] - y, real[down, Z] - z
    length = real[vertex, LENGTH] = math.sqrt(east * east + north * north)
    real[vertex, HEADING] = math.atan2(north, east)
    real[vertex, BUILD] = real[vertex, CARRY] = real[vertex, WET] = 0.0
    if length < SHORTEST_M:
        return length == 0 and up == 0
    is_sound = -kinds[kind, FALL] * length - 1e-9 <= up <= kinds[kind, RISE] * length + 1e-9

    layer, width, per_cell = int(kinds[kind, MARKS]), kinds[kind, WIDTH], 1 / site.cell
    pieces = int(length / min(LONGEST_PIECE_M, 0.999 * site.cell)) + 1
    row, column, met = int(y * per_cell + 0.5), int(x * per_cell + 0.5), 0
    build = factors = 0.0
    closest = max(
        abs(z - real[vertex, GROUND]), abs(z + up - real[down, GROUND])
    )  # to the cut and fill limit
    for piece in range(pieces):
        share = (piece + 1) / pieces
        to_row, to_column = (
            int((y + share * north) * per_cell + 0.5),
            int((x + share * east) * per_cell + 0.5),
        )
        marks = site.marks[layer, to_row, to_column] | site.marks[layer, row, column]
        marks |= site.marks[layer, row, to_column] | site.marks[layer, to_row, column]
        row, column, met = to_row, to_column, met | marks

        share = (piece + 0.5) / pieces
        u, v = (x + share * east) * per_cell, (y + share * north) * per_cell
        ground, to_east, to_north = surface(site.cells, u, v, ELEVATION)
        height, across = z + share * up - ground, abs(to_north * east - to_east * north) * per_cell / length
        closest = max(closest, abs(height) + site.cells[row, column, ROUGHNESS])
        cut_m2, fill_m2 = cross_section_m2(height, across, width)
        factor = site.zone_factor[layer, site.zone[int(v + 0.5), int(u + 0.5)]]
        build += factor * (kinds[kind, PER_M] + kinds[kind, PER_M3] * max(cut_m2, fill_m2))
        factors += factor
        if marks & AVOIDED:
            build += IN_AVOIDED_ZONE * kinds[kind, METRE]
        near = site.cells[row, column, STREAM_DISTANCE] < site.buffer + site.cell
        if near and surface(site.cells, u, v, STREAM_DISTANCE)[0] < site.buffer:
            build, real[vertex, WET] = build + IN_BUFFER * kinds[kind, METRE], 1.0

    real[vertex, BUILD] = length * (build / pieces + kinds[kind, UPKEEP])
    if met & STREAM:
        real[vertex, BUILD] += _crossings_cost(site, kind, x, y, east, north)
    slowed = 1.0 if kinds[kind, IS_TRUCKED] else factors / pieces
    effort = length + kinds[kind, CLIMB] * max(0.0, up)
    real[vertex, CARRY] = slowed * kinds[kind, HAUL] * effort + kinds[kind, WEAR] * length
    if not is_sound or met & BARRED:
        return False
    if closest < kinds[kind, CUT_FILL] - NEAR_LIMIT_M:
        return True
    for probe in range(PROBES * pieces + 1):
        share = probe / (PROBES * pieces)
        at_x, at_y = x + share * east, y + share * north
        height = z + share * up - surface(site.cells, at_x * per_cell, at_y * per_cell, ELEVATION)[0]
        if not abs(height) <= kinds[kind, CUT_FILL] - cell_value(site, at_x, at_y, ROUGHNESS) + 1e-6:
            return False
    return True


@lean_helper
def _crossings_cost(site: Site, kind: int, x: float, y: float, east: float, north: float) -> float:
    side, reaches, total = SQUARE_CELLS * site.cell, site.reaches, 0.0
    columns = site.cells.shape[1] // SQUARE_CELLS + 1
    for row in range(int(min(y, y + north) / side), int(max(y, y + north) / side) + 1):
        for column in range(int(min(x, x + east) / side), int(max(x, x + east) / side) + 1):
            square = row * columns + column
            for reach in range(site.first_reach[square], site.first_reach[square + 1]):
                to_x, to_y = reaches[reach, 0] - x, reaches[reach, 1] - y
                flow_x, flow_y = reaches[reach, 2] - reaches[reach, 0], reaches[reach, 3] - reaches[reach, 1]
                skew = east * flow_y - north * flow_x
                along, downstream = (
                    (to_x * flow_y - to_y * flow_x) / skew,
                    (to_x * north - to_y * east) / skew,
                )
                if not (0 < along <= 1 and 0 <= downstream < 1):
                    continue
                # A reach is listed in several squares, and counts in the one where it is crossed.
                if int((y + along * north) / side) == row and int((x + along * east) / side) == column:
                    total += site.kinds[kind, RIVER_COST if reaches[reach, 4] else STREAM_COST]
    return total
