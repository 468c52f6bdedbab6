"""Refinement: what it gains and how long it takes, and how much a plan's cost still depends on the grid."""

import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

import skidway
from benchmarks.harness import SCRATCH, SHARED, table
from benchmarks.sites import LIMITS_M, overrides_for, planned
from skidway.config.batch import load_batch
from skidway.config.loader import merge
from skidway.model import Plan

GRIDS = (
    {"spacing_m": 140},
    {"spacing_m": 250},
    *({"spacing_m": 200, "placement": "random", "seed": seed} for seed in (1, 2, 3)),
)


def _flags(results: Path) -> str:
    flags = skidway.read_layers(results / "scenarios/base").get("flags")
    kinds = Counter([] if flags is None else flags["kind"])
    return ", ".join(f"{kind} {count}" for kind, count in kinds.items()) or "none"


def _run(site: str, out: Path, overrides: dict[str, Any]) -> tuple[Plan, float]:
    config = load_batch(SHARED / "sites" / site / "config.yaml", merge(overrides_for(site), overrides))
    began = time.perf_counter()
    skidway.run(config, out)
    seconds = time.perf_counter() - began
    skidway.verify(out)
    return skidway.read_plan(out / "scenarios/base"), seconds


def refinement() -> None:
    def rows() -> Iterator[list[object]]:
        for site, limit_m in LIMITS_M.items():
            (plan, seconds), out = planned(site), SCRATCH / f"{site}-unrefined"
            plain, plain_s = _run(site, out, {"grid": {"refine": False}})
            yield [
                f"{site}, {limit_m} m",
                f"{plain.total_cost:,.0f}",
                f"{plan.total_cost:,.0f}",
                f"{1 - plan.total_cost / plain.total_cost:.1%}",
                f"{plain_s:.0f}; {seconds:.0f}",
                f"{seconds / plain_s - 1:.2f}",
                _flags(out),
                _flags(SCRATCH / site),
            ]

    heads = ["Site", "Not refined", "Refined", "Saved", "Whole runs, s", "Time added, as a share"]
    table([*heads, "Flags, not refined", "Flags"], rows())


def _timber_as_points(site: str) -> Path:
    """The sites of the default grid, so that every grid has the same timber in the same places."""
    planned(site)
    folder = SCRATCH / site / "scenarios/base"
    sites = skidway.read_layers(folder)["sites"].query("reachable")
    points = gpd.GeoDataFrame(pd.DataFrame({"stand": sites["node"], "volume_m3": sites["volume_m3"]}))
    points.set_geometry(sites.force_2d()).to_file(path := SCRATCH / f"{site}-points.gpkg")
    return path


def grids() -> None:
    def rows() -> Iterator[list[object]]:
        sagehen = [("sagehen", SHARED / f"sites/sagehen/points_{name}.gpkg") for name in ("300ha", "all")]
        for site, given in (*sagehen, *((site, None) for site in LIMITS_M if site != "sagehen")):
            points = given or _timber_as_points(site)
            stands = {"id_column": "stand", "volume_column": "volume_m3"}
            costs, flags = [], []
            for number, grid in enumerate(({}, *GRIDS)):
                out = SCRATCH / f"{points.stem}-{number}"
                plan, _ = _run(site, out, {"inputs": {"stands": str(points)}, "stands": stands, "grid": grid})
                costs.append(plan.total_cost)
                flags.append(_flags(out))
            yield [
                f"{site}, {points.stem}" if given else site,
                *(f"{cost:,.0f}" for cost in costs),
                f"{max(costs) / min(costs) - 1:.1%}",
                "; ".join(flags),
            ]

    table(["Timber", "Default", "140 m", "250 m", "Seed 1", "Seed 2", "Seed 3", "Spread", "Flags"], rows())
