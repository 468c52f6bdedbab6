"""summary.csv: a row for each scenario."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from skidway.report import palette
from skidway.report.scenario import Scenario
from skidway.report.tables.sweeps import swept
from skidway.report.text import write_csv

_ALWAYS = ("skidding", "road_construction", "trucking", "maintenance")  # in the order of the paper's Table 1


def write_summary(folders: Mapping[str, Path], path: Path) -> None:
    rows, settings = [], []
    for name, folder in folders.items():
        rows.append(summarise(scenario := Scenario(name, folder)))
        settings.append(scenario.settings)
    write_csv(pd.DataFrame(rows).join(swept(settings)), path)


def summarise(scenario: Scenario) -> dict[str, Any]:
    """Every scenario has the same keys, so that tables of different runs line up."""
    plan, roads = scenario.plan, scenario.layer("roads")
    road_km, skids = roads["length_m"] / 1000, plan.skids
    entries = scenario.settings["economics"]["entries"] if scenario.on_terrain else 1
    baseline = math.nan if plan.baseline_costs is None else math.fsum(plan.baseline_costs.values())
    return {
        "scenario": scenario.name,
        "road_factor": plan.options.road_factor,
        "total_cost": plan.total_cost,
        **{f"{heading}_cost": plan.costs[heading] for heading in _ALWAYS},
        "activity_m3_km": (roads["volume_m3"] * road_km).sum(),
        "gap": plan.gap,
        "seconds": round(plan.seconds, 2),
        "status": plan.status,
        "lower_bound": plan.lower_bound,
        "road_km": road_km.sum(),
        **{
            f"{status}_road_km": road_km[roads["status"] == status].sum()
            for status in ("new", "upgraded", "existing")
        },
        "spur_km": sum(ways["length_m"].sum() for ways in scenario.skid_ways().values()) / 1000,
        "area_ha": scenario.area_ha,
        "road_density_m_per_ha": 1000 * road_km.sum() / scenario.area_ha,
        "mean_skid_m": _ratio((skids["volume_m3"] * skids["distance_m"]).sum(), plan.delivered_m3),
        "longest_skid_m": plan.longest_skid_m,
        "total_m3": plan.total_m3,
        "delivered_m3": plan.delivered_m3,
        "unreachable_m3": math.fsum(site.volume_m3 for site in plan.unreachable),
        "entries": entries,
        "cost_per_m3": _ratio(
            plan.total_cost - plan.costs.get("value_forgone", 0.0), entries * plan.delivered_m3
        ),
        "baseline_cost": baseline,
        "saving_pct": 100 * _ratio(baseline - plan.total_cost, baseline),
        **{f"{structure}s": roads[f"{structure}s"].sum() for structure in ("culvert", "bridge")},
        **{
            f"{name}_cost": plan.costs.get(name, 0.0)
            for name in palette.COSTS
            if name not in (*_ALWAYS, "value_forgone")
        },
        "currency": scenario.currency,
        "left_m3": plan.left_m3,
        "value_forgone_cost": plan.costs.get("value_forgone", 0.0),
        "net_revenue": scenario.layer("stands" if scenario.on_terrain else "sites")["net_revenue"].sum(
            min_count=1
        ),
        "design_gap": plan.design_gap,
        "ground_cost": math.nan if plan.ground_cost is None else plan.ground_cost,
        "spur_earthwork_m3": sum(ways["earthwork_m3"].sum() for ways in scenario.skid_ways().values()),
    }


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below else math.nan
