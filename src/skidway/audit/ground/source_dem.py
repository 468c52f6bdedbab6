"""Heights and slopes from the DEM's own cells, in its own coordinate system: nothing is resampled."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from scipy.ndimage import map_coordinates

from skidway.config.settings import Settings
from skidway.inputs.raster.mosaic import open_mosaics
from skidway.model import Array

_BLOCK = 128  # cells; windows are rounded out to these, so that neighbouring lines share one
_AROUND = np.array([east + 1j * north for east in (-1, 0, 1) for north in (-1, 0, 1)])
_CROSS = np.array([1, -1, 1j, -1j])


class SourceDem:
    """Points are complex numbers, x + iy, in arrays of any shape."""

    def __init__(self, settings: Settings, crs: CRS) -> None:
        assert settings.inputs.dem
        self._mosaics = [
            (mosaic, Transformer.from_crs(crs, mosaic.first.crs, always_xy=True), lru_cache(32)(mosaic.read))
            for mosaic in open_mosaics(settings.inputs.dem, [])
        ]
        self._crs = crs
        self._reaches_m = np.array([settings.grid.cell_m] if settings.grid.cell_m else [4.0, 8.0, 12.0])

    def at(self, points: Array) -> tuple[Array, Array]:
        """Bilinear elevations, NaN beside a void; and whether each point's own cell has data."""
        ground_m, has_data = np.full(points.size, np.nan), np.zeros(points.size, bool)
        for mosaic, transformer, read in self._mosaics:
            a, b, c, d, e, f = (~mosaic.first.transform)[:6]
            east, north = transformer.transform(points.real.ravel(), points.imag.ravel())
            cells = np.array([d * east + e * north + f, a * east + b * north + c])
            top, left = (cells.min(axis=1).astype(int) - 3) // _BLOCK * _BLOCK
            bottom, right = (cells.max(axis=1).astype(int) + 3) // _BLOCK * _BLOCK + _BLOCK
            metres, _ = read((left, top, right, bottom))
            within = cells - [[top], [left]]
            has_data |= np.isfinite(metres[tuple(within.astype(int))])
            found = map_coordinates(metres, within - 0.5, order=1, output=float)
            ground_m = np.where(np.isnan(ground_m), found, ground_m)
        return ground_m.reshape(points.shape), has_data.reshape(points.shape)

    def filled_in_m(self, points: Array) -> Array:
        """How far a working grid may lie above the ground, in a gully. On a crest it is negative."""
        x, y = points[0].real, points[0].imag
        source_m = min(mosaic.first.cell_m(self._crs, x, y) for mosaic, *_ in self._mosaics)
        cell_m = np.clip(source_m, self._reaches_m[0], self._reaches_m[-1])
        return np.nan_to_num(self.at(points[:, None] + cell_m * _CROSS)[0].mean(axis=1) - self.at(points)[0])

    def slope_pct(self, points: Array) -> Array:
        """The gentlest slope within half a cell of each point, at any working resolution.

        Slope depends on where and over what distance it is taken, so a limit counts as broken only if it is
        broken however it is taken.
        """
        reach_m = self._reaches_m[:, None, None]
        z = self.at(points[:, None, None, None] + reach_m * (_AROUND[:, None] / 2 + _CROSS))[0]
        slope = np.hypot(z[..., 0] - z[..., 1], z[..., 2] - z[..., 3]) / (2 * reach_m[..., 0])
        return 100 * np.nan_to_num(slope).min(axis=(1, 2))
