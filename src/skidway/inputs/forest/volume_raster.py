"""A raster of standing volume, as a lidar inventory gives it, averaged on to the cells of timber."""

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from rasterio import features
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.coordinates.crs import horizontal
from skidway.inputs.findings import Findings
from skidway.inputs.forest.stocking import Stocking
from skidway.inputs.raster.dem import MAX_CELLS
from skidway.inputs.raster.files import find_rasters, open_raster, raster_parts
from skidway.inputs.raster.tiles import apply, outline, raster_crs, reprojected, shifted
from skidway.model import CELL_M, Array
from skidway.text import listing
from skidway.units import ACRE_HA

KEY = "inputs.volume_raster"
MOST_M3_PER_HA = 20_000  # several times what any forest holds
_PARTS = 5  # samples along a cell's side, so that a stand's edge is followed within a cell


def with_raster_volumes(
    settings: Settings, stands: gpd.GeoDataFrame, findings: Findings
) -> tuple[gpd.GeoDataFrame, Stocking]:
    """The stands, each with the raster's volume within it. Cells without data hold no timber."""
    assert settings.inputs.volume_raster
    path, (low, high) = settings.inputs.volume_raster.path, stands.total_bounds.reshape(2, 2) / CELL_M
    (west, south), (east, north) = CELL_M * np.floor(low), CELL_M * np.ceil(high)
    rows, columns = round((north - south) / CELL_M), round((east - west) / CELL_M)
    if rows * columns * _PARTS**2 > 4 * MAX_CELLS:
        raise InputError(
            f"{path}: the stands spread over too much ground to read it. Plan them as several forests."
        )
    grid = Affine(CELL_M / _PARTS, 0, west, 0, -CELL_M / _PARTS, north)
    per_ha = _resampled(settings, stands, grid, (rows * _PARTS, columns * _PARTS), findings)
    owner = features.rasterize(
        zip(stands.geometry, range(1, len(stands) + 1), strict=True),
        per_ha.shape,
        transform=grid,
        dtype="int32",
    )
    inside = owner > 0
    if not np.isfinite(per_ha[inside]).any() and inside.any():
        raise InputError(f"{path}: has no data within the stands. Check that it is the right file and CRS.")
    if (odd := inside & ((per_ha < 0) | (per_ha > MOST_M3_PER_HA))).any():
        row, column = np.argwhere(odd)[0]
        x, y = apply(grid, column, row)
        raise InputError(
            f"{path}: gives {per_ha[row, column]:,.6g} m3 per hectare near {x:.0f}, {y:.0f}. If that means"
            " no data, give"
            f" the raster's own value for it as {KEY}.nodata; otherwise check {KEY}.per and"
            " stands.volume_unit."
        )
    samples, known, sums = (
        np.bincount(owner[inside] - 1, weights, len(stands))
        for weights in (None, np.isfinite(per_ha[inside]), np.nan_to_num(per_ha[inside]))
    )
    mean = sums / np.maximum(samples, 1)
    x, y = shapely.get_coordinates(stands.representative_point()[samples == 0]).T
    column, row = np.array(apply(~grid, x, y), int).clip(0, np.array(per_ha.shape[::-1])[:, None] - 1)
    mean[samples == 0] = np.nan_to_num(per_ha[row, column]).clip(0, MOST_M3_PER_HA)
    area_ha = stands.area.to_numpy() / 1e4
    if (blank_ha := area_ha * (samples - known) / np.maximum(samples, 1)).sum() > 0.01:
        names = listing(stands["stand"].to_numpy()[np.argsort(-blank_ha)[: np.count_nonzero(blank_ha)]], 5)
        said = findings.warnings if blank_ha.sum() > 0.02 * area_ha.sum() else findings.notes
        said.append(
            f"{path}: has no data on {blank_ha.sum():,.2f} ha, in stand {names}. That ground is taken to"
            " hold no timber."
        )

    def by_cell(values: Array) -> Array:
        return values.reshape(rows, _PARTS, columns, _PARTS).sum(axis=(1, 3))

    cells = by_cell(np.where(inside, np.nan_to_num(per_ha), 0)) / by_cell(inside).clip(1)
    return stands.assign(volume_m3=mean * area_ha), Stocking(
        float(west), float(north), cells.astype("float32")
    )


def _resampled(
    settings: Settings, stands: gpd.GeoDataFrame, grid: Affine, shape: tuple[int, int], findings: Findings
) -> Array:
    """In m3 per hectare; NaN without data."""
    source = settings.inputs.volume_raster
    assert source
    files = find_rasters(path := source.path)
    if len(files) > 1:
        raise InputError(f"{path}: holds several rasters. Name one, or merge them into one.")
    raster_parts(files[0])
    with open_raster(path, files[0].name) as raster:
        if (source.band or raster.count) > (raster.count if source.band else 1):
            raise InputError(
                f"{path}: has {raster.count} band(s). Give the one with the volumes as {KEY}.band."
            )
        own = horizontal(raster_crs(path, raster, source.crs, KEY, findings.notes))
        corners = shapely.get_coordinates(reprojected(outline(grid, shape), stands.crs, own))
        cells = np.array(apply(~raster.transform, *corners.T))
        left, top = np.maximum(np.floor(cells.min(axis=1, initial=1e9)) - 1, 0).astype(int)
        right, bottom = np.minimum(np.ceil(cells.max(axis=1, initial=0)) + 1, raster.shape[::-1]).astype(int)
        if left >= right or top >= bottom:
            raise InputError(f"{path}: lies outside the stands. Check that it is the right file and CRS.")
        if (right - left) * (bottom - top) > 4 * MAX_CELLS:
            raise InputError(
                f"{path}: has over {4 * MAX_CELLS:,} cells within the stands. Resample it to larger cells."
            )
        band, window = source.band or 1, Window(left, top, right - left, bottom - top)
        stored = raster.read(band, window=window, masked=True)
        if source.nodata is not None:
            stored = np.ma.masked_values(stored, source.nodata)
        values = (stored.astype("float32") * raster.scales[band - 1] + raster.offsets[band - 1]).filled(
            np.nan
        )
        corner = shifted(raster.transform, left, top)
    middle = outline(shifted(corner, values.shape[1] // 2, values.shape[0] // 2), (1, 1))
    cell_ha = reprojected(middle, own, stands.crs).area / 1e4
    found, is_finer = np.full(shape, np.nan, "float32"), cell_ha * 1e4 < grid.a**2
    how = {
        "src_nodata": np.nan,
        "dst_nodata": np.nan,
        "resampling": Resampling.average if is_finer else Resampling.nearest,
    }
    reproject(
        values,
        found,
        src_transform=corner,
        src_crs=own.to_wkt(),
        dst_transform=grid,
        dst_crs=stands.crs.to_wkt(),
        **how,
    )
    return found * np.float32(
        settings.stands.unit_m3 / {"ha": 1.0, "acre": ACRE_HA, "cell": cell_ha}[source.per]
    )
