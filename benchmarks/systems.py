"""Harvest systems: the real sites, ten times an area, and a plain against Matthews' road spacing."""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import psutil
import rasterio
import shapely
import yaml
from affine import Affine

import skidway
from benchmarks.harness import SCRATCH, SHARED, table
from benchmarks.routing import mirrored
from skidway.config import read_yaml
from skidway.config.loader import merge
from skidway.model import Plan

SYSTEMS = {"systems": {"skidder": {"kind": "skidder"}, "forwarder": {"kind": "forwarder"}}}
SITES = (
    ("oregon", None),
    ("sagehen", None),
    ("spearfish", 40),
    ("coweeta", 60),
    ("spearfish", None),
    ("coweeta", None),
)
# Width and depth in m, m3 per ha, and skidding per m3 km.
PLAINS = ((1000, 1000, 300, 12), (2000, 1500, 200, 8), (2400, 2000, 100, 5), (3000, 1500, 400, 10))
CRS, CORNER = "EPSG:32617", np.array([500_000.0, 4_000_000.0])


class Watched(NamedTuple):
    is_done: bool
    seconds: float
    peak_gb: float  # of its largest process
    events: list[dict[str, Any]]


def watched_run(name: str, config: Path, overrides: dict[str, Any], limit_s: float = math.inf) -> Watched:
    """Into a folder of that name. At the limit it is killed."""
    settings = merge(read_yaml(config), overrides | {"scenarios": None})
    settings["inputs"] = {key: str(config.parent / file) for key, file in settings["inputs"].items()}
    (path := SCRATCH / f"{name}.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    command = [sys.executable, "-m", "skidway", "run", path, "--out", SCRATCH / name, "--progress", "json"]
    began, peak_bytes, log = time.perf_counter(), 0, SCRATCH / f"{name}.jsonl"
    with log.open("wb") as said, psutil.Popen(command, stdout=said) as process:
        while process.poll() is None and time.perf_counter() - began < limit_s:
            with suppress(psutil.Error):  # Jobs are forked by a server, so no wait() would count them.
                peak_bytes = max(
                    [peak_bytes, *(job.memory_info().rss for job in process.children(recursive=True))]
                )
            time.sleep(0.25)
        if process.poll() is None:
            process.kill()
    events = [json.loads(line) for line in log.read_text().splitlines()]
    return Watched(process.returncode == 0, time.perf_counter() - began, peak_bytes / 1e9, events)


def run_site(name: str, config: Path, overrides: dict[str, Any]) -> tuple[Plan, float, float]:
    """The verified plan, the whole run's seconds, and the peak memory of its largest job in GB."""
    run = watched_run(name, config, overrides)
    if not run.is_done:
        raise RuntimeError(f"{name} failed: see {SCRATCH / name}.jsonl")
    skidway.verify(SCRATCH / name)
    return skidway.read_plan(SCRATCH / name / "scenarios/base"), run.seconds, run.peak_gb


def system_sites() -> None:
    def rows() -> Iterator[list[object]]:
        for site, value in SITES:
            overrides = SYSTEMS | {"stands": {"value_per_m3": value}}
            plan, seconds, peak_gb = run_site(
                f"{site}-systems-{value}", SHARED / "sites" / site / "config.yaml", overrides
            )
            assert plan.ground_cost and plan.baseline_costs
            yield [
                site + (f", worth {value}" if value else ""),
                f"{plan.total_cost:,.0f}",
                f"{plan.ground_cost / plan.total_cost - 1:+.1%}",
                f"{plan.design_gap:.2%}",
                f"{plan.delivered_m3 / plan.total_m3:.1%}",
                f"{1 - plan.total_cost / sum(plan.baseline_costs.values()):.0%}",
                f"{plan.seconds:.0f}; {seconds:.0f}",
                f"{peak_gb:.1f}",
            ]

    table(
        ["Site", "Cost", "`ground_cost`", "Design gap", "Delivered", "Saved", "Solve; run, s", "GB"], rows()
    )


def system_scale() -> None:
    """Sagehen's ground, mirrored. Both sizes are solved to a loose gap, and to the default one."""
    configs = {
        times: mirrored(SHARED / "sites/sagehen/config.yaml", times, SCRATCH / f"mirrored-{times}")
        for times in (0.5, 5)
    }

    def rows() -> Iterator[list[object]]:
        for gap, (times, config) in product((0.05, 0.01), configs.items()):
            overrides = SYSTEMS | {
                "stands": {"value_per_m3": 40},
                "solver": {"gap": gap, "time_limit_s": 1200},
            }
            plan, seconds, peak_gb = run_site(f"scale-{times}-{gap}", config, overrides)
            yield [
                f"{plan.total_m3 / 60:,.0f} ha",
                f"{gap:.0%}",
                f"{plan.design_gap:.2%}",
                f"{plan.seconds:.0f}",
                f"{seconds:.0f}",
                f"{peak_gb:.2f}",
            ]

    table(["Forest", "Asked", "Design gap", "Solve, s", "Whole run, s", "GB"], rows())


def system_district() -> None:
    """50,000 ha of the same, to a gap of 2%, for half an hour."""
    config = mirrored(SHARED / "sites/sagehen/config.yaml", 41, SCRATCH / "mirrored-district")
    overrides = SYSTEMS | {"stands": {"value_per_m3": 40}, "solver": {"gap": 0.02, "time_limit_s": 1400}}
    run = watched_run("district", config, overrides, limit_s=1800)
    last = {event["stage"]: event for event in run.events if "stage" in event}
    table(
        ["Stage", "Seconds", "Last said"],
        ([stage, f"{one['seconds']:.0f}", one["message"]] for stage, one in last.items()),
    )
    ending = "Done" if run.is_done else "Not done"
    print(f"{ending} in {run.seconds:.0f} s, with at most {run.peak_gb:.1f} GB.\n")


def _write_plain(folder: Path, width_m: int, depth_m: int) -> Path:
    """A level stand with a public road along its south edge."""
    folder.mkdir()
    shape = depth_m // 20 + 40, width_m // 20 + 40
    grid = Affine(20, 0, CORNER[0] - 400, 0, -20, CORNER[1] + depth_m + 400)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", *shape[::-1], 1, CRS, grid, "float32") as dem:
        dem.write(np.full(shape, 100, "float32"), 1)
    shapes = {
        "stands": shapely.box(0, 0, width_m, depth_m),
        "roads": shapely.LineString([(-200, 0), (width_m + 200, 0)]),
    }
    for name, one in shapes.items():
        placed = shapely.transform(one, lambda xy: xy + CORNER)
        gpd.GeoDataFrame({"kind": ["public"]}, geometry=[placed], crs=CRS).to_file(folder / f"{name}.gpkg")
    config = {
        "inputs": {"dem": "dem.tif", "stands": "stands.gpkg", "existing_roads": "roads.gpkg"},
        "existing_roads": {"class_column": "kind", "public": ["public"]},
        "water": {"min_catchment_ha": None},
        "landing": {"cost": 0},
    }
    (folder / "config.yaml").write_text(json.dumps(config))
    return folder / "config.yaml"


def _by_hand(roads: list[shapely.LineString], onward_m: list[float], plain: tuple[int, ...]) -> float:
    """At default prices. Each tree goes straight to the nearest road; roads are drawn as trucks drive."""
    width_m, depth_m, m3_per_ha, per_m3_km = plain
    trees = shapely.points(
        *(axis.ravel() for axis in np.meshgrid(np.arange(10, width_m, 20.0), np.arange(10, depth_m, 20.0)))
    )
    away_m = np.column_stack([shapely.distance(trees[:, None], roads), shapely.get_y(trees)])
    trucked_m = np.add(onward_m, shapely.length(roads)) - shapely.line_locate_point(roads, trees[:, None])
    trucked_m = np.pad(trucked_m, ((0, 0), (0, 1)))[np.arange(len(trees)), away_m.argmin(axis=1)]
    per_m3 = 4 + per_m3_km * away_m.min(axis=1).mean() / 1000 + 1.3 * trucked_m.mean() / 1000
    return float(16 * shapely.length(roads).sum() + per_m3 * m3_per_ha * width_m * depth_m / 1e4)


def plains() -> None:
    def rows() -> Iterator[list[object]]:
        for plain in PLAINS:
            width_m, depth_m, m3_per_ha, per_m3_km = plain
            name, skidder = (
                f"plain-{width_m}",
                {"kind": "skidder", "cost_per_m3_km": per_m3_km, "max_distance_m": 2000},
            )
            config = _write_plain(SCRATCH / f"{name}-inputs", width_m, depth_m)
            plan, _, _ = run_site(
                name, config, {"stands": {"volume_per_ha": m3_per_ha}, "systems": {"skidder": skidder}}
            )
            links = skidway.read_layers(SCRATCH / name / "scenarios/base")["roads"].set_index("from")

            def beyond_m(node: str, links: gpd.GeoDataFrame = links) -> float:
                onward = links[links.index == node]
                return (
                    0.0
                    if onward.empty
                    else float(onward["length_m"].iloc[0] + beyond_m(onward["to"].iloc[0]))
                )

            lines = list(links.translate(*-CORNER).force_2d())
            parallel = min(
                _by_hand(
                    [
                        shapely.LineString([(x, end_m), (x, 0)])
                        for x in (np.arange(count) + 0.5) * width_m / count
                    ],
                    [0.0] * count,
                    plain,
                )
                for count in range(1, width_m // 300)
                for end_m in range(depth_m - 800, depth_m + 1, 50)
            )
            assert plan.ground_cost
            hand = _by_hand(lines, [beyond_m(node) for node in links["to"]], plain)
            yield [
                f"{width_m:,} x {depth_m:,} m",
                m3_per_ha,
                per_m3_km,
                *(f"{plan.ground_cost / other - 1:+.2%}" for other in (hand, parallel)),
            ]

    table(
        ["Plain", "m3/ha", "Skidding per m3 km", "Against the hand calculation", "Against parallel roads"],
        rows(),
    )
