"""A small generated forest on a tilted plane, whose right answers are known exactly."""

import warnings

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

from skidway.config import config_from_mapping
from skidway.errors import InputError
from skidway.inputs import read_dem, read_forest

UTM = "EPSG:32610"
X, Y = 500_000, 5_000_000  # the south-west corner of the DEM, which is 1 km square
GRID = Affine(10, 0, X, 0, -10, Y + 1000)
INNER = (X + 200, Y + 200, X + 800, Y + 800)


def plane(x, y):
    return 300 + 0.1 * (x - X) + 0.05 * (y - Y)


def heights(grid=GRID, shape=(100, 100), crs=UTM):
    column, row = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    x, y = grid.a * column + grid.b * row + grid.c, grid.d * column + grid.e * row + grid.f
    if crs != UTM:
        x, y = Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y)
    return plane(x, y).astype("float32")


def box(west, south, east, north):
    return shapely.box(X + west, Y + south, X + east, Y + north)


def point(x, y):
    return shapely.Point(X + x, Y + y)


def line(*points):
    return shapely.LineString([(X + x, Y + y) for x, y in points])


STANDS = [box(200, 200, 400, 400), box(400, 200, 700, 400)]  # 4 ha and 6 ha


def refusal(call, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        call(*args, **kwargs)
    return str(caught.value)


class Project:
    """Each input is the clean one unless a test writes its own."""

    def __init__(self, folder):
        self.folder = folder

    def raster(
        self, name="dem.tif", values=None, grid=GRID, crs=UTM, driver="GTiff", nodata=None, **properties
    ):
        values = heights() if values is None else values
        bands = values.reshape(-1, *values.shape[-2:])
        count, rows, columns = bands.shape
        with rasterio.open(
            self.folder / name, "w", driver, columns, rows, count, crs, grid, bands.dtype, nodata
        ) as file:
            file.write(bands)
            for key, value in properties.items():
                setattr(file, key, value)
        return name

    def layer(self, file, shapes, crs=UTM, options=None, **columns):
        frame = gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)
        frame = frame.to_crs(crs) if crs else frame.set_crs(None, allow_override=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the files are faulty on purpose
            frame.to_file(self.folder / file, **options or {})
        return file

    def text(self, name, text, encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))
        return name

    def settings(self, inputs=None, **sections):
        inputs = dict(inputs or {})
        clean = {
            "dem": lambda: self.raster("clean.tif"),
            "stands": lambda: self.layer("clean.geojson", STANDS, id=["A", "B"]),
            "exits": lambda: self.layer("gate.geojson", [point(500, 100)]),
        }
        inputs |= {key: write() for key, write in clean.items() if key not in inputs}
        mapping = {"inputs": inputs, "stands": {"volume_per_ha": 100}} | sections
        return config_from_mapping(mapping, self.folder / "config.yaml").scenarios["base"]

    def forest(self, inputs=None, **sections):
        return read_forest(self.settings(inputs, **sections))

    def refused(self, inputs=None, **sections):
        return refusal(self.forest, inputs, **sections)

    def dem(self, dem, bounds=INNER, cell_m=None):
        return read_dem(self.settings({"dem": dem, "stands": "-", "exits": "-"}), UTM, bounds, cell_m)


def volumes(forest):
    return dict(zip(forest.stands["stand"], forest.stands["volume_m3"], strict=True))


def warned(forest, *words):
    return any(all(word in warning for word in words) for warning in forest.warnings)


def noted(forest, *words):
    return any(all(word in note for word in words) for note in forest.notes)
