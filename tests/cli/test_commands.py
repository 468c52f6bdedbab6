import json
import subprocess
import sys

import pytest

from skidway.cli import main
from tests.workflow.projects import (
    CHEAP,
    DEAR,
    forest_project,
    read_json,
    table_project,
    write_config,
    write_tables,
)


@pytest.fixture
def cli(monkeypatch, capsys):
    def call(*args):
        monkeypatch.setattr(sys, "argv", ["skidway", *map(str, args)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("args", "cost"),
    [
        ([], DEAR),
        (["--road-factor", 0.5], CHEAP),
        (["--max-skid-m", 300], 1600),
        (["--spur-capacity-m3", 150], 1600),
        (["--road-factor", 0.5, "--formulation", "paper", "--no-triggers", "--mip-solver", "highs"], CHEAP),
    ],
)
def test_solve(cli, tmp_path, args, cost):
    status, said, _ = cli(
        "solve", write_tables(tmp_path / "in"), "--out", tmp_path / "out", "--gap", 0, *args
    )
    assert status == 0 and f"{cost:,.2f}" in said
    assert read_json(tmp_path / "out/plan.json")["total_cost"] == pytest.approx(cost)


def test_solve_names_timber_that_cannot_reach_an_exit(cli, tmp_path):
    tables = write_tables(tmp_path / "in")
    with (tables / "nodes.csv").open("a") as file:
        file.write("[bold]island,7,0,0,900\n")
    status, said, _ = cli("solve", tables, "--out", tmp_path / "out")
    assert status == 0 and "[bold]island (7 m3" in said and "200 of 207 m3 delivered" in said


def test_solve_loads_nothing_that_it_does_not_need(tmp_path):
    heavy = {
        "geopandas",
        "rasterio",
        "shapely",
        "pyproj",
        "xarray",
        "pydantic",
        "cvxpy",
        "snakemake",
        "matplotlib",
    }
    watch = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import skidway.__main__"
    args = ["solve", write_tables(tmp_path / "in"), "--out", tmp_path / "out", "--gap", "0.2"]
    done = subprocess.run([sys.executable, "-c", watch, *args], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "numba" in loaded and not heavy & loaded


@pytest.mark.parametrize(
    "args", [["--gap", 1], ["--gap", "nan"], ["--road-factor", -1], ["--time-limit", 0], ["--threads", 0]]
)
def test_solve_refuses_senseless_options(cli, tmp_path, args):
    status, _, fault = cli("solve", write_tables(tmp_path / "in"), "--out", tmp_path / "out", *args)
    assert status == 2 and "must be" in fault
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("args", [["check"], ["run"], ["solve", "--out", "unused"]])
def test_a_missing_file_is_bad_input(cli, tmp_path, args):
    status, _, fault = cli(*args, tmp_path / "absent")
    assert status == 2 and "absent" in fault


def test_init_never_replaces_a_config(cli, tmp_path):
    assert cli("init", tmp_path / "new")[0] == 0
    config = tmp_path / "new/config.yaml"
    assert "dem:" in config.read_text(encoding="utf-8")
    config.write_text("mine")
    assert cli("init", tmp_path / "new")[0] == 2 and config.read_text() == "mine"


def test_check_says_what_it_understood_and_writes_nothing(cli, tmp_path):
    config = forest_project(tmp_path, matrix={"road_factor": [1, 2]})
    before = set(tmp_path.rglob("*"))
    status, said, _ = cli("check", config)
    assert status == 0 and set(tmp_path.rglob("*")) == before
    assert said.count("EPSG:32617") == 1 and "36.0 ha" in said and "15,000 m3" in said


def test_check_reports_every_forest(cli, tmp_path):
    table_project(tmp_path)
    config = write_config(tmp_path, forests={"good": {}, "lost": {"inputs": {"network": "nowhere"}}})
    status, said, fault = cli("check", config)
    assert status == 2 and "200 m3" in said and "Forest lost" in fault


def test_run_reports_a_bad_snakemake_argument(cli, tmp_path):
    status, _, fault = cli("run", table_project(tmp_path), "--", "--no-such-option")
    assert status == 2 and "--no-such-option" in fault


def test_run_may_be_told_to_stop_short(cli, tmp_path):
    status, said, _ = cli("run", table_project(tmp_path), "--", "--omit-from", "solve")
    assert status == 0 and "Report" not in said


def test_json_progress_gives_bad_input_as_it_is_worded(cli, tmp_path):
    status, said, fault = cli("run", table_project(tmp_path, rood={}), "--progress", "json")
    (event,) = map(json.loads, said.splitlines())
    assert (event["event"], event["exit_status"], event["message"]) == ("error", status, fault.strip())
    assert status == 2 and "rood" in fault


def test_a_stop_file_that_is_there_already_is_refused(cli, tmp_path):
    (tmp_path / "stop").touch()
    status, _, fault = cli("run", table_project(tmp_path), "--stop-file", tmp_path / "stop")
    assert status == 2 and "Delete it" in fault and not (tmp_path / "results").exists()
