"""Whole runs on the shared real sites under a hard skid limit, beside the usual least-cost-path method."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import yaml

import skidway
from benchmarks.harness import SCRATCH, SHARED, table
from skidway.config import read_yaml
from skidway.config.batch import load_batch
from skidway.config.loader import merge
from skidway.model import Plan

LIMITS_M = {"coweeta": 600, "sagehen": 600, "spearfish": 800, "oregon": 300}
PRICED_TRAILS = {
    "spur": {"cost_per_km": 1500, "earthwork_cost_per_m3": 1},
    "water": {"ford_cost": 420},
    "landing": {"cost": 1200},
    "solver": {"time_limit_s": 120},
}
MOVING = ("trucking", "maintenance", "skidding", "onward_haul", "upkeep")


def _construction(costs: dict[str, float]) -> float:
    return sum(cost for heading, cost in costs.items() if heading not in MOVING)


def _compared(ours: float, usual: float) -> list[str]:
    return [f"{ours:,.0f}", f"{usual:,.0f}", f"{100 * (1 - ours / usual):.1f}%"]


def overrides_for(site: str) -> dict[str, object]:
    return {"spur": {"max_skid_m": LIMITS_M[site]}, "scenarios": None}


@cache
def planned(site: str) -> tuple[Plan, float]:
    """The verified plan, and the whole run's seconds."""
    began = time.perf_counter()
    skidway.run(load_batch(SHARED / "sites" / site / "config.yaml", overrides_for(site)), SCRATCH / site)
    seconds = time.perf_counter() - began
    skidway.verify(SCRATCH / site)
    return skidway.read_plan(SCRATCH / site / "scenarios/base"), seconds


def real_sites() -> None:
    def rows() -> Iterator[list[object]]:
        for site, limit_m in LIMITS_M.items():
            plan, _ = planned(site)
            usual = plan.baseline_costs or {}
            yield [
                f"{site}, {limit_m} m",
                f"{100 * plan.gap:.2f}% in {plan.seconds:.0f} s",
                f"{100 * plan.delivered_m3 / plan.total_m3:.1f}%",
                *_compared(plan.total_cost, sum(usual.values())),
                *_compared(_construction(plan.costs), _construction(usual)),
            ]

    table(["Site", "Gap", "Delivered", "Total", "Usual", "Saved", "Construction", "Usual", "Saved"], rows())


def priced_sites() -> None:
    """The same sites, where trails, fords and landings have a price."""

    def rows() -> Iterator[list[object]]:
        for site, limit_m in LIMITS_M.items():
            config, out = SHARED / "sites" / site / "config.yaml", SCRATCH / f"{site}-priced"
            skidway.run(load_batch(config, merge(overrides_for(site), PRICED_TRAILS)), out)
            skidway.verify(out)
            plan = skidway.read_plan(out / "scenarios/base")
            saving = f"{plan.core_mip.saving:,.0f}" if plan.core_mip else "did not run"
            yield [
                f"{site}, {limit_m} m",
                f"{plan.total_cost:,.0f}",
                f"{plan.gap:.2%}",
                f"{plan.seconds:.0f}",
                saving,
            ]

    table(["Site", "Cost", "Gap", "Seconds", "Saved by the final MIP"], rows())


def proposals() -> None:
    """Each site's own plan and the peer tools' lines, priced by `skidway evaluate`."""

    def priced(site: str, lines: Path, *flags: str, **overrides: object) -> list[object]:
        folder = SHARED / "sites" / site
        config = merge(read_yaml(folder / "config.yaml"), overrides_for(site) | overrides)
        config["inputs"] = {key: str(folder / name) for key, name in config["inputs"].items()}
        (path := SCRATCH / f"{site}.yaml").write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "skidway", "evaluate", path, lines, "--price-only", *flags]
        subprocess.run(command, check=True, capture_output=True)
        found = json.loads((SCRATCH / "evaluation/evaluation.json").read_text())
        plan, volume = planned(site)[0], found["volume_m3"]
        return [
            f"{found['total_cost']:,.0f}",
            f"{100 * (found['total_cost'] / plan.total_cost - 1):+.1f}%",
            f"{100 * volume['delivered'] / volume['total']:.1f}%",
            len(found["flags"]),
        ]

    def rows() -> Iterator[list[object]]:
        for site in LIMITS_M:
            planned(site)
            yield [site, "its own plan", *priced(site, SCRATCH / site / "scenarios/base/plan.gpkg")]
        for site, more in (("sagehen", {}), ("spearfish", {"existing_roads": {"snap_m": 20}})):
            lines = SHARED / "peer_roads" / f"{site}_r_roads.geojson"
            yield [site, "R `roads`", *priced(site, lines, **more)]
            yield [site, "R `roads`, smoothed", *priced(site, lines, "--smooth", **more)]

    table(["Site", "Lines", "Price", "Against Skidway's plan", "Delivered", "Flags"], rows())
