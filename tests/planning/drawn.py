"""Candidate networks drawn by hand on analytic ground, so that a test decides what the solver must choose."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.audit.ground.checks import check_on_ground
from skidway.audit.plan.checks import plan_faults
from skidway.network import Candidates
from skidway.network.build import stack
from skidway.network.ground import SLOPE
from skidway.network.quantities import measure
from skidway.network.routing.router import Router
from skidway.planning.planner import plan_forest
from skidway.solve.results import ways_used
from tests.network.land import UTM, layer, line, placed


def draw(land, nodes, links, timber):
    """Nodes whose names begin with E are exits. A link is (kind, from, *bends, to).

    Its kind is road, spur, existing or must. Sets the land's stands and exits to match.
    """
    names, points = list(nodes), [shapely.Point(xy) for xy in nodes.values()]
    exits = [name for name in names if name.startswith("E")]
    land.forest = replace(
        land.forest,
        stands=layer(
            [shapely.Point(nodes[n]) for n in timber], stand=list(timber), volume_m3=timber.values()
        ),
        exits=layer([shapely.Point(nodes[n]) for n in exits], name=exits, cost_per_m3=[0.0] * len(exits)),
    )
    ground, table = land.ground, layer(points, node=names)
    xy = shapely.get_coordinates(table.geometry)
    table = table.assign(
        kind="site",
        is_exit=table["node"].isin(exits),
        z_m=ground.bilinear(xy),
        slope_pct=ground.nearest(xy, SLOPE),
        exit_name=[name if name in exits else "" for name in names],
        road_class="",
        unreachable_reason="",
    )
    parts = []
    for kind, start, *bends, end in links:
        mode = "spur" if kind == "spur" else "road"
        fitted = Router(ground, mode).fit(placed(line(nodes[start], *bends, nodes[end])))
        measured, crossings = measure(ground, [fitted], mode, "", "existing" if kind == "existing" else "new")
        given = {"from": start, "to": end, "must_build": kind == "must"}
        parts.append((measured.assign(**given, loaded_forward=True, loaded_back=True), crossings))
    shares = pd.DataFrame({"node": list(timber), "stand": list(timber), "share": 1.0, "area_ha": 1.0})
    return Candidates(table, *stack(parts), ground.streams, shares)


def arc(centre, radius_m, first_deg, last_deg):
    angles = np.radians(np.linspace(first_deg, last_deg, int(abs(last_deg - first_deg) / 10) + 1))
    return [(centre[0] + radius_m * np.cos(a), centre[1] + radius_m * np.sin(a)) for a in angles]


def existing(*lines, public=False):
    count = len(lines)
    return layer(lines, road_class=["track"] * count, public=[public] * count, needs_upgrade=[False] * count)


class Result:
    def __init__(self, land, candidates, progress=None, merge=True, refine=False, **options):
        grid = land.settings.grid.model_copy(update={"refine": refine})
        self.settings = land.settings.model_copy(update={"merge_links": merge, "grid": grid})
        options = replace(self.settings.solve_options(1), **options)
        planned = plan_forest(self.settings, land.forest, land.ground, candidates, options, progress)
        self.land, (self.candidates, self.network, self.plan) = land, planned[:3]
        self.used = gpd.GeoDataFrame(self.candidates.links.iloc[ways_used(self.network, self.plan)], crs=UTM)

    def check_on_ground(self):
        return check_on_ground(self.settings, self.land.forest, self.candidates, self.network, self.plan)

    def flags(self):
        """The kinds of place that are flagged, once the plan has passed every check."""
        found = self.check_on_ground()
        assert plan_faults(self.network, self.plan) == [] and found.faults == []
        return {flag.kind for flag in found.flags}

    def built_m(self, mode="road"):
        return self.used.length[(self.used["mode"] == mode) & (self.used["status"] == "new")].sum()
