"""Roads that exist or must be built, cut wherever other links meet them. The pieces add up to the whole."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from skidway.model import Array
from skidway.modes import ROAD
from skidway.network import Candidates
from skidway.network.build import Measured, between
from skidway.network.ground import Ground
from skidway.network.quantities import measure

_SAME_M = 1e-4


class Stretch(NamedTuple):
    """Of a link as it was first routed, from one vertex to a later one."""

    link: int
    start: int
    stop: int


class GivenRoads:
    def __init__(self, ground: Ground, routed: Candidates) -> None:
        self.ground, self.links = ground, routed.links
        self.rows = np.flatnonzero((self.links["status"] != "new") | self.links["must_build"])
        self.xyz = {
            row: shapely.get_coordinates(self.links.geometry.array[row], include_z=True)
            for row in self.rows.tolist()
        }
        self.node_at = {
            (row, vertex): self.links[end].iat[row]
            for row, xyz in self.xyz.items()
            for vertex, end in ((0, "from"), (len(xyz) - 1, "to"))
        }
        self._places = [(row, vertex) for row, xyz in self.xyz.items() for vertex in range(len(xyz))]
        self._tree = KDTree(np.vstack([np.zeros((0, 3)), *self.xyz.values()])[:, :2])
        self._cuts: dict[str, tuple[int, int]] = {}

    def places_at(self, xy: Array) -> list[tuple[int, int] | None]:
        """The link and vertex at each point, if any."""
        found = self._tree.query(xy, distance_upper_bound=_SAME_M)[1] if len(xy) else []
        return [self._places[k] if k < len(self._places) else None for k in found]

    def add_node(self, name: str, place: tuple[int, int]) -> None:
        self.node_at[place], self._cuts[name] = name, place

    def whole(self, link: int) -> Stretch:
        return Stretch(link, 0, len(self.xyz[link]) - 1)

    def stretch_along(self, link: int, xyz: Array) -> tuple[Stretch, bool]:
        """And whether the points run against the link."""
        first, last = (
            int(np.abs(self.xyz[link][:, :2] - end[:2]).sum(axis=1).argmin()) for end in xyz[[0, -1]]
        )
        return Stretch(link, min(first, last), max(first, last)), first > last

    def cut_at(self, nodes: set[str]) -> list[Stretch]:
        cuts = defaultdict(list)
        for link, vertex in (self._cuts[name] for name in nodes & self._cuts.keys()):
            cuts[link].append(vertex)
        return [
            Stretch(link, *ends)
            for link, xyz in self.xyz.items()
            for ends in pairwise([0, *sorted(cuts[link]), len(xyz) - 1])
        ]

    def measured(self, stretches: list[Stretch]) -> list[Measured]:
        """In their order, which must keep those of one status and standard together."""
        parts, like = [], self.links.iloc[[one.link for one in stretches]]
        for (status, standard), rows in like.groupby(["status", "standard"], sort=False).indices.items():
            own, wholes = [stretches[row] for row in rows], like.iloc[rows]
            lines = [shapely.linestrings(self.xyz[link][start : stop + 1]) for link, start, stop in own]
            links, crossings = measure(self.ground, lines, ROAD, standard, status, wholes.geometry.to_numpy())
            for column in ("road_class", "must_build", "loaded_forward", "loaded_back"):
                links[column] = wholes[column].to_numpy()
            # A switchback that began before the link cannot be seen in it, and stays with its first piece.
            seen = (
                measure(self.ground, wholes.geometry.to_numpy(), ROAD, standard, status)[0]["switchbacks"]
                if status == "new"
                else 0
            )
            links["switchbacks"] += (wholes["switchbacks"].to_numpy() - seen) * np.array(
                [one.start == 0 for one in own]
            )
            ends = np.array(
                [(self.node_at[link, start], self.node_at[link, stop]) for link, start, stop in own], object
            )
            parts.append((between(links, ends), crossings))
        return parts

    def in_order(self, stretches: set[Stretch]) -> list[Stretch]:
        return sorted(
            stretches,
            key=lambda one: (self.links["status"].iat[one.link], self.links["standard"].iat[one.link], one),
        )
