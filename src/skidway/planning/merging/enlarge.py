"""The candidate network with a layout's junctions and mends added."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import count, pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.model import FIXED_COSTS, Array, Certificate, Network
from skidway.network import Candidates
from skidway.network.build import Measured, stack
from skidway.network.ground import SLOPE
from skidway.network.quantities import measure
from skidway.planning.merging.layout import Layout
from skidway.planning.merging.lines import Line, Place, Span

PREFIX = "M"  # of the nodes made where lines meet
_WITHDRAWN = (
    "Roads with too tight a turn at one end were rerouted, and the bound leaves out their old lines: "
)


@dataclass(frozen=True, eq=False)
class Enlarged:
    candidates: Candidates
    used: Array  # which links the layout's loads take
    is_mend: Array
    source: Array  # of each link, the old one that it is, was cut from or stands in for: 2 * row + reversed


@dataclass(frozen=True)
class _Piece:
    line: Line
    xyz: Array
    ends: tuple[str, str]
    used: bool


def enlarge(candidates: Candidates, layout: Layout) -> Enlarged:
    """A link that is joined part way along gives way to its pieces, whose quantities add up to its own.

    Only a road that a dearer one replaced, to ease a turn, is taken away: otherwise the solver would choose
    the free turn again in every round.
    """
    links = candidates.links
    used, kept = np.zeros(len(links), bool), np.ones(len(links), bool)
    spans = []
    for line in layout.lines:
        runs = [Span(line, *ends) for ends in pairwise(line.cuts())]
        if line.status == "new" and (line.row < 0 or line.outdone):
            wanted = [run for run in runs if line.passes[run.start]]
        else:
            wanted = runs if line.row >= 0 else []
        if line.row >= 0 and len(wanted) == len(runs) == 1:
            used[line.row] = line.passes[0] > 0
            continue
        if line.row >= 0:
            kept[line.row] = False
        spans += wanted

    namer = _Namer(candidates, layout)
    taken = {(frozenset(row[:2]), *row[2:]) for row in links[["from", "to", "mode", "standard"]].to_numpy()}
    kinds = defaultdict(list)
    for span in spans:
        for piece in _pieces(span, namer, taken):
            status = links["status"].iat[piece.line.row] if piece.line.row >= 0 else "new"
            kinds[piece.line.mode, piece.line.standard, status].append(piece)
    pieces = [piece for alike in kinds.values() for piece in alike]

    crossings = candidates.crossings[kept[candidates.crossings["link"]]]
    crossings = crossings.assign(link=(np.cumsum(kept) - 1)[crossings["link"]])
    parts = [_measured(candidates, layout, alike, *kind) for kind, alike in kinds.items()]
    links, crossings = stack([(links[kept], crossings), *parts])
    source = [2 * piece.line.row if piece.line.row >= 0 else piece.line.like for piece in pieces]
    outdone = [(line.place(0), line.place(line.last)) for line in layout.lines if line.outdone]
    return Enlarged(
        replace(
            candidates,
            nodes=namer.nodes(),
            links=links,
            crossings=crossings,
            notes=_noted(candidates, outdone),
        ),
        np.append(used[kept], [piece.used for piece in pieces]).astype(bool),
        np.append(np.zeros(kept.sum()), [piece.line.row < 0 for piece in pieces]).astype(bool),
        np.append(2 * np.flatnonzero(kept), source).astype(int),
    )


def _noted(candidates: Candidates, outdone: list[tuple[Place, Place]]) -> tuple[str, ...]:
    """One note that names the links taken away, in all rounds so far."""
    others = tuple(note for note in candidates.notes if not note.startswith(_WITHDRAWN))
    pairs = [note.removeprefix(_WITHDRAWN)[:-1] for note in candidates.notes if note not in others]
    pairs += [f"{a}-{b}" for a, b in outdone]
    return (*others, f"{_WITHDRAWN}{', '.join(pairs)}.") if pairs else others


class _Namer:
    def __init__(self, candidates: Candidates, layout: Layout) -> None:
        self._old, self._ground = candidates.nodes, layout.ground
        self._numbers = count(1 + int(self._old["node"].str.startswith(PREFIX).sum()))
        self._names: dict[Place, str] = {}
        self._made: list[tuple[str, Array, Line]] = []

    def name(self, at: Place) -> str:
        if isinstance(at, str):
            return at
        if at not in self._names:
            self._names[at] = self.make(at[0].xyz[at[1]], at[0])
        return self._names[at]

    def make(self, xyz: Array, on: Line) -> str:
        self._made.append((f"{PREFIX}{next(self._numbers)}", xyz, on))
        return self._made[-1][0]

    def nodes(self) -> gpd.GeoDataFrame:
        if not self._made:
            return self._old
        names, points, lines = zip(*self._made, strict=True)
        xyz = np.array(points)
        kinds = {"new": "junction", "given": "road", "public": "exit"}
        columns = {
            "node": names,
            "kind": [kinds[line.status] for line in lines],
            "is_exit": [line.status == "public" for line in lines],
            "z_m": xyz[:, 2],
            "slope_pct": self._ground.nearest(xyz[:, :2], SLOPE),
            "exit_name": "",
            "road_class": [line.road_class for line in lines],
            "unreachable_reason": "",
        }
        made = gpd.GeoDataFrame(columns, geometry=shapely.points(xyz[:, :2]), crs=self._old.crs)
        return pd.concat([self._old, made], ignore_index=True)


def _pieces(span: Span, namer: _Namer, taken: set[tuple[object, ...]]) -> list[_Piece]:
    """The span as one link, or as two if its ends have such a link already."""
    line, xyz, used = span.line, span.xyz, bool(span.line.passes[span.start])
    ends = namer.name(span.tail), namer.name(span.head)
    if (key := (frozenset(ends), line.mode, line.standard)) not in taken:
        taken.add(key)
        return [_Piece(line, xyz, ends, used)]
    if len(xyz) == 2:
        xyz = np.linspace(xyz[0], xyz[1], 3)
    half = len(xyz) // 2
    middle = namer.make(xyz[half], line)
    return [
        _Piece(line, xyz[: half + 1], (ends[0], middle), used),
        _Piece(line, xyz[half:], (middle, ends[1]), used),
    ]


def _measured(
    candidates: Candidates, layout: Layout, pieces: list[_Piece], mode: str, standard: str, status: str
) -> Measured:
    lines = [shapely.linestrings(piece.xyz) for piece in pieces]
    wholes = [p.line.shape if p.line.whole is None else shapely.linestrings(p.line.whole) for p in pieces]
    links, crossings = measure(layout.ground, lines, mode, standard, status, wholes)
    for k, column in enumerate(("from", "to")):
        links.insert(k, column, pd.array([piece.ends[k] for piece in pieces], "str"))
    row = np.array([piece.line.row for piece in pieces])
    cut, old = links.index[row >= 0], candidates.links.iloc[row[row >= 0]]
    for column in ("road_class", "must_build", "loaded_forward", "loaded_back"):
        links.loc[cut, column] = old[column].to_numpy()
    # A switchback that began before the old link did cannot be seen in it, but stays paid for.
    seen = links.loc[cut, "switchbacks"].groupby(old.index.to_numpy()).transform("sum").to_numpy()
    unseen = (old["switchbacks"].to_numpy() - seen).clip(0)
    links.loc[cut, "switchbacks"] += np.where(old.index.duplicated(), 0, unseen)
    return links, crossings


def carried_over(tolls: Certificate, old: Network, new: Network, source: Array) -> Certificate:
    """The tolls of the old network shared among the ways that came from each. Any tolls give a bound."""
    fixed_old, fixed_new = (n.ways[list(FIXED_COSTS)].to_numpy(float).sum(axis=1) for n in (old, new))
    share = np.divide(
        fixed_new, fixed_old[source // 2], np.zeros(len(source)), where=fixed_old[source // 2] > 0
    )
    was = np.column_stack([source, source ^ 1]).ravel()
    landings = np.arange(len(old.nodes))
    gates = pd.DataFrame(
        {
            "was": np.append(was, 2 * len(old.ways) + landings),
            "gate": np.append(np.arange(len(was)), len(was) + landings),
            "share": np.append(share.repeat(2), np.ones(len(landings))),
        }
    )
    table = pd.DataFrame({"site": tolls.site, "was": tolls.gate, "toll": tolls.toll}).merge(gates, on="was")
    return Certificate(
        0.0,
        table["site"].to_numpy(np.int32),
        table["gate"].to_numpy(np.int32),
        (table["toll"] * table["share"]).to_numpy(),
        tolls.capacity_price[was],
        tolls.landing_price[was],
    )
