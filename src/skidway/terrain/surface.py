"""The DEM on the working grid: one surface, read bilinearly, that stays true to the source."""

import math
from itertools import product
from pathlib import Path

import netCDF4
import numpy as np
import rioxarray  # noqa: F401 (adds the .rio accessor)
import xarray as xr
from scipy import ndimage

from skidway.config.design import COARSEST_CELL_M, FINEST_CELL_M
from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.files import atomic
from skidway.inputs import Forest, read_dem
from skidway.model import Array
from skidway.terrain.streams import find_streams

FORMAT = 1
TILE_CELLS = 2000  # side of the pieces in which a fine source is read


def build_terrain(settings: Settings, forest: Forest) -> xr.Dataset:
    """Elevation and slope over the planning area, and its streams.

    `roughness_m` is how far the source departs from the working grid within each cell. Routing
    takes that off the cut and fill limit, which therefore holds against the source.
    """
    probe = read_dem(settings, forest.crs, forest.area.centroid.buffer(50).bounds)
    source_m = _cell_m(probe)
    elevation = _working_grid(settings, forest, source_m, probe.attrs.get("resampled", True))
    cell_m, z = _cell_m(elevation), elevation.to_numpy()
    roughness = np.zeros_like(z)
    if cell_m > 1.01 * source_m:
        roughness = _roughness(settings, forest, elevation, source_m)
    elif elevation.attrs.get("resampled"):
        roughness = _hidden_creases(z)
    south, east = np.gradient(z, cell_m)
    layers = {"elevation_m": z, "slope_pct": 100 * np.hypot(south, east), "roughness_m": roughness}
    terrain = xr.Dataset(
        {name: (("y", "x"), values.astype(np.float32)) for name, values in layers.items()},
        coords={"y": elevation["y"].to_numpy(), "x": elevation["x"].to_numpy()},
        attrs={"format": FORMAT, "cell_m": cell_m, "source_cell_m": source_m},
    )
    return terrain.rio.write_crs(forest.crs).merge(find_streams(settings, forest, source_m))


def write_terrain(terrain: xr.Dataset, path: Path) -> None:
    """By way of memory, as in reading: on Windows netCDF4 cannot open a path with accents."""
    stored = netCDF4.Dataset("terrain", "w", memory=terrain.nbytes)
    terrain.dump_to_store(xr.backends.NetCDF4DataStore(stored))
    with atomic(path) as scratch:
        scratch.write_bytes(stored.close())


def load_terrain(path: Path) -> xr.Dataset:
    stored = netCDF4.Dataset("terrain", memory=path.read_bytes())
    terrain = xr.load_dataset(xr.backends.NetCDF4DataStore(stored), decode_coords="all")
    if terrain.attrs.get("format") != FORMAT:
        raise InputError(f"{path}: written by another version of Skidway. Delete it and run again.")
    return terrain


def _cell_m(dem: xr.DataArray) -> float:
    return float(abs(dem.rio.resolution()[0]))


def _working_grid(settings: Settings, forest: Forest, source_m: float, resampled: bool) -> xr.DataArray:
    bounds = forest.area.envelope.buffer(2 * max(source_m, COARSEST_CELL_M)).bounds
    if settings.grid.cell_m is not None:
        return read_dem(settings, forest.crs, bounds, settings.grid.cell_m)
    if source_m < FINEST_CELL_M:
        return read_dem(settings, forest.crs, bounds, source_m * math.ceil(FINEST_CELL_M / source_m))
    if resampled:  # Finer cells keep the ridges and gullies that reprojection would round off.
        return read_dem(
            settings, forest.crs, bounds, float(np.clip(source_m / 2, FINEST_CELL_M, COARSEST_CELL_M))
        )
    return _subdivided(read_dem(settings, forest.crs, bounds), math.ceil(source_m / COARSEST_CELL_M - 1e-6))


def _subdivided(dem: xr.DataArray, parts: int) -> xr.DataArray:
    """Finer cells whose centres include the source's, which leaves the bilinear surface exactly as it was."""
    z, coords = dem.to_numpy(), {}
    for name in ("y", "x"):
        before, rest = np.divmod(np.arange((len(z) - 1) * parts + 1), parts)
        share = (rest / parts).astype(np.float32)[:, None]
        z = (z[before] * (1 - share) + z[np.where(rest > 0, before + 1, before)] * share).T
        coords[name] = np.linspace(float(dem[name][0]), float(dem[name][-1]), len(before))
    return xr.DataArray(z, coords, dims=("y", "x"))


def _hidden_creases(z: Array) -> Array:
    """How far a resampled surface can miss the creases of the source that fall between its cell centres."""
    total = np.zeros_like(z)
    for heights, missed in ((z, total), (z.T, total.T)):
        # A crease shares its bend between the centres on either side, in proportions that fix its height.
        bend = np.nan_to_num(np.abs(np.diff(heights, 2, axis=0)))
        between = np.pad(bend[:-1] * bend[1:] / (bend[:-1] + bend[1:] + 1e-6), ((2, 2), (0, 0)))
        missed += np.maximum(between[:-1], between[1:])
    return total


def _roughness(settings: Settings, forest: Forest, elevation: xr.DataArray, source_m: float) -> Array:
    """The greatest difference in each cell between a finer source and the working surface."""
    z, cell_m = elevation.to_numpy(), _cell_m(elevation)
    x, y = elevation["x"].to_numpy(), elevation["y"].to_numpy()
    worst = np.zeros(z.shape, np.float32)
    side = max(1, int(TILE_CELLS * source_m / cell_m))
    for top, left in product(range(0, len(y), side), range(0, len(x), side)):
        xs, ys = x[left : left + side], y[top : top + side]
        bounds = (xs[0] - cell_m, ys[-1] - cell_m, xs[-1] + cell_m, ys[0] + cell_m)
        source = read_dem(settings, forest.crs, bounds)
        rows = np.clip((y[0] - source["y"].to_numpy()) / cell_m, 0, len(y) - 1)
        columns = np.clip((source["x"].to_numpy() - x[0]) / cell_m, 0, len(x) - 1)
        smooth = ndimage.map_coordinates(z, np.meshgrid(rows, columns, indexing="ij"), order=1)
        off = np.nan_to_num(np.abs(source.to_numpy() - smooth))  # Voids are in the working grid already.
        off = ndimage.maximum_filter(off, 3)  # Ground at a cell's edge depends on the source just over it.
        row, first_row = np.unique(np.rint(rows).astype(int), return_index=True)
        column, first_column = np.unique(np.rint(columns).astype(int), return_index=True)
        off = np.maximum.reduceat(np.maximum.reduceat(off, first_row, axis=0), first_column, axis=1)
        worst[np.ix_(row, column)] = np.maximum(worst[np.ix_(row, column)], off)
    return worst
