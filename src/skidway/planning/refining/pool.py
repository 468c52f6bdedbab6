"""Every node and link that refinement has made, and the networks that are drawn from them.

A link is *kept* if it was routed at first, or is part of a plan that was put up for proof. The others are
only tried out. A *way* is 2 * row of the links, plus 1 if it runs to > from.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.model import Array, columns_of
from skidway.modes import are_trucked
from skidway.network import Candidates
from skidway.network.build import Measured, stack
from skidway.network.ground import SLOPE, Ground
from skidway.network.turns import Headings, barred_turns, headings_of
from skidway.planning.refining.given import GivenRoads, Stretch
from skidway.solve.turns import turn_numbers

PREFIX = "M"  # of the nodes that it makes


class Layout(NamedTuple):
    """What a plan builds, in the pool's numbers."""

    ways: Array
    landings: list[str]


class Drawn(NamedTuple):
    candidates: Candidates
    barred_turns: pd.DataFrame
    rows: Array  # of its links in the pool

    def pool_ways(self, ways: Array) -> Array:
        return 2 * self.rows[ways // 2] + ways % 2


class Pool:
    """`trouble` is by link: the charges for what shaping found wrong with it, or with lines made from it."""

    def __init__(self, ground: Ground, routed: Candidates) -> None:
        self.ground, self.all, self.routed, self.given = ground, routed, routed, GivenRoads(ground, routed)
        self.is_kept, self.is_shaped = np.ones(len(routed.links), bool), np.zeros(len(routed.links), bool)
        self.trouble = np.zeros(len(routed.links))
        self.is_barred: dict[tuple[int, int], bool] = {}  # for the turns that were judged along a whole line
        self.ends_in_switchback: set[int] = set()  # rows that pay for one which runs on past their junction
        self.row_between: dict[tuple[frozenset[str], str, str], int] = {}
        self.stretch_of = {row: self.given.whole(row) for row in self.given.rows.tolist()}
        self._row_of = {stretch: row for row, stretch in self.stretch_of.items()}
        self._note(routed.links, 0)
        self._headings = headings_of(ground.design, routed.links)
        self._numbers = count(1 + routed.nodes["node"].str.startswith(PREFIX).sum())

    def _note(self, links: pd.DataFrame, first: int) -> None:
        for row, (a, b, mode, standard) in enumerate(
            links[["from", "to", "mode", "standard"]].to_numpy(), first
        ):
            self.row_between[frozenset((a, b)), mode, standard] = row

    def add(self, parts: list[Measured]) -> list[int]:
        """Returns their rows."""
        first, parts = len(self.all.links), [part for part in parts if len(part[0])]
        if parts:
            links, crossings = stack([(self.all.links, self.all.crossings), *parts])
            self.all = replace(self.all, links=links, crossings=crossings)
            self.is_kept, self.is_shaped, self.trouble = (
                np.pad(of, (0, len(links) - first)) for of in (self.is_kept, self.is_shaped, self.trouble)
            )
            self._note(links[first:], first)
            added = headings_of(self.ground.design, links[first:])
            self._headings = Headings(*map(np.concatenate, zip(self._headings, added, strict=True)))
        return list(range(first, len(self.all.links)))

    def add_nodes(self, xyz: Array, road_class: Array | str = "") -> list[str]:
        """One with a `road_class` is an exit to a public road. A given road has one node at a vertex."""
        places = self.given.places_at(xyz[:, :2])
        is_new = np.array([place not in self.given.node_at for place in places], bool)
        names = [
            self.given.node_at.get(place or (-1, -1)) or f"{PREFIX}{next(self._numbers)}" for place in places
        ]
        for name, place, new in zip(names, places, is_new, strict=True):
            if new and place:
                self.given.add_node(name, place)
        xy, is_exit = xyz[:, :2], np.broadcast_to(np.asarray(road_class) != "", len(xyz))
        columns = {
            "node": pd.array(names, "str"),
            "kind": np.select(
                [is_exit, np.array([bool(place) for place in places], bool)], ["exit", "road"], "junction"
            ),
            "is_exit": is_exit,
            "z_m": xyz[:, 2],
            "slope_pct": np.where(np.isnan(self.ground.bilinear(xy)), np.nan, self.ground.nearest(xy, SLOPE)),
            "exit_name": "",
            "road_class": road_class,
            "unreachable_reason": "",
        }
        if is_new.any():
            made = gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=self.all.nodes.crs)[is_new]
            self.all = replace(self.all, nodes=pd.concat([self.all.nodes, made], ignore_index=True))
        return names

    def rows_of(self, stretches: list[Stretch]) -> list[int]:
        """Of these stretches of given roads, which become links if they are not yet."""
        if fresh := self.given.in_order(set(stretches) - self._row_of.keys()):
            for row, stretch in zip(self.add(self.given.measured(fresh)), fresh, strict=True):
                self.stretch_of[row], self._row_of[stretch] = stretch, row
        return [self._row_of[stretch] for stretch in stretches]

    def chosen(self, rows: Array) -> Array:
        """Those that are not of given roads."""
        return np.setdiff1d(rows, list(self.stretch_of)).astype(int)

    def roads(self, rows: Array) -> gpd.GeoDataFrame:
        """Those of these links that are roads."""
        links = self.all.links.iloc[rows]
        return links[are_trucked(links["mode"])]

    def drawn(self, rows: Array) -> Drawn:
        """The given roads and these links, with the nodes that they or the first links have."""
        rows = self.chosen(rows)
        names = set(columns_of(self.all.links, ("from", "to"), object)[rows].ravel())
        rows = np.union1d(rows, self.rows_of(self.given.cut_at(names))).astype(int)
        whole = self.all
        links, crossings = whole.links.iloc[rows], whole.crossings[whole.crossings["link"].isin(rows)]
        is_met = np.array([name in names for name in whole.nodes["node"].to_numpy(object)], bool)
        is_met[: len(self.routed.nodes)] = True
        candidates = replace(
            whole,
            nodes=whole.nodes[is_met].reset_index(drop=True),
            links=links.reset_index(drop=True),
            crossings=crossings.assign(link=np.searchsorted(rows, crossings["link"])).reset_index(drop=True),
        )
        barred = barred_turns(links, Headings(*(column[rows] for column in self._headings))).to_numpy()
        judged = {
            (into[-1], onto[0]): is_barred
            for into, onto, is_barred in zip(
                *(self._own(rows, [turn[end] for turn in self.is_barred]) for end in (0, 1)),
                self.is_barred.values(),
                strict=True,
            )
            if into and onto
        }
        turns = np.array(list(judged), int).reshape(-1, 2)
        barred = barred[~np.isin(turn_numbers(*barred.T), turn_numbers(*turns.T))]
        barred = np.vstack([barred, turns[np.array(list(judged.values()), bool)]])
        return Drawn(candidates, pd.DataFrame(barred, columns=["into", "onto"], dtype="int32"), rows)

    def own_ways(self, drawn: Drawn, ways: Array) -> Array:
        """A drawn network's numbers for these ways."""
        return np.array([own for found in self._own(drawn.rows, ways.tolist()) for own in found], int)

    def _own(self, rows: Array, ways: list[int]) -> list[list[int]]:
        """For each way, those among `rows` that make it up: a given road may have been cut otherwise."""
        own, pieces = {row: number for number, row in enumerate(rows.tolist())}, defaultdict(list)
        for stretch, row in sorted(
            (self.stretch_of[row], row) for row in own.keys() & self.stretch_of.keys()
        ):
            pieces[stretch.link].append((stretch, row))
        found = []
        for row, back in (divmod(way, 2) for way in ways):
            parts = [row] if row in own else []
            if not parts and (wanted := self.stretch_of.get(row)):
                parts = [
                    at
                    for one, at in pieces[wanted.link]
                    if one.start < wanted.stop and wanted.start < one.stop
                ]
            found.append([2 * own[part] + back for part in parts[:: -1 if back else 1]])
        return found
