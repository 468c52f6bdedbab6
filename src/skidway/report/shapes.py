"""Geometry as plain coordinate arrays, for drawing."""

import math

import numpy as np
import pandas as pd
import shapely

from skidway.model import Array
from skidway.units import Unit, Units


def outlines(shapes: object) -> list[Array]:
    """The x and y of every line, and of every ring with holes wound against their shells."""
    parts = shapely.orient_polygons(shapely.get_parts(np.asarray(shapes, object).ravel()))
    lines = np.concatenate([parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts)])
    lines = lines[~shapely.is_empty(lines)]
    ends = np.cumsum(shapely.get_num_coordinates(lines))
    return np.split(shapely.get_coordinates(lines), ends[:-1]) if len(lines) else []


def label_point(shape: shapely.Geometry) -> tuple[float, float, float]:
    """Where a stand's name goes, and how much room it has on each side. A point has none."""
    if not shape.area:
        return shape.centroid.x, shape.centroid.y, 0.0
    radius = shapely.maximum_inscribed_circle(shape, math.sqrt(shape.area) / 20)
    return *radius.coords[0][:2], radius.length


def round_length(most: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that is no more than `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))


def scale_bar(most_m: float, units: Units) -> tuple[float, Unit]:
    """A round length of no more than `most_m`, in metres, and the unit to label it in."""
    long = units.distance._replace(size=1000 * units.distance.size)
    unit = long if most_m >= long.size else units.length
    return round_length(unit.of(most_m)) * unit.size, unit


def tops_of(skylines: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The `tower` and `support` points of the layer cable_lines, with a `name`. A tail is a support."""
    if skylines.empty:
        return {}
    xy, row = shapely.get_coordinates(skylines["geometry"], return_index=True)
    tops = (
        pd.DataFrame(skylines)
        .iloc[row]
        .assign(geometry=shapely.points(xy), number=np.arange(len(row)) - np.searchsorted(row, row))
    )
    supports, towers = tops[tops["number"] > 0], tops[tops["number"] == 0].groupby("tower", sort=False)
    what = ("support " + supports["number"].astype(str)).where(
        supports["number"] <= supports["supports"], "tail"
    )
    towers = towers.agg(
        volume_m3=("volume_m3", "sum"),
        cost=("landing_cost", "sum"),
        geometry=("geometry", "first"),
        **({"year": ("year", "min")} if "year" in tops else {}),
    )
    return {
        "support": pd.DataFrame(
            {"name": supports["line"] + " " + what, **supports.filter(["geometry", "year"])}
        ),
        "tower": pd.DataFrame(towers).rename_axis("name").reset_index(),
    }
