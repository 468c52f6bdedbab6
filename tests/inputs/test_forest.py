import numpy as np
import pytest
import shapely
from affine import Affine
from geopandas.testing import assert_geodataframe_equal
from pyproj import CRS

from skidway.config import load_config
from skidway.config.sources import Stands
from skidway.inputs import (
    describe,
    input_files,
    load_forest,
    read_forest,
    read_lines,
    scale_volumes,
    write_forest,
)
from skidway.inputs.forest.record import LAYERS, Forest
from tests.inputs.project import STANDS, UTM, X, Y, box, heights, line, noted, point, refusal, volumes, warned

ROADS = {"class_column": "class", "public": ["highway"], "needs_upgrade": 2}


def wide_dem(project):
    """10 km square, with the same north-west corner as the small one."""
    grid = Affine(100, 0, X, 0, -100, Y + 1000)
    return project.raster("wide.tif", heights(grid), grid)


def test_exits_names_costs_and_multipoints(project):
    shapes = [shapely.MultiPoint([point(100, 100), point(900, 100)]), point(500, 900), point(500, 900)]
    name = project.layer("e.geojson", shapes, "EPSG:4326", Name=["gate", None, None], mill=[2.5, 0, 0])
    forest = project.forest({"exits": name}, exits={"cost_column": "mill"})
    assert forest.exits[["name", "cost_per_m3"]].values.tolist() == [
        ["gate", 2.5],
        ["gate (2)", 2.5],
        ["exit 2", 0],
    ]
    assert forest.exits.geometry[1].distance(point(900, 100)) < 0.01 and noted(
        forest, "feature 3", "duplicate"
    )


def test_exits_in_use_leave_the_area_alone(project):
    name = project.layer("e.geojson", [point(100, 100), point(900, 900)], name=["low", "high"])
    both, one = project.forest({"exits": name}), project.forest({"exits": name}, exits={"use": "low"})
    assert list(one.exits["name"]) == ["low"] and one.area == both.area
    assert "Did you mean 'high'" in project.refused({"exits": name}, exits={"use": ["hgih"]})


def test_exits_from_a_table_of_degrees(project):
    name = project.text("e.csv", "Name,Latitude,Longitude,Cost per m3\ngate,45.157,-122.995,3\n")
    forest = project.forest({"exits": name})
    assert forest.exits.geometry[0].within(box(380, 380, 400, 400)) and forest.exits["cost_per_m3"][0] == 3
    project.text("e.csv", "name,lon,lat,cost_per_m3\ngate,-122.995,45.157,\n")
    assert "e.csv, row 2: cost_per_m3 is missing" in project.refused({"exits": name})


def test_exits_away_from_the_forest(project):
    def inputs(x, y):
        return {"exits": project.layer("e.geojson", [point(x, y)], name=["gate"])}

    assert "feature 1: exit 'gate' is far from anything, 49.3 km" in project.refused(inputs(50_000, 300))
    assert "exit 'gate' is off the DEM" in project.refused(inputs(1300, 300))
    nudged = project.forest(inputs(1020, 305))
    assert nudged.exits.geometry[0] == point(995, 305) and noted(nudged, "moved 25 m")
    distant = project.forest(inputs(5000, 300) | {"dem": wide_dem(project)})
    assert noted(distant, "far from anything, 4.3 km") and distant.area.contains(point(5000, 300))


def test_existing_roads(project):
    track = shapely.MultiLineString([line((100, 0), (100, 900)), line((800, 100), (800, 200))])
    shapes = [line((-5000, 0), (5000, 0)), track, None, line((0, 950), (50, 950))]
    name = project.layer("r.geojson", shapes, "EPSG:3857", **{"class": ["Highway ", "2", "2", None]})
    forest = project.forest({"existing_roads": name, "exits": None}, existing_roads=ROADS)
    roads = forest.existing_roads
    expected = [["highway", True, False], ["2", False, True], ["2", False, True], ["", False, False]]
    assert roads[["road_class", "public", "needs_upgrade"]].values.tolist() == expected
    assert list(roads.length.round()) == [10_000, 900, 100, 50] and forest.exits.empty
    assert noted(forest, "feature 3: no geometry") and noted(forest, "feature 4: no class")
    message = project.refused({"existing_roads": name}, existing_roads=ROADS | {"public": ["hihgway"]})
    assert "has no class 'hihgway'" in message and "Did you mean 'Highway'" in message


def test_area_reaches_a_road_that_leads_out_but_not_the_mill(project):
    road, stub = line((3000, 500), (3000, -60_000)), line((750, 300), (800, 300))
    inputs = {
        "dem": wide_dem(project),
        "existing_roads": project.layer("r.geojson", [road, stub]),
        "exits": project.layer("e.geojson", [point(3000, -60_000)]),
    }
    area = project.forest(inputs).area
    assert area.contains(point(3000, 300)) and area.within(box(-200, -200, 3400, 800))


def test_streams_and_no_go(project):
    streams = project.layer("w.geojson", [line((0, 0), (900, 0)), line((9000, 0), (9900, 0))], "EPSG:4326")
    forest = project.forest({"streams": streams, "no_go": project.layer("n.geojson", [box(0, 0, 100, 100)])})
    assert list(forest.streams.length.round()) == [900] and list(forest.no_go.area) == [10_000]
    assert "lines where polygons belong" in project.refused({"no_go": streams})
    assert "km from the forest" in project.refused({"no_go": {"path": "n.geojson", "crs": "EPSG:32611"}})
    empty = project.forest({"no_go": project.layer("none.gpkg", [])})
    assert empty.no_go is None and warned(empty, "none.gpkg: is empty")


def test_soils_as_polygons(project):
    name = project.layer(
        "z.geojson", [box(0, 0, 100, 100), box(100, 0, 300, 100)], kind=["Rock", "peat"], depth=[1, 2]
    )
    assert "zone_column: NAME}`: kind, depth" in project.refused({"soils": name})
    source = {"path": name, "zone_column": "kind"}
    assert list(project.forest({"soils": source}, zones={"rock": {}}).soils["zone"]) == ["rock", "peat"]
    assert "Did you mean 'peat'" in project.refused({"soils": source}, zones={"paet": {}})


def test_soils_as_a_raster(project):
    codes = np.ones((100, 100), "uint8")
    codes[:10, :20], codes[:, 50], codes[90:] = 3, 3, 255
    name = project.raster("z.tif", codes, nodata=255)
    soils = project.forest({"soils": name}, zones={"3": {"allow_roads": False}}).soils
    assert set(soils["zone"]) == {"3"}
    assert soils.union_all().equals(box(0, 900, 200, 1000) | box(500, 100, 510, 1000))
    assert "Use one of: '1', '3'" in project.refused({"soils": name}, zones={"4": {}})
    assert "holds fractions" in project.refused({"soils": project.raster("f.tif")})


def test_must_build(project):
    name = project.layer(
        "m.geojson", [line((100, 100), (950, 950)), line((100, 100), (100, 500))], standard=["Main", None]
    )
    forest = project.forest({"must_build": name}, standards={"main": {}})
    assert list(forest.must_build["standard"]) == ["main", ""] and forest.area.contains(point(950, 950))
    assert "feature 1: standard 'Main' is unknown" in project.refused({"must_build": name})
    name = project.layer("off.geojson", [line((100, 100), (200, 100)), line((100, 100), (1500, 100))])
    assert "feature 2: runs off the DEM" in project.refused({"must_build": name})


def test_read_lines(project):
    parts = shapely.MultiLineString([line((0, 0), (100, 0)), line((0, 50), (0, 250))])
    lines = read_lines(project.folder / project.layer("p.geojson", [parts], "EPSG:4326"), None, [])
    assert list(lines.to_crs(CRS(UTM)).frame().length.round()) == [100, 200]
    assert "polygons where lines belong" in refusal(
        read_lines, project.folder / project.layer("q.geojson", STANDS), None, []
    )


def test_faults_of_all_files_come_at_once(project):
    inputs = {
        "dem": project.raster(crs=None),
        "stands": project.layer("s.geojson", STANDS, m3=[-1, None]),
        "exits": project.layer("e.geojson", STANDS),
        "streams": "absent.shp",
    }
    faults = project.refused(inputs, stands={"volume_column": "m3"}).splitlines()
    files = sorted(fault.removeprefix(f"{project.folder}/").split(".")[0] for fault in faults)
    assert files == ["absent", "dem", "e", "s", "s"]


def test_valid_but_unlikely_input_is_queried(project):
    layer = project.layer("n.geojson", [box(400, 0, 600, 150)], zone=["rock"])
    forest = project.forest({"no_go": layer, "soils": layer}, stands={"volume_per_ha": 0})
    assert (
        noted(forest, "surrounds exit") and noted(forest, "no effect") and noted(forest, "every volume is 0")
    )


def test_stands_over_nodata(project):
    values = heights()
    values[50:85] = np.nan
    assert "has only nodata under clean.geojson" in project.refused({"dem": project.raster(values=values)})


def test_mercator_everywhere_is_measured_in_utm(project):
    grid = Affine(15, 0, -13_692_300, 0, -15, 5_647_200)
    dem = project.raster(values=heights(grid, crs="EPSG:3857"), grid=grid, crs="EPSG:3857")
    forest = project.forest({"dem": dem, "stands": project.layer("s.geojson", STANDS, "EPSG:3857")})
    assert forest.crs == UTM and volumes(forest) == pytest.approx({"1": 400, "2": 600})


def test_limits_suggest_a_setting_that_fits(project):
    inputs = {"dem": wide_dem(project), "stands": project.layer("s.geojson", [box(500, -7000, 7500, 200)])}
    message = project.refused(inputs, grid={"spacing_m": 1, "cell_m": 1})
    spacing, cell = (int(message.split(f"grid.{key} to ")[1].split()[0]) for key in ("spacing_m", "cell_m"))
    assert (spacing, cell) == (25, 2)
    assert len(project.forest(inputs, grid={"spacing_m": spacing, "cell_m": cell}).stands) == 1


def test_stage_file_round_trip_and_inputs_untouched(project):
    inputs = {
        "stands": project.layer("s.gpkg", STANDS, id=["007", "NA"]),
        "existing_roads": project.layer("r.shp", [line((0, 0), (900, 0))], **{"class": ["highway"]}),
        "exits": None,
    }
    roads = ROADS | {"needs_upgrade": []}
    settings = project.settings(
        inputs, existing_roads=roads, stands={"id_column": "id", "volume_per_ha": 1 / 3}
    )
    before = {path: path.read_bytes() for path in project.folder.iterdir()}
    forest = read_forest(settings)
    assert {path: path.read_bytes() for path in project.folder.iterdir()} == before
    assert set(input_files(settings)) == set(before)
    write_forest(forest, project.folder / "forest.json")
    again = load_forest(project.folder / "forest.json")
    assert (again.crs, again.area, again.notes, again.no_go) == (forest.crs, forest.area, forest.notes, None)
    for name in LAYERS[:3]:
        assert_geodataframe_equal(getattr(again, name), getattr(forest, name))


def test_volume_draws_have_the_stated_mean_and_spread(project):
    stands = (
        project.forest()
        .stands.sample(4000, replace=True)
        .assign(stand=np.arange(4000).astype(str), volume_m3=1.0)
    )
    forest = Forest(stands.crs, box(0, 0, 1, 1), stands, stands[:0])
    first, second = (
        scale_volumes(forest, Stands(volume_factor=2, volume_cv=0.3, volume_seed=seed)).stands["volume_m3"]
        for seed in (1, 2)
    )
    assert (first.mean(), first.std()) == pytest.approx((2, 0.6), rel=0.05)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05


def test_describe(project):
    settings = project.settings()
    text = "\n".join(describe(settings, read_forest(settings)))
    for words in (
        "EPSG:32610",
        "10 m cells",
        "area 10.0 ha",
        "1,000 m3 (100 m3/ha)",
        "200 m apart",
        "exit 1",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("site", "area_ha"), [("coweeta", 2190), ("oregon", 96), ("sagehen", 1221), ("spearfish", 3820)]
)
def test_shared_sites_load_as_they_stand(shared, site, area_ha):
    forest = read_forest(load_config(shared / "sites" / site / "config.yaml").scenarios["base"])
    assert forest.stands.area.sum() / 1e4 == pytest.approx(area_ha, rel=0.01)
    expected = {"oregon": ["untagged nodata"], "spearfish": ["GPS files may be 7 m off"]}.get(site, [])
    assert len(forest.notes) == len(expected) and all(noted(forest, words) for words in expected)
    assert forest.warnings == () and forest.lakes is None
