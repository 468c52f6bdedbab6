"""Check that a plan is one network, whose lines meet only at nodes."""

import math
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import shapely

from skidway.audit.ground.plan_lines import Flag, PlanLine, flag, near, point_on
from skidway.inputs import Forest

_AT_NODE_M, _STEP_M = 0.5, 3.0
_BESIDE, _FORK = 0.75, 3.25  # of two lines' widths added up: how near is side by side, and where forks end
_LEAST_M = 5.0  # of running side by side that is worth a word


def unmerged(lines: list[PlanLine], forest: Forest, spurs_are_free: bool) -> Iterator[Flag]:
    """Where a line that the plan builds crosses another away from a node, or runs beside it.

    A machine can drive across a trail or a forest road, so that is harmless; and so are spurs side by side,
    if they are free. It may do neither on a public road.
    """
    shapes = np.array([line.shape for line in lines], object)
    widest_m = max((line.limits.width_m for line in lines), default=0.0)
    for i, j in shapely.STRtree(shapes).query(shapes, "dwithin", 2 * _BESIDE * widest_m).T:
        a, b = sorted((lines[i], lines[j]), key=lambda line: not line.is_new)
        if i < j and a.is_new and not (a.link["must_build"] and not b.is_new):
            kind, ends = _kind(a, b), b.points[[0, -1]]
            if kind == "roads" or not spurs_are_free:
                yield from _meeting(kind, a, str(b), b.shape, b.limits.width_m, ends, kind == "spurs")
    for line in lines:
        if line.is_new and not line.shape.is_simple:
            loop = shapely.polygonize([shapely.node(line.shape)])
            point = line.points[0] if loop.is_empty else point_on(loop)
            yield flag(f"unmerged {_kind(line)}", f"{line} crosses itself", point)

    # Roads that are there, though the plan does not use them. Only a public one stops a skidder.
    if (roads := forest.existing_roads) is None:
        return
    public = roads[roads["public"]]
    driven = gpd.GeoDataFrame(geometry=[line.shape for line in lines if not line.is_new])
    for line in lines:
        if line.is_new and not line.link["must_build"]:
            idle = near(roads if line.is_trucked else public, line.shape, 2 * widest_m)
            if idle.dwithin(line.shape, 2 * widest_m):
                idle = idle.difference(near(driven, line.shape, 3 * widest_m).buffer(_AT_NODE_M))
                ends = line.points[[0, -1]]
                yield from _meeting(_kind(line), line, "an existing road", idle, widest_m, ends, False)


def _kind(*lines: PlanLine) -> str:
    return "roads" if all(line.is_trucked for line in lines) else "spurs"


def _meeting(
    kind: str,
    line: PlanLine,
    name: str,
    other: shapely.Geometry,
    width_m: float,
    nodes: np.ndarray,
    may_cross: bool,
) -> Iterator[Flag]:
    both_m, ends = line.limits.width_m + width_m, line.points[[0, -1]]
    apart_m = abs(ends[:, None] - nodes).min(axis=1)
    stations = line.at(np.arange(_STEP_M / 2, line.along_m[-1], _STEP_M))
    clear = abs(stations[:, None] - ends[apart_m < 2 * _FORK * both_m]).min(axis=1, initial=math.inf)
    stations = stations[clear > _FORK * both_m]
    shapely.prepare(other)
    beside = stations[shapely.dwithin(other, shapely.points(stations.real, stations.imag), _BESIDE * both_m)]
    met = shapely.get_coordinates(line.shape.intersection(other)) @ [1, 1j]
    met = met[abs(met[:, None] - ends[apart_m < _AT_NODE_M]).min(axis=1, initial=math.inf) > _AT_NODE_M]
    beside_m = _STEP_M * len(beside)
    if len(met) and beside_m < 4 * both_m:
        if not may_cross:
            yield flag(f"unmerged {kind}", f"{line} crosses {name} with no junction", met[0])
    elif beside_m >= _LEAST_M:
        text = f"{line} runs along {name} for {beside_m:.0f} m"
        yield flag(f"unmerged {kind}", text, beside[len(beside) // 2])
