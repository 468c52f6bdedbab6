"""report.html: the answer, the map, the scenarios compared and the assumptions, in one file."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from skidway.model import Array
from skidway.report import findings, palette
from skidway.report.pages import charts, map_data
from skidway.report.pages.assumptions import assumptions, flat_settings, input_files
from skidway.report.pages.corridors import SAME_CORRIDOR_M, find_corridors
from skidway.report.pages.map_layers import MapLayers
from skidway.report.pages.on_the_ground import on_the_ground
from skidway.report.pages.templating import write_page
from skidway.report.scenario import Scenario, side_by_side
from skidway.report.tables.summary import summarise
from skidway.report.tables.sweeps import spreads
from skidway.units import Units

# Once maps have taken this much, further scenarios appear in the tables only. The page can then be mailed.
MAP_BUDGET_BYTES = 9_000_000
_MOST_LISTED_SITES = 500


def write_report(
    folders: Mapping[str, Path], terrains: Mapping[str, Path], path: Path, title: str = "Forest plan"
) -> None:
    """`terrains` has each scenario's terrain file, and is empty for plans made from network tables."""
    scenarios = side_by_side(folders)
    first, map_layers = scenarios[0], MapLayers()
    crs, units = first.layer("roads").crs, first.units
    plans, built = [], []
    unreachable: dict[str, dict[str, Any]] = {}
    for scenario in scenarios:
        plan = _answer(scenario) | {"view": None, "thumbnail": None, "ground": None}
        if scenario.bounds is not None:
            roads = scenario.layer("roads").query("status != 'existing'")
            # Corridors are measured on the lines, and the x and y of network tables need not be metres.
            if math.isclose(roads.length.sum(), roads["length_m"].sum(), rel_tol=0.25):
                built.append((roads.to_crs(crs) if crs and roads.crs else roads).geometry.to_numpy())
            if map_layers.size_bytes < MAP_BUDGET_BYTES:
                plan["view"], plan["thumbnail"] = map_layers.add(scenario, terrains.get(scenario.name))
                plan["ground"] = on_the_ground(scenario) if scenario.on_terrain else None
                map_layers.size_bytes += len(str(plan["ground"]))
        if len(lost := scenario.layer("sites").query("not reachable")):
            lost = lost.assign(reason=lost["reason"].map(scenario.retold))
            same = lost[["node", "reason"]].to_csv(index=False)
            unreachable.setdefault(same, _unreachable(lost))["scenarios"].append(scenario.name)
        plans.append(plan)
        scenario.release()

    summary = pd.DataFrame(plans).set_index("scenario")
    settings = {scenario.name: flat_settings(scenario) for scenario in scenarios}
    corridors = _corridors(built, first.bounds, map_layers) if len(built) == len(plans) else None
    write_page(
        "report.html",
        path,
        units,
        title=title,
        plans=plans,
        map_layers=map_layers,
        index=map_data.styles(units) | {"views": [plan["view"] for plan in plans], "corridors": corridors},
        corridors=corridors,
        spreads=spreads(summary.reset_index()),
        warnings=_by_scenarios(plans),
        unreachable=list(unreachable.values()),
        headings={name: style for name, style in palette.COSTS.items() if summary[f"{name}_cost"].any()},
        road_factor=_road_factor(summary, charts.road_factor_series(settings), units),
        histograms=charts.skid_histograms(
            {scenario.name: scenario.plan.skids for scenario in scenarios}, units.length
        ),
        assumptions=assumptions(settings, first.currency, units),
        inputs=input_files(scenarios),
        notes=[
            first.retold(note)
            for note in dict.fromkeys(note for scenario in scenarios for note in scenario.checks["notes"])
        ],
        currency=" or ".join(summary["currency"].unique()),
        crs=crs.name if crs else "",
    )


def _answer(scenario: Scenario) -> dict[str, Any]:
    row = summarise(scenario)
    return row | {
        "headline": findings.headline(row, scenario.units),
        "proof": findings.proof(row),
        "drivable": findings.drivable(scenario),
        "saving": findings.saving(row),
        "warnings": findings.warnings(scenario),
        "discount_rate_pct": scenario.plan.options.discount_rate_pct,
        "spending": _spending(scenario.layer("spending")) if scenario.plan.has_years else [],
    }


def _spending(by_year: pd.DataFrame) -> list[dict[Any, Any]]:
    rows = [row | {"year": f"{row['year']:g}"} for row in by_year.to_dict("records")]
    return [*rows, by_year.sum().to_dict() | {"year": "All"}]


def _by_scenarios(plans: list[dict[str, Any]]) -> dict[tuple[str, ...], list[str]]:
    """Each warning once, under the scenarios that have it."""
    scenarios, grouped = defaultdict(list), defaultdict(list)
    for plan in plans:
        for warning in plan["warnings"]:
            scenarios[warning].append(plan["scenario"])
    for warning, names in scenarios.items():
        grouped[tuple(names)].append(warning)
    return grouped


def _unreachable(sites: pd.DataFrame) -> dict[str, Any]:
    largest = sites.sort_values("volume_m3", ascending=False, kind="stable")
    return {
        "scenarios": [],
        "reasons": largest.groupby("reason", sort=False)["volume_m3"].agg(["size", "sum"]).to_dict("index"),
        "sites": largest[["node", "stand", "volume_m3", "reason"]][:_MOST_LISTED_SITES].to_dict("records"),
        "count": len(sites),
    }


def _corridors(built: list[Array], bounds: Array | None, map_layers: MapLayers) -> dict[str, Any] | None:
    if len(built) < 2 or bounds is None or not any(map(len, built)):
        return None
    found = find_corridors(built)
    return {
        "classes": map_layers.store(map_data.corridors(found, len(built), map_data.grain_of(bounds))),
        "common_km": found.common_m / 1000,
        "within_m": SAME_CORRIDOR_M,
    }


def _road_factor(summary: pd.DataFrame, series: list[charts.Series], units: Units) -> dict[str, Any] | None:
    if summary["road_factor"].nunique() < 2:
        return None
    shown = summary.assign(road=units.distance.of(summary["road_km"]))
    drawn = {column: charts.against_road_factor(shown, column, series) for column in ("total_cost", "road")}
    return drawn | {"series": [one for one in series if one.label]}
