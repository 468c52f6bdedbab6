"""Ordinary files open, whole; every byte that is read is hashed; nothing is written beside them."""

import shutil
import sqlite3
import struct
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

from skidway.inputs import input_files
from tests.inputs.project import (
    STANDS,
    UTM,
    X,
    Y,
    box,
    heights,
    line,
    noted,
    point,
    refusal,
    volumes,
    warned,
)

TOTALS = {"id_column": "stand", "volume_column": "m3"}
COLUMNS = {"stand": ["A", "B"], "m3": [10.0, 20.0]}
FORMATS = ["s.gpkg", "s.shp", "s.geojson", "s.fgb", "s.tab", "s.mif", "s.gml", "s.gdb", "s.parquet"]


def stands_as(project, name):
    if name.endswith(".parquet"):
        gpd.GeoDataFrame(COLUMNS, geometry=STANDS, crs=UTM).to_parquet(project.folder / name)
        return name
    drivers = {"tab": "MapInfo File", "mif": "MapInfo File", "gdb": "OpenFileGDB"}
    return project.layer(name, STANDS, options={"driver": drivers.get(name[-3:])}, **COLUMNS)


def read(project, name):
    return volumes(project.forest({"stands": name}, stands=TOTALS))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def zipped(project, name, files, within="download/"):
    with zipfile.ZipFile(project.folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "From a portal.")
        archive.writestr("metadata.json", '{"licence": "none"}')
        for file in files:
            archive.write(file, within + file.relative_to(project.folder).as_posix())
    return name


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_opens_plain_and_zipped_and_all_its_parts_are_followed(project, name):
    settings = project.settings({"stands": stands_as(project, name)}, stands=TOTALS)
    before = contents(project.folder)
    own = {path for path in before if path.relative_to(project.folder).parts[0].startswith("s.")}
    assert read(project, name) == {"A": 10, "B": 20}
    assert contents(project.folder).keys() == before.keys()
    assert own <= set(input_files(settings))
    assert read(project, zipped(project, "download.zip", own)) == {"A": 10, "B": 20}


def test_edits_in_a_geopackages_journal_are_read_and_left_there(project, tmp_path_factory):
    original = tmp_path_factory.mktemp("open") / "s.gpkg"
    shutil.move(project.folder / stands_as(project, "s.gpkg"), original)
    editor = sqlite3.connect(original)
    for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):  # for its triggers
        editor.create_function(name, 1, lambda shape: 0)
    editor.executescript("PRAGMA journal_mode = WAL; UPDATE s SET m3 = 2 * m3;")
    shutil.copytree(original.parent, project.folder, dirs_exist_ok=True)
    editor.close()
    settings = project.settings({"stands": "s.gpkg"}, stands=TOTALS)
    before = {path: data for path, data in contents(project.folder).items() if "s.gpkg" in path.name}
    assert read(project, "s.gpkg") == {"A": 20, "B": 40}
    assert len(before) == 3 and before.items() <= contents(project.folder).items()
    assert project.folder / "s.gpkg-wal" in input_files(settings)


def drop_first_row(table):
    data = table.read_bytes()
    rows, header, size = struct.unpack("<IHH", data[4:12])
    table.write_bytes(data[:4] + struct.pack("<I", rows - 1) + data[8:header] + data[header + size :])


def cut(count):
    return lambda file: file.write_bytes(file.read_bytes()[:-count])


@pytest.mark.parametrize(
    ("name", "part", "damage", "words"),
    [
        ("s.shp", "s.dbf", drop_first_row, "the .shp holds 2 shapes and the .dbf 1 rows"),
        ("s.shp", "s.dbf", cut(10), "its .dbf file is cut short, at 1 of 2 rows"),
        ("s.shp", "s.dbf", None, "its .dbf file is missing"),
        ("s.shp", "s.shx", cut(8), "its .shx file lists 1 shapes"),
        ("s.tab", "s.dat", drop_first_row, "the .id holds 2 shapes and the .dat 1 rows"),
        ("s.tab", "s.map", None, "its .map file is missing"),
        ("s.mif", "s.mid", lambda file: file.write_text('"A",10\n'), "2 shapes and the .mid 1 rows"),
        ("s.mif", "s.mid", None, "its .mid file is missing"),
        ("s.gdb", "s.gdb/a00000009.gdbtablx", None, "a00000009.gdbtablx is missing"),
    ],
)
def test_parts_that_disagree_or_are_missing_are_named(project, name, part, damage, words):
    stands_as(project, name)
    (damage or (lambda file: file.unlink()))(project.folder / part)
    assert words in project.refused({"no_go": name})
    parts = [path for path in contents(project.folder) if "s." in str(path.relative_to(project.folder))]
    assert words in project.refused({"no_go": zipped(project, "download.zip", parts)})


def test_rows_marked_as_deleted_are_warned_of(project):
    stands_as(project, "s.shp")
    data = bytearray((project.folder / "s.dbf").read_bytes())
    data[struct.unpack("<H", data[8:10])[0]] = ord("*")
    (project.folder / "s.dbf").write_bytes(data)
    forest = project.forest({"stands": "s.shp"}, stands=TOTALS)
    assert volumes(forest) == {"B": 20} and warned(forest, "1 of its 2 features are marked as deleted")


def placemark(shape, name="", description=""):
    lonlat = gpd.GeoSeries([shape], crs=UTM).to_crs(4326).get_coordinates().to_numpy()
    coordinates = f"<coordinates>{' '.join(f'{x:.9f},{y:.9f}' for x, y in lonlat)}</coordinates>"
    ring = f"<outerBoundaryIs><LinearRing>{coordinates}</LinearRing></outerBoundaryIs>"
    geometry = f"<{shape.geom_type}>{ring if shape.area else coordinates}</{shape.geom_type}>"
    text = f"<description><![CDATA[{description}]]></description>"
    return f"<Placemark><name>{name}</name>{text}{geometry}</Placemark>"


def kmz(project, **folders):
    body = "".join(f"<Folder><name>{name}</name>{''.join(marks)}</Folder>" for name, marks in folders.items())
    with zipfile.ZipFile(project.folder / "estate.kmz", "w") as archive:
        archive.writestr(
            "doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
        )
    return "estate.kmz"


def test_a_kmz_gives_each_input_the_geometry_that_fits_from_all_its_folders(project):
    name = kmz(
        project,
        North=[placemark(STANDS[0], "A"), placemark(point(500, 100), "gate")],
        South=[placemark(STANDS[1], "B")],
        Tracks=[placemark(line((500, 100), (500, 400)))],
    )
    sections = {"stands": {"id_column": "Name", "volume_per_ha": 100}}
    forest = project.forest(dict.fromkeys(("stands", "exits", "existing_roads"), name), **sections)
    assert volumes(forest) == pytest.approx({"A": 400, "B": 600}, rel=1e-4)
    assert list(forest.exits["name"]) == ["gate"] and forest.existing_roads.length.sum() == pytest.approx(300)
    assert noted(forest, "'North' (2), 'South' (1) together") and noted(forest, "feature 2: points, left out")
    assert list(volumes(project.forest({"stands": {"path": name, "layer": ["South"]}}, **sections))) == ["B"]


@pytest.mark.parametrize(
    "pattern",
    [
        "<table><tr><td>{0}</td></tr><tr><td><table><tr><td>stand</td><td>{0}</td></tr>"
        "<tr bgcolor='#eee'><td>m3</td><td>{1}</td></tr></table></td></tr></table>",
        "<table><tr><th>stand</th><th>m3</th><th>age</th></tr><tr><td>{0}</td><td>{1}</td><td>9</td></tr></table>",
        "<b>stand</b> = {0}<br><b>m3</b> = {1}",
        "stand: {0}\nm3: {1}",
    ],
)
def test_attributes_in_kml_descriptions(project, pattern):
    marks = [
        placemark(shape, "", pattern.format(*row)) for shape, *row in zip(STANDS, "AB", (10, 20), strict=True)
    ]
    assert read(project, kmz(project, Stands=marks)) == {"A": 10, "B": 20}


def test_gpx_waypoints_are_exits_and_its_tracks_and_routes_roads(project):
    def at(tag, x, y, inside=""):
        lon, lat = gpd.GeoSeries([point(x, y)], crs=UTM).to_crs(4326).get_coordinates().to_numpy()[0]
        return f'<{tag} lat="{lat:.9f}" lon="{lon:.9f}">{inside}</{tag}>'

    body = (
        at("wpt", 500, 100, "<name>gate</name>")
        + f"<rte>{at('rtept', 500, 100)}{at('rtept', 500, 200)}</rte>"
    )
    body += f"<trk><trkseg>{at('trkpt', 500, 200)}{at('trkpt', 500, 500)}</trkseg></trk>"
    name = project.text("gps.gpx", f'<?xml version="1.0"?><gpx version="1.1" creator="test">{body}</gpx>')
    forest = project.forest({"exits": name, "existing_roads": name})
    assert list(forest.exits["name"]) == ["gate"] and forest.existing_roads.length.sum() == pytest.approx(400)


def test_the_only_layer_that_fits_is_taken_with_a_note(project):
    project.layer("all.gpkg", STANDS, options={"layer": "compartments"}, **COLUMNS)
    project.layer("all.gpkg", [point(500, 100)], options={"layer": "gates"}, name=["gate"])
    forest = project.forest({"stands": "all.gpkg", "exits": "all.gpkg"}, stands=TOTALS)
    assert volumes(forest) == {"A": 10, "B": 20} and noted(forest, "read layer 'gates'")
    assert "has no layer with lines" in project.refused({"streams": "all.gpkg"})
    project.layer("all.gpkg", [point(300, 800)], options={"layer": "piles"}, stand=["P"], m3=[5])
    assert "compartments, gates, piles" in project.refused({"stands": "all.gpkg"}, stands=TOTALS)


def test_an_outline_drawn_as_a_line_is_not_dropped_quietly(project):
    forest = project.forest({"stands": project.layer("s.geojson", [STANDS[0], STANDS[1].exterior])})
    assert warned(forest, "feature 2: lines, left out")


def test_a_volume_table_may_be_zipped_or_parquet_but_not_a_raster(project):
    def joined(name):
        return {"stands": project.layer("ids.geojson", STANDS, stand=["A", "B"]), "volumes": name}

    pd.DataFrame(COLUMNS).to_csv(project.folder / "v.csv", index=False)
    pd.DataFrame(COLUMNS).to_parquet(project.folder / "v.parquet")
    for name in ("v.parquet", zipped(project, "v.zip", [project.folder / "v.csv"])):
        assert volumes(project.forest(joined(name), stands=TOTALS)) == {"A": 10, "B": 20}
    assert "Give it as inputs.volume_raster" in project.refused(
        joined(project.raster("v.tif")), stands=TOTALS
    )


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Vol_Ac", "If it is per acre"),
        ("ccf/ac", "If it is per acre"),
        ("VolPerHa", "If it is per hectare"),
        ("m³ ha-1", "If it is per hectare"),
        ("Net_MBF", "Board feet have no fixed equivalent"),
        ("Lilac", None),
        ("Alpha", None),
    ],
)
def test_a_heading_that_implies_another_unit_is_noted(project, heading, words):
    name = project.layer("s.geojson", STANDS, **{heading: [1, 2]})
    forest = project.forest({"stands": name}, stands={"volume_column": heading})
    assert noted(forest, words) if words else not forest.notes


def tiles(project, folder="tiles"):
    (project.folder / folder).mkdir()
    for name, west in (("a", 0), ("b", 500)):
        grid = Affine(10, 0, X + west, 0, -10, Y + 1000)
        project.raster(f"{folder}/{name}.tif", heights(grid, (100, 50)), grid)
    return sorted((project.folder / folder).iterdir())


def vrt(project, *sources, relative=0):
    band = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="{relative}">{source}</SourceFilename>'
        '<SrcRect xOff="0" yOff="0" xSize="50" ySize="100"/>'
        f'<DstRect xOff="{50 * k}" yOff="0" xSize="50" ySize="100"/></SimpleSource>'
        for k, source in enumerate(sources)
    )
    head = f"<SRS>{UTM}</SRS><GeoTransform>{X},10,0,{Y + 1000},0,-10</GeoTransform>"
    body = f'{head}<VRTRasterBand dataType="Float32" band="1">{band}</VRTRasterBand>'
    return project.text("dem.vrt", f'<VRTDataset rasterXSize="100" rasterYSize="100">{body}</VRTDataset>')


@pytest.mark.parametrize("way", ["folder", "wildcard", "zip", "within a zip", "vrt of a zip"])
def test_tiles_open_however_they_are_gathered_and_all_are_followed(project, way):
    files = tiles(project)
    archive = project.folder / zipped(project, "dem.zip", files)
    dem, read_files = {
        "folder": ("tiles", files),
        "wildcard": ("tiles/*.tif", files),
        "zip": ("dem.zip", [archive]),
        "within a zip": ("dem.zip/*.tif", [archive]),
        "vrt of a zip": (
            vrt(project, *(f"/vsizip/{archive}/download/tiles/{file.name}" for file in files)),
            [archive, project.folder / "dem.vrt"],
        ),
    }[way]
    np.testing.assert_array_equal(project.dem(dem), project.dem(project.raster()))
    followed = input_files(project.settings({"dem": dem}))
    assert {file for file in followed if file.suffix != ".geojson"} == set(read_files)


def test_a_hillshade_beside_the_dem_is_never_taken_for_a_tile(project):
    files = [project.folder / project.raster(name) for name in ("a_shade.tif", "dtm.tif")]
    assert "cover the same ground" in refusal(project.dem, zipped(project, "dem.zip", files))
    assert project.dem("dem.zip/dtm.tif").notnull().all()


@pytest.mark.parametrize(("name", "driver"), [("d.sdat", "SAGA"), ("d.bil", "EHdr"), ("d.dat", "ENVI")])
def test_every_part_of_a_raw_grid_is_followed_and_a_short_one_refused(project, name, driver):
    project.raster(name, driver=driver)
    assert set(project.folder.glob("d.*")) <= set(input_files(project.settings({"dem": name})))
    cut(400)(project.folder / name)
    assert "cut short" in refusal(project.dem, name)


def test_overviews_are_followed(project):
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(project.folder / project.raster(), "r+") as dem:
        dem.build_overviews([2])
    assert project.folder / "dem.tif.ovr" in input_files(project.settings({"dem": "dem.tif"}))


def test_a_vrt_with_a_missing_tile_names_it(project):
    tiles(project)[1].unlink()
    assert "b.tif is missing" in refusal(project.dem, vrt(project, "tiles/a.tif", "tiles/b.tif", relative=1))


def test_lakes_are_an_input_too(project):
    name = project.layer("lakes.gpkg", [box(300, 300, 500, 500)])
    forest = project.forest({"lakes": name})
    assert list(forest.lakes["is_mapped"]) == [True] and noted(forest, "2.0 ha of the stands lie on lakes")
    assert project.folder / name in input_files(project.settings({"lakes": name}))
