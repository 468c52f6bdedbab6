"""Streams with their catchments: the mapped ones, or else those that the DEM implies."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from scipy import ndimage
from shapely.ops import substring

from skidway.config.settings import Settings
from skidway.inputs import Forest, read_dem
from skidway.model import Array
from skidway.terrain.drainage import drain, reaches

UPSTREAM_M = 3000.0  # how far outside the planning area catchments are followed
MISFIT_M = 60.0  # how far a mapped stream may lie from the DEM's valley bottom
REACH_M = 250.0  # a mapped stream gets one catchment for each piece of this length


def find_streams(settings: Settings, forest: Forest, source_cell_m: float) -> xr.Dataset:
    """The vertices of the streams in the planning area, in the form that the terrain stores."""
    lines: list[shapely.LineString] = []
    catchments: list[float] = []
    if forest.streams is not None or settings.water.min_catchment_ha is not None:
        cell_m = float(np.clip(source_cell_m, 15, 30))
        dem = read_dem(settings, forest.crs, forest.area.envelope.buffer(UPSTREAM_M).bounds, cell_m)
        below, cells = drain(dem.to_numpy())
        catchment_ha = dem.copy(data=cells * cell_m**2 / 1e4)
        if forest.streams is None:
            lines, catchments = _derived(catchment_ha, below, settings.water.min_catchment_ha or 0.0)
        else:
            lines, catchments = _mapped(catchment_ha, forest.streams.clip(forest.area.envelope), cell_m)
    clipped = shapely.clip_by_rect(np.array(lines, dtype=object), *forest.area.bounds)
    parts, source = shapely.get_parts(clipped, return_index=True)
    inside = shapely.intersects(parts, forest.area)
    xy, reach = shapely.get_coordinates(parts[inside], return_index=True)
    return xr.Dataset(
        {
            "stream_x": ("stream_vertex", xy[:, 0]),
            "stream_y": ("stream_vertex", xy[:, 1]),
            "stream_reach": ("stream_vertex", reach),
            "stream_catchment_ha": ("stream_vertex", np.array(catchments)[source[inside][reach]]),
        }
    )


def stream_lines(terrain: xr.Dataset) -> gpd.GeoDataFrame:
    """The terrain's streams as lines with `catchment_ha`."""
    reach = terrain["stream_reach"].to_numpy()
    xy = np.column_stack([terrain["stream_x"], terrain["stream_y"]])
    catchment_ha = terrain["stream_catchment_ha"].to_numpy()[np.unique(reach, return_index=True)[1]]
    lines = shapely.linestrings(xy, indices=reach) if len(reach) else []
    return gpd.GeoDataFrame({"catchment_ha": catchment_ha}, geometry=lines, crs=terrain.rio.crs)


def _derived(
    catchment_ha: xr.DataArray, below: Array, least_ha: float
) -> tuple[list[shapely.LineString], list[float]]:
    hectares, x, y = catchment_ha.to_numpy(), catchment_ha["x"].to_numpy(), catchment_ha["y"].to_numpy()
    lines, catchments = [], []
    for run in reaches(below, hectares >= least_ha):
        row, column = np.divmod(run, len(x))
        xy = np.column_stack([x[column], y[row]])
        xy[1:-1] = (xy[:-2] + 2 * xy[1:-1] + xy[2:]) / 4  # Takes out the grid's staircase.
        lines.append(shapely.LineString(xy))
        catchments.append(hectares[row[-2], column[-2]])  # The last cell has the other branch's water too.
    return lines, catchments


def _mapped(
    catchment_ha: xr.DataArray, streams: gpd.GeoDataFrame, cell_m: float
) -> tuple[list[shapely.LineString], list[float]]:
    nearby = ndimage.maximum_filter(catchment_ha.to_numpy(), 2 * round(MISFIT_M / cell_m) + 1)
    west, north = float(catchment_ha["x"][0]), float(catchment_ha["y"][0])
    parts = shapely.get_parts(shapely.force_2d(streams.geometry.sort_index().to_numpy()))
    lines, catchments = [], []
    for line in parts[shapely.length(parts) > 0]:
        cuts = np.linspace(0, line.length, int(np.ceil(line.length / REACH_M)) + 1)
        for start, end in pairwise(cuts):
            x, y = shapely.get_coordinates(shapely.line_interpolate_point(line, np.linspace(start, end, 9))).T
            where = [(north - y) / cell_m, (x - west) / cell_m]
            lines.append(substring(line, start, end))
            # The median ignores a larger river that passes one end.
            catchments.append(np.median(ndimage.map_coordinates(nearby, where, order=0, mode="nearest")))
    return lines, catchments
