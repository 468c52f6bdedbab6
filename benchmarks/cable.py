"""Cable yarding on coweeta: against a skidder alone, and against skylines on roads planned without them."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
from scipy.optimize import brentq

from benchmarks.harness import SCRATCH, SHARED, table
from benchmarks.systems import run_site
from skidway.config.loader import merge
from skidway.model import Plan

SITE, VALUE_PER_M3 = SHARED / "sites/coweeta", 60
YARDER = {"systems": {"yarder": {"kind": "cable"}}}
NO_STEEP_TRAILS = {"spur": {"max_side_slope_pct": 40}}
# Hectares, or all; m3 per ha; the gap; any other settings.
CASES: tuple[tuple[int | None, int, float, dict[str, Any]], ...] = (
    (430, 60, 0.01, {}),
    (430, 200, 0.01, {}),
    (430, 200, 0.01, NO_STEEP_TRAILS),
    (None, 60, 0.02, {}),
)


def _nearest_to_the_exit(area_ha: float) -> Path:
    stands = gpd.read_file(SITE / "stands.shp")
    assert stands.crs
    exit_ = gpd.read_file(SITE / "exits.geojson").to_crs(stands.crs).geometry[0]
    radius_m = brentq(lambda reach_m: stands.clip(exit_.buffer(reach_m)).area.sum() - 1e4 * area_ha, 1, 1e4)
    stands.clip(exit_.buffer(radius_m), sort=True).to_file(path := SCRATCH / f"coweeta-{area_ha}.gpkg")
    return path


def _with_lost_value(plan: Plan) -> float:
    """From the stump. Timber out of reach counts at its value, as it differs with the machines."""
    assert plan.ground_cost
    return plan.ground_cost + VALUE_PER_M3 * sum(site.volume_m3 for site in plan.unreachable)


def _skylines_afterwards(name: str) -> float:
    """The same for the roads of the skidder's plan. Trails, landings and machines are chosen afresh."""
    out, roads = SCRATCH / f"{name}-afterwards", SCRATCH / f"{name}-ground/scenarios/base/plan.gpkg"
    command = ["evaluate", str(SCRATCH / f"{name}.yaml"), str(roads), "--price-only", "--out", str(out)]
    subprocess.run([sys.executable, "-m", "skidway", *command], check=True, capture_output=True)
    found = json.loads((out / "evaluation.json").read_text(encoding="utf-8"))
    return float(
        found["ground_cost"] + VALUE_PER_M3 * sum(site["volume_m3"] for site in found["unreachable"])
    )


def _by_ground(area_ha: int | None, m3_per_ha: int, solver: dict[str, Any]) -> dict[str, Any]:
    return {
        "systems": {"skidder": {"kind": "skidder"}},
        "stands": {"volume_per_ha": m3_per_ha, "value_per_m3": VALUE_PER_M3},
        "solver": solver,
        "inputs": {"stands": str(_nearest_to_the_exit(area_ha))} if area_ha else {},
    }


def cable_seeds() -> None:
    """The first case again, with the seeds other than the default."""
    area_ha, m3_per_ha, gap, _ = CASES[0]

    def rows() -> Iterator[list[object]]:
        for seed in range(1, 5):
            settings = merge(_by_ground(area_ha, m3_per_ha, {"gap": gap, "seed": seed}), YARDER)
            plan, seconds, _ = run_site(f"cable-seed-{seed}", SITE / "config.yaml", settings)
            yield [seed, f"{plan.total_cost:,.0f}", f"{plan.design_gap:.2%}", f"{seconds:.0f}"]

    table(["Seed", "Cost", "Design gap", "Whole run, s"], rows())


def cable() -> None:
    def rows() -> Iterator[list[object]]:
        for number, (area_ha, m3_per_ha, gap, more) in enumerate(CASES):
            name, ground = f"cable-{number}", more | _by_ground(area_ha, m3_per_ha, {"gap": gap})
            both = merge(ground, YARDER)
            plan, seconds, peak_gb = run_site(name, SITE / "config.yaml", both)
            alone = run_site(f"{name}-ground", SITE / "config.yaml", ground)[0]
            lines = gpd.read_parquet(SCRATCH / name / "scenarios/base/cable_lines.parquet")
            assert plan.ground_cost
            cost = _with_lost_value(plan)
            yield [
                f"{f'{area_ha} ha' if area_ha else 'All'}, {m3_per_ha} m3/ha"
                + (", no steep trails" if more else ""),
                f"{plan.total_cost:,.0f}",
                f"{plan.ground_cost / plan.total_cost - 1:+.1%}",
                f"{plan.design_gap:.2%}",
                f"{len(lines)}; {lines['volume_m3'].sum() / plan.delivered_m3:.0%}",
                *(
                    f"{1 - cost / other:.1%}"
                    for other in (_with_lost_value(alone), _skylines_afterwards(name))
                ),
                f"{plan.seconds:.0f}; {seconds:.0f}",
                f"{peak_gb:.1f}",
            ]

    saved = ["Saved on the skidder alone", "Saved on skylines afterwards"]
    table(
        ["Forest", "Cost", "`ground_cost`", "Design gap", "Lines; yarded", *saved, "Solve; run, s", "GB"],
        rows(),
    )
