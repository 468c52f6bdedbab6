"""report.html and the regional index, mostly in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely

from skidway.model import Network, Unreachable
from skidway.report.exports.gps import write_gps
from skidway.report.exports.print_map import write_print_map
from skidway.report.pages import page as page_module
from skidway.report.pages.page import write_report
from skidway.report.pages.region import write_region
from skidway.report.tables.summary import write_summary
from skidway.report.tables.workbook import write_workbook
from tests.report import hillside


def click(page, x, y):
    """At metres from the exit; returns what the panel then says."""
    page.locator("#map").scroll_into_view_if_needed()
    place = (hillside.ORIGIN + np.array([x, y]))[::-1].tolist()
    page.locator("#map").click(
        position=page.evaluate("at => ({...sheet.map.latLngToContainerPoint(at)})", place)
    )
    return " ".join(page.inner_text("#details").split())


def test_it_opens_with_the_answer(visit, report):
    page = visit(report)
    answer = page.inner_text(".answer:visible")
    for words in (
        "Build 0.70 km of new road and upgrade 0.20 km of existing road to bring out 650 m³",
        "$21,825",
        "$33.58",
        "No plan on this candidate network, for the timber delivered, can be more than 0.58% cheaper.",
        "$2,425 (10.0%) less than the usual method",
        f"40 m³ in stand {hillside.SCRIPT} (5.8% of the timber) cannot reach an exit",
        "more than 500 m; the longest skid is 700 m",
        "The turn at A is too sharp.",
    ):
        assert words in answer
    assert page.locator(".answer:visible li").count() == 3
    assert "inside a no-go area" in page.inner_text(".unreachable")
    legend = set(page.locator("#legend button").all_inner_texts())
    assert {
        "New road",
        "Road to upgrade",
        "Spur",
        "Landing",
        "Culvert",
        "Exit",
        "Stream",
        "No-go area",
    } < legend
    assert re.fullmatch(r"\d+ k?m", page.inner_text("#map .leaflet-control-scale"))


def test_clicking_tells_of_roads_sites_and_stands(visit, report):
    page = visit(report)
    road = click(page, 0, 600)
    assert "Road R1" in road
    assert "Length 400 m Steepest grade 5.0% Timber, at most 450 m³" in road
    assert "Total cost $8,270" in road
    assert page.locator("#details .profile text").all_text_contents()[2:4] == ["150", "120"]
    assert "Skid distance 700 m Skidded to B Trucked 800 m By roads R1, U1, E1" in click(page, -300, 1200)
    assert page.evaluate("highlight.getLayers().length") == 2 + 3 + 1  # spurs, roads and a ring
    assert "Unreachable: inside a no-go area" in click(page, 600, 1200)
    assert "A turn is too sharp" in click(page, -200, 400)
    assert "Catchment 30 ha" in click(page, 150, 400)
    assert "=1+1 Stand Area 88.0 ha" in click(page, 500, 700)


def test_switching_changes_the_answer_and_the_map(visit, report):
    page = visit(report)
    assert "Spur From D to B" in click(page, 0, 1050)
    page.select_option("#scenario", "cheap")
    answer = page.inner_text(".answer:visible")
    assert "$15,355" in answer
    assert "the time limit was reached" in answer
    assert "Length 800 m" in click(page, 0, 1050)
    page.get_by_role("button", name="New road").click()
    assert "Road R1" not in click(page, 0, 1050)


def test_scenarios_are_compared_and_assumptions_listed(visit, report):
    page = visit(report, fragment="#scenario=cheap")
    assert page.inner_text("#costs .current").split()[:7] == [
        "cheap",
        "0.5",
        "15,355",
        "75",
        "11,000",
        "320",
        "160",
    ]
    assert page.locator("#road-factor svg").count() == page.locator(".thumbnail use").count() == 2
    assert page.locator(".histogram").first.locator("b").all_inner_texts() == ["46", "46", "8"]
    assert "the same 0.9 km" in page.inner_text("#corridors")
    assert {"Every scenario: 0.9 km", "1 of 2: 0.4 km"} < set(
        page.locator("#corridors button").all_inner_texts()
    )
    listed = " ".join(page.text_content("#assumptions").split())
    assert "cost_per_km 16,000 $ per km default" in listed
    assert "warn_skid_m 500 m set" in listed
    assert (
        "road_factor 1 \N{MULTIPLICATION SIGN} default in base 0.5 \N{MULTIPLICATION SIGN} set in cheap"
        in listed
    )
    assert f"dem.tif{'ab' * 32}" in listed


def test_users_text_stays_text(visit, report):
    page = visit(report)
    assert page.title() == hillside.SCRIPT
    assert hillside.SCRIPT in click(page, 300, 1300)
    assert hillside.EXIT_NAME in click(page, 0, 0)
    assert hillside.SCRIPT in page.inner_text(".unreachable")
    assert page.locator("img[src=x]").count() == 0


def test_it_fits_a_phone_and_a_printed_page(visit, report):
    page = visit(report, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.evaluate("""addEventListener("beforeprint", () => (window.printed = [
        sheet.map.getSize().x, sheet.map.getBounds().pad(0.01).contains(sheet.bounds),
        document.querySelectorAll("details:not([open])").length]))""")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate("printed") == [680, True, 0]
    assert page.evaluate("sheet.map.getSize().x") == 360


def test_the_page_is_readable_without_a_browser_and_names_no_folders(report):
    text = report.read_text()
    assert text.count("data:image/jpeg") == 1  # shared by both scenarios
    assert "inside a no-go area" in text
    assert hillside.SCRIPT not in text
    assert "/home/planner" not in text


def test_scenarios_past_the_size_budget_keep_their_figures(visit, folders, terrain, tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "MAP_BUDGET_BYTES", 1)
    write_report(folders, dict.fromkeys(folders, terrain), tmp_path / "report.html")
    page = visit(tmp_path / "report.html", fragment="#scenario=cheap")
    assert "$15,355" in page.inner_text(".answer:visible")
    assert "no map here" in page.inner_text(".answer:visible")
    assert page.is_hidden("#map")
    page.select_option("#scenario", "base")
    assert "Road R1" in click(page, 0, 600)


@pytest.mark.parametrize("case", ["located", "unlocated", "cut off"])
def test_every_output_copes_with_network_tables(visit, tmp_path, case):
    network, plan = hillside.network(case != "unlocated"), hillside.plan("base")
    if case == "cut off":
        network = Network(network.nodes, network.ways[:0])
        lost = [Unreachable(node, m3, "no links") for node, m3 in hillside.VOLUMES_M3.items()]
        plan = hillside.make_plan([], [], {}, lost)
    folders = {"base": hillside.write_scenario(tmp_path, plan, network, on_terrain=False)}
    write_print_map(tmp_path, None)
    write_workbook(folders, tmp_path / "summary.xlsx")
    write_report(folders, {}, tmp_path / "report.html")
    assert pd.read_excel(tmp_path / "summary.xlsx", "Sites")["total_cost"].sum() == pytest.approx(
        plan.total_cost
    )
    page = visit(tmp_path / "report.html")
    assert ("No timber can reach an exit" if case == "cut off" else "$21,825") in page.inner_text(".answer")
    assert page.locator("#map").count() == (case != "unlocated")
    assert "cost_per_km" not in page.text_content("#assumptions")


@pytest.mark.parametrize(("unit_m", "compared"), [(1, True), (1000, False)])
def test_corridors_of_network_tables_are_compared_only_in_metres(tmp_path, unit_m, compared):
    network = hillside.network()
    network.nodes[["x", "y"]] /= unit_m
    hillside.write_scenario(tmp_path, hillside.plan("base"), network, on_terrain=False)
    write_report({"one": tmp_path, "two": tmp_path}, {}, tmp_path / "report.html")
    assert ('id="corridors"' in (tmp_path / "report.html").read_text()) == compared


def test_every_output_copes_with_point_stands_and_nothing_to_build(visit, terrain, tmp_path):
    network = Network(hillside.network().nodes, hillside.network().ways[:0])
    lost = [Unreachable(node, m3, "no links") for node, m3 in hillside.VOLUMES_M3.items()]
    points = [shapely.Point(hillside.PLACES[node]) for node in "DB"]
    hillside.write_scenario(tmp_path, hillside.make_plan([], [], {}, lost), network, stands=points)
    folders = {"one": tmp_path, "two": tmp_path}
    write_print_map(tmp_path, terrain)
    write_gps(tmp_path)
    write_workbook(folders, tmp_path / "summary.xlsx")
    write_report(folders, dict.fromkeys(folders, terrain), tmp_path / "report.html")
    assert pd.read_excel(tmp_path / "summary.xlsx", "Stands")["unreachable_m3"][:2].tolist() == [290, 400]
    assert "<trk>" not in (tmp_path / "roads.gpx").read_text()
    page = visit(tmp_path / "report.html")
    assert "Nothing to build" in page.inner_text("#details")
    assert "Unreachable: no links Stand =1+1" in click(page, 0, 800)


def test_a_region_adds_up_its_forests_and_shows_those_that_failed(visit, folders, tmp_path):
    forests = {name: tmp_path / "forests" / name for name in ("north #1", "south", "east")}
    write_summary({"007": folders["base"], "NA": folders["cheap"]}, forests["north #1"] / "summary.csv")
    write_summary({"007": folders["cheap"]}, forests["south"] / "summary.csv")
    write_region(forests, {"east": f"dem.tif: {hillside.SCRIPT}"}, tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv", dtype=str, keep_default_na=False)
    assert summary[["forest", "scenario", "status", "total_cost"]].to_numpy().tolist() == [
        ["north #1", "007", "gap_reached", "21825"],
        ["north #1", "NA", "time_limit", "15355"],
        ["south", "007", "time_limit", "15355"],
        ["east", "", "failed", ""],
    ]
    page = visit(tmp_path / "index.html")
    assert "2 forests planned; 1 failed" in page.inner_text(".answer")
    assert hillside.SCRIPT in page.inner_text("#failures")
    assert page.inner_text("#totals tbody tr").split()[:5] == ["007", "2", "of", "3", "$37,180"]
    assert page.get_attribute("h3 a", "href") == "forests/north%20%231/report.html"


def test_a_region_in_which_every_forest_failed_still_has_its_files(tmp_path):
    write_region({}, {"east": "no DEM"}, tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "forest,status,error\neast,failed,no DEM\n"
    assert "no DEM" in (tmp_path / "index.html").read_text()
