"""Time and memory to check and read an 18,000 x 18,000 DEM of 1 m cells: `python -m benchmarks.large_dem`."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine

from skidway.config import config_from_mapping
from skidway.inputs import read_dem, read_forest

SIDE = 18_000
WEST, NORTH, CRS = 500_000, 5_000_000, "EPSG:32610"


def write_dem(path: Path) -> None:
    """Compressed and stored row by row, the slowest common layout to read by window."""
    grid, rows = Affine(1, 0, WEST, 0, -1, NORTH), 250
    ridges = 60 * np.sin(np.arange(SIDE) / 400)
    options = {"compress": "deflate", "zlevel": 1, "predictor": 3}
    with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, CRS, grid, "float32", **options) as file:
        for top in range(0, SIDE, rows):
            metres = 500 + ridges + 0.02 * np.arange(top, top + rows)[:, None]
            file.write(metres.astype("float32"), 1, window=((top, top + rows), (0, SIDE)))


def measure(folder: Path, side_m: int) -> str:
    stand = shapely.box(WEST + 400, NORTH - 400 - side_m, WEST + 400 + side_m, NORTH - 400)
    for name, shape in (("stands", stand), ("exits", stand.centroid)):
        gpd.GeoSeries([shape], crs=CRS).to_file(folder / f"{name}.geojson")
    inputs = {"dem": "dem.tif", "stands": "stands.geojson", "exits": "exits.geojson"}
    config = config_from_mapping({"inputs": inputs, "stands": {"volume_per_ha": 100}}, folder / "config.yaml")
    settings, start = config.scenarios["base"], time.perf_counter()
    forest = read_forest(settings)
    checked = time.perf_counter()
    read_dem(settings, forest.crs, forest.area.bounds, cell_m=4)
    read_s, peak = time.perf_counter() - checked, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    cells = [f"{stand.area / 1e4:,.0f}", f"{checked - start:.1f}", f"{read_s:.1f}", f"{peak / 1e9:.2f}"]
    return f"| {' | '.join(cells)} | {peak / (4 * SIDE**2):.2f} |"


def main() -> None:
    print("| Forest, ha | Check, s | Read at 4 m, s | Peak memory, GB | Peak / whole raster |")
    print("| --- | --- | --- | --- | --- |")
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:
        fresh.submit(write_dem, Path(name) / "dem.tif").result()
        for side_m in (4_000, 17_200):
            print(fresh.submit(measure, Path(name), side_m).result(), flush=True)


if __name__ == "__main__":
    main()
