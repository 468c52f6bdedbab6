"""A measure as files: access.tif for maps, and cells.parquet with every figure behind it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from pyproj import CRS

from skidway.audit.access.layout_checks import layout_faults
from skidway.audit.access.yardstick import BY_THE_M3, HARVESTED, LEFT, UNREACHABLE, Measure, moving_cost
from skidway.config.settings import Settings
from skidway.files import atomic
from skidway.model import CELL_M, Array, Network, Plan
from skidway.network.cells.grid import CellGrid

RASTER, TABLE, LINES = FILES = "access.tif", "cells.parquet", "cable_lines.parquet"
BANDS = ("volume_m3", "system", "distance_m", "cost_per_m3")
_SLACK_M = 0.02


def write_measure(measure: Measure, crs: CRS, systems: Sequence[str], folder: Path) -> None:
    grid = measure.grid
    with atomic(folder / TABLE) as scratch:
        measure.cells.to_parquet(scratch, index=False, compression="zstd")
    if measure.lines is None:
        (folder / LINES).unlink(missing_ok=True)
    else:
        with atomic(folder / LINES) as scratch:
            measure.lines.to_parquet(scratch, index=False, compression="zstd")
    options = {"nodata": np.nan, "compress": "deflate", "tiled": True}
    with (
        atomic(folder / RASTER) as scratch,
        rasterio.open(
            scratch,
            "w",
            "GTiff",
            grid.columns,
            grid.rows,
            len(BANDS),
            crs.to_wkt(),
            grid.north_up,
            "float32",
            **options,
        ) as raster,
    ):
        raster.write(_bands(grid, measure.cells))
        raster.descriptions = BANDS
        raster.update_tags(2, **{f"SYSTEM_{number}": name for number, name in enumerate(systems, 1)})


def read_lines(settings: Settings, folder: Path) -> gpd.GeoDataFrame | None:
    """The skylines, if the settings have a yarder."""
    return gpd.read_parquet(folder / LINES) if settings.has_yarder else None


def remove_measure(folder: Path) -> None:
    for name in FILES:
        (folder / name).unlink(missing_ok=True)


def _bands(grid: CellGrid, cells: pd.DataFrame) -> Array:
    cells = cells.dropna(subset="x")
    at, is_harvested = grid.cells_at(cells[["x", "y"]].to_numpy()), (cells["fate"] == HARVESTED).to_numpy()
    bands = np.full((len(BANDS), grid.size), np.nan, "float32")
    bands[0], bands[1] = np.bincount(at, cells["volume_m3"], grid.size), 0
    bands[1:, at[is_harvested]] = cells.loc[is_harvested, list(BANDS[1:])].to_numpy(float).T
    return bands.reshape(-1, grid.rows, grid.columns)[:, ::-1]


def measure_faults(settings: Settings, network: Network, plan: Plan, folder: Path) -> Iterator[str]:
    """The cells hold the plan's timber, each within its machine's reach, and add up to `ground_cost`."""
    cells, nodes = pd.read_parquet(folder / TABLE), network.nodes.set_index("node")
    held_m3 = cells.groupby("node")["volume_m3"].sum().reindex(nodes.index, fill_value=0.0)
    if not np.allclose(held_m3, nodes["volume_m3"], rtol=1e-7) or not cells["node"].isin(nodes.index).all():
        yield f"{TABLE}: the cells do not hold the timber of the patches"
    fates = {site.node: LEFT for site in plan.left} | {site.node: UNREACHABLE for site in plan.unreachable}
    if (cells["fate"] != cells["node"].map(fates).astype(object).fillna(HARVESTED)).any():
        yield f"{TABLE}: the cells that are harvested, left or unreachable are not the plan's"
    if (cells.get("year", 0.0) != cells["node"].map(dict(network.timber[["node", "year"]].to_numpy()))).any():
        yield f"{TABLE}: the cells are not harvested in the years of their patches"
    harvested = cells[cells["fate"] == HARVESTED]
    limits_m = {
        number: machine.max_distance_m for number, machine in enumerate(settings.machines.values(), 1)
    }
    for cell in harvested[~(harvested["distance_m"] <= harvested["system"].map(limits_m) + _SLACK_M)][
        :3
    ].itertuples():
        yield f"the cell at {cell.x:.0f}, {cell.y:.0f} is beyond its machine's longest distance"
    cost = sum(cost for heading, cost in plan.costs.items() if heading not in BY_THE_M3)
    if (lines := read_lines(settings, folder)) is not None:
        yield from (f"{LINES}: {fault}" for fault in layout_faults(settings, lines, harvested))
        cost += lines["setup_cost"].sum() + lines["landing_cost"].sum()
    cost += moving_cost(settings, harvested)
    if plan.ground_cost is None or not np.isclose(plan.ground_cost, cost, rtol=1e-7):
        yield f"ground_cost is {cost:.2f}, stated as {plan.ground_cost}"
    with rasterio.open(folder / RASTER, driver="GTiff") as raster:
        grid = CellGrid(raster.bounds.left, raster.bounds.bottom, raster.height, raster.width)
        is_alike = raster.res == (CELL_M, CELL_M) and raster.descriptions == BANDS
        if not is_alike or not np.array_equal(raster.read(), _bands(grid, cells), equal_nan=True):
            yield f"{RASTER} does not show what {TABLE} holds"
