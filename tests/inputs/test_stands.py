import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely

from tests.inputs.project import STANDS, UTM, X, Y, box, line, noted, point, volumes

TOTALS = {"id_column": "id", "volume_column": "m3"}
PER_HA = {"id_column": "id", "volume_per_ha": 100}


def read(project, shapes, section=TOTALS, **columns):
    return project.forest({"stands": project.layer("s.geojson", shapes, **columns)}, stands=section)


def refused(project, shapes, section=TOTALS, **columns):
    return project.refused({"stands": project.layer("s.geojson", shapes, **columns)}, stands=section)


@pytest.mark.parametrize(
    ("file", "crs", "driver"),
    [
        ("s.gpkg", "EPSG:3857", "GPKG"),
        ("s.shp", "EPSG:2913", "ESRI Shapefile"),
        ("s.geojson", "EPSG:4326", "GeoJSON"),
        ("s.kml", "EPSG:4326", "LIBKML"),
        ("s.gdb", "EPSG:3395", "OpenFileGDB"),
    ],
)
def test_any_format_and_crs_gives_true_areas(project, file, crs, driver):
    name = project.layer(file, STANDS, crs, {"driver": driver}, unit=["007", "NA"], yld=[100.0, 50.5])
    forest = project.forest({"stands": name}, stands={"id_column": "unit", "volume_per_ha_column": "yld"})
    assert volumes(forest) == pytest.approx({"007": 400, "NA": 303}, rel=1e-5)
    assert forest.crs == UTM and not forest.notes


def test_several_layers_ask_which(project):
    project.layer("f.gpkg", STANDS[:1], options={"layer": "old"})
    project.layer("f.gpkg", STANDS, options={"layer": "new"})
    assert "layer: NAME}`: old, new" in project.refused({"stands": "f.gpkg"})
    assert "Did you mean 'new'" in project.refused({"stands": {"path": "f.gpkg", "layer": "neww"}})
    assert volumes(project.forest({"stands": {"path": "f.gpkg", "layer": "new"}})) == {"1": 400, "2": 600}


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_shapefile_without_cpg(project, encoding, zipped):
    name = project.layer("s.shp", STANDS, options={"encoding": encoding}, id=["Forêt", "Cœur"])
    (project.folder / "s.cpg").unlink()
    if zipped:
        with zipfile.ZipFile(project.folder / (name := "all.zip"), "w") as archive:
            for part in project.folder.glob("s.*"):
                archive.write(part, f"export/{part.name}")
                archive.writestr(f"__MACOSX/export/._{part.name}", "")
    forest = project.forest({"stands": name}, stands=PER_HA)
    assert volumes(forest) == {"Forêt": 400, "Cœur": 600}
    assert noted(forest, "Windows-1252") == (encoding == "cp1252")


def test_shapefile_code_page_from_the_config(project):
    project.layer("s.shp", STANDS, options={"encoding": "cp1250"}, id=["Łąka", "Bór"])
    (project.folder / "s.cpg").unlink()
    forest = project.forest({"stands": {"path": "s.shp", "encoding": "cp1250"}}, stands=PER_HA)
    assert list(volumes(forest)) == ["Łąka", "Bór"]


def test_column_names_cut_to_ten_letters(project):
    section = {"volume_column": "Volume_total_m3"}
    forest = project.forest(
        {"stands": project.layer("s.shp", STANDS, volume_total_m3=[5, 6])}, stands=section
    )
    assert volumes(forest) == {"1": 5, "2": 6} and noted(forest, "volume_tot")
    name = project.layer("t.shp", STANDS, volume_total_ft3=[1, 2], volume_total_m3=[5, 6])
    assert "could both be" in project.refused({"stands": name}, stands=section)


def test_shapefile_with_parts_missing(project):
    name = project.layer("s.shp", STANDS, crs=None)
    assert ".prj file is missing" in project.refused({"stands": name})
    assert volumes(project.forest({"stands": {"path": name, "crs": UTM}})) == {"1": 400, "2": 600}
    (project.folder / "s.shx").unlink()
    assert ".shx file is missing" in project.refused({"stands": name})


def test_shapefile_cut_short(project):
    path = project.folder / project.layer("s.shp", STANDS)
    path.write_bytes(path.read_bytes()[:-30])
    assert "s.shp: is cut short" in project.refused({"stands": "s.shp"})


def test_kml_column_named_id(project):
    name = project.layer("s.kml", STANDS, "EPSG:4326", {"driver": "KML"}, id=["A", "B"], m3=[1, 2])
    assert volumes(project.forest({"stands": name}, stands=TOTALS)) == {"A": 1, "B": 2}


@pytest.mark.parametrize("file", ["s.shp", "s.gpkg"])
def test_odd_characters_in_a_path(project, file):
    project.layer(file, STANDS)
    (project.folder / "new! é #1").mkdir()
    for part in project.folder.glob("s.*"):
        part.rename(project.folder / "new! é #1" / part.name)
    assert volumes(project.forest({"stands": f"new! é #1/{file}"})) == {"1": 400, "2": 600}


def test_unreadable_layers(project):
    shutil.copy(project.folder / project.raster(), project.folder / "image.gpkg")
    for name in ("image.gpkg", project.text("cut.geojson", '{"type": "Feat')):
        assert f"{name}: cannot be read as a vector layer" in project.refused({"stands": name})
    assert "z.zip: is not a readable zip file" in project.refused({"stands": project.text("z.zip", "no")})


def test_z_m_and_multipart(project):
    ring = ", ".join(f"{x} {y} 5 9" for x, y in STANDS[0].exterior.coords)
    shapes = [
        shapely.from_wkt(f"POLYGON ZM (({ring}))"),
        shapely.MultiPolygon([box(500, 200, 600, 300), box(500, 500, 600, 700)]),
    ]
    wkb = shapely.to_wkb(shapes, flavor="iso", output_dimension=4)
    pyogrio.raw.write(project.folder / "s.fgb", wkb[:1], [], [], geometry_type="Unknown", crs=UTM)
    assert volumes(project.forest({"stands": "s.fgb"})) == {"1": 400}
    forest = read(project, [shapely.force_3d(STANDS[0], 5), shapes[1]], PER_HA, id=["A", "B"])
    assert volumes(forest) == {"A": 400, "B": 300} and not forest.stands.has_z.any()


def test_self_intersection_keeps_both_lobes(project):
    bowtie = shapely.Polygon(line((200, 200), (400, 400), (400, 200), (200, 400)).coords)
    forest = read(project, [bowtie], PER_HA, id=["A"])
    assert volumes(forest) == {"A": 200} and noted(forest, "feature 1", "repaired")


def test_collection_keeps_its_polygons(project):
    collection = shapely.GeometryCollection([STANDS[0], line((0, 0), (9, 9))])
    forest = read(project, [collection], PER_HA, id=["A"])
    assert volumes(forest) == {"A": 400} and forest.stands.geom_type[0] == "MultiPolygon"


def test_empty_geometry_loses_no_timber(project):
    shapes, ids = [STANDS[0], None, shapely.Polygon()], ["A", "B", "C"]
    forest = read(project, shapes, id=ids, m3=[5, 0, None])
    assert volumes(forest) == {"A": 5} and noted(forest, "features 2, 3", "empty")
    assert "feature 3: holds 70 m3 but its geometry is empty" in refused(
        project, shapes, id=ids, m3=[5, 0, 70]
    )
    assert "is empty" in refused(project, [None], id=["A"], m3=[1])


def test_duplicates_count_once(project):
    shapes = [*STANDS, STANDS[0].reverse()]
    forest = read(project, shapes, id=["A", "B", "A"], m3=[5, 6, 5])
    assert volumes(forest) == {"A": 5, "B": 6} and noted(forest, "feature 3", "duplicate")
    assert "features 1, 3: duplicate" in refused(project, shapes, id=["A", "B", "C"], m3=[5, 6, 7])


@pytest.mark.parametrize("section", [TOTALS, PER_HA])
def test_overlaps_count_once(project, section):
    shapes = [box(200, 200, 600, 400), box(500, 200, 700, 400), box(250, 250, 350, 350)]
    forest = read(project, shapes, section, id=["big", "side", "patch"], m3=[800, 400, 100])
    assert volumes(forest) == pytest.approx({"big": 500, "side": 400, "patch": 100})
    assert forest.stands.area.sum() == shapely.union_all(shapes).area
    assert noted(forest, "big", "3.00 ha", "300 m3")


def test_slivers_keep_their_timber(project):
    shapes = [STANDS[0], box(399.5, 200, 700, 400), box(200, 400, 400, 400.01)]
    forest = read(project, shapes, id=["A", "B", "C"], m3=[400, 600, 3])
    assert volumes(forest) == {"A": 400, "B": 600, "C": 3} and noted(forest, "feature 3", "sliver")


def test_missing_and_repeated_ids(project):
    shapes = [box(x, 200, x + 100, 300) for x in (200, 300, 400, 500)]
    forest = read(project, shapes, id=["A", None, "A", "A (2)"], m3=[1, 2, 3, 4])
    assert volumes(forest) == {"A": 1, "feature 2": 2, "A (3)": 3, "A (2)": 4}
    assert noted(forest, "feature 2", "no id") and noted(forest, "feature 3", "repeated")
    assert list(volumes(read(project, STANDS, id=[7, np.nan], m3=[1, 2]))) == ["7", "feature 2"]
    assert "could be each part's" in refused(project, STANDS, id=["A", "A"], m3=[9, 9])


def test_bad_volumes_are_all_named(project):
    shapes = [box(x, 200, x + 100, 300) for x in (200, 300, 400, 500)]
    message = refused(project, shapes, id=list("ABCD"), m3=["12", None, "-4", "lots"])
    for words in (
        "feature 2: m3 is missing",
        "feature 3: m3 '-4' is negative",
        "feature 4: m3 'lots' is not",
    ):
        assert words in message
    assert "Did you mean 'm3s'" in refused(project, STANDS, id=["A", "B"], m3s=[1, 2])


def test_per_acre_and_cubic_feet(project):
    forest = read(project, STANDS[:1], {"volume_per_acre_column": "v", "volume_unit": "ft3"}, v=[1000])
    assert volumes(forest)["1"] == pytest.approx(4 * 69.972, rel=1e-4)  # 1,000 ft3/acre is 69.972 m3/ha
    forest = read(project, STANDS[:1], {"volume_column": "v", "volume_unit": "ccf"}, v=[10])
    assert volumes(forest)["1"] == pytest.approx(28.3168, rel=1e-5)
    assert noted(read(project, STANDS, {"volume_column": "m3_ha"}, m3_ha=[1, 2]), "each stand's total")


def test_wrong_kind_of_geometry(project):
    assert "feature 2: lines where polygons belong" in refused(
        project, [STANDS[0], STANDS[1].exterior], id=["A", "B"], m3=[1, 2]
    )
    assert "points, which have no area" in refused(project, [point(300, 300)], PER_HA, id=["A"])


def test_sites_as_points(project):
    shapes = [point(300, 300), point(300, 300), shapely.MultiPoint([point(400, 400), point(500, 500)])]
    forest = read(project, shapes, id=["A", "B", "C"], m3=[5, 5, 8])
    assert volumes(forest) == {"A": 5, "B": 5, "C": 4, "C (2)": 4}


def test_sites_from_a_table(project):
    name = project.text("s.csv", f"Sites\n\nID;Easting;Northing;M3\n007;{X + 300},5;{Y + 300};1.234,5\n")
    assert "has no coordinate system" in project.refused({"stands": name}, stands=TOTALS)
    forest = project.forest({"stands": {"path": name, "crs": UTM}}, stands=TOTALS)
    assert volumes(forest) == {"007": 1234.5} and forest.stands.geometry[0] == point(300.5, 300)
    project.text("s.csv", f"id,x,y,m3\nA,{X},north,1\n")
    assert "row 2: y 'north'" in project.refused({"stands": {"path": name, "crs": UTM}}, stands=TOTALS)


def test_stands_off_the_dem(project):
    assert "s.geojson: lies off the DEM" in refused(project, [box(5000, 0, 5100, 100)], PER_HA, id=["A"])
    forest = read(
        project, [STANDS[0], box(900, 0, 1100, 100), box(90_000, 0, 90_100, 100)], PER_HA, id=list("ABC")
    )
    assert volumes(forest) == {"A": 400, "B": 200, "C": 100}
    assert noted(forest, "feature 2: partly off the DEM") and noted(forest, "feature 3: off the DEM")
    assert forest.area.within(box(-400, -400, 1400, 1400))


def test_swapped_axes(project):
    def geojson(ring):
        return project.text("s.geojson", json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))

    swapped = geojson([[45.156, -122.997], [45.157, -122.997], [45.157, -122.996]])
    assert "are swapped" in project.refused({"stands": swapped})
    assert "are swapped" in refused(project, [shapely.transform(STANDS[0], np.fliplr)], PER_HA, id=["A"])
    unlabelled = geojson(list(STANDS[0].exterior.coords)[:-1])
    assert "are not longitude and latitude" in project.refused({"stands": unlabelled})
    assert volumes(project.forest({"stands": {"path": unlabelled, "crs": UTM}})) == {"1": 400}


def joined(project, table, ids=("007", "NA"), **section):
    inputs = {"stands": project.layer("s.geojson", STANDS, id=list(ids)), "volumes": table}
    return {"inputs": inputs, "stands": TOTALS | section}


def test_volumes_joined_by_id(project):
    name = project.text("v.csv", "Stand,m3\nNA,6\n007,5\n7,99\nTotal,\n")
    forest = project.forest(**joined(project, name, volumes_id_column="stand"))
    assert volumes(forest) == {"007": 5, "NA": 6} and noted(forest, "v.csv, rows 4, 5", "not planned")


def test_volumes_from_a_workbook_that_lost_leading_zeros(project):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Cruise")
    for row in (["Cruise 2020"], [], [None, " ID", "M3 "], [None, 7, 5.125], [], [None, "NA", 6]):
        sheet.append(row)
    book.save(project.folder / "v.xlsx")
    forest = project.forest(**joined(project, "v.xlsx"))
    assert volumes(forest) == {"007": 5.125, "NA": 6} and noted(forest, "'7' to '007'")


def test_a_joined_total_is_shared_between_a_stands_parts(project):
    forest = project.forest(**joined(project, project.text("v.csv", "id,m3\nA,50\n"), ids="AA"))
    assert volumes(forest) == {"A": 20, "A (2)": 30}


def test_join_faults(project):
    message = project.refused(**joined(project, project.text("v.csv", "id,m3\n007,5\n007,6\nNAA,1\n")))
    assert "v.csv, rows 2, 3: stand 007 is listed more than once" in message
    assert "feature 2: stand 'NA' has no row" in message and "Did you mean 'NAA'" in message


def test_doubtful_decimal_mark_is_asked_and_can_be_stated(project):
    name = project.text("v.csv", "id;m3\n007;1.250\nNA;6\n")
    assert "row 2: m3 '1.250' could hold" in project.refused(**joined(project, name))
    for mark, value in (("point", 1.25), ("comma", 1250)):
        assert volumes(project.forest(**joined(project, {"path": name, "decimal": mark})))["007"] == value
