"""Harvest years as they are given: in network tables, in the stands, or in a scheduler's table."""

import geopandas as gpd
import pytest

from skidway.config import load_config
from skidway.errors import InputError
from skidway.inputs import read_forest, read_network
from skidway.model import SolveOptions
from skidway.solve import solve
from tests.workflow.projects import forest_project, write_config, write_tables

HEADER = "node,volume_m3,is_exit,landing_cost,year\n"


def network(folder, rows):
    (write_tables(folder / "tables") / "nodes.csv").write_text(f"{HEADER}{rows}out,0,1,0,\n")
    return read_network(folder / "tables")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,1,0,0,3\nb,1,0,0,\n", "has timber but no year"),
        ("a,1,0,0,2031\nb,1,0,0,2036\n", "looks like a calendar year"),
        ("a,1,0,0,3\nb,1,0,0,-1\n", "negative"),
        ("a,1,0,0,3\nb,1,0,0,soon\n", "soon"),
        ("a,1,0,0,3\na,2,0,0,3\nb,1,0,0,1\n", "'a' is repeated"),
        ("a,1,0,0,3\na,2,0,9,4\nb,1,0,0,1\n", "may differ only in year"),
    ],
)
def test_a_table_with_faulty_years_says_why(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        network(tmp_path, rows)


def test_an_empty_column_means_no_years(tmp_path):
    assert not network(tmp_path, "a,1,0,0,\nb,1,0,0,\n").has_years


@pytest.mark.parametrize("option", [{"spur_capacity_m3": 50}, {"formulation": "paper"}])
def test_what_years_cannot_be_solved_with_is_refused(tmp_path, option):
    with pytest.raises(InputError, match="harvest years"):
        solve(network(tmp_path, "a,1,0,0,0\nb,1,0,0,5\n"), SolveOptions(**option))


def forest(folder, schedule=None, years=None, **stands):
    forest_project(folder, stands={"year_column": "cut"} | stands)
    if years:
        gpd.read_file(folder / "stands.shp").assign(cut=years).to_file(folder / "stands.shp")
    if schedule:
        (folder / "schedule.csv").write_text(schedule)
        write_config(folder, inputs={"schedule": "schedule.csv"})
    return read_forest(load_config(folder / "config.yaml").scenarios["base"])


@pytest.mark.parametrize(
    "given",
    [
        {"years": [0, 12]},
        {"years": [2030, 2042], "start_year": 2030},
        {"schedule": "stand,cut\neast,12\nwest,0\n", "years": [5, 5]},
        {"schedule": "unit;cut\neast;2042\nwest;2030\n", "start_year": 2030, "schedule_id_column": "unit"},
    ],
)
def test_years_come_from_the_stands_or_from_a_schedule(tmp_path, given):
    stands = forest(tmp_path, **given).stands
    assert dict(zip(stands["stand"], stands["year"], strict=True)) == {"west": 0, "east": 12}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "cut"),
        ({"years": [2030, 2042]}, "Set stands.start_year"),
        ({"years": [0, 12], "start_year": 2030}, "no calendar year near 2030"),
        ({"years": [2025, 2042], "start_year": 2030}, "west has a harvest year before 2030"),
        ({"schedule": "stand,cut\nwest,0\n"}, "east has no harvest year"),
        ({"schedule": "stand,cut\nwest,0\neast,1\nwest,30\n"}, "west is listed more than once"),
    ],
)
def test_stands_with_faulty_years_say_why(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        forest(tmp_path, **given)


def test_stands_that_are_cut_already_are_left_out_on_request_and_named(tmp_path):
    found = forest(tmp_path, years=[2025, 2042], start_year=2030, skip_unscheduled=True)
    assert list(found.stands["volume_m3"]) == [0, 6000]
    assert any("west has a harvest year before 2030, so 9,000 m3" in text for text in found.warnings)
