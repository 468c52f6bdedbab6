"""The cells in which timber stands, and each stand's timber spread over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from rasterio import features
from rasterio.transform import Affine

from skidway.inputs import Forest
from skidway.model import CELL_M, Array

OFF_THE_GRID = -1  # the cell of timber that stands beyond the DEM
_MARGIN_CELLS = 2


@dataclass(frozen=True)
class CellGrid:
    """Cells are numbered along rows from the south-west. Local coordinates count from that corner."""

    west: float
    south: float
    rows: int
    columns: int

    @classmethod
    def over(cls, area: shapely.Geometry) -> "CellGrid":
        """Cell edges lie on multiples of the cell size, so that the grids of two runs line up."""
        low, high = np.reshape(area.bounds, (2, 2)) / CELL_M
        low, high = np.floor(low) - _MARGIN_CELLS, np.ceil(high) + _MARGIN_CELLS
        columns, rows = (high - low).astype(int).tolist()
        return cls(float(low[0] * CELL_M), float(low[1] * CELL_M), rows, columns)

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def corner(self) -> Array:
        return np.array([self.west, self.south])

    @property
    def outline(self) -> shapely.Polygon:
        return shapely.box(*self.corner, *(self.corner + CELL_M * np.array([self.columns, self.rows])))

    @property
    def north_up(self) -> Affine:
        return Affine(CELL_M, 0, self.west, 0, -CELL_M, self.south + CELL_M * self.rows)

    def centres(self, cells: Array | None = None) -> Array:
        row, column = np.divmod(np.arange(self.size) if cells is None else cells, self.columns)
        return self.corner + CELL_M * (np.column_stack([column, row]) + 0.5)

    def cells_at(self, xy: Array) -> Array:
        column, row = np.floor((xy - self.corner) / CELL_M).astype(int).T
        inside = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.where(inside, row * self.columns + column, OFF_THE_GRID)

    def burnt(self, shapes: Any, parts: int = 1, touched: bool = False, dtype: str = "uint8") -> Array:
        """Shapes, or pairs of a shape and a value, on a grid with `parts` pixels along a cell's side."""
        shapes = [one for one in shapes if not (one[0] if isinstance(one, tuple) else one).is_empty]
        size, pixel_m = (parts * self.rows, parts * self.columns), CELL_M / parts
        if not shapes:
            return np.zeros(size, dtype)
        transform = Affine(pixel_m, 0, self.west, 0, pixel_m, self.south)
        return features.rasterize(shapes, size, transform=transform, all_touched=touched, dtype=dtype)


def spread_timber(grid: CellGrid, forest: Forest) -> pd.DataFrame:
    """`cell`, `stand` (a row of the stands), its timber's `share` there, `area_ha`, `volume_m3`.

    Each stand's shares sum to 1. Its timber stands in the cells whose centres it holds; if it holds none,
    in the cell of a point within it.
    """
    shapes = forest.stands.geometry.to_numpy()
    if forest.lakes is not None:  # A stand's timber is on its dry ground, if it has any.
        dry = shapely.difference(shapes, forest.lakes.union_all())
        shapes = np.where(shapely.area(dry) > 0, dry, shapes)
    area_ha = shapely.area(shapes) / 1e4
    polygons = [(shapes[row], row + 1) for row in np.flatnonzero(area_ha > 0).tolist()]
    owner = grid.burnt(polygons, dtype="int32").ravel() - 1
    cell = np.flatnonzero(owner >= 0)
    stand, count = owner[cell], np.bincount(owner[cell], minlength=len(shapes))

    beyond = shapely.area(shapely.difference(shapes, grid.outline)) / 1e4 / np.maximum(area_ha, 1e-12)
    beyond = np.where((count > 0) & (beyond > 1e-9), beyond, 0.0)
    weight = np.ones(len(cell)) if forest.stocking is None else forest.stocking.at(grid.centres(cell))
    weight = np.where(np.bincount(stand, weight, len(shapes))[stand] > 0, weight, 1.0)
    share = (1 - beyond[stand]) * weight / np.bincount(stand, weight, len(shapes))[stand]
    spread = {
        "cell": cell,
        "stand": stand,
        "share": share,
        "area_ha": ((1 - beyond) * area_ha)[stand] / count[stand],
    }

    small, partly = np.flatnonzero(count == 0), np.flatnonzero(beyond)
    spots = grid.cells_at(shapely.get_coordinates(shapely.point_on_surface(shapes[small])))
    tables = [
        spread,
        {"cell": spots, "stand": small, "share": 1.0, "area_ha": area_ha[small]},
        {
            "cell": OFF_THE_GRID,
            "stand": partly,
            "share": beyond[partly],
            "area_ha": (beyond * area_ha)[partly],
        },
    ]
    timber = pd.concat(map(pd.DataFrame, tables), ignore_index=True).astype({"cell": int, "stand": int})
    return timber.assign(volume_m3=timber["share"] * forest.stands["volume_m3"].to_numpy()[timber["stand"]])
