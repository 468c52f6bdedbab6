import csv

import openpyxl
import pandas as pd
import pytest

from skidway.report.pages.page import write_report
from skidway.report.pages.region import write_region
from skidway.report.tables.summary import write_summary
from skidway.report.tables.sweeps import spreads
from skidway.report.tables.workbook import write_workbook
from tests.report import hillside


def test_the_summaries_hold_the_settings_in_which_scenarios_differ(tmp_path):
    given = {
        "a": {"road": {"cost_per_km": 9000.25}, "spur": {"max_skid_m": 900, "warn_skid_m": 500}},
        "b": {"standards": {"light": {"width_m": 4}}, "title": "Other"},
    }
    forest = tmp_path / "forests/north"
    folders = {
        name: hillside.write_scenario(forest / name, hillside.plan("base"), hillside.network(), **own)
        for name, own in given.items()
    }
    write_summary(folders, forest / "summary.csv")
    write_workbook(folders, forest / "summary.xlsx")
    write_region({"north": forest}, {}, tmp_path)

    expected = {
        "road.cost_per_km": ["9000.25", "16000"],
        "spur.max_skid_m": ["900.0", "null"],
        "standards.light.width_m": ["", "4"],
    }
    for folder in (forest, tmp_path):
        rows = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
        assert {key: [row[key] for row in rows] for key in expected} == expected
        assert not {"title", "road.width_m", "spur.warn_skid_m"} & rows[0].keys()
    sheet = openpyxl.load_workbook(forest / "summary.xlsx")["Scenarios"]
    (cell,) = (column[1] for column in sheet.columns if column[0].value == "road.cost_per_km")
    assert (cell.value, cell.number_format) == (9000.25, "General")


def plans(names, costs, **more):
    columns = {"scenario": names, "total_cost": costs, "new_road_km": 1.0, "gap": 0.01, "currency": "$"}
    return pd.DataFrame(columns | more)


def test_draws_are_gathered_under_the_scenario_that_they_came_from():
    names = [*(f"wide_draw-{n:03}" for n in range(101)), "narrow_draw-001", "withdraw-001", "withdraw-002"]
    (wide,) = spreads(plans(names, [*(n**2 for n in range(101)), 1e9, 1e9, 1e9]))
    assert (wide["scenario"], wide["draws"], wide["mean_cost"]) == ("wide", 101, 100 * 201 / 6)
    assert wide["costs"] == pytest.approx([5**2, 50**2, 95**2])


def test_a_draw_that_some_forests_lack_is_left_out_of_the_regions_spread():
    (base,) = spreads(plans(["draw-001", "draw-002", "draw-003"], [20, 30, 5], forests=[2, 2, 1]))
    assert (base["scenario"], base["draws"], base["mean_cost"]) == ("base", 2, 25)


def test_pages_show_the_spread_only_if_there_are_draws(visit, folders, terrain, report, tmp_path):
    drawn = {"draw-001": folders["base"], "draw-002": folders["cheap"]}
    write_report(drawn, dict.fromkeys(drawn, terrain), tmp_path / "report.html")
    forests = {name: tmp_path / name for name in ("north", "south")}
    for folder in forests.values():
        write_summary(drawn, folder / "summary.csv")
    write_region(forests, {}, tmp_path)
    for page, mean in (("report.html", "$18,590"), ("index.html", "$37,180")):
        assert visit(tmp_path / page).inner_text("#draws tbody tr").split()[:3] == ["base", "2", mean]
    assert 'id="draws"' not in report.read_text(encoding="utf-8")
