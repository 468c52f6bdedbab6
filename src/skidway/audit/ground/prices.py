"""Check the costs of a plan's links against the settings, worked out again from their lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from skidway.audit.ground.plan_lines import Flag, PlanLine, flag
from skidway.config.design import Road
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Network


def present_values(settings: Settings) -> tuple[float, float]:
    """Of paying 1 at every harvest, and of paying 1 at the end of every year."""
    economics = settings.economics
    rate, years = economics.discount_rate_pct / 100, economics.entries * economics.cycle_years
    if settings.has_years:  # Upkeep ends with the year of the last entry.
        years += 1 - economics.cycle_years
    harvests = math.fsum((1 + rate) ** (-entry * economics.cycle_years) for entry in range(economics.entries))
    return harvests, -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def mispriced(settings: Settings, forest: Forest, network: Network, lines: list[PlanLine]) -> Iterator[Flag]:
    ways = network.ways.iloc[[line.row for line in lines]].to_dict("records")
    for line, way in zip(lines, ways, strict=True):
        stated = way | {"construction": way["build_cost"] + way["ground_cost"]}
        stated["carrying"] = way["carry_per_m3" if line.tail == way["from"] else "carry_back_per_m3"]
        for what, due in _due(settings, forest, line).items():
            if not math.isclose(stated[what], due, rel_tol=1e-3, abs_tol=1e-3):
                text = f"{line}: {what} comes to {due:.3f}, stated as {stated[what]:.3f}"
                yield flag("price", text, line.points[0])


def _due(settings: Settings, forest: Forest, line: PlanLine) -> dict[str, Any]:
    link, water, km = line.link, settings.water, line.along_m[-1] / 1000
    harvests, years = present_values(settings)
    kind = settings.way(link["mode"], link["standard"])
    ground = _ground_factor(settings, forest, line) if line.is_new else 0.0
    effort_km = km + kind.climb_factor * np.diff(line.z_m).clip(0).sum() / 1000
    due = {
        "length_m": 1000 * km,
        "construction": ground * (km * kind.cost_per_km + link["earthwork_m3"] * kind.earthwork_cost_per_m3),
        "crossing_cost": np.dot(
            [link["culverts"], link["bridges"], link["fords"]],
            [water.culvert_cost, water.bridge_cost, water.ford_cost],
        ),
    }
    if line.loaded:
        per_km = kind.haul_cost_per_m3_km if isinstance(kind, Road) else kind.skid_cost_per_m3_km * ground
        if settings.systems and not isinstance(kind, Road):
            per_km = 0.0  # Each machine pays its own way.
        due["carrying"] = harvests * effort_km * per_km
    if isinstance(kind, Road):
        prices = settings.existing_roads.upgrade_cost_per_km if link["status"] == "upgraded" else 0.0
        due["upgrade_cost"] = km * (prices[link["road_class"]] if isinstance(prices, dict) else prices)
        due["switchback_cost"] = link["switchbacks"] * kind.switchback_cost
        due["turnaround_cost"] = link.get("turnarounds", 0) * settings.turnaround.cost
        due["upkeep_cost"] = years * km * kind.upkeep_cost_per_km_year
        if settings.has_years:  # Its last year comes later, by each year that it is used for longer.
            later = 1 - years * settings.economics.discount_rate_pct / 100
            due["upkeep_cost_per_year"] = later * km * kind.upkeep_cost_per_km_year
        due["maintenance_per_m3"] = harvests * km * kind.maintenance_cost_per_m3_km
    return due


def _ground_factor(settings: Settings, forest: Forest, line: PlanLine) -> float:
    if forest.soils is None:
        return 1.0
    factor, crossed = 1.0, forest.soils.iloc[forest.soils.sindex.query(line.shape, "intersects")]
    for name, patches in crossed[crossed["zone"].isin(settings.zones)].groupby("zone"):
        zone = settings.zones[str(name)]
        share = shapely.intersection(line.shape, patches.union_all()).length / line.shape.length
        factor += share * (zone.cost_factor(line.link["mode"]) - 1)
    return max(0.0, factor)
