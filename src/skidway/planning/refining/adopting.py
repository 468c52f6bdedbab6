"""Lines into the pool, as links between nodes: those of a shaped plan, and roads that were routed whole."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skidway.model import Array
from skidway.modes import are_trucked
from skidway.network.build import between
from skidway.network.ground import CLEAR_OF_BUFFER, STREAM_DISTANCE
from skidway.network.quantities import measure
from skidway.planning.refining.pool import Drawn, Layout, Pool
from skidway.planning.shaping.shaper import Shaped
from skidway.planning.shaping.site import GIVEN

BLAMED_M = 10.0  # A link this near to what is wrong with a shaped line has a share in it.
VERTICES_APART = 22  # of the nodes along a road that is routed whole


class Line(NamedTuple):
    tail: str
    head: str
    kind: tuple[str, str]  # mode and standard
    xyz: Array
    whole: shapely.LineString  # the line in which its switchbacks are found
    joining_pct: float | None = None  # as in a Piece


def adopt(pool: Pool, shaped: Shaped, source: Drawn, before: Layout) -> Layout:
    """The plan had the layout `before`, on the `source` network."""
    name_of, fresh = shaped.nodes["node"].to_dict(), shaped.nodes[shaped.nodes["node"] == ""]
    made = pool.add_nodes(fresh[["x", "y", "z_m"]].to_numpy(float), fresh["road_class"].to_numpy(str))
    name_of.update(zip(fresh.index, made, strict=True))
    given, lines = {}, {}
    for number, piece in enumerate(shaped.pieces):
        if piece.kind == GIVEN:
            given[number] = pool.given.stretch_along(pool.stretch_of[source.rows[piece.link]].link, piece.xyz)
        else:
            kind = pool.ground.design.kinds_of_way[piece.kind]
            ends = name_of[piece.first], name_of[piece.last]
            lines[number] = Line(*ends, kind, piece.xyz, piece.whole, piece.joining_pct)
    rows = pool.rows_of([stretch for stretch, _ in given.values()])
    ways = {number: [2 * row + back] for (number, (_, back)), row in zip(given.items(), rows, strict=True)}
    ways.update(zip(lines, ways_along(pool, list(lines.values())), strict=True))
    pool.is_barred |= {(ways[one][-1], ways[other][0]): barred for one, other, barred in shaped.turns}
    used = [*(way for own in ways.values() for way in own), *source.pool_ways(np.array(shaped.unmoved, int))]
    layout = Layout(np.array(used, int), [name_of[vertex] for vertex in shaped.landings])
    pool.is_shaped[layout.ways // 2] = True
    pool.trouble[[ways[number][0] // 2 for number in lines]] = [
        shaped.pieces[number].trouble for number in lines
    ]
    _blame(pool, before, layout)
    return layout


def _blame(pool: Pool, before: Layout, shaped: Layout) -> None:
    """Charge the roads that a shaped plan came from with what is wrong with it, so that others get a turn."""
    links, troubled = pool.all.links, shaped.ways[pool.trouble[shaped.ways // 2] > 0] // 2
    rows = pool.chosen(before.ways // 2)
    rows, lines = (
        rows[are_trucked(links["mode"].to_numpy()[rows]) & ~pool.is_shaped[rows]],
        links.geometry.to_numpy(),
    )
    piece, source = shapely.STRtree(lines[rows]).query(lines[troubled], "dwithin", BLAMED_M)
    np.add.at(pool.trouble, rows[source], pool.trouble[troubled[piece]] / np.bincount(piece)[piece])


def add_whole_roads(pool: Pool, roads: list[Line]) -> None:
    """They get nodes along the way, clear of streams."""
    ground, cuts = pool.ground, []
    for road in roads:
        inner = np.arange(VERTICES_APART, len(road.xyz) - VERTICES_APART // 2, VERTICES_APART)
        cuts.append(
            inner[
                ground.bilinear(road.xyz[inner, :2], STREAM_DISTANCE)
                > CLEAR_OF_BUFFER * ground.design.water.buffer_m
            ]
        )
    _add_cut(pool, [(road, at) for road, at in zip(roads, cuts, strict=True) if len(at)])
    ways_along(pool, [road for road, at in zip(roads, cuts, strict=True) if not len(at)])


def ways_along(pool: Pool, lines: list[Line]) -> list[list[int]]:
    """Two nodes have one link of each kind, so a second and different one gets a node half way."""
    ways: dict[int, list[int]] = {}
    fresh: dict[int, tuple[Line, Array]] = {}
    taken = set()
    for number, line in enumerate(lines):
        row = pool.row_between.get(key := (frozenset(line[:2]), *line.kind))
        if row is not None and (row in pool.ends_in_switchback) == (line.joining_pct is not None):
            there = shapely.get_coordinates(pool.all.links.geometry.array[row], include_z=True)
            for back, xyz in enumerate((there, there[::-1])):
                if xyz.shape == line.xyz.shape and np.abs(xyz - line.xyz).max() < 1e-6:
                    ways[number] = [2 * row + back]
        if number not in ways and (row is not None or key in taken):
            xyz = line.xyz if len(line.xyz) > 2 else np.linspace(line.xyz[0], line.xyz[1], 3)
            fresh[number] = line._replace(xyz=xyz), np.array([len(xyz) // 2])
        elif number not in ways:
            fresh[number] = line, np.zeros(0, int)
        taken.add(key)
    ways.update(zip(fresh, _add_cut(pool, list(fresh.values())), strict=True))
    return [ways[number] for number in range(len(lines))]


def _add_cut(pool: Pool, lines: list[tuple[Line, Array]]) -> list[list[int]]:
    """Each line, with new nodes at some inner vertices. Returns the ways along each."""
    names = iter(pool.add_nodes(np.vstack([np.zeros((0, 3)), *(line.xyz[at] for line, at in lines)])))
    by_kind = defaultdict(list)
    for number, (line, inner) in enumerate(lines):
        stops = [(0, line.tail), *((at, next(names)) for at in inner), (len(line.xyz) - 1, line.head)]
        for (start, tail), (stop, head) in pairwise(stops):
            by_kind[line.kind].append(
                (number, (tail, head), shapely.linestrings(line.xyz[start : stop + 1]), line.whole)
            )
    parts = []
    owners: list[int] = []
    for kind, pieces in by_kind.items():
        numbers, ends, shapes, wholes = zip(*pieces, strict=True)
        links, crossings = measure(pool.ground, shapes, *kind, "new", wholes)
        for row, number in enumerate(numbers):
            line = lines[number][0]
            if line.joining_pct is not None and ends[row][1] == line.head:
                links.loc[row, "switchbacks"] += 1
                steepest = links["max_switchback_slope_pct"]
                links.loc[row, "max_switchback_slope_pct"] = max(steepest[row], line.joining_pct)
        parts.append((between(links, np.array(ends, object)), crossings))
        owners += numbers
    ways: list[list[int]] = [[] for _ in lines]
    for number, row in zip(owners, pool.add(parts), strict=True):
        ways[number].append(2 * row)
    for (line, _), own in zip(lines, ways, strict=True):
        if line.joining_pct is not None:
            pool.ends_in_switchback.add(own[-1] // 2)
    for into, onto in (turn for own in ways for turn in pairwise(own)):
        pool.is_barred[into, onto] = pool.is_barred[onto + 1, into + 1] = False
    return ways
