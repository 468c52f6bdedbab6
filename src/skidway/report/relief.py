"""The ground under a map: hillshade, contours and heights along a line."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import contourpy
import netCDF4
import numpy as np
import shapely
from matplotlib.colors import LightSource, to_rgb
from scipy.ndimage import gaussian_filter, map_coordinates

from skidway.model import Array
from skidway.report import palette
from skidway.units import METRIC, Unit

if TYPE_CHECKING:
    import xarray as xr

_MOST_PIXELS = 1800
_MOST_CONTOURS = 30
_SHADOW, _LIGHT = np.array([0.67, 0.70, 0.70]), np.array([1.0, 0.995, 0.97])


@dataclass(frozen=True, eq=False)
class Relief:
    elevation_m: Array  # north up
    west: float
    north: float
    cell_m: float
    source_cell_m: float = 0.0

    @classmethod
    def read(cls, terrain: Path) -> "Relief":
        # An export job would pay for importing xarray. On Windows netCDF4 cannot open a path with accents.
        with netCDF4.Dataset("terrain", memory=terrain.read_bytes()) as stored:
            x, y, elevation = (np.ma.filled(stored[name][:], np.nan) for name in ("x", "y", "elevation_m"))
            source_cell_m = float(stored.source_cell_m)
        return cls._on(x, y, elevation, source_cell_m)

    @classmethod
    def of(cls, terrain: "xr.Dataset") -> "Relief":
        x, y, elevation = (terrain[name].to_numpy() for name in ("x", "y", "elevation_m"))
        return cls._on(x, y, elevation, float(terrain.attrs["source_cell_m"]))

    @classmethod
    def _on(cls, x: Array, y: Array, elevation: Array, source_cell_m: float) -> "Relief":
        cell_m = float(x[1] - x[0])
        return cls(elevation, x[0] - cell_m / 2, y[0] + cell_m / 2, cell_m, source_cell_m)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, columns = self.elevation_m.shape
        return self.west, self.north - rows * self.cell_m, self.west + columns * self.cell_m, self.north

    def heights(self, points: Array) -> Array:
        """Bilinear; NaN off the terrain."""
        cells = np.array([self.north - points[:, 1], points[:, 0] - self.west]) / self.cell_m - 0.5
        return np.asarray(map_coordinates(self.elevation_m, cells, order=1, cval=np.nan))

    def for_drawing(self) -> "Relief":
        """No more cells than a page can show, smoothed so that a coarse DEM leaves no facets."""
        step = math.ceil(max(self.elevation_m.shape) / _MOST_PIXELS)
        heights = self.elevation_m[step // 2 :: step, step // 2 :: step].astype(float)
        known, blur = np.isfinite(heights), max(1.0, 0.3 * self.source_cell_m / (self.cell_m * step))
        weight = gaussian_filter(known.astype(float), blur)
        smooth = gaussian_filter(np.nan_to_num(heights), blur) / np.where(known, weight, np.nan)
        return Relief(smooth, self.west, self.north, self.cell_m * step)

    def hillshade(self) -> Array:
        """RGB bytes, lit from the north-west and pale enough to draw on."""
        south, east = np.gradient(self.elevation_m, self.cell_m)
        facing = np.dstack([-east, south, np.ones_like(east)])
        light = facing @ LightSource(315, 45).direction / np.linalg.norm(facing, axis=2)
        darkest = min(0.35, np.nanpercentile(light, 1))  # Gentle country gets more contrast than mountains.
        colours = _SHADOW + np.clip((light - darkest) / (0.92 - darkest), 0, 1)[..., None] * (
            _LIGHT - _SHADOW
        )
        return np.asarray(255 * np.where(np.isnan(colours), to_rgb(palette.PAPER), colours), np.uint8)

    def contour_interval(self, unit: Unit = METRIC.length) -> float:
        span = unit.of(np.nanmax(self.elevation_m) - np.nanmin(self.elevation_m))
        return next(
            step for step in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000) if span / step <= _MOST_CONTOURS
        )

    def contours(self, unit: Unit = METRIC.length) -> list[tuple[float, bool, Array]]:
        """For each level: its height in that unit, whether it is an index contour, and its lines."""
        rows, columns = self.elevation_m.shape
        x = self.west + (np.arange(columns) + 0.5) * self.cell_m
        y = self.north - (np.arange(rows) + 0.5) * self.cell_m
        heights, interval = unit.of(self.elevation_m), self.contour_interval(unit)
        tracer = contourpy.contour_generator(x, y, heights, line_type="Separate")
        low, high = np.nanmin(heights) / interval, np.nanmax(heights) / interval
        found = []
        for step in range(math.floor(low) + 1, math.ceil(high)):
            lines = [shapely.LineString(line) for line in tracer.lines(step * interval) if len(line) > 8]
            simple = shapely.simplify(np.array(lines, object), self.cell_m / 5, preserve_topology=False)
            found.append((step * interval, step % 5 == 0, simple))
        return found
