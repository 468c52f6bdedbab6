"""The example project: real USGS elevations from matplotlib's sample data, with illustrative stands."""

import json
from pathlib import Path
from typing import Any

from skidway.errors import InputError
from skidway.files import atomic

_ROWS, _COLUMNS = slice(47, 107), slice(205, 291)  # of the sample: the forest, and ground around it
_CRS = "EPSG:32616"
_FOREST_M = (4300, 3400)  # width and height
_STANDS = 56
_EXITS = {"south": (0.42, 0.0), "west": (0.0, 0.72)}  # as shares of the forest's width and height


def write_example(folder: Path | str) -> Path:
    """Write the example into `folder` and return its config. Files from an earlier call are kept."""
    packaged = Path(__file__).with_name("example.yaml")
    source = packaged if packaged.exists() else Path(__file__).parents[2] / "config" / "config.yaml"
    text, config = source.read_bytes(), Path(folder) / "config.yaml"
    try:
        if not config.exists():
            with atomic(config) as scratch:
                scratch.write_bytes(text)
        elif b"example/dem.tif" not in config.read_bytes():
            raise InputError(
                f"{config}: is not the example's config, and is left alone. Choose another folder."
            )
        write_example_data(config.parent)
    except (FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(
            f"{folder}: cannot hold the example ({error.strerror}). Choose another folder."
        ) from error
    return config


def write_example_data(folder: Path) -> None:
    """Write whichever of the example's inputs are missing beside its config in `folder`."""
    writers = {
        "dem.tif": _write_dem,
        "illustrative_stands.geojson": _write_stands,
        "illustrative_exits.geojson": _write_exits,
    }
    for name, write in writers.items():
        if not (path := folder / "example" / name).exists():
            with atomic(path) as scratch:
                write(scratch)


def _elevations() -> tuple[Any, Any]:
    from affine import Affine
    from matplotlib.cbook import get_sample_data

    sample: Any = get_sample_data("jacksboro_fault_dem.npz")
    with sample:
        dx, dy = float(sample["dx"]), float(sample["dy"])
        west = float(sample["xmin"]) + _COLUMNS.start * dx
        north = float(sample["ymin"]) - _ROWS.start * dy  # despite its name, ymin is the north edge
        return sample["elevation"][_ROWS, _COLUMNS], Affine(dx, 0, west, 0, -dy, north)


def _write_dem(path: Path) -> None:
    import rasterio

    metres, grid = _elevations()
    rows, columns = metres.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, "EPSG:4326", grid, metres.dtype) as raster:
        raster.write(metres, 1)
        raster.units = ("m",)
        raster.update_tags(TIFFTAG_COPYRIGHT="U.S. Geological Survey, by way of matplotlib's sample data")


def _outline() -> Any:
    """The forest, in the middle of the elevations, with rounded corners."""
    import shapely
    from pyproj import Transformer

    metres, grid = _elevations()
    middle = grid.c + grid.a * metres.shape[1] / 2, grid.f + grid.e * metres.shape[0] / 2
    x, y = (round(value, -2) for value in Transformer.from_crs(4326, _CRS, always_xy=True).transform(*middle))
    width, height = _FOREST_M
    return (
        shapely.box(x - width / 2, y - height / 2, x + width / 2, y + height / 2).buffer(-850).buffer(850, 3)
    )


def _write_stands(path: Path) -> None:
    import numpy as np
    import shapely

    outline, random = _outline(), np.random.RandomState(7)  # a stream that numpy promises never to change
    seeds = random.uniform(outline.bounds[:2], outline.bounds[2:], (4 * _STANDS, 2))
    seeds = seeds[shapely.contains_xy(outline, *seeds.T)][:_STANDS]
    for _ in range(3):  # moving each seed to its cell's middle evens out the sizes
        cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=outline, ordered=True)
        stands = shapely.intersection(shapely.get_parts(cells), outline)
        seeds = shapely.get_coordinates(shapely.centroid(stands))
    stands = stands[np.lexsort((seeds[:, 0], -seeds[:, 1] // 500))]
    yields = random.randint(30, 130, _STANDS) * (
        random.uniform(size=_STANDS) > 0.2
    )  # some are too young to cut
    rows = [{"stand": f"S{at + 1:02}", "m3_per_ha": int(value)} for at, value in enumerate(yields)]
    _write_geojson(path, shapely.transform(stands, np.round), rows)


def _write_exits(path: Path) -> None:
    import shapely

    west, south, east, north = _outline().bounds
    points = [
        shapely.Point(west + (east - west) * x, south + (north - south) * y) for x, y in _EXITS.values()
    ]
    _write_geojson(path, points, [{"name": name} for name in _EXITS])


def _write_geojson(path: Path, shapes: Any, rows: list[dict[str, Any]]) -> None:
    features = [
        {"type": "Feature", "properties": row, "geometry": shape.__geo_interface__}
        for shape, row in zip(shapes, rows, strict=True)
    ]
    layer = {
        "type": "FeatureCollection",
        "description": "Illustrative: generated for Skidway's example, not surveyed.",
        "crs": {"type": "name", "properties": {"name": _CRS}},
        "features": features,
    }
    path.write_text(json.dumps(layer), encoding="utf-8")
