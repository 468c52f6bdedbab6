"""Where the stretches of a layout cross or run side by side."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from skidway.model import Array
from skidway.network.given.existing import VERTEX_M
from skidway.planning.merging.layout import Layout
from skidway.planning.merging.lines import Line, Span

# Two lines are side by side where their centres are closer than their two widths added up. Those that share
# a junction must be close near it, so there the rule is that they part by a metre for every FORK metres
# travelled from one to the other through it (14 degrees), from JUNCTION_M on.
FORK, JUNCTION_M = 8.0, 24.0


class Meeting(NamedTuple):
    """The first and last chords of `line` that touch `host`, in the order of its loads, and the host's."""

    line: Line
    first: int
    last: int
    host: Line
    host_first: int
    host_last: int


def meetings(layout: Layout) -> list[Meeting]:
    """For each new stretch, its first meeting with each other one. Roads come first, then the least used."""
    stretches = layout.stretches()
    if not stretches:
        return []
    owner = np.repeat(np.arange(len(stretches)), [abs(s.end - s.start) for s in stretches])
    chord = np.concatenate([np.arange(s.chords.start, s.chords.stop)[:: s.sense] for s in stretches])
    one, other = _touching(layout, stretches, owner)
    movable = np.array([s.line.status == "new" for s in stretches])
    is_road = np.array([s.line.is_trucked for s in stretches])
    keep = movable[owner[one]] & (is_road[owner[other]] | ~is_road[owner[one]])
    table = pd.DataFrame({"one": one, "other": other, "a": owner[one], "b": owner[other]})[keep]
    table = table.sort_values(["a", "b", "one"], kind="stable")
    # Only the first run of chords: mending that may well do away with the rest.
    breaks = (table.groupby(["a", "b"])["one"].diff() > 3).groupby([table["a"], table["b"]]).cumsum()
    runs = table[breaks == 0].groupby(["a", "b"])[["one", "other"]].agg(["first", "last"])
    at = chord.tolist()
    found = [
        (
            (not is_road[a], not is_road[b], stretches[a].volume_m3, first, b),
            Meeting(stretches[a].line, at[first], at[last], stretches[b].line, at[near], at[far]),
        )
        for (a, b), (first, last, near, far) in zip(runs.index, runs.to_numpy(), strict=True)
    ]
    return [meeting for _, meeting in sorted(found, key=lambda item: item[0])]


def _touching(layout: Layout, stretches: list[Span], owner: Array) -> tuple[Array, Array]:
    """Pairs of chords, numbered along the stretches; both ways round, and the closest pairs first."""
    points = [s.xyz[:, 0] + 1j * s.xyz[:, 1] for s in stretches]
    start, move = np.concatenate([p[:-1] for p in points]), np.concatenate([np.diff(p) for p in points])
    middle = start + move / 2
    from_tail = np.concatenate([np.cumsum(abs(np.diff(p))) for p in points]) - abs(move) / 2
    to_ends = np.array([from_tail, np.array([s.length_m for s in stretches])[owner] - from_tail])
    to_ends[:, np.array([s.line.status == "public" for s in stretches])[owner]] = 0
    kinds = {(s.line.mode, s.line.standard) for s in stretches}
    widths = {kind: layout.settings.limits(*kind).width_m for kind in kinds}
    width_m = np.array([widths[s.line.mode, s.line.standard] for s in stretches])[owner]

    reach_m = max(2 * width_m.max(), VERTEX_M)
    i, j = KDTree(np.column_stack([middle.real, middle.imag])).query_pairs(reach_m, output_type="ndarray").T
    apart = (owner[i] != owner[j]) | (abs(from_tail[i] - from_tail[j]) > JUNCTION_M)
    i, j = i[apart], j[apart]
    if not len(i):
        return i, j
    ends, spare = _short_ways(layout, stretches, FORK * reach_m)
    round_m = np.where(owner[i] == owner[j], abs(from_tail[i] - from_tail[j]), np.inf)
    for a, b in np.ndindex(2, 2):
        between_m = FORK * reach_m - spare[ends[owner[i], a], ends[owner[j], b]]
        round_m = np.minimum(round_m, to_ends[a, i] + between_m + to_ends[b, j])

    def side(of: Array, point: Array) -> Array:
        return ((point - start[of]) * move[of].conj()).imag

    def straddles(a: Array, b: Array) -> Array:
        sides = side(a, start[b]), side(a, start[b] + move[b])
        return (sides[0] * sides[1] < 0) & (np.minimum(*np.abs(sides)) > 1e-6)

    share = (((middle[i] - start[j]) / move[j]).real).clip(0, 1)
    gap_m = abs(middle[i] - start[j] - share * move[j])
    close = (round_m > JUNCTION_M) & (gap_m < np.minimum(width_m[i] + width_m[j], round_m / FORK))
    met = np.flatnonzero(close | straddles(i, j) & straddles(j, i))
    met = met[np.lexsort((j[met], i[met], gap_m[met]))]
    return np.column_stack([i, j])[met].ravel(), np.column_stack([j, i])[met].ravel()


def _short_ways(layout: Layout, stretches: list[Span], limit_m: float) -> tuple[Array, csr_array]:
    """A number for each stretch's ends, and by how much the way between two falls short of the limit."""
    numbers: dict[object, int] = {"all exits": 0}
    ends = [
        [0 if layout.is_exit(at) else numbers.setdefault(at, len(numbers)) for at in (s.tail, s.head)]
        for s in stretches
    ]
    beside = defaultdict(list)
    for (a, b), stretch in zip(ends, stretches, strict=True):
        if stretch.length_m < limit_m:
            beside[a].append((b, stretch.length_m))
            beside[b].append((a, stretch.length_m))
    found: dict[tuple[int, int], float] = {}
    for source in range(len(numbers)):
        queue = [(0.0, source)]
        while queue:
            distance_m, at = heapq.heappop(queue)
            if distance_m < limit_m and (source, at) not in found:
                found[source, at] = limit_m - distance_m
                for other, length_m in beside[at]:
                    heapq.heappush(queue, (distance_m + length_m, other))
    return np.array(ends), csr_array((list(found.values()), tuple(np.array(list(found)).T)))
