"""The lines of a plan as the ground checks see them, and what those checks find."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from skidway.audit.plan.checks import arcs_of, flows_of
from skidway.config.design import Limits
from skidway.config.settings import Settings
from skidway.model import Array, Network, Plan
from skidway.modes import (
    is_trucked,
)
from skidway.network import Candidates

_NOTHING = shapely.GeometryCollection()


@dataclass(frozen=True)
class Flag:
    """Something wrong at a place, given in the plan's coordinate system."""

    kind: str
    text: str
    x: float
    y: float

    def __str__(self) -> str:
        return f"{self.text}, at {self.x:.0f}, {self.y:.0f}"


def flag(kind: str, text: str, point: complex) -> Flag:
    return Flag(kind, text, round(float(point.real), 1), round(float(point.imag), 1))


@dataclass(frozen=True, eq=False)
class PlanLine:
    """A link that the plan uses or must build, drawn the way that its loads go. Points are x + iy."""

    row: int
    link: dict[Any, Any]
    tail: str
    head: str
    points: Array
    z_m: Array
    limits: Limits
    loaded: bool
    loaded_back: bool  # as well
    stand: str | None = None  # for a planner's eyes, in place of its nodes

    def __str__(self) -> str:
        if self.stand is not None:
            return f"a {self.link['mode']} at stand {self.stand}"
        return f"{self.link['mode']} {self.tail} > {self.head}"

    @property
    def is_trucked(self) -> bool:
        return is_trucked(self.link["mode"])

    @property
    def way(self) -> int:
        """As barred turns number it."""
        return 2 * self.row + (self.tail != self.link["from"])

    @property
    def is_new(self) -> bool:
        return self.link["status"] == "new"

    @cached_property
    def shape(self) -> shapely.LineString:
        return shapely.force_2d(self.link["geometry"])

    @cached_property
    def along_m(self) -> Array:
        return np.append(0, np.abs(np.diff(self.points)).cumsum())

    def at(self, stations_m: Array | float) -> Any:
        return np.interp(stations_m, self.along_m, self.points)


def plan_lines_of(settings: Settings, candidates: Candidates, network: Network, plan: Plan) -> list[PlanLine]:
    arcs = arcs_of(network)
    tails: dict[int, set[str]] = {int(row): set() for row in np.flatnonzero(network.ways["must_build"])}
    for arc, _ in flows_of(plan):
        if arc in arcs:
            tails.setdefault(arcs[arc][0], set()).add(arc.tail)
    rows, lines = sorted(tails), []
    for row, link in zip(rows, candidates.links.iloc[rows].to_dict("records"), strict=True):
        step = -1 if tails[row] == {link["to"]} else 1
        x, y, z = shapely.get_coordinates(link["geometry"], include_z=True)[::step].T
        tail, head = (link["from"], link["to"])[::step]
        limits = settings.limits(link["mode"], link["standard"])
        lines.append(
            PlanLine(row, link, tail, head, x + 1j * y, z, limits, bool(tails[row]), len(tails[row]) > 1)
        )
    return lines


def by_stand(lines: list[PlanLine], stands: gpd.GeoDataFrame) -> list[PlanLine]:
    """The lines, each named by the stand that is nearest to its middle."""
    middles = shapely.line_interpolate_point(
        np.array([line.shape for line in lines], object), 0.5, normalized=True
    )
    names = stands["stand"].to_numpy()[stands.sindex.nearest(middles, return_all=False)[1]]
    return [replace(line, stand=name) for line, name in zip(lines, names, strict=True)]


def idle_roads(lines: list[PlanLine], least_m: float) -> list[Flag]:
    """Each run of road that must be built, and paid for, though no timber uses it.

    The end of a road in use is passed over up to `least_m`: its last timber may be skidded beside it.
    """
    idle = shapely.line_merge(shapely.MultiLineString([line.shape for line in lines if not line.loaded]))
    used = shapely.MultiLineString([line.shape for line in lines if line.loaded and line.is_trucked])
    text = "{:,.0f} m of road carry no timber: check that they lead to an exit"
    runs = [run for run in shapely.get_parts(idle) if run.length > least_m or not run.intersects(used)]
    return [flag("idle road", text.format(run.length), point_on(run)) for run in runs]


def site_names(candidates: Candidates) -> dict[str, str]:
    """By node: the stand that has most of its ground, and where it lies."""
    stands = candidates.shares.sort_values("area_ha", kind="stable").groupby("node")["stand"].last()
    points = candidates.nodes.set_index("node").geometry[stands.index]
    return {str(node): f"stand {stands[node]} ({at.x:.0f} {at.y:.0f})" for node, at in points.items()}


def near(layer: gpd.GeoDataFrame, shape: shapely.Geometry, reach_m: float) -> shapely.Geometry:
    """As one geometry, the layer's features around a shape: all within reach of it, and not much more."""
    around, index = shapely.box(*(shape.bounds + (reach_m + 1) * np.array([-1, -1, 1, 1]))), layer.sindex
    found = index.geometries[index.query(around, "intersects")]
    return shapely.union_all(shapely.intersection(found, around)) if len(found) else _NOTHING


def point_on(shape: shapely.Geometry) -> complex:
    return complex(*shapely.get_coordinates(shapely.point_on_surface(shape))[0])
