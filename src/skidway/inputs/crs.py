"""Coordinate systems: which one a file is in, and which one measures the forest truly."""

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from pyproj import CRS, Geod, Transformer

from skidway.errors import InputError

LONLAT = CRS.from_epsg(4326)
SCALE_TOLERANCE = 0.002  # twice what UTM reaches at the edge of a zone
_EARTH = Geod(ellps="WGS84")


def stated_crs(path: Path, own: Any, given: str | None, key: str | None, notes: list[str]) -> CRS:
    """The config's coordinate system for a file, else its own."""
    crs = CRS.from_user_input(own) if own else None
    if crs and (not (crs.is_projected or crs.is_geographic) or crs.name.lower().startswith("undefined")):
        crs = None
    if given:
        chosen = CRS.from_user_input(given)
        if not (chosen.is_projected or chosen.is_geographic):
            raise InputError(
                f"{path}: {key}.crs, {chosen.name}, is not a map's coordinate system. Correct it."
            )
        if crs and not horizontal(crs).equals(horizontal(chosen), ignore_axis_order=True):
            notes.append(f"{path}: read as {chosen.name}, as {key}.crs says, not as its own {crs.name}.")
        return chosen
    if crs is None:
        lack = " (its .prj file is missing)" if path.suffix.lower() in (".shp", ".zip", ".asc") else ""
        raise InputError(f"{path}: has no coordinate system (CRS){lack}. {crs_cure(path, key)}")
    return crs


def crs_cure(path: Path, key: str | None) -> str:
    if key is None:
        return "Assign the right one in a GIS."
    return f'State it in the config, as `{key.split(".")[-1]}: {{path: {path.name}, crs: "EPSG:<code>"}}`.'


@lru_cache(maxsize=64)
def horizontal(crs: CRS) -> CRS:
    """The system without its heights, in one spelling whichever program wrote it."""
    flat = crs.sub_crs_list[0] if crs.is_compound else crs.to_2d()
    code = None if flat.is_bound else flat.to_epsg()
    return CRS.from_epsg(code) if code else flat


@lru_cache(maxsize=64)
def transformer(source: CRS, target: CRS) -> Transformer:
    """Cached, because choosing a datum shift can take a good part of a second."""
    return Transformer.from_crs(source, target, always_xy=True)


def metric_crs(candidates: Iterable[CRS], lon: float, lat: float) -> CRS:
    """The first candidate whose metres are true metres at this place, else the UTM zone there."""
    for crs in candidates:
        axes = {(axis.direction, axis.unit_conversion_factor) for axis in crs.axis_info}
        if crs.is_projected and axes == {("east", 1), ("north", 1)} and _is_true(crs, lon, lat):
            return crs
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def _is_true(crs: CRS, lon: float, lat: float) -> bool:
    project = transformer(LONLAT, crs).transform
    ends = (_EARTH.fwd(lon, lat, bearing, 1000)[:2] for bearing in (0, 45, 90, 135))
    return all(abs(math.dist(project(lon, lat), project(*end)) / 1000 - 1) < SCALE_TOLERANCE for end in ends)


def crs_label(crs: CRS) -> str:
    code = crs.to_epsg()
    return f"{crs.name} (EPSG:{code})" if code else crs.name
