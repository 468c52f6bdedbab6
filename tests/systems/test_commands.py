"""Harvest systems as users meet them: a run, its files and its audit; `access`; `evaluate`."""

import shutil
from dataclasses import replace

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio

import skidway
from skidway.audit.access.files import measure_faults
from skidway.cli.access import map_access
from skidway.cli.evaluation import evaluate_proposal
from skidway.config import load_config
from skidway.errors import CheckError, InputError
from skidway.inputs import read_network
from skidway.report import findings
from skidway.report.scenario import Scenario
from tests.workflow.projects import forest_project, read_json, write_config

pytestmark = [pytest.mark.runs, pytest.mark.xdist_group("systems")]
SYSTEMS = {
    "=cmd() <b>": {"kind": "skidder", "max_distance_m": 250},
    "a": {"kind": "forwarder", "max_distance_m": 300},
}
CABLE = {
    "systems": {**dict.fromkeys(SYSTEMS), "<i>rig": {"kind": "cable", "max_distance_m": 250}},
    "stands": {"value_per_m3": 30},
    "solver": {"gap": 0.05},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    base = {"stands": {"value_per_m3": 6.8}, "grid": {"refine": True}}
    scenarios = {"base": base, "paper": {"systems": None}, "cable": CABLE}
    return skidway.run(
        forest_project(tmp_path_factory.mktemp("systems"), systems=SYSTEMS, scenarios=scenarios), cores=1
    )


def test_the_raster_holds_the_plan_cell_by_cell(run):
    record = read_json(run.scenarios["base"] / "plan.json")
    with rasterio.open(run.scenarios["base"] / "access.tif") as raster:
        assert raster.descriptions == ("volume_m3", "system", "distance_m", "cost_per_m3")
        volume_m3, system, distance_m, cost = raster.read()
    figures, taken = record["volume_m3"], system > 0
    assert 0 < figures["left"] < figures["delivered"] and figures["left"] + figures[
        "delivered"
    ] == pytest.approx(15_000)
    assert (volume_m3.sum(), volume_m3[taken].sum()) == pytest.approx((15_000, figures["delivered"]))
    assert (
        distance_m[system == 1].max() <= 250.02
        and distance_m[taken].max() <= 300.02
        and np.isnan(cost[~taken]).all()
    )
    assert record["costs"]["value_forgone"] == pytest.approx(6.8 * figures["left"])
    once = sum(
        record["costs"].get(name, 0)
        for name in ("road_construction", "spur_construction", "landings", "value_forgone")
    )
    assert record["ground_cost"] == pytest.approx(once + volume_m3[taken] @ cost[taken], rel=1e-5)
    assert record["ground_cost"] == pytest.approx(record["total_cost"], rel=0.02)


def test_layers_workbook_and_page_account_for_all_the_timber(run):
    plan, layers = skidway.read_plan(run.scenarios["base"]), skidway.read_layers(run.scenarios["base"])
    stands, roads = layers["stands"], layers["roads"]
    assert (stands["total_cost"].sum(), stands["left_m3"].sum()) == pytest.approx(
        (plan.total_cost, plan.left_m3)
    )
    assert stands["net_revenue"].sum() == pytest.approx(6.8 * 15_000 - plan.total_cost)
    for name in ("harvest", "harvest_cost"):
        assert (layers[name]["volume_m3"].sum(), layers[name].area.sum()) == pytest.approx((15_000, 360_000))
    assert roads.filter(like="_pct_m").sum(axis=1).to_numpy() == pytest.approx(roads["length_m"])
    distances = pd.read_excel(run.folder / "summary.xlsx", "Distances").query("scenario == 'base'")
    assert (distances["before_ha"].sum(), distances["after_ha"].sum()) == pytest.approx((36, 36))
    assert distances["before_ha"].iloc[-1] > distances["after_ha"].iloc[-1]
    name = openpyxl.load_workbook(run.folder / "summary.xlsx")["Systems"]["B2"]
    assert (name.value, name.data_type) == ("=cmd() <b>", "s")
    page = run.report.read_text(encoding="utf-8")
    assert (
        "=cmd() &lt;b&gt;" in page
        and "=cmd() <b>" not in page
        and "does not pay and is left standing" in page
    )
    scenarios = {name: Scenario(name, run.scenarios[name]) for name in ("base", "paper")}
    for scenario in scenarios.values():
        vars(scenario)["plan"] = replace(scenario.plan, unrefined_cost=2 * scenario.plan.total_cost)
    assert [name for name, one in scenarios.items() if "counted on" in findings.drivable(one)] == ["base"]


def test_the_page_maps_the_systems_and_switches_to_a_scenario_without_any(run, visit):
    page = visit(run.report)
    shown = page.locator("#ground .of-scenario:visible")
    assert "Forest by extraction distance" in shown.inner_text() and shown.locator("image.tint").count() == 2
    assert page.locator("#map img.cells").count() >= 2
    page.locator("#legend button", has_text="Left: does not pay").click()
    page.select_option("#scenario", "paper")
    assert "New road by side slope" in shown.inner_text() and page.locator("#map img.cells").count() == 0


def test_the_papers_model_says_what_it_left_unpriced(run):
    folder = run.scenarios["paper"]
    earthwork_m3 = skidway.read_layers(folder)["spurs"]["earthwork_m3"].sum()
    assert not (folder / "access.tif").exists() and read_json(folder / "plan.json")["ground_cost"] is None
    assert any(
        f"{earthwork_m3:,.0f} m3 of earthwork, which has no price" in text
        for text in read_json(folder / "checks.json")["warnings"]
    )


def test_results_verify_and_a_changed_cell_does_not(run, tmp_path):
    assert set(skidway.verify(run.folder).proofs) == {"base", "paper", "cable"}
    assert "scenarios/base/access.tif" in read_json(run.folder / "manifest.json")["outputs"]
    folder = shutil.copytree(run.scenarios["base"], tmp_path / "base")
    cells, settings = (
        pd.read_parquet(folder / "cells.parquet"),
        load_config(run.folder.parent / "config.yaml").scenarios["base"],
    )
    for words, changed in {
        "beyond its machine's longest distance": cells.assign(distance_m=cells["distance_m"] + 100),
        "ground_cost is": cells.assign(cost_per_m3=cells["cost_per_m3"] * 0.99),
        "do not hold the timber": cells[1:],
        "are not the plan's": cells.assign(fate="harvested"),
        "does not show": cells.assign(x=cells["x"] + 25),
    }.items():
        changed.to_parquet(folder / "cells.parquet")
        assert any(
            words in fault
            for fault in measure_faults(
                settings, read_network(folder / "network"), skidway.read_plan(folder), folder
            )
        )
    with pytest.raises(CheckError, match=r"access\.tif does not show"):
        skidway.verify(folder)


def test_skylines_are_in_every_output_and_a_click_shows_a_profile(run, visit):
    folder = run.scenarios["cable"]
    plan, layers = skidway.read_plan(folder), skidway.read_layers(folder)
    lines = layers["cable_lines"]
    assert lines.has_z.all() and (lines.count_coordinates() == lines["supports"] + 2).all()
    assert lines["volume_m3"].sum() == pytest.approx(plan.delivered_m3) and plan.delivered_m3 > 10_000
    assert layers["stands"]["total_cost"].sum() == pytest.approx(plan.total_cost)
    assert list(pd.read_excel(run.folder / "summary.xlsx", "Cable lines")["line"]) == list(lines["line"])
    assert set(lines["line"]) <= set(gpd.read_file(folder / "roads.gpx", layer="tracks")["name"])
    assert "C1 tail" in (folder / "roads.kml").read_text(encoding="utf-8")
    page = visit(run.report, fragment="#scenario=cable")
    middle = "L.latLngBounds(plan.skylines[0].points.slice(-2)).getCenter()"
    x, y = page.evaluate(f"Object.values(sheet.map.latLngToContainerPoint({middle}))")
    page.locator("#map").click(position={"x": x, "y": y})
    details = page.locator("#details")
    assert (
        f"{lines['least_clearance_m'][0]:.1f} m" in details.inner_text() and "<i>rig" in details.inner_text()
    )
    assert details.locator(".ground, .load, .supports, .clearance").count() == 4
    assert "need a field visit" in page.locator("#ground .of-scenario:visible").inner_text()


def test_access_and_evaluate_lay_skylines_on_given_roads(run, tmp_path):
    config, drawn = run.folder.parent / "config.yaml", run.scenarios["cable"] / "plan.gpkg"
    plan = skidway.read_plan(run.scenarios["cable"])
    map_access(config, drawn, tmp_path / "access", "cable", None, None)
    evaluate_proposal(config, drawn, tmp_path, "cable", None, None, 1, price_only=True)
    assert read_json(tmp_path / "evaluation.json")["ground_cost"] == pytest.approx(plan.ground_cost, rel=0.02)
    for path in (tmp_path / "access/access.gpkg", tmp_path / "evaluation.gpkg"):
        yarded_m3 = gpd.read_file(path, layer="cable_lines")["volume_m3"].sum()
        assert yarded_m3 == pytest.approx(plan.delivered_m3, rel=0.06)


def test_the_stored_tables_solve_again(run, tmp_path):
    plan = skidway.solve_tables(run.scenarios["base"] / "network", tmp_path / "out")
    assert plan.total_cost == pytest.approx(skidway.read_plan(run.scenarios["base"]).total_cost, rel=0.01)
    assert skidway.verify(tmp_path / "out").proofs


def test_a_price_or_the_order_of_the_systems_solves_again_but_routes_nothing(run):
    config = run.folder.parent / "config.yaml"
    turned = shutil.copy(config, config.with_name("turned.yaml"))
    text = config.read_text()
    first, second, rest = text.index("  =cmd"), text.index("  a:\n"), text.index("scenarios:")
    turned.write_text(text[:first] + text[second:rest] + text[first:second] + text[rest:])
    for changed in (turned, skidway.load_config(config, {"systems": {"a": {"max_cross_slope_pct": 5}}})):
        jobs = skidway.run(changed, run.folder, dry_run=True).jobs
        assert [job.label for job in jobs if job.rule in ("terrain", "network", "solve")] == ["solve base"]


def test_evaluate_measures_a_plans_own_roads_by_the_same_yardstick(run, tmp_path):
    folder, config = run.scenarios["base"], run.folder.parent / "config.yaml"
    evaluate_proposal(config, folder / "plan.gpkg", tmp_path, "base", None, None, 1)
    found, plan = read_json(tmp_path / "evaluation.json"), skidway.read_plan(folder)
    assert found["ground_cost"] == pytest.approx(plan.ground_cost, rel=0.01)
    assert found["lower_bound"] <= found["total_cost"] and (tmp_path / "access.tif").is_file()


def test_access_maps_the_roads_that_there_are_and_any_that_are_given(run, tmp_path, capsys):
    config, lines = run.folder.parent / "config.yaml", run.scenarios["base"] / "plan.gpkg"
    map_access(config, None, tmp_path / "now", None, None, None)
    map_access(config, lines, tmp_path / "then", None, None, None)
    now, then = (read_json(tmp_path / name / "access.json")["volume_m3"] for name in ("now", "then"))
    # With no road, the forwarder reaches the part of the stands that is within 300 m of the exit.
    segment_ha = (300**2 * np.arccos(50 / 300) - 50 * np.sqrt(300**2 - 50**2)) / 1e4
    assert now["total"] - now["unreachable"] == pytest.approx(segment_ha * 15_000 / 36, rel=0.04)
    assert then["unreachable"] < now["unreachable"] / 2 and "These roads reach" in capsys.readouterr().out
    with pytest.raises(InputError, match="holds a plan"):
        map_access(config, None, run.scenarios["base"], None, None, None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"systems": {"a": {"kind": "skider"}}}, "Did you mean 'skidder'"),
        ({"systems": {"b": {"winch_m": 40}}}, "systems.b.kind is missing"),
        ({"systems": {"a": {"max_slope_pct": 0.3}}}, "it is a percentage"),
        ({"spur": {"capacity_m3": 900}}, "spur.capacity_m3 cannot be used with `systems`"),
        ({"solver": {"formulation": "paper"}}, "solver.formulation cannot be used with `systems`"),
    ],
)
def test_a_config_that_cannot_work_says_why(tmp_path, change, words):
    write_config(
        tmp_path,
        systems=SYSTEMS,
        inputs={"dem": "d.tif", "stands": "s.shp", "exits": "e.shp"},
        stands={"volume_per_ha": 1},
    )
    with pytest.raises(InputError, match=words):
        load_config(write_config(tmp_path, **change))


def test_systems_bring_prices_for_trails_that_a_scenario_without_them_lacks(tmp_path):
    scenarios = {
        "all": {},
        "one": {"systems": {"a": None}},
        "none": {"systems": None},
        "free": {"landing": {"cost": 0}},
    }
    found = load_config(forest_project(tmp_path, systems=SYSTEMS, scenarios=scenarios)).scenarios
    assert [len(settings.machines) for settings in found.values()] == [2, 1, 0, 2]
    assert [(one.landing.cost, one.spur.earthwork_cost_per_m3) for one in found.values()] == [
        (500, 3),
        (500, 3),
        (0, 0),
        (0, 3),
    ]
