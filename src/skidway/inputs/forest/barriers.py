"""What cuts timber off from every exit, as far as a map can show it without routing."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import rasterio.features
import shapely
from affine import Affine
from scipy import ndimage, sparse

from skidway.config.settings import Settings
from skidway.inputs.forest.record import Forest
from skidway.inputs.raster.tiles import apply
from skidway.model import Array
from skidway.modes import (
    MODES,
)

NODATA = "a strip of nodata in the DEM"
_CURES = {
    NODATA: "If it is a gap between tiles, add the missing tile or fill the gap",
    "a lake": "Raise inputs.margin_m to let roads go round it, or give an exit or existing road on that side",
}
_USUAL_CURE = "Leave a way through it, or give an exit or existing road on that side"


class Cut(NamedTuple):
    """What parts some ground from the ground that has an exit, and where they come closest."""

    barrier: str
    x: float
    y: float

    @property
    def reason(self) -> str:
        return f"cut off from every exit by {self.barrier}, near {self.x:.0f}, {self.y:.0f}"

    @property
    def cure(self) -> str:
        return _CURES.get(self.barrier, _USUAL_CURE)


class Barriers:
    """The planning area on a north-up grid of elevations, in regions that no new line can leave."""

    def __init__(self, settings: Settings, forest: Forest, metres: Array, grid: Affine) -> None:
        self._forest, self._grid, self._shape = forest, grid, metres.shape
        inside = self._touched([forest.area])
        self._masks = {NODATA: ndimage.binary_dilation(np.isnan(metres), np.ones((3, 3)))}
        for name, layer in (("a no-go area", forest.no_go), ("a lake", forest.lakes)):
            if layer is not None:
                self._masks[name] = self._touched(list(layer.geometry))
        for name, zone in settings.zones.items():
            if forest.soils is not None and not any(map(zone.allows, MODES)):
                patches = forest.soils.geometry[forest.soils["zone"] == name]
                self._masks[f"the barred zone {name}"] = self._touched(list(patches))
        limits = [settings.limits(*kind) for kind in settings.kinds_of_way]
        steepest_pct = max(limit.max_side_slope_pct for limit in limits)
        if np.isfinite(steepest_pct) and min(metres.shape) > 1:
            slope_pct = 100 * np.hypot(*np.gradient(metres, grid.a))
            self._masks[f"ground steeper than max_side_slope_pct ({steepest_pct:g}%)"] = (
                slope_pct > steepest_pct
            )
        self.regions, self._count = ndimage.label(inside & ~np.any(list(self._masks.values()), axis=0))
        self._snap_m = settings.existing_roads.snap_m

    def region_at(self, xy: Array) -> Array:
        """0 on a barrier."""
        column, row = np.floor(apply(~self._grid, *xy.T)).astype(int)
        within = (row >= 0) & (row < self._shape[0]) & (column >= 0) & (column < self._shape[1])
        return np.where(
            within, self.regions[row.clip(0, self._shape[0] - 1), column.clip(0, self._shape[1] - 1)], 0
        )

    @cached_property
    def has_way_out(self) -> Array:
        """By region: whether it has an exit, or given roads that lead to a region that has one."""
        forest = self._forest
        roads = [layer for layer in (forest.existing_roads, forest.must_build) if layer is not None]
        shapes = np.array([*forest.exits.geometry, *(line for layer in roads for line in layer.geometry)])
        is_way_out = np.arange(len(shapes)) < len(forest.exits)
        if forest.existing_roads is not None:
            is_way_out[len(forest.exits) + np.flatnonzero(forest.existing_roads["public"])] = True
        # Regions, exits and roads are the vertices of one graph. An exit on a barrier's edge is moved off it.
        first = self._count + 1
        reach = shapes.copy()
        reach[: len(forest.exits)] = [self._open_ground_near(point) for point in forest.exits.geometry]
        near = shapely.clip_by_rect(reach, *forest.area.buffer(self._grid.a).bounds)
        xy, shape = shapely.get_coordinates(shapely.segmentize(near, self._grid.a), return_index=True)
        region = self.region_at(xy)
        pairs = np.hstack(
            [
                np.array([region[region > 0], first + shape[region > 0]]),
                first + shapely.STRtree(shapes).query(shapes, "dwithin", self._snap_m),
            ]
        )
        size = first + len(shapes)
        graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (size, size))
        _, group = sparse.csgraph.connected_components(graph, directed=False)
        return np.isin(group[:first], group[first:][is_way_out])

    def _open_ground_near(self, point: shapely.Point) -> shapely.Point:
        xy = shapely.get_coordinates(point)
        if self.region_at(xy)[0] or not self._count:
            return point
        row, column = np.nonzero(self.regions)
        centres = np.column_stack(apply(self._grid, column + 0.5, row + 0.5))
        away_m = np.hypot(*(centres - xy).T)
        return shapely.Point(centres[away_m.argmin()]) if away_m.min() < 100 else point

    def cut(self, region: int) -> Cut | None:
        """None if the region has a way out, or if no region has."""
        if not region or self.has_way_out[region] or not self.has_way_out.any():
            return None
        distance, nearest = self._to_open_ground
        cells = np.argwhere(self.regions == region)
        away = distance[tuple(cells.T)]
        closest = cells[away <= away.min() + 0.5]
        start = closest[len(closest) // 2]
        line = np.linspace(start, nearest[:, start[0], start[1]], int(2 * away.min()) + 3)
        crossed = tuple(np.rint(line).astype(int).T)
        barrier = max(self._masks, key=lambda name: self._masks[name][crossed].sum())
        row, column = line[len(line) // 2]
        return Cut(barrier, *apply(self._grid, column + 0.5, row + 0.5))

    @cached_property
    def _to_open_ground(self) -> tuple[Array, Array]:
        return ndimage.distance_transform_edt(~self.has_way_out[self.regions], return_indices=True)

    def _touched(self, shapes: list[shapely.Geometry]) -> Array:
        if not shapes:
            return np.zeros(self._shape, bool)
        burnt = rasterio.features.rasterize(shapes, self._shape, transform=self._grid, all_touched=True)
        return burnt.astype(bool)

    def timber_cut_off(self) -> dict[Cut, float]:
        """The volume behind each barrier, with each stand's timber spread evenly over it."""
        stands = self._forest.stands
        burnt = rasterio.features.rasterize(
            zip(stands.geometry, range(1, len(stands) + 1), strict=True), self._shape, transform=self._grid
        ).astype(int)
        cells = np.bincount(burnt.ravel(), minlength=len(stands) + 1).clip(1)
        per_cell_m3 = np.append(0, stands["volume_m3"]) / cells
        volume_m3 = np.bincount(self.regions.ravel(), per_cell_m3[burnt].ravel(), self._count + 1)
        cuts = {self.cut(region): volume_m3[region] for region in np.flatnonzero(volume_m3 > 0).tolist()}
        return {cut: float(volume_m3) for cut, volume_m3 in cuts.items() if cut}
