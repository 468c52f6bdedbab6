"""How far off a change of datum may leave a layer."""

import math
from functools import lru_cache
from typing import NamedTuple

from pyproj import CRS, Geod
from pyproj.aoi import AreaOfInterest, AreaOfUse
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from skidway.inputs.coordinates.crs import LONLAT, has_unnamed_datum, transformer

ROUGH_M = 5.0  # about a road's width; the usual shifts between modern datums are better than this
_NOTICEABLE_M = 2.0  # modern datums all lie within this of one another
_NATIONAL_DEG = 25.0
_EARTH = Geod(ellps="WGS84")


class Doubt(NamedTuple):
    """`words` complete a sentence whose subject is the data that were moved."""

    words: str
    is_serious: bool


def datum_doubt(source: CRS, target: CRS, lon: float, lat: float) -> Doubt | None:
    """What is doubtful about moving data at this place from one system to the other, if anything."""
    if source.geodetic_crs == target.geodetic_crs:
        return None
    accuracy_m = _accuracy_m(source, target, lon, lat)
    change = f"from {_datum_name(source)} to {_datum_name(target)}"
    if accuracy_m is not None:
        if accuracy_m <= ROUGH_M:
            return None
        return Doubt(f"may be {accuracy_m:.0f} m off: the datum shift {change} is only that exact", False)
    misses_m = [
        _EARTH.inv(*here, *there)[2]
        for here in _true_places(source, lon, lat)
        for there in _true_places(target, lon, lat)
    ]
    if misses_m and max(misses_m) < _NOTICEABLE_M:
        return None
    size = f"up to {max(misses_m):,.0f} m" if misses_m else "some hundreds of metres"
    words = f"may be {size} off: no datum shift {change} is known here, so none was applied"
    return Doubt(words, not misses_m or max(misses_m) > ROUGH_M)


def _datum_name(crs: CRS) -> str:
    geodetic = crs.geodetic_crs
    assert geodetic and crs.ellipsoid
    return (
        f"an unnamed datum on the {crs.ellipsoid.name} ellipsoid" if has_unnamed_datum(crs) else geodetic.name
    )


def _accuracy_m(source: CRS, target: CRS, lon: float, lat: float) -> float | None:
    """The stated accuracy of the shift that PROJ applies at this place; None if it applies none."""
    shift = transformer(source, target)
    shift.transform(*transformer(LONLAT, source).transform(lon, lat))
    try:
        used = shift.get_last_used_operation()
    except ProjError:  # There was only one to choose from.
        used = shift
    return None if "Ballpark" in used.description else max(0.0, used.accuracy)


@lru_cache(maxsize=16)
def _true_places(crs: CRS, lon: float, lat: float) -> list[tuple[float, float]]:
    """Where this longitude and latitude on the system's datum lie in WGS 84.

    If that is not known, where they would lie for each local datum on the same ellipsoid.
    """
    own = crs.geodetic_crs
    assert own and crs.ellipsoid
    if own == LONLAT or _accuracy_m(own, LONLAT, lon, lat) is not None:
        datums = [own]
    else:
        local = [
            CRS.from_epsg(info.code)
            for info in query_crs_info("EPSG", PJType.GEOGRAPHIC_2D_CRS, AreaOfInterest(lon, lat, lon, lat))
            # Modern datums for a continent or the world are many, and all are close to WGS 84.
            if not _same_ellipsoid(crs, LONLAT) or _span_deg(info.area_of_use) < _NATIONAL_DEG
        ]
        alike = [other for other in (LONLAT, *local) if _same_ellipsoid(other, crs)]
        datums = [other for other in alike if _accuracy_m(other, LONLAT, lon, lat) is not None]
    # A datum that counts longitude from Paris or Ferro would show that offset, and not its shift.
    usual = [datum for datum in datums if datum.prime_meridian and datum.prime_meridian.longitude == 0]
    return [transformer(datum, LONLAT).transform(lon, lat) for datum in usual]


def _same_ellipsoid(a: CRS, b: CRS) -> bool:
    assert a.ellipsoid and b.ellipsoid
    return math.isclose(a.ellipsoid.semi_major_metre, b.ellipsoid.semi_major_metre, abs_tol=0.01)


def _span_deg(area: AreaOfUse | None) -> float:
    return (area.east - area.west) % 360 or 360 if area else 360
