"""What `check` can tell of lakes, road classes, and timber that will not get out."""

import numpy as np
import pytest
import shapely
from affine import Affine

from skidway.inputs import describe
from tests.inputs.project import X, Y, box, heights, line, noted, point, warned

EAST, NORTH = np.meshgrid(np.arange(5, 1000, 10.0), np.arange(995, 0, -10.0))


def on(project, metres, **sections):
    return project.forest({"dem": project.raster(values=metres.astype("float32"))}, **sections)


def hollow(depth):
    return 300 + depth * np.hypot(EAST - 450, NORTH - 550)


@pytest.mark.parametrize("rounded", [False, True])
def test_a_level_patch_in_a_hollow_is_a_lake(project, rounded):
    metres = hollow(0.3).clip(330)
    forest = on(project, metres.round() if rounded else metres)
    assert forest.lakes.area.sum() == pytest.approx(np.pi * 100**2, rel=0.06)
    assert warned(forest, "taken as lakes", "at 500450 5000550")
    assert on(project, metres, water={"min_lake_ha": None}).lakes is None
    assert on(project, metres, water={"min_lake_ha": 4}).lakes is None


@pytest.mark.parametrize(
    "metres",
    [
        np.full(EAST.shape, 300.0),
        (300 + 0.01 * EAST).round(),
        hollow(0.008).round(),
        (600 - hollow(0.3)).clip(max=270),
        300 + 0.2 * (NORTH - 500).clip(0),
        300 + 0.2 * (NORTH - 500).clip(max=0) + 0.2 * (NORTH - 600).clip(0),
    ],
    ids=["wholly flat", "rounded slope", "rounded hollow", "plateau", "plain under the forest", "terrace"],
)
def test_other_level_ground_is_not(project, metres):
    forest = on(project, metres)
    assert forest.lakes is None and not forest.warnings


def two_tiles(project, gap_cells=0, step_m=0.0, slope=1):
    west, east = Affine(10, 0, X, 0, -10, Y + 1000), Affine(10, 0, X + 450 + 10 * gap_cells, 0, -10, Y + 1000)
    first = project.raster("a.tif", slope * heights(west, (100, 45)), west)
    return project.forest(
        {"dem": [first, project.raster("b.tif", slope * heights(east, (100, 50)) + step_m, east)]}
    )


def test_a_gap_between_tiles_is_named_with_the_timber_behind_it(project):
    forest = two_tiles(project, gap_cells=1)
    assert warned(forest, "a.tif and b.tif: a gap of 10 m")
    (cut,) = (text for text in forest.warnings if "strip of nodata in the DEM, near 500455" in text)
    assert 440 <= int(cut.split()[1]) <= 500  # 4 ha and most of another, at 100 m3 each


def test_a_step_between_tiles_is_named_but_steep_ground_is_no_step(project):
    assert warned(two_tiles(project, step_m=3), "a.tif and b.tif: the heights step by 3.0 m")
    assert not warned(two_tiles(project, slope=8), "step")


def test_a_ring_of_barriers_is_named_unless_a_road_crosses_it(project):
    ring = box(150, 150, 750, 450).difference(box(180, 180, 720, 420))
    inputs = {"no_go": project.layer("ring.geojson", [ring])}
    assert warned(project.forest(inputs), "About 1,000 m3 is cut off from every exit by a no-go area")
    inputs["existing_roads"] = project.layer("road.geojson", [line((500, 100), (500, 300))])
    assert not project.forest(inputs).warnings
    opened = shapely.difference(ring, box(400, 100, 460, 200))
    assert not project.forest({"no_go": project.layer("ring.geojson", [opened])}).warnings


def test_an_exit_on_a_cliff_is_named(project):
    forest = on(project, heights() + 1.5 * (NORTH - 150).clip(max=0))
    assert warned(forest, "Exit 'exit 1' is on ground of 155%, at 500500, 5000100")


def roads(project, column="fclass"):
    shapes = [line((100 * k, 100), (100 * k, 100 + 100 * k)) for k in range(1, 6)]
    classes = ["tertiary", "track", "Footway", "power_line", "Mill Creek Road"]
    return {"existing_roads": project.layer("r.geojson", shapes, **{column: classes})}


def test_each_class_is_listed_with_its_length_and_treatment(project):
    section = {"class_column": "fclass", "public": ["tertiary"], "needs_upgrade": ["track"]}
    section["exclude"] = ["footway", "steps"]
    settings = project.settings(roads(project), existing_roads=section)
    forest = project.forest(roads(project), existing_roads=section)
    assert [text.strip() for text in describe(settings, forest) if text.startswith(" ")] == [
        "Mill Creek Road: 0.5 km; a truck road, free to use as it is",
        "power_line: 0.4 km; a truck road, free to use as it is",
        "footway: 0.3 km; excluded, not a road",
        "track: 0.2 km; carries trucks once it is upgraded",
        "tertiary: 0.1 km; public, an exit along its length",
    ]
    assert forest.existing_roads.length.sum() == 1200 and noted(forest, "has no class 'steps'")
    (warning,) = forest.warnings
    assert "trucks would drive on 'power_line' (0.4 km) as" in warning


def test_footways_are_noticed_without_a_class_column(project):
    assert warned(project.forest(roads(project, "highway")), "'Footway' (0.3 km)", "class_column to highway")
    shapes = [line((500, 100), (500, 300)), line((0, 0), (900, 0))]
    mixed = project.layer("osm.geojson", shapes, highway=["track", None], waterway=[None, "stream"])
    assert warned(project.forest({"existing_roads": mixed}), "'waterway stream' (0.9 km)")
    section = {"class_column": "highway", "exclude": [""]}
    forest = project.forest({"existing_roads": mixed}, existing_roads=section)
    assert not forest.warnings and forest.existing_roads.length.sum() == 200


def test_a_layer_whose_classes_are_all_excluded_is_no_layer(project):
    name = project.layer("r.geojson", [line((500, 100), (500, 300))], kind=["path"])
    inputs = {"existing_roads": name, "exits": project.layer("e.geojson", [point(500, 100)])}
    assert (
        project.forest(inputs, existing_roads={"class_column": "kind", "exclude": "path"}).existing_roads
        is None
    )
