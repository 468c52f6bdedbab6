"""The points at which a machine can get on to a road or trail, or winch to it."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from skidway.inputs import Forest
from skidway.model import CELL_M, Array
from skidway.network.ground import Ground


class Stations(NamedTuple):
    """Those of line k are first[k] up to first[k + 1], evenly spaced from its start to its end."""

    first: Array
    line: Array
    xyz: Array
    share: Array  # of its line that lies before it
    slope_pct: Array

    def every(self, count: int) -> Array:
        """A mask of each line's ends, and of every so many stations from its start."""
        return np.asarray(
            ((np.arange(len(self.line)) - self.first[self.line]) % count == 0) | (self.share == 1)
        )


def stations_on(ground: Ground, lines: Array, finer: int = 1) -> Stations:
    """At most a cell apart. A `finer` set holds every station of the plain one."""
    gaps = finer * np.ceil(shapely.length(lines) / CELL_M).astype(int).clip(1)
    first = np.concatenate([[0], np.cumsum(gaps + 1)])
    line = np.repeat(np.arange(len(lines)), gaps + 1)
    share = (np.arange(len(line)) - first[line]) / gaps[line]
    xyz = _points_along(lines, line, share)
    xyz[:, 2] = np.where(np.isnan(xyz[:, 2]), ground.bilinear(xyz[:, :2]), xyz[:, 2])
    return Stations(first, line, xyz, share, ground.slope_pct(xyz[:, :2]))


def _points_along(lines: Array, line: Array, share: Array) -> Array:
    """As shapely.line_interpolate_point, which is twenty times slower. The lines are laid end to end."""
    xyz, owner = shapely.get_coordinates(lines, include_z=True, return_index=True)
    if not len(xyz):
        return xyz
    along_m = np.append(0, np.where(np.diff(owner), 1.0, np.hypot(*np.diff(xyz[:, :2], axis=0).T)).cumsum())
    first = np.searchsorted(owner, np.arange(len(lines) + 1))
    start_m, stop_m = along_m[first[line]], along_m[first[line + 1] - 1]
    at_m = ((1 - share) * start_m + share * stop_m).clip(start_m, stop_m)
    return np.column_stack([np.interp(at_m, along_m, axis) for axis in xyz.T])


def public_roads(forest: Forest) -> gpd.GeoDataFrame:
    """Their parts within the planning area, with `road_class`. Timber may be loaded anywhere along them."""
    if (roads := forest.existing_roads) is None:
        return gpd.GeoDataFrame({"road_class": []}, geometry=[], crs=forest.crs)
    public = roads.loc[roads["public"], ["road_class", "geometry"]]
    parts = public.set_geometry(public.intersection(forest.area)).explode(ignore_index=True)
    return parts[parts.length > 0].reset_index(drop=True)
