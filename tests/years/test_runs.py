"""Harvest years as users meet them: a run, its programme of works, its map, and the next revision."""

import shutil

import numpy as np
import pandas as pd
import pytest

import skidway
from skidway.cli.evaluation import evaluate_proposal
from skidway.config import load_config
from skidway.errors import CheckError
from skidway.inputs import read_forest
from skidway.network import build_candidates
from skidway.terrain import build_terrain
from skidway.workflow.measuring import plan_and_measure
from tests.workflow.projects import forest_project, read_json, write_config

pytestmark = [pytest.mark.runs, pytest.mark.xdist_group("years")]
UPKEEP, ROAD_PER_KM = 300, 9000
MACHINES = {
    "systems": {
        "skidder": {"kind": "skidder", "max_distance_m": 120, "cost_per_m3": 16},
        "yarder": {"kind": "cable", "max_distance_m": 250, "cost_per_m3": 9},
    },
    "stands": {"value_per_m3": 40},
    "economics": {"entries": 2, "cycle_years": 25},
    "grid": {"refine": False},
    "solver": {"gap": 0.05},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    (folder / "schedule.csv").write_text("stand,cut\nwest,2030\neast,2040\n")
    config = forest_project(
        folder,
        inputs={"schedule": "schedule.csv"},
        stands={"year_column": "cut", "start_year": 2028},
        road={"cost_per_km": ROAD_PER_KM, "upkeep_cost_per_km_year": UPKEEP},
        economics={"discount_rate_pct": 5},
        print_maps=False,
        scenarios={"base": {"spur": {"max_skid_m": 150}, "grid": {"refine": True}}, "machines": MACHINES},
    )
    return skidway.run(config, cores=1)


def sheet(run, name, scenario):
    return pd.read_excel(run.folder / "summary.xlsx", name).query("scenario == @scenario")


def test_roads_are_priced_in_their_year_and_kept_up_to_their_last(run):
    plan, roads = (
        skidway.read_plan(run.scenarios["base"]),
        skidway.read_layers(run.scenarios["base"])["roads"],
    )
    assert set(roads["year"]) == {2030, 2040} and (roads["last_year"] > roads["year"]).any()
    upkeep = sum(
        UPKEEP * road.length_m / 1000 / 1.05 ** (year + 1 - 2028)
        for road in roads.itertuples()
        for year in range(int(road.year), int(road.last_year) + 1)
    )
    assert plan.costs["upkeep"] == pytest.approx(upkeep)
    works = sheet(run, "Programme of works", "base").query("work == 'New road'")
    built_m = works.groupby("year")["length_m"].sum()
    assert built_m.to_dict() == pytest.approx(roads.groupby("year")["length_m"].sum().to_dict(), abs=1)
    assert (works["cost"] / 1.05 ** (works["year"] - 2028)).sum() == pytest.approx(
        (roads["fixed_cost"] - roads["upkeep_cost"]).sum(), abs=len(works)
    )


@pytest.mark.parametrize(
    ("scenario", "harvests"), [("base", [2030, 2040]), ("machines", [2030, 2040, 2055, 2065])]
)
def test_spending_and_stands_add_up_to_the_plan(run, scenario, harvests):
    plan, layers = skidway.read_plan(run.scenarios[scenario]), skidway.read_layers(run.scenarios[scenario])
    spent = sheet(run, "Spending by year", scenario)
    assert list(spent["year"][spent["volume_m3"] > 0]) == harvests
    assert spent["volume_m3"].sum() == pytest.approx(plan.delivered_m3 * len(harvests) / 2, abs=4)
    paid = plan.total_cost - plan.costs.get("value_forgone", 0)
    assert spent["present_value"].sum() == pytest.approx(paid, abs=len(spent))
    assert layers["stands"]["total_cost"].sum() == pytest.approx(plan.total_cost)
    assert list(layers["stands"]["year"]) == [2030, 2040]


def test_each_year_has_its_own_skylines_on_roads_that_are_there_by_then(run):
    folder = run.scenarios["machines"]
    plan, layers, cells = (
        skidway.read_plan(folder),
        skidway.read_layers(folder),
        pd.read_parquet(folder / "cells.parquet"),
    )
    assert plan.ground_cost == pytest.approx(plan.total_cost, rel=0.03)
    lines, roads = layers["cable_lines"], layers["roads"]
    assert set(lines["year"]) == {2030, 2040} and set(cells["system"]) >= {1, 2}
    yarded = cells[cells["line"] != ""]
    assert np.array_equal(yarded["line"].map(lines.set_index("line")["year"]), yarded["year"] + 2028)
    for line in lines.itertuples():
        there = pd.concat([roads[roads["year"] <= line.year].geometry, layers["exits"].geometry])
        assert there.distance(line.geometry.interpolate(0)).min() < 1


def test_the_slider_shows_what_is_built_by_each_year(run, visit):
    page, roads = visit(run.report), skidway.read_layers(run.scenarios["base"])["roads"]
    drawn = "plan.links.filter((link) => sheet.map.hasLayer(link.layer)).length"
    assert page.evaluate(drawn) == len(roads) and "All years" in page.inner_text("#timeline")
    page.locator("#year").press("Home")
    assert page.evaluate(drawn) == (roads["year"] == 2030).sum()
    assert "To build in year 2030" in page.inner_text("#details")
    page.locator("#year").press("ArrowRight")
    assert page.evaluate(drawn) == len(roads) and "2040" in page.inner_text("#timeline")
    page.select_option("#scenario", "machines")
    assert "2065" in page.inner_text("#years .of-years:visible")


def test_results_verify_and_a_changed_year_does_not(run, tmp_path):
    assert set(skidway.verify(run.folder).proofs) == {"base", "machines"}
    folder = shutil.copytree(run.scenarios["base"], tmp_path / "base")
    nodes = pd.read_csv(folder / "network/nodes.csv", dtype=str)
    nodes.assign(year=nodes["year"].astype(float).replace(12, 13)).to_csv(
        folder / "network/nodes.csv", index=False
    )
    with pytest.raises(CheckError, match="m3 for year 13"):
        skidway.verify(folder)


def test_a_plans_own_roads_are_priced_in_their_years(run, tmp_path):
    folder = run.scenarios["base"]
    evaluate_proposal(
        run.folder.parent / "config.yaml",
        folder / "plan.gpkg",
        tmp_path,
        "base",
        None,
        None,
        1,
        price_only=True,
    )
    found = read_json(tmp_path / "evaluation.json")
    assert found["total_cost"] == pytest.approx(skidway.read_plan(folder).total_cost, rel=0.02)


@pytest.fixture(scope="module")
def revision(run, tmp_path_factory):
    """As docs/years.md says to: its plan, and what the first plan meant to spend on roads by then."""
    tmp_path = tmp_path_factory.mktemp("revision")
    roads = skidway.read_layers(run.scenarios["base"])["roads"]
    later = shutil.copytree(run.folder.parent, tmp_path / "later", ignore=shutil.ignore_patterns("results"))
    config = write_config(
        later,
        inputs={"existing_roads": "built.gpkg"},
        stands={"start_year": 2035, "skip_unscheduled": True},
    )
    roads[roads["year"] < 2035].to_file(later / "built.gpkg")
    settings = load_config(config).scenarios["base"]
    forest = read_forest(settings)
    terrain = build_terrain(settings, forest)
    candidates = build_candidates(settings, forest, terrain, 1)
    plan = plan_and_measure(settings, forest, terrain, candidates, settings.solve_options(1)).plan
    return plan, roads[roads["year"] == 2040]["road_construction_cost"].sum() * 1.05**7


def test_roads_that_are_built_serve_the_next_revision(run, revision):
    plan, first = revision[0], skidway.read_plan(run.scenarios["base"])
    assert plan.delivered_m3 == pytest.approx(6000) and set(plan.skids["year"]) == {5}
    assert 0 < plan.costs["road_construction"] < first.costs["road_construction"] / 2


def test_the_next_revision_spends_about_what_was_planned_on_roads(revision):
    plan, planned = revision
    assert plan.costs["road_construction"] < 1.15 * planned
