"""Small forests on analytic ground. Tests give positions in metres from the south-west corner."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from pyproj import CRS
from rasterio.transform import Affine
from scipy.ndimage import map_coordinates

from skidway.config.loader import merge
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.network import build_candidates, price
from skidway.network.ground import Ground
from skidway.terrain import build_terrain

UTM = CRS.from_epsg(32617)
CORNER = np.array([500_000.0, 4_000_000.0])
SIDE_M = 1200


def flat(x, y):
    return 100 + 0 * x


def hillside(slope):
    return lambda x, y: 100 + slope * y


def hills(x, y):
    return 300 + 0.12 * y + 22 * np.sin(x / 90) * np.cos(y / 130) + 5 * np.sin((x + y) / 37)


def placed(shape):
    return shapely.transform(shape, lambda xy: xy + CORNER)


def local(shape):
    return shapely.transform(shape, lambda xy: xy - CORNER)


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=[placed(shape) for shape in shapes], crs=UTM)


def line(*points):
    return shapely.LineString(points)


@dataclass
class Land:
    settings: Settings
    forest: Forest

    @cached_property
    def terrain(self):
        return build_terrain(self.settings, self.forest)

    @cached_property
    def ground(self):
        return Ground(self.settings, self.forest, self.terrain)

    @cached_property
    def candidates(self):
        return build_candidates(self.settings, self.forest, self.terrain, 1)

    def network(self, **changes):
        settings = Settings.model_validate(merge(self.settings.model_dump(exclude_unset=True), changes))
        return price(settings, self.forest, self.candidates)

    def point(self, x, y):
        xy = CORNER + np.array([x, y])
        return (*xy, self.ground.bilinear(xy[None])[0])

    def height_above_source(self, lines):
        """Of 3D lines, every half metre, read straight from the DEM file."""
        x, y, z = shapely.get_coordinates(shapely.segmentize(lines, 0.5), include_z=True).T
        with rasterio.open(self.settings.inputs.dem.path[0]) as dem:
            columns = (x - dem.bounds.left) / dem.res[0] - 0.5
            rows = (dem.bounds.top - y) / dem.res[1] - 0.5
            return z - map_coordinates(dem.read(1).astype(float), [rows, columns], order=1)


def make_land(folder, height=flat, config=None, cell_m=10, **layers):
    """By default one 600 m stand, an exit south of it, and no derived streams."""
    centres = np.arange(cell_m / 2, SIDE_M, cell_m)
    z = height(*np.meshgrid(centres, centres[::-1])).astype("float32")
    transform = Affine(cell_m, 0, CORNER[0], 0, -cell_m, CORNER[1] + len(z) * cell_m)
    folder.mkdir(exist_ok=True)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "crs": UTM, "nodata": np.nan}
    with rasterio.open(
        folder / "dem.tif", "w", width=len(z), height=len(z), transform=transform, **profile
    ) as dem:
        dem.write(z, 1)
    base = {
        "inputs": {"dem": str(folder / "dem.tif"), "stands": "stands.gpkg", "exits": "exits.gpkg"},
        "stands": {"volume_per_ha": 100},
        "water": {"min_catchment_ha": None},
    }
    defaults = {
        "area": placed(shapely.box(40, 40, SIDE_M - 40, SIDE_M - 40)),
        "stands": layer([shapely.box(300, 300, 900, 900)], stand=["a"], volume_m3=[3600.0]),
        "exits": layer([shapely.Point(600, 150)], name=["gate"], cost_per_m3=[0.0]),
    }
    return Land(Settings.model_validate(merge(base, config or {})), Forest(UTM, **(defaults | layers)))


def grades_pct(shape):
    east, north, up = np.diff(shapely.get_coordinates(shape, include_z=True), axis=0).T
    return 100 * up / np.hypot(east, north)


def tightest_radius_m(shape):
    """From the turn at each vertex and the chords on either side."""
    moves = np.diff(shapely.get_coordinates(shape) @ [1, 1j])
    turns = np.abs(np.angle(moves[1:] / moves[:-1]))
    return ((abs(moves[1:]) + abs(moves[:-1])) / 2 / turns.clip(1e-9)).min(initial=np.inf)


def joined_to_an_exit(candidates, modes=("road", "spur")):
    links = candidates.links[candidates.links["mode"].isin(modes)]
    reached = set(candidates.nodes["node"][candidates.nodes["is_exit"]])
    while True:
        touching = links[links["from"].isin(reached) | links["to"].isin(reached)]
        if (grown := reached | set(touching["from"]) | set(touching["to"])) == reached:
            return reached
        reached = grown
