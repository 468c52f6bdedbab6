"""Time and memory from DEM to routed links, on a site and on ten times its area of the same ground.

    python -m benchmarks.routing [CONFIG] [--threads N]

The large forest is the site's DEM mirrored over and over. Each size runs in a process of its own, after a
warm-up that loads the libraries and kernels; memory is the growth of the peak from there.
"""

import argparse
import math
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
import yaml
from rasterio.transform import Affine

from skidway.config import load_config
from skidway.inputs import read_dem, read_forest
from skidway.network import build_candidates
from skidway.terrain import build_terrain

COWEETA = Path(__file__).resolve().parents[2] / "shared/sites/coweeta/config.yaml"
BORDER_M = 1000.0


def mirrored(config: Path, times: float, folder: Path) -> Path:
    """The config of a square forest with `times` the site's area."""
    settings = next(iter(load_config(config).scenarios.values()))
    forest = read_forest(settings)
    area_m2 = forest.stands.area.sum()
    dem = read_dem(settings, forest.crs, forest.area.centroid.buffer(math.sqrt(area_m2) / 2).bounds)
    cell_m, side_m = dem.rio.resolution()[0], math.sqrt(times * area_m2)
    cells = math.ceil((side_m + 2 * BORDER_M) / cell_m)
    z = np.pad(dem.to_numpy(), (0, cells), "reflect")[:cells, :cells]
    west, north = float(dem["x"][0]), float(dem["y"][0])

    folder.mkdir()
    grid = {"crs": forest.crs, "transform": Affine(cell_m, 0, west, 0, -cell_m, north), "nodata": np.nan}
    with rasterio.open(folder / "dem.tif", "w", "GTiff", cells, cells, 1, dtype="float32", **grid) as file:
        file.write(z, 1)
    stand = shapely.box(
        west + BORDER_M, north - BORDER_M - side_m, west + BORDER_M + side_m, north - BORDER_M
    )
    for name, shape in (("stands", stand), ("exits", stand.centroid)):
        gpd.GeoSeries([shape], crs=forest.crs).to_file(folder / f"{name}.gpkg")
    mapping = {
        "inputs": {"dem": "dem.tif", "stands": "stands.gpkg", "exits": "exits.gpkg"},
        "stands": {"volume_per_ha": 60},
        "grid": {"spacing_m": settings.grid.spacing_m},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(mapping))
    return folder / "config.yaml"


def route(config: Path, threads: int) -> dict[str, float]:
    peak_kb, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    settings = next(iter(load_config(config).scenarios.values()))
    forest = read_forest(settings)
    candidates = build_candidates(settings, forest, build_terrain(settings, forest), threads)
    return {
        "Stands (ha)": forest.stands.area.sum() / 1e4,
        "Nodes": len(candidates.nodes),
        "Links": len(candidates.links),
        "Time (s)": time.perf_counter() - began,
        "Memory (MB)": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak_kb) / 1024,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", nargs="?", type=Path, default=COWEETA)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        warm_up = mirrored(arguments.config, 0.01, Path(scratch, "warm-up"))
        large = mirrored(arguments.config, 10, Path(scratch, "large"))
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # Compiling would raise the peak.
            process.submit(route, warm_up, 1).result()
        for name, config in ((arguments.config.parent.name, arguments.config), ("Ten times the area", large)):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                process.submit(route, warm_up, 1).result()
                rows[name] = process.submit(route, config, arguments.threads).result()
    small, big = rows.values()
    print("| Forest |", " | ".join(small), "|\n" + "| --- " * (len(small) + 1) + "|")
    for name, row in rows.items():
        print(f"| {name} |", " | ".join(f"{value:,.0f}" for value in row.values()), "|")
    print("| Ratio |", " | ".join(f"{big[key] / small[key]:.1f}" for key in small), "|")


if __name__ == "__main__":
    main()
