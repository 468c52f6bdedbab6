import shutil
from xml.etree import ElementTree

import ezdxf
import ezdxf.path
import geopandas as gpd
import numpy as np
import pytest
import shapely
from PIL import Image

from skidway.report.exports.cad import write_cad
from skidway.report.exports.gps import write_gps
from skidway.report.exports.print_map import draw_sheet, write_print_map
from skidway.report.relief import Relief
from skidway.report.scenario import Scenario
from tests.report import hillside


@pytest.mark.parametrize(("file", "layer"), [("roads.gpx", "tracks"), ("roads.kml", "New roads")])
def test_gps_files_hold_the_new_roads_where_they_are(folders, file, layer):
    write_gps(folders["cheap"])
    roads = gpd.read_file(folders["cheap"] / file, layer=layer).rename(columns=str.lower).to_crs(hillside.UTM)
    assert roads["name"].tolist() == ["R1", "R2"]
    expected = np.array([hillside.at(node) for node in "ABD"])
    assert np.abs(shapely.get_coordinates(roads.geometry[0]) - expected).max() < 0.05
    names = {name.text for name in ElementTree.parse(folders["cheap"] / file).iterfind(".//{*}name")}
    assert {f"Exit {hillside.EXIT_NAME}", "Culvert R2", "Landing D", "Check: sharp turn"} < names


@pytest.fixture(scope="module")
def cad(folders, terrain):
    write_cad(Scenario("cheap", folders["cheap"]), Relief.read(terrain))
    return folders["cheap"]


def test_landxml_reads_back_as_the_roads_with_their_profiles(cad):
    root = ElementTree.parse(cad / "roads.xml").getroot()
    assert root.tag == "{http://www.landxml.org/schema/LandXML-1.2}LandXML"
    assert root.find("{*}Units/{*}Metric").get("linearUnit") == "meter"
    assert root.find("{*}CoordinateSystem").get("epsgCode") == "32617"
    roads = {road.get("name"): road for road in root.iterfind("{*}Alignments/{*}Alignment")}
    assert {name: float(road.get("length")) for name, road in roads.items()} == {"R1": 800, "R2": 300}

    def pairs(road, tag):
        texts = " ".join(one.text for one in roads[road].iterfind(f".//{{*}}{tag}"))
        return np.array(texts.split(), float).reshape(-1, 2)

    north_first = np.array([hillside.at(node)[::-1] for node in "ABDC"])
    assert pairs("R1", "Start") == pytest.approx(north_first[:2], abs=1e-3)
    assert pairs("R1", "End") == pytest.approx(north_first[1:3], abs=1e-3)
    assert pairs("R2", "End") == pytest.approx(north_first[3:], abs=1e-3)
    assert pairs("R1", "PVI").tolist() == [[0, 120], [400, 140], [800, 160]]
    stations_m, ground_m = pairs("R1", "PntList2D").T
    assert stations_m[-1] == 800 and ground_m == pytest.approx(120 + 0.05 * stations_m, abs=0.01)


def test_dxf_reads_back_in_another_library(cad):
    drawing = ezdxf.readfile(cad / "roads.dxf")
    assert drawing.units == ezdxf.units.M and not drawing.audit().has_errors
    lines = {line.dxf.layer: line for line in drawing.modelspace().query("POLYLINE LWPOLYLINE")}
    expected = [(*hillside.at(node), hillside.height_m(hillside.at(node)[1])) for node in "ABD"]
    assert [point.xyz for point in lines["R1"].points()] == expected
    assert [point.xyz for point in ezdxf.path.make_path(lines["R2"]).control_vertices()] == [
        (*hillside.at(node), 120) for node in "AC"
    ]
    assert [text.plain_text() for text in drawing.modelspace().query("MTEXT")] == ["R1", "R2"]


def test_cad_files_of_a_plan_with_no_new_road_still_open(folders, terrain, tmp_path):
    scenario = Scenario("base", shutil.copytree(folders["base"], tmp_path / "base"))
    scenario.layer("roads")["status"] = "existing"
    write_cad(scenario, Relief.read(terrain))
    assert not len(ezdxf.readfile(scenario.folder / "roads.dxf").modelspace())
    assert ElementTree.parse(scenario.folder / "roads.xml").find(".//{*}Alignment") is None


def test_print_map_is_drawn_as_png_and_pdf(folders, terrain):
    write_print_map(folders["base"], terrain)
    assert not list(folders["base"].glob("*.aux.xml"))
    assert (folders["base"] / "map.pdf").read_bytes().startswith(b"%PDF")
    pixels = np.asarray(Image.open(folders["base"] / "map.png").convert("RGB"))
    _, colour = Scenario("", folders["base"]).road_styles["new", ""]
    on_map = pixels[:, : pixels.shape[1] * 7 // 10]
    assert (on_map == tuple(bytes.fromhex(colour[1:]))).all(axis=2).sum() > 1000


def test_print_map_is_at_its_stated_scale_with_north_and_a_legend(folders, terrain):
    sheet = draw_sheet(Scenario("base", folders["base"]), terrain)
    axes = sheet.axes[0]
    paper_mm = np.ptp(axes.transData.transform([(0, 0), (1000, 1000)]), axis=0) / sheet.dpi * 25.4
    assert paper_mm == pytest.approx([100, 100])
    assert any("Scale 1:10,000" in text.get_text() for text in sheet.texts)
    assert {"N", "500 m", hillside.FORMULA} < {text.get_text() for text in axes.texts}
    legend = {text.get_text() for text in sheet.legends[0].get_texts()}
    assert {"New road", "Road to upgrade", "Spur", "Culvert", "Unreachable site", "No-go area"} < legend


def test_relief_of_a_plane(terrain):
    relief = Relief.read(terrain)
    heights = relief.heights(np.array([hillside.at("B"), (0, 0)]))
    assert heights == pytest.approx([140, np.nan], nan_ok=True)
    contours = {height: lines for height, _, lines in relief.contours()}
    assert shapely.get_coordinates(contours[140])[:, 1] == pytest.approx(hillside.at("B")[1])


def test_slopes_that_face_north_west_are_lit():
    rows, columns = np.mgrid[-20:21, -20:21]
    shade = Relief(-5 * np.hypot(rows, columns), 0, 0, 10).hillshade().sum(axis=2)
    assert shade[10, 10] > shade[10, 30] > shade[30, 30]
    assert shade[10, 10] > shade[30, 10] > shade[30, 30]
