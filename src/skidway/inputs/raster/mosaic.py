"""DEM tiles that share one grid, read by window as one surface in metres."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.windows import Window

from skidway.config.sources import Dem
from skidway.errors import InputError
from skidway.inputs.coordinates.crs import LONLAT
from skidway.inputs.raster.files import open_raster
from skidway.inputs.raster.tiles import Tile, apply, open_tiles, outline, reprojected, shifted
from skidway.inputs.raster.voids import FILL_VALUES, HIGHEST_M, LOWEST_M, fill_patches
from skidway.model import Array

_OVERVIEW_CELLS = 1500
Box = tuple[int, int, int, int]  # first column and row, and one past the last


@dataclass
class Mosaic:
    """Cells are counted from the first tile's corner."""

    first: Tile
    nodata: float | str
    notes: list[str]
    boxes: list[tuple[Tile, Box]] = field(default_factory=list)
    _fills: dict[tuple[str, int], bool] = field(default_factory=dict)

    def add(self, tile: Tile) -> bool:
        """Take the tile if its cells line up with the first's."""
        rows, columns = tile.shape
        corners = apply(tile.transform, np.array([0, columns, 0]), np.array([0, 0, rows]))
        cells = np.array(apply(~self.first.transform, *corners))
        left, top = map(round, cells[:, 0])
        expected = [[left, left + columns, left], [top, top, top + rows]]
        fits = tile.crs == self.first.crs and np.allclose(cells, expected, rtol=0, atol=0.01)
        if fits:
            self.boxes.append((tile, (left, top, left + columns, top + rows)))
        return fits

    def footprint(self) -> shapely.Geometry:
        """The outline of the tiles, in their own system."""
        return shapely.union_all([outline(tile.transform, tile.shape) for tile, _ in self.boxes])

    def footprint_in(self, crs: CRS, lonlat: tuple[float, float]) -> shapely.Geometry:
        """The outline within 3 degrees of a place: a continent cannot be drawn in a local system."""
        region = reprojected(shapely.Point(lonlat).buffer(3).envelope, LONLAT, self.first.crs)
        outlines = (outline(tile.transform, tile.shape) for tile, _ in self.boxes)
        parts = [part.intersection(region) if region else part for part in outlines]
        return shapely.union_all([reprojected(part, self.first.crs, crs) for part in parts if part.area])

    def box(self, area: shapely.Polygon, crs: CRS, pad: int) -> Box | None:
        """The cells under `area` and `pad` around it, as far as the tiles reach."""
        ring = shapely.get_coordinates(reprojected(area, crs, self.first.crs))
        if not len(ring):
            return None
        cells = np.array(apply(~self.first.transform, *ring.T))
        boxes = np.array([box for _, box in self.boxes])
        left, top = np.maximum(np.floor(cells.min(axis=1)) - pad, boxes[:, :2].min(axis=0))
        right, bottom = np.minimum(np.ceil(cells.max(axis=1)) + pad, boxes[:, 2:].max(axis=0))
        return (int(left), int(top), int(right), int(bottom)) if left < right and top < bottom else None

    def read(self, box: Box, step: int = 1) -> tuple[Array, Affine]:
        """Metres in every `step`th cell of the box, NaN where there is no ground, and their grid."""
        left, top, right, bottom = box
        metres = np.full(
            (math.ceil((bottom - top) / step), math.ceil((right - left) / step)), np.nan, "float32"
        )
        for tile, own in self.boxes:
            x0, y0, x1, y1 = max(left, own[0]), max(top, own[1]), min(right, own[2]), min(bottom, own[3])
            if x0 < x1 and y0 < y1:
                rows = slice((y0 - top) // step, math.ceil((y1 - top) / step))
                part = metres[rows, (x0 - left) // step : math.ceil((x1 - left) / step)]
                window = Window(x0 - own[0], y0 - own[1], x1 - x0, y1 - y0)
                np.copyto(part, self._ground(tile, window, part.shape), where=np.isnan(part))
        return metres, shifted(self.first.transform, left, top, step)

    def _ground(self, tile: Tile, window: Window, shape: tuple[int, ...]) -> Array:
        stored, metres = _read(tile, window, shape)
        if not isinstance(self.nodata, str):
            metres[np.isclose(stored, self.nodata, rtol=1e-6, atol=0)] = np.nan
        beyond = (metres < LOWEST_M) | (metres > HIGHEST_M)
        if beyond.any():
            self._check_range(tile, stored[beyond], beyond.sum() / np.isfinite(metres).sum())
            metres[beyond] = np.nan
        for value in FILL_VALUES if self.nodata == "detect" else ():
            same = stored == value
            if same.any() and (same := same & np.isfinite(metres)).any():
                filler = fill_patches(same, metres, partial(self._fills_gaps, tile, value))
                metres[filler] = np.nan
                if filler.any():
                    self.notes.append(
                        f"{tile.path}: patches of {value} that end in a cliff were taken as untagged nodata. "
                        "If they are ground, set inputs.dem.nodata to `tagged`."
                    )
        return metres

    def _check_range(self, tile: Tile, stored: Array, share: float) -> None:
        values = np.unique(stored)
        if len(values) > 10 and share > 0.2:
            raise InputError(
                f"{tile.path}: has values such as {np.median(values):g}, beyond any ground on Earth. "
                "If they are not metres, say so with inputs.dem.vertical_unit (ft, cm, ...)."
            )
        self.notes.append(
            f"{tile.path}: values that no ground has, such as {values[0]:g}, were taken as nodata."
        )

    def _fills_gaps(self, tile: Tile, value: int) -> bool:
        """Whether the file as a whole uses `value` as filler, for windows that hold nothing else."""
        if (tile.name, value) not in self._fills:
            rows, columns = tile.shape
            shape = (min(rows, _OVERVIEW_CELLS), min(columns, _OVERVIEW_CELLS))
            stored, metres = _read(tile, Window(0, 0, columns, rows), shape)
            same = stored == value
            self._fills[tile.name, value] = fill_patches(same, metres, lambda: False).sum() > same.sum() / 2
        return self._fills[tile.name, value]


def _read(tile: Tile, window: Window, shape: tuple[int, ...]) -> tuple[Array, Array]:
    with open_raster(tile.path, tile.name) as raster:
        stored = raster.read(tile.band, window=window, out_shape=shape, masked=True)
    with np.errstate(over="ignore", invalid="ignore"):
        metres = (stored.data.astype(float) * tile.scale_m + tile.offset_m).astype("float32")
    metres[np.ma.getmaskarray(stored)] = np.nan
    return stored.data, metres


def open_mosaics(dem: Dem, notes: list[str]) -> list[Mosaic]:
    """The DEM's tiles, gathered by grid."""
    mosaics: list[Mosaic] = []
    for tile in open_tiles(dem, notes):
        if not any(mosaic.add(tile) for mosaic in mosaics):
            mosaics.append(Mosaic(tile, dem.nodata, notes))
            mosaics[-1].add(tile)
    return mosaics
