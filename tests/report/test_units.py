"""With `units: us`, people read no metric figure, and programs read nothing else."""

import json
import re

import pandas as pd
import pytest

from skidway.report.exports.gps import write_gps
from skidway.report.exports.print_map import draw_sheet
from skidway.report.pages.page import write_report
from skidway.report.scenario import Scenario
from skidway.report.tables.summary import write_summary
from skidway.report.tables.workbook import write_workbook
from skidway.units import METRIC, US
from tests.report import hillside

A_METRIC_FIGURE = r"\d ?(?:m|km|ha|m3|m³)\b|(?:per|/) ?(?:m³|m3|km|ha|hectare)\b"


@pytest.fixture(scope="module")
def in_cords(tmp_path_factory):
    """The hillside's base plan, where a cord holds 2.5 m3."""
    folder = tmp_path_factory.mktemp("us") / "base"
    hillside.write_scenario(folder, hillside.plan("base"), hillside.network(), units="us")
    record = json.loads((folder / "settings.json").read_text())
    record["settings"]["stands"] |= {"volume_unit": "cord", "m3_per_unit": 2.5}
    (folder / "settings.json").write_text(json.dumps(record))
    return folder


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("A skid of 1,524 m in 12.1 ha", "A skid of 5,000 ft in 30 acres"),
        ("283 m3 is left; 765 m3 of earthwork", "100 CCF is left; 1,001 yd³ of earthwork"),
        ("70 m3/ha along 3.22 km", "10 CCF per acre along 2 mi"),
        ("plot 10 m.tif: '5 ha' has a void of 100 m", "plot 10 m.tif: '5 ha' has a void of 328 ft"),
        ("In Block 5 ha at 500200, 4000400", "In Block 5 ha at 500200, 4000400"),
    ],
)
def test_a_message_is_retold_but_for_the_users_own_words(stored, shown):
    assert US.retold(stored, ["Block 5 ha"]) == shown and METRIC.retold(stored) == stored


def test_stations():
    assert [US.station(metres) for metres in (0, 30.4, 376.2)] == ["0+00", "1+00", "12+34"]


def test_the_report_and_its_map(in_cords, terrain, visit):
    write_report({"base": in_cords}, {"base": terrain}, in_cords.parent / "report.html")
    page = visit(in_cords.parent / "report.html")
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    on_road = "({...sheet.map.latLngToContainerPoint(plan.roads[0].links[0].layer.getCenter())})"
    page.locator("#map").click(position=page.evaluate(on_road))
    text = page.locator("body").inner_text()
    assert re.findall(f".*(?:{A_METRIC_FIGURE}).*", text) == ["2.5 m³ default"]  # the size of a cord
    assert "260 cords" in text and "1,312 ft" in text and "0+00 to 13+12" in text  # 650 m3; 400 m


def test_the_print_map_and_the_gps_notes(in_cords, terrain):
    sheet = draw_sheet(Scenario("base", in_cords), terrain)
    write_gps(in_cords)
    texts = [one.get_text() for one in (*sheet.texts, *sheet.axes[0].texts, *sheet.legends[0].get_texts())]
    text = "\n".join([*texts, (in_cords / "roads.gpx").read_text(encoding="utf-8")])
    assert not re.findall(A_METRIC_FIGURE, text) and "1,312 ft" in text
    assert sorted(sheet.get_size_inches()) == pytest.approx([8.5, 11])


def test_the_workbook_is_in_us_units_and_the_csv_is_not(in_cords, tmp_path):
    write_workbook({"base": in_cords}, tmp_path / "summary.xlsx")
    write_summary({"base": in_cords}, tmp_path / "summary.csv")
    sheets, stored = (
        pd.read_excel(tmp_path / "summary.xlsx", None),
        pd.read_csv(tmp_path / "summary.csv").iloc[0],
    )
    assert [
        name for sheet in sheets.values() for name in sheet if re.search(r"_(k?m|m3|ha)(_|$)", name)
    ] == []
    shown = sheets["Scenarios"].iloc[0]
    assert (stored["delivered_m3"], stored["new_road_km"]) == (650, 0.7)
    assert [shown["delivered_cord"], shown["new_road_mi"]] == pytest.approx([260, 0.43496], rel=1e-4)
    assert shown["cost_per_cord"] == pytest.approx(21_825 / 260, rel=1e-4)
    assert shown["road_density_ft_per_acre"] == pytest.approx(
        stored["road_density_m_per_ha"] * 1.32771, rel=1e-3
    )
