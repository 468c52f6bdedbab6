"""The terrain as routing sees it: heights, streams, and the cells that each kind of way may not enter."""

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from rasterio import features
from rasterio.transform import Affine
from scipy import ndimage
from scipy.spatial import KDTree

from skidway.config.design import Design
from skidway.inputs import Forest
from skidway.jit import lean_inline, lean_kernel
from skidway.model import Array
from skidway.modes import (
    is_trucked,
)
from skidway.terrain import stream_lines

ELEVATION, SLOPE, ROUGHNESS, STREAM_DISTANCE = range(4)  # layers of Ground.cells
CLEAR_OF_BUFFER, LEAST_CLEAR_M = 1.2, 10.0  # New nodes keep so far from a stream: in buffers, and at least.
BARRED, AVOIDED, STREAM, RIVER = 1, 2, 4, 8  # bits of Ground.marks; a river needs a bridge


class Ground:
    """Grids with row 0 in the south, whose first cell is centred on `origin`."""

    def __init__(self, design: Design, forest: Forest, terrain: xr.Dataset) -> None:
        self.design, self.crs = design, forest.crs
        self.cell_m = float(terrain.attrs["cell_m"])
        self.origin = np.array([float(terrain["x"][0]), float(terrain["y"][-1])])
        self.shape = (terrain.sizes["y"], terrain.sizes["x"])
        self.streams = stream_lines(terrain)
        self.stream_index = shapely.STRtree(self.streams.geometry.to_numpy())  # Threads share it.
        self.zones = _zone_areas(design, forest.soils)
        self.off_limits, self.in_area = self.touched([forest.off_limits]), self.touched([forest.area])

        self.cells = np.empty((*self.shape, 4), np.float32)
        for layer, name in ((ELEVATION, "elevation_m"), (SLOPE, "slope_pct"), (ROUGHNESS, "roughness_m")):
            self.cells[..., layer] = terrain[name].to_numpy()[::-1]
        wet = self.touched(self.streams.geometry)
        self.cells[..., STREAM_DISTANCE] = self._stream_distance_m(wet)

        # Interpolating anywhere in a cell reads its eight neighbours.
        unknown = np.isnan(self.cells[..., ELEVATION])
        off_limits = ndimage.binary_dilation(unknown, np.ones((3, 3)), border_value=1)
        off_limits |= self.off_limits | ~self.in_area
        is_river = self.streams["catchment_ha"] >= design.water.bridge_catchment_ha
        self._common = np.zeros(self.shape, np.uint8)
        for bit, mask in (
            (BARRED, off_limits),
            (STREAM, wet),
            (RIVER, self.touched(self.streams.geometry[is_river])),
        ):
            self._common[mask] |= bit
        self._marks: dict[tuple[str, str], Array] = {}

    def marks(self, mode: str, standard: str = "") -> Array:
        """Each cell's bits for one kind of way. A cell that a barrier so much as touches is barred."""
        if (mode, standard) not in self._marks:
            marks = self._common.copy()
            marks[self.cells[..., SLOPE] > self.design.limits(mode, standard).max_side_slope_pct] |= BARRED
            if not is_trucked(mode) and (fordable_ha := self.design.water.max_ford_catchment_ha) is not None:
                too_big = self.streams["catchment_ha"].clip(lower=1e-6) > fordable_ha
                marks[self.touched(self.streams.geometry[too_big])] |= BARRED
            for name, area in self.zones.items():
                zone = self.design.zones[name]
                inside = self.touched([area])
                if not zone.allows(mode):
                    marks[inside] |= BARRED
                if zone.avoid:
                    marks[inside] |= AVOIDED
            self._marks[mode, standard] = marks
        return self._marks[mode, standard]

    def cell_of(self, xy: Array) -> tuple[Array, Array]:
        """Rows and columns. Points off the grid get its edge, which is always barred."""
        column, row = np.rint((xy - self.origin) / self.cell_m).astype(int).T
        return np.clip(row, 0, self.shape[0] - 1), np.clip(column, 0, self.shape[1] - 1)

    def centre_of(self, row: Array, column: Array) -> Array:
        return self.origin + self.cell_m * np.column_stack([column, row])

    def nearest(self, xy: Array, layer: int) -> Array:
        return self.cells[..., layer][self.cell_of(xy)].astype(float)

    def slope_pct(self, xy: Array) -> Array:
        """0 where it is unknown."""
        return np.nan_to_num(self.nearest(xy, SLOPE))

    def bilinear(self, xy: Array, layer: int = ELEVATION) -> Array:
        """NaN off the grid and beside nodata."""
        uv, values = np.ascontiguousarray((xy - self.origin) / self.cell_m), np.empty(len(xy))
        _interpolate(self.cells, uv, layer, values)
        return values

    def touched(self, geometries: gpd.GeoSeries | list[shapely.Geometry]) -> Array:
        geometries = [shape for shape in geometries if not shape.is_empty]
        if not geometries:
            return np.zeros(self.shape, bool)
        west, south = self.origin - self.cell_m / 2
        transform = Affine(self.cell_m, 0, west, 0, self.cell_m, south)
        burnt = features.rasterize(
            geometries, self.shape, transform=transform, all_touched=True, dtype="uint8"
        )
        return burnt.astype(bool)

    def _stream_distance_m(self, wet: Array) -> Array:
        """Distance to the nearest stream, exact to a little beyond the buffer and constant from there."""
        reach_m = max(CLEAR_OF_BUFFER * self.design.water.buffer_m, LEAST_CLEAR_M) + 3 * self.cell_m
        distance = np.full(self.shape, reach_m, np.float32)
        if wet.any():
            near = ndimage.maximum_filter(wet, 2 * int(np.ceil(reach_m / self.cell_m)) + 1)
            banks = KDTree(shapely.get_coordinates(self.streams.segmentize(2.0)))
            found = banks.query(self.centre_of(*np.nonzero(near)), distance_upper_bound=reach_m)[0]
            distance[near] = np.minimum(found, reach_m)
        return distance


@lean_inline
def whole(place: float) -> int:
    """A row or column. Known not to be negative, it indexes without a test for counting from the end."""
    return int(np.uint32(place))


@lean_inline
def surface(cells: Array, u: float, v: float, layer: int) -> tuple[float, float, float]:
    """A layer's bilinear value at column u and row v, and its change per cell eastwards and northwards."""
    i, j = whole(v), whole(u)
    u, v = u - j, v - i
    south_west, north_west = float(cells[i, j, layer]), float(cells[i + 1, j, layer])
    along_south, along_north = cells[i, j + 1, layer] - south_west, cells[i + 1, j + 1, layer] - north_west
    to_north = north_west - south_west + u * (along_north - along_south)
    return (
        south_west + u * along_south + v * to_north,
        along_south + v * (along_north - along_south),
        to_north,
    )


@lean_inline
def value_at(cells: Array, u: float, v: float, layer: int) -> float:
    """As `surface` gives it; NaN off the grid."""
    last_u, last_v = cells.shape[1] - 1, cells.shape[0] - 1
    if not (0 <= u <= last_u and 0 <= v <= last_v):
        return np.nan
    return surface(cells, min(u, last_u - 1e-9), min(v, last_v - 1e-9), layer)[0]


@lean_inline
def slope_at(cells: Array, u: float, v: float) -> float:
    """As `Ground.slope_pct`, at column u and row v."""
    row, column = (
        min(max(int(np.rint(v)), 0), cells.shape[0] - 1),
        min(max(int(np.rint(u)), 0), cells.shape[1] - 1),
    )
    return 0.0 if np.isnan(cells[row, column, SLOPE]) else float(cells[row, column, SLOPE])


@lean_kernel
def _interpolate(cells: Array, uv: Array, layer: int, values: Array) -> None:
    """Fill `values` with a layer's at each column and row of `uv`."""
    for k in range(len(uv)):
        values[k] = value_at(cells, uv[k, 0], uv[k, 1], layer)


def _zone_areas(design: Design, soils: gpd.GeoDataFrame | None) -> dict[str, shapely.Geometry]:
    if soils is None:
        return {}
    areas = {name: soils.geometry[soils["zone"] == name].union_all() for name in sorted(design.zones)}
    return {name: area for name, area in areas.items() if not area.is_empty}
