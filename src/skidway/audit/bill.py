"""Check the costs of a plan's links against the settings, worked out again from their lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from skidway.audit.works import Flag, Work, flag
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Network


def present_values(settings: Settings) -> tuple[float, float]:
    """Of paying 1 at every harvest, and of paying 1 at the end of every year."""
    economics = settings.economics
    rate, years = economics.discount_rate_pct / 100, economics.entries * economics.cycle_years
    harvests = math.fsum((1 + rate) ** (-entry * economics.cycle_years) for entry in range(economics.entries))
    return harvests, -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def mispriced(settings: Settings, forest: Forest, network: Network, works: list[Work]) -> Iterator[Flag]:
    ways = network.ways.iloc[[work.row for work in works]].to_dict("records")
    for work, way in zip(works, ways, strict=True):
        stated = way | {"construction": way["build_cost"] + way["ground_cost"]}
        stated["carrying"] = way["carry_per_m3" if work.tail == way["from"] else "carry_back_per_m3"]
        for what, due in _due(settings, forest, work).items():
            if not math.isclose(stated[what], due, rel_tol=1e-3, abs_tol=1e-3):
                text = f"{work}: {what} comes to {due:.3f}, stated as {stated[what]:.3f}"
                yield flag("price", text, work.points[0])


def _due(settings: Settings, forest: Forest, work: Work) -> dict[str, Any]:
    link, water, km = work.link, settings.water, work.along_m[-1] / 1000
    harvests, years = present_values(settings)
    road, spur = settings.road_standard(link["standard"]), settings.spur
    kind = road if work.is_road else spur
    ground = _ground_factor(settings, forest, work) if work.is_new else 0.0
    effort_km = km + kind.climb_factor * np.diff(work.z_m).clip(0).sum() / 1000
    due = {
        "length_m": 1000 * km,
        "construction": ground * (km * kind.cost_per_km + link["earthwork_m3"] * kind.earthwork_cost_per_m3),
        "crossing_cost": np.dot(
            [link["culverts"], link["bridges"], link["fords"]],
            [water.culvert_cost, water.bridge_cost, water.ford_cost],
        ),
    }
    if work.loaded:
        per_km = road.haul_cost_per_m3_km if work.is_road else spur.skid_cost_per_m3_km * ground
        due["carrying"] = harvests * effort_km * per_km
    if work.is_road:
        prices = settings.existing_roads.upgrade_cost_per_km if link["status"] == "upgraded" else 0.0
        due["upgrade_cost"] = km * (prices[link["road_class"]] if isinstance(prices, dict) else prices)
        due["switchback_cost"] = link["switchbacks"] * road.switchback_cost
        due["upkeep_cost"] = years * km * road.upkeep_cost_per_km_year
        due["maintenance_per_m3"] = harvests * km * road.maintenance_cost_per_m3_km
    return due


def _ground_factor(settings: Settings, forest: Forest, work: Work) -> float:
    if forest.soils is None:
        return 1.0
    factor, crossed = 1.0, forest.soils.iloc[forest.soils.sindex.query(work.shape, "intersects")]
    for name, patches in crossed[crossed["zone"].isin(settings.zones)].groupby("zone"):
        zone = settings.zones[str(name)]
        share = shapely.intersection(work.shape, patches.union_all()).length / work.shape.length
        factor += share * ((zone.road_cost_factor if work.is_road else zone.spur_cost_factor) - 1)
    return max(0.0, factor)
