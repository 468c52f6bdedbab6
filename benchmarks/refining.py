"""Refinement: what it gains and how long it takes, and how much a plan's cost still depends on the grid."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio

import skidway
from benchmarks.harness import SCRATCH, SHARED, table
from benchmarks.sites import LIMITS_M, overrides_for, planned
from skidway.config.batch import load_batch
from skidway.config.loader import merge
from skidway.model import Plan

GRIDS = [
    {"spacing_m": spacing_m, "placement": "random", "seed": seed}
    for seed, spacing_m in enumerate((140, 200, 250), 1)
]


def _flags(results: Path) -> str:
    flags = skidway.read_layers(results / "scenarios/base").get("flags")
    kinds = Counter([] if flags is None else flags["kind"])
    return ", ".join(f"{kind} {count}" for kind, count in kinds.items()) or "none"


def _run(site: str, out: Path, overrides: dict[str, Any], cores: int | None = None) -> tuple[Plan, float]:
    config = load_batch(SHARED / "sites" / site / "config.yaml", merge(overrides_for(site), overrides))
    began = time.perf_counter()
    skidway.run(config, out, cores=cores)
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


def _on_grid(site: str, points: Path, grid: dict[str, Any]) -> tuple[float, str]:
    """On one core, with time enough that the clock decides nothing."""
    out = SCRATCH / f"{points.stem}-{grid.get('seed', 'default')}"
    stands = {"id_column": "stand", "volume_column": "volume_m3"}
    overrides = {"inputs": {"stands": str(points)}, "stands": stands, "solver": {"time_limit_s": 900}}
    return _run(site, out, overrides | {"grid": grid}, 1)[0].total_cost, _flags(out)


def grids() -> None:
    sagehen = [SHARED / f"sites/sagehen/points_{name}.gpkg" for name in ("300ha", "all")]
    timber = {site: sagehen[0] if site == "sagehen" else _timber_as_points(site) for site in LIMITS_M}
    with ProcessPoolExecutor(2) as pool:
        by_site = {
            site: [pool.submit(_on_grid, site, points, grid) for grid in GRIDS]
            for site, points in timber.items()
        }
        by_default = {points.name: pool.submit(_on_grid, "sagehen", points, {}) for points in sagehen[::-1]}

        def rows() -> Iterator[list[object]]:
            for site, runs in by_site.items():
                costs, flags = zip(*(run.result() for run in runs), strict=True)
                spread = f"{max(costs) / min(costs) - 1:.1%}"
                yield [site, *(f"{cost:,.0f}" for cost in costs), spread, "; ".join(flags)]

        table(["Site", *(f"{grid['spacing_m']} m" for grid in GRIDS), "Spread", "Flags"], rows())
        table(
            ["Sagehen, default grid", "Cost", "Flags"],
            ([name, f"{run.result()[0]:,.0f}", run.result()[1]] for name, run in by_default.items()),
        )


def _stretched(site: str, factor: float) -> Path:
    """The site's DEM with its heights multiplied."""
    path = SCRATCH / f"{site}-times-{factor}.tif"
    with rasterio.open(SHARED / "sites" / site / "dem.tif") as source:
        heights = (factor * source.read(1, masked=True).astype("float32")).filled(np.nan)
        with rasterio.open(path, "w", **source.profile | {"dtype": "float32", "nodata": np.nan}) as target:
            target.write(heights, 1)
    return path


def steeper() -> None:
    def rows() -> Iterator[list[object]]:
        for site, factor in (("oregon", 1.5), ("oregon", 2.0), ("coweeta", 1.3)):
            out = SCRATCH / f"{site}-times-{factor}"
            plan, seconds = _run(site, out, {"inputs": {"dem": str(_stretched(site, factor))}})
            yield [
                f"{site}, heights times {factor}",
                f"{plan.unrefined_cost:,.0f}",
                f"{plan.total_cost:,.0f}",
                f"{plan.gap:.2%}",
                f"{plan.delivered_m3 / plan.total_m3:.1%}",
                f"{seconds:.0f}",
                _flags(out),
            ]

    table(["Ground", "Before refinement", "Refined", "Gap", "Delivered", "Whole run, s", "Flags"], rows())
