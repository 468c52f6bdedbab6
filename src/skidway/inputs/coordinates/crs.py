"""Coordinate systems: which one a file is in, and which one measures the forest truly."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from pyproj import CRS, Geod, Transformer

from skidway.errors import InputError
from skidway.inputs.offline import keep_proj_offline

keep_proj_offline()

LONLAT = CRS.from_epsg(4326)
SCALE_TOLERANCE = 0.002  # twice what UTM reaches at the edge of a zone
_EARTH = Geod(ellps="WGS84")
_WEB_MERCATOR = CRS.from_epsg(3857)
_WEB_MERCATOR_NAMES = re.compile(r"web.?mercator|pseudo.?mercator|popular.visuali|google", re.IGNORECASE)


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
    if _is_web_mercator(flat.source_crs if flat.is_bound and flat.source_crs else flat):
        return _WEB_MERCATOR
    code = epsg_code(flat)
    return CRS.from_epsg(code) if code else flat


def epsg_code(crs: CRS) -> int | None:
    """PROJ matches a datum that is stated only by its ellipsoid to any on that ellipsoid; this does not."""
    code = None if crs.is_bound else crs.to_epsg()
    if code is None or crs.to_epsg(min_confidence=90):
        return code
    return code if not has_unnamed_datum(crs) else None


def has_unnamed_datum(crs: CRS) -> bool:
    name = crs.datum.name.casefold().replace("_", " ") if crs.datum else "unknown"
    return "unknown" in name or "not specified" in name


def _is_web_mercator(crs: CRS) -> bool:
    """Older programs state it as a Mercator on a sphere, which PROJ may take for a datum of its own."""
    projection, ellipsoid = crs.coordinate_operation, crs.ellipsoid
    if not (projection and ellipsoid and re.match("(Popular.*)?Mercator", projection.method_name)):
        return False
    is_plain = all(one.value == ("Scale" in one.name) for one in projection.params)
    is_plain &= ellipsoid.semi_major_metre == 6_378_137 and crs.axis_info[0].unit_conversion_factor == 1
    on_sphere = ellipsoid.semi_minor_metre == ellipsoid.semi_major_metre
    return is_plain and (on_sphere or bool(_WEB_MERCATOR_NAMES.search(crs.name)))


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


def refuse_impossible(path: Path, crs: CRS, x: float, y: float, key: str | None) -> None:
    """Refuse data whose coordinates stand for no place on Earth in their system."""
    back = transformer(LONLAT, crs).transform(*transformer(crs, LONLAT).transform(x, y))
    if crs.is_projected and not math.dist(back, (x, y)) < 1000:
        prefix = " Its eastings may carry the zone number in front, which has a code of its own."
        prefix = prefix if x > 1e6 else ""
        raise InputError(
            f"{path}: lies at {x:.0f}, {y:.0f}, which is impossible in {crs_label(crs)}, so its CRS is"
            f" wrong.{prefix} {crs_cure(path, key)}"
        )


def crs_label(crs: CRS) -> str:
    code = epsg_code(crs)
    return f"{crs.name} (EPSG:{code})" if code else crs.name
