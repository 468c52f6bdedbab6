"""Lakes that a DEM shows as dead-level patches."""

import geopandas as gpd
import numpy as np
import rasterio.features
import shapely
from affine import Affine
from scipy import ndimage

from skidway.model import Array

_AROUND = np.ones((3, 3), bool)
_LEAST_CELLS = 12
# The share of a shore that may lie below the water, at a dam or an outlet. A terrace has far more.
_LOWER_SHARE, _LOWER_SHARE_IF_ROUNDED = 0.25, 0.05
_ROUNDED_M = 0.09  # heights in steps this large make level patches of any gentle ground


def level_patches(metres: Array, grid: Affine, least_ha: float) -> list[shapely.Geometry]:
    """The outlines of the patches that have exactly one height, and a shore that rises from them."""
    known = np.isfinite(metres)
    highest = ndimage.maximum_filter(np.where(known, metres, np.inf), 3)
    lowest = ndimage.minimum_filter(np.where(known, metres, -np.inf), 3)
    cores, _ = ndimage.label(highest == lowest)
    least_cells = max(_LEAST_CELLS, least_ha * 1e4 / grid.a**2)
    step_m = _height_step_m(metres[known])
    water = np.zeros(metres.shape, bool)
    for number, (rows, columns) in enumerate(ndimage.find_objects(cores), 1):
        if (rows.stop - rows.start + 2) * (columns.stop - columns.start + 2) < least_cells:
            continue
        window = np.s_[max(0, rows.start - 4) : rows.stop + 4, max(0, columns.start - 4) : columns.stop + 4]
        core, heights = cores[window] == number, metres[window]
        level = heights == heights[core][0]
        patch = ndimage.binary_dilation(core, _AROUND, 2, mask=level)  # and its ragged edge
        shore = ndimage.binary_dilation(patch, _AROUND) & ~level & known[window]
        if patch.sum() >= least_cells and _holds_water(heights[shore] - heights[core][0], step_m):
            water[window] |= patch
    outlines = rasterio.features.shapes(water.astype("uint8"), water, transform=grid)
    return [shapely.geometry.shape(outline) for outline, _ in outlines]


def _height_step_m(heights: Array) -> float:
    """The step to which the heights were rounded; near zero if they were not."""
    distinct = np.unique(heights[:: max(1, len(heights) // 200_000)])
    return float(np.median(np.diff(distinct))) if len(distinct) > 2 else 0.0


def _holds_water(shore_rise_m: Array, step_m: float) -> bool:
    if not len(shore_rise_m):  # A DEM that is level all over has no shore.
        return False
    lower_share = (shore_rise_m < 0).mean()
    if step_m < _ROUNDED_M:
        return bool(lower_share <= _LOWER_SHARE)
    # Rounding gives the foot of a gentle hollow a rim of one step.
    return bool(lower_share <= _LOWER_SHARE_IF_ROUNDED and (shore_rise_m > 1.5 * step_m).mean() > 0.25)


def is_dry_land(patch: shapely.Geometry, stands: gpd.GeoDataFrame, exits: gpd.GeoDataFrame) -> bool:
    """Whether the other inputs show a level patch to be a plain: it holds an exit, or most of the forest."""
    if stands.area.any():
        share = stands.intersection(patch).area.sum() / stands.area.sum()
    else:
        share = stands.within(patch).mean()
    return bool(share > 0.5 or exits.within(patch.buffer(-20)).any())
