"""Forests with harvest systems on analytic ground, in the coordinates of tests/network/land.py."""

import numpy as np
import shapely

from skidway.audit.access.analysis import Analyst
from skidway.audit.access.yardstick import measure_roads
from skidway.network.build import given_candidates
from skidway.network.cells.going import Land
from skidway.workflow.measuring import plan_and_measure
from tests.network.land import CORNER, layer

SKIDDER, FORWARDER, YARDER = {"kind": "skidder"}, {"kind": "forwarder"}, {"kind": "cable"}


def stand(west, south, east, north, m3_per_ha=100.0):
    shape = shapely.box(west, south, east, north)
    return layer([shape], stand=["a"], volume_m3=[m3_per_ha * shape.area / 1e4])


def exits(*points, cost_per_m3=0.0):
    names = [f"gate {number}" for number in range(len(points))]
    return layer(shapely.points(points), name=names, cost_per_m3=np.broadcast_to(cost_per_m3, len(points)))


def roads(*lines, public=False):
    return layer(lines, road_class=["track"] * len(lines), public=public, needs_upgrade=False)


def _local(cells):
    return cells.assign(x=cells["x"] - CORNER[0], y=cells["y"] - CORNER[1])


def measured(land):
    """Under the roads that are there."""
    analyst = Analyst(land.settings, land.forest, Land(land.ground, land.forest), 1)
    return measure_roads(analyst, given_candidates(land.settings, land.forest, land.ground))


def access(land):
    return _local(measured(land).cells)


def planned(land):
    """The candidates, network and plan, and the cells."""
    done = plan_and_measure(
        land.settings, land.forest, land.terrain, land.candidates, land.settings.solve_options(1)
    )
    return *done[:3], _local(done.measure.cells)
