"""A CRS is never guessed, and a doubtful datum shift is told with its size."""

import re

import pytest
from affine import Affine
from pyproj import CRS

from skidway.inputs.coordinates.crs import LONLAT, horizontal
from skidway.inputs.coordinates.datums import datum_doubt
from tests.inputs.project import STANDS, UTM, X, Y, box, refusal, warned


def mercator(name, datum, flattening):
    return (
        f'PROJCS["{name}",GEOGCS["GCS_{datum}",DATUM["D_{datum}",SPHEROID["{datum}",6378137.0,{flattening}]],'
        'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],PROJECTION["Mercator"],'
        'PARAMETER["False_Easting",0.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",0.0],'
        'PARAMETER["Standard_Parallel_1",0.0],UNIT["Meter",1.0]]'
    )


@pytest.mark.parametrize(
    ("prj", "written_in"),
    [
        (mercator("WGS_1984_Web_Mercator", "WGS_1984_Major_Auxiliary_Sphere", 0), 3857),
        (mercator("Popular Visualisation CRS / Mercator", "Popular_Visualisation_Datum", 0), 3857),
        (mercator("WGS_84_Pseudo_Mercator", "WGS_1984", 298.257223563), 3857),
        (mercator("Google_Maps_Global_Mercator", "WGS_1984", 298.257223563), 3857),
        (mercator("WGS_1984_World_Mercator", "WGS_1984", 298.257223563), 3395),
    ],
    ids=lambda value: str(value)[8:30],
)
def test_old_spellings_of_mercator_land_in_the_right_place(project, prj, written_in):
    project.layer("s.shp", STANDS, written_in)
    project.text("s.prj", prj)
    forest = project.forest({"stands": "s.shp"})
    assert forest.stands.total_bounds == pytest.approx([X + 200, Y + 200, X + 700, Y + 400], abs=0.01)
    assert not forest.warnings


def test_a_datum_stated_by_its_ellipsoid_alone_is_not_named():
    unnamed = CRS("+proj=utm +zone=18 +south +ellps=intl +units=m")
    assert "nknown" in horizontal(unnamed).datum.name
    assert horizontal(CRS(CRS(24878).to_wkt("WKT1_ESRI"))) == CRS(24878)
    doubt = datum_doubt(horizontal(unnamed), LONLAT, -75, -12)
    assert doubt.is_serious and 400 < int(re.search(r"up to (\d+) m", doubt.words)[1]) < 600


@pytest.mark.parametrize(
    ("source", "target", "place", "low_m", "high_m"),
    [(2393, 3006, (23, 66), 100, 250), (26713, 26913, (-103.8, 44.4), 7, 15)],
)
def test_a_missing_or_rough_shift_is_told_with_its_size(source, target, place, low_m, high_m):
    doubt = datum_doubt(CRS(source), CRS(target), *place)
    assert low_m < int(re.search(r"(\d+) m off", doubt.words)[1]) < high_m


@pytest.mark.parametrize(("source", "target", "place"), [(25832, 4326, (9, 50)), (26910, 6339, (-120, 39))])
def test_shifts_between_modern_datums_need_no_word(source, target, place):
    assert datum_doubt(CRS(source), CRS(target), *place) is None


def test_a_layer_with_no_known_shift_is_warned_of(project):
    name = project.layer("n.geojson", [box(0, 0, 300, 100)])
    forest = project.forest({"no_go": {"path": name, "crs": "+proj=utm +zone=10 +ellps=clrk66"}})
    assert warned(forest, "n.geojson: may be up to", "no datum shift")


def test_a_dem_whose_eastings_carry_the_zone_is_blamed(project):
    name = project.raster(grid=Affine(10, 0, 32_000_000 + X, 0, -10, Y + 1000), crs=UTM)
    message = refusal(project.forest, {"dem": name})
    assert "dem.tif: lies at 32500500, 5000500, which is impossible" in message and "zone number" in message
    assert "geojson" not in message


@pytest.mark.parametrize("key", ["no_go", "lakes"])
def test_a_barrier_that_misses_the_forest_is_a_warning(project, key):
    forest = project.forest({key: project.layer("far.geojson", [box(1500, 0, 1600, 100)])})
    assert warned(forest, "far.geojson: misses the planning area altogether", f"inputs.{key} has no effect")
