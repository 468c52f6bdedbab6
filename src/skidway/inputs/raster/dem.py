"""The DEM on a north-up grid of square metric cells, read by block so that memory follows the result."""

import math
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from pyproj import CRS
from rasterio.warp import Resampling, reproject
from scipy import ndimage

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.coordinates.crs import transformer
from skidway.inputs.raster.mosaic import Mosaic, open_mosaics
from skidway.inputs.raster.tiles import Bounds, apply, outline, shifted
from skidway.inputs.raster.voids import without_pinholes
from skidway.model import Array

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS = 40_000_000
_BLOCK_CELLS = 2048  # along each side of the source window that is in memory at once
_REPROJECTED_BLOCK_M = 4000  # GDAL takes a projection as straight across a block, so keep those small


def read_dem(settings: Settings, crs: Any, bounds: Bounds, cell_m: float | None = None) -> "xr.DataArray":
    """Elevations in metres over `bounds`, NaN without data. `cell_m` None keeps the source's resolution.

    `attrs["resampled"]` is False when the cells are the source's own.
    """
    import rioxarray  # noqa: F401 - registers the .rio accessor
    import xarray as xr

    assert settings.inputs.dem
    crs, mosaics = CRS.from_user_input(crs), open_mosaics(settings.inputs.dem, [])
    cell_m = cell_m or source_cell_m(mosaics, crs, bounds)
    refuse_too_many_cells(bounds, cell_m)
    grid, shape, own_cells = _grid(mosaics[0], crs, bounds, cell_m)
    metres = np.full(shape, np.nan, "float32")
    for mosaic in mosaics:
        ratio = cell_m / source_cell_m([mosaic], crs, bounds)
        rows = columns = max(16, int(_BLOCK_CELLS / max(1, ratio)))
        if mosaic.first.crs == crs:  # many files are stored row by row, and are slow to read in squares
            rows, columns = max(4, rows * columns // shape[1]), shape[1]
        else:
            rows = columns = min(rows, max(16, int(_REPROJECTED_BLOCK_M / cell_m)))
        for row, column in product(range(0, shape[0], rows), range(0, shape[1], columns)):
            block = metres[row : row + rows, column : column + columns]
            found = _resampled(mosaic, crs, shifted(grid, column, row), block.shape, ratio)
            np.copyto(block, found, where=np.isnan(block))
    coords = {
        "y": grid.f - cell_m * (np.arange(shape[0]) + 0.5),
        "x": grid.c + cell_m * (np.arange(shape[1]) + 0.5),
    }
    attrs = {"units": "m", "resampled": not (own_cells and len(mosaics) == 1)}
    dem = xr.DataArray(metres, coords, ("y", "x"), "elevation_m", attrs)
    return dem.rio.write_crs(crs, inplace=True).rio.write_transform(grid, inplace=True)


def source_cell_m(mosaics: list[Mosaic], crs: CRS, bounds: Bounds) -> float:
    west, south, east, north = bounds
    return min(mosaic.first.cell_m(crs, (west + east) / 2, (south + north) / 2) for mosaic in mosaics)


def refuse_too_many_cells(bounds: Bounds, cell_m: float) -> None:
    west, south, east, north = bounds
    area_m2 = (east - west) * (north - south)
    if area_m2 / cell_m**2 > MAX_CELLS:
        fitting_m = math.ceil(1.05 * math.sqrt(area_m2 / MAX_CELLS))
        raise InputError(
            f"Terrain cells of {cell_m:g} m over {area_m2 / 1e4:,.0f} ha number {area_m2 / cell_m**2:,.0f}; "
            f"the limit is {MAX_CELLS:,}. Set grid.cell_m to {fitting_m} or more."
        )


def sample_dem(mosaics: list[Mosaic], crs: CRS, bounds: Bounds, side: int = 1000) -> tuple[Array, Affine]:
    """A quick sample of the DEM, at most `side` cells across, to see where there is ground."""
    west, south, east, north = bounds
    cell_m = max(source_cell_m(mosaics, crs, bounds), (east - west) / side, (north - south) / side)
    grid, shape, _ = _grid(mosaics[0], crs, bounds, cell_m)
    metres = np.full(shape, np.nan, "float32")
    for mosaic in mosaics:
        if box := mosaic.box(outline(grid, shape), crs, pad=3):
            step = math.ceil(max(box[2] - box[0], box[3] - box[1]) / _BLOCK_CELLS)
            found = _warp(*mosaic.read(box, step), mosaic.first.crs, crs, grid, shape, Resampling.nearest)
            np.copyto(metres, found, where=np.isnan(metres))
    return metres, grid


def _grid(mosaic: Mosaic, crs: CRS, bounds: Bounds, cell_m: float) -> tuple[Affine, tuple[int, int], bool]:
    """The grid that covers `bounds`, on the source's own cell edges where it can be."""
    source = mosaic.first.transform
    upright = mosaic.first.crs.equals(crs, ignore_axis_order=True) and source.b == source.d == 0
    x0, _, _, y0 = outline(source, mosaic.first.shape).bounds if upright else (0, 0, 0, 0)
    west, south, east, north = bounds
    left, right = math.floor((west - x0) / cell_m + 1e-6), math.ceil((east - x0) / cell_m - 1e-6)
    bottom, top = math.floor((south - y0) / cell_m + 1e-6), math.ceil((north - y0) / cell_m - 1e-6)
    grid = Affine(cell_m, 0, x0 + left * cell_m, 0, -cell_m, y0 + top * cell_m)
    own_cells = upright and np.allclose([abs(source.a), abs(source.e)], cell_m, rtol=1e-9, atol=0)
    return grid, (max(1, top - bottom), max(1, right - left)), own_cells


def _resampled(mosaic: Mosaic, crs: CRS, grid: Affine, shape: tuple[int, ...], ratio: float) -> Array:
    """One block. `ratio` is its cell size over the source's."""
    box = mosaic.box(outline(grid, shape), crs, pad=3 + math.ceil(ratio))
    if box is None:
        return np.full(shape, np.nan, "float32")
    source, source_grid = mosaic.read(box)
    frame = (source_grid, mosaic.first.crs, crs, grid, shape)
    metres = _warp(source, *frame, Resampling.average) if ratio > 1.5 else _bilinear(source, *frame)
    void = np.isnan(source)
    if void.any():
        # Resampling closes gaps narrower than a cell, and a road would then jump them.
        barrier = without_pinholes(void, ratio if ratio > 1.5 else 1).astype("float32")
        metres[_warp(barrier, *frame, Resampling.average) > 1e-4] = np.nan
    return metres


def _bilinear(
    values: Array, source_grid: Affine, source_crs: CRS, crs: CRS, grid: Affine, shape: tuple[int, ...]
) -> Array:
    """Each cell's centre is projected exactly: GDAL's shortcut moves steep ground by some decimetres."""
    x, y = apply(grid, np.arange(shape[1]) + 0.5, np.arange(shape[0])[:, None] + 0.5)
    if source_crs != crs:
        x, y = transformer(crs, source_crs).transform(x, y)
    column, row = apply(~source_grid, x, y)
    where = np.round([row - 0.5, column - 0.5], 6)  # so that a cell of the source's own is copied exactly
    total, weight = (
        ndimage.map_coordinates(layer, where, "float32", order=1, mode="nearest")
        for layer in (np.nan_to_num(values), np.isfinite(values).astype("float32"))
    )
    inside = (row >= 0) & (row <= values.shape[0]) & (column >= 0) & (column <= values.shape[1])
    return np.divide(total, weight, out=np.full(shape, np.nan, "float32"), where=inside & (weight > 0))


def _warp(
    values: Array,
    source_grid: Affine,
    source_crs: CRS,
    crs: CRS,
    grid: Affine,
    shape: tuple[int, ...],
    how: Resampling,
) -> Array:
    result = np.full(shape, np.nan, "float32")
    reproject(
        values,
        result,
        src_transform=source_grid,
        src_crs=source_crs.to_wkt(),
        src_nodata=np.nan,
        dst_transform=grid,
        dst_crs=crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=how,
    )
    return result
