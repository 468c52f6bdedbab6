"""A raster of soil or rock codes, as polygons."""

import numpy as np
import rasterio.features
import shapely
from pyproj import CRS
from rasterio.windows import Window

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.coordinates.crs import horizontal
from skidway.inputs.findings import Findings
from skidway.inputs.raster.dem import MAX_CELLS
from skidway.inputs.raster.files import find_rasters, open_raster, raster_parts
from skidway.inputs.raster.tiles import apply, raster_crs, reprojected, shifted
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.features import Features

MAX_PATCHES = 200_000


def read_zone_raster(settings: Settings, region: shapely.Polygon, crs: CRS, findings: Findings) -> Features:
    """The patches within `region` of the zones that the config lists."""
    source = settings.inputs.soils
    assert source
    file, *others = find_rasters(path := source.path)
    if others:
        raise InputError(f"{path}: holds several rasters. Name one, or merge them into one.")
    raster_parts(file)
    with open_raster(path, file.name) as raster:
        if raster.count != 1:
            raise InputError(
                f"{path}: has {raster.count} bands. Export the one with the zone codes on its own."
            )
        own = horizontal(raster_crs(path, raster, source.crs, "inputs.soils", findings.notes))
        cells = np.array(apply(~raster.transform, *shapely.get_coordinates(reprojected(region, crs, own)).T))
        left, top = np.maximum(np.floor(cells.min(axis=1, initial=1e9)), 0).astype(int)
        right, bottom = np.minimum(np.ceil(cells.max(axis=1, initial=0)), raster.shape[::-1]).astype(int)
        if left >= right or top >= bottom:
            raise InputError(
                f"{path}: lies outside the planning area. Check that it is the right file and CRS."
            )
        if (right - left) * (bottom - top) > MAX_CELLS:
            raise InputError(
                f"{path}: has over {MAX_CELLS:,} cells in the planning area. Resample it to larger cells."
            )
        codes = raster.read(1, window=Window(left, top, right - left, bottom - top), masked=True)
        grid = shifted(raster.transform, left, top)
    codes = np.ma.masked_invalid(codes)
    present = np.unique(codes.compressed())
    if (present % 1).any():
        raise InputError(
            f"{path}: holds fractions, such as {present[present % 1 != 0][0]:g}. Classify it into zones."
        )
    listed = [code for code in present if f"{code:.0f}" in settings.zones]
    mask = np.isin(codes.data, listed) & ~np.ma.getmaskarray(codes)
    shapes, zones = [], []
    for shape, code in rasterio.features.shapes(codes.filled(0).astype("int32"), mask, transform=grid):
        shapes.append(shapely.geometry.shape(shape))
        zones.append(int(code))
        if len(shapes) > MAX_PATCHES:
            raise InputError(
                f"{path}: its zones form over {MAX_PATCHES:,} patches. Smooth it with a sieve filter."
            )
    # Unlisted codes keep a row, without geometry, so that a mistyped zone can be told what there is.
    zones += [int(code) for code in present if code not in listed]
    shapes += [shapely.Polygon()] * (len(zones) - len(shapes))
    table = Table(path, ["zone"], [zones], list(range(1, len(zones) + 1)), Findings(), row_word="patch")
    return Features(table, np.array([shape or None for shape in shapes], dtype=object), own, "inputs.soils")
