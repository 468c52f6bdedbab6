"""Small projects to run the workflow on, and ways to run it."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import yaml
from affine import Affine
from shapely import Point, box

from skidway.config.loader import merge

WEST, SOUTH, CRS = 500_000, 4_000_000, "EPSG:32617"

# Two sites of 100 m3. Skidding both out costs 100 * 5 + 200 * 5 = 1,500. A road from b costs 900 + 200 times
# the road factor, and leaves 500 of skidding: so it is built at a factor of 0.5, for 1,050, but not at 1.
NODES = "node,volume_m3,is_exit,x,y\na,100,0,0,0\nb,100,0,300,0\nout,0,1,600,0\n"
LINKS = (
    "from,to,length_m,road_cost,haul_cost_per_m3,maintenance_cost_per_m3,skid_cost_per_m3\n"
    "a,b,300,5000,1,0,5\nb,out,300,900,1,0,5\n"
)
DEAR, CHEAP = 1500, 1050
# A skid limit on a fine grid, to be proved exactly, lasts long enough to interrupt.
SLOW_TO_PROVE = {
    "grid": {"spacing_m": 35, "links": "straight", "neighbours": 20},
    "spur": {"max_skid_m": 80},
    "solver": {"gap": 0, "time_limit_s": 500},
}


def write_config(folder: Path, **config) -> Path:
    """Lay `config` over whatever config the folder has."""
    path = folder / "config.yaml"
    before = yaml.safe_load(path.read_text()) if path.exists() else {}
    path.write_text(yaml.safe_dump(merge(before, config), sort_keys=False))
    return path


def write_tables(folder: Path) -> Path:
    folder.mkdir(parents=True)
    (folder / "nodes.csv").write_text(NODES)
    (folder / "links.csv").write_text(LINKS)
    return folder


def table_project(folder: Path, **config) -> Path:
    write_tables(folder / "tables")
    return write_config(folder, inputs={"network": "tables"}, **config)


def write_dem(folder: Path, height_m: float = 20) -> None:
    """A tilted hill, 1.2 km across."""
    y, x = np.mgrid[60:-60:-1, -60:60] * 10.0
    metres = 300 + 0.04 * y + height_m * np.exp(-(x**2 + y**2) / 300**2)
    grid = Affine(10, 0, WEST - 600, 0, -10, SOUTH + 600)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", 120, 120, 1, CRS, grid, "float32") as raster:
        raster.write(metres.astype("float32"), 1)


def write_stands(folder: Path, volumes=(9000, 6000), name="stands.shp") -> None:
    halves = [box(WEST + left, SOUTH - 300, WEST + left + 300, SOUTH + 300) for left in (-300, 0)]
    stands = gpd.GeoDataFrame({"stand": ["west", "east"], "m3": volumes}, geometry=halves, crs=CRS)
    stands.to_file(folder / name)


def forest_project(folder: Path, **config) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    write_dem(folder)
    write_stands(folder)
    gpd.GeoDataFrame(geometry=[Point(WEST, SOUTH - 350)], crs=CRS).to_file(folder / "exits.gpkg")
    write_config(
        folder,
        inputs={"dem": "dem.tif", "stands": "stands.shp", "exits": "exits.gpkg", "margin_m": 100},
        stands={"id_column": "stand", "volume_column": "m3"},
        grid={"neighbours": 8, "refine": False},  # Refinement takes seconds, so tests ask for it.
    )
    return write_config(folder, **config)


def block_solve(out: Path, scenario: str) -> None:
    """Make a solve fail on sound inputs: a folder stands where it clears away a file."""
    (out / scenario / "interrupted/plan.json").mkdir(parents=True)
    (out / ".skidway").mkdir()


def as_on_windows(held: Path | str = "") -> dict[str, str]:
    """The environment for a command that is to meet Windows' limits, with this file open elsewhere."""
    return os.environ | {"PYTHONPATH": str(Path(__file__).with_name("as_on_windows")), "HELD": str(held)}


def command(*args) -> list[str]:
    return [sys.executable, "-m", "skidway", *map(str, args)]


def skidway(*args, **options) -> subprocess.CompletedProcess:
    return subprocess.run(command(*args), capture_output=True, text=True, **options)


def read_json(path: Path):
    return json.loads(path.read_text(encoding="utf-8"))


def plans(out: Path) -> dict[str, tuple]:
    """What must not differ between two runs of one config."""
    return {
        path.parent.relative_to(out).as_posix(): (
            read_json(path)["costs"],
            (path.parent / "flows.csv").read_text(),
        )
        for path in out.glob("**/scenarios/*/plan.json")
    }


def wait_for(condition, seconds: float = 600) -> None:
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
