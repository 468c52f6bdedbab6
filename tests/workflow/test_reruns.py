"""Reruns follow content: tested by which jobs Snakemake runs."""

import hashlib
import os
import shutil

import geopandas as gpd
import pandas as pd
import pytest

import skidway
from skidway.workflow import HOME, PACKAGE
from skidway.workflow.folder import refuse_if_foreign
from tests.workflow import projects
from tests.workflow.projects import read_json, write_config, write_dem, write_stands

pytestmark = [pytest.mark.runs, pytest.mark.xdist_group("planned")]

REPORTS = {"report", "manifest"}
SHARED = {"terrain base and 1 more", "network base and 1 more"}


def of(*scenarios, rules=("solve", "check", "export")):
    return {f"{rule} {scenario}" for rule in rules for scenario in scenarios} | REPORTS


def due(project):
    outcome = skidway.run(project / "config.yaml", dry_run=True)
    return {job.label: job.why for job in outcome.jobs}


def under_the_old_date(path, change):
    before = path.stat()
    change()
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_scenarios_share_everything_before_the_solve(planned_once):
    assert sorted(job.label for job in planned_once.jobs) == sorted(SHARED | of("base", "cheap roads"))
    assert planned_once.is_complete and planned_once.report.is_file()


def test_the_results_hold_all_the_timber(planned_once):
    base, cheap = map(skidway.read_plan, planned_once.scenarios.values())
    assert base.delivered_m3 == pytest.approx(15_000)
    assert cheap.total_cost < base.total_cost
    layers = skidway.read_layers(planned_once.scenarios["cheap roads"])
    assert layers["sites"]["volume_m3"].sum() == pytest.approx(15_000)
    assert layers["roads"].has_z.all() and layers["roads"].crs == projects.CRS


def test_the_manifest_has_the_hash_of_every_input_and_result(planned_once):
    out = planned_once.folder
    manifest = read_json(out / "manifest.json")

    def hashes(folder, paths):
        files = [
            path for path in paths if path.is_file() and path.name not in ("manifest.json", "config.yaml")
        ]
        return {f.relative_to(folder).as_posix(): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}

    assert manifest["inputs"] == hashes(out.parent, out.parent.iterdir())
    assert manifest["outputs"] == hashes(out, [*out.iterdir(), *(out / "scenarios").rglob("*")])
    assert {"skidway", "scip", "cvxpy", "snakemake"} <= manifest["versions"].keys()
    scenario = manifest["scenarios"]["cheap roads"]
    assert scenario["settings"]["road_factor"] == 0.4 and scenario["settings"]["road"]["max_grade_pct"] == 10
    assert scenario["stop_reason"].startswith("proved") and scenario["seeds"]["solver.seed"] == 0


def test_a_first_run_would_replace_no_file_with_the_name_of_a_result(planned_once, tmp_path):
    for number, name in enumerate(read_json(planned_once.folder / "manifest.json")["outputs"]):
        (mine := tmp_path / str(number) / name).parent.mkdir(parents=True)
        mine.touch()
        with pytest.raises(skidway.InputError, match="no run wrote"):
            refuse_if_foreign(tmp_path / str(number))


def test_nothing_runs_after_moving_touching_and_rewording(project, monkeypatch):
    (project / "profiles/default").mkdir(parents=True)  # Another workflow's, in the current folder.
    (project / "profiles/default/config.yaml").write_text("forceall: true\n")
    monkeypatch.chdir(project)
    config = project / "config.yaml"
    config.write_text("# A comment\n" + config.read_text().replace("0.4", "0.40"))
    (project / "results/scenarios/base/plan.json").touch()
    assert due(project) == {}


def test_a_price_solves_its_scenario_again_and_routes_nothing(project):
    write_config(project, scenarios={"base": {"road": {"cost_per_km": 9000}}})
    found = due(project)
    assert found.keys() == of("base")
    assert found["solve base"] == "road.cost_per_km: 16000.0 -> 9000.0"


def test_a_setting_of_the_report_solves_nothing(project):
    write_config(project, currency="kr", spur={"warn_skid_m": 10})
    assert due(project).keys() == of("base", "cheap roads", rules=("check", "export"))


def test_a_new_scenario_runs_alone(project):
    write_config(project, scenarios={"steep": {"road": {"max_grade_pct": 12}}})
    found = due(project)
    assert found.keys() == of("steep") | {"network steep"}
    assert (found["solve steep"], found["report"]) == ("new scenario", "scenario steep added")


def test_volumes_in_a_sidecar_under_an_old_date_leave_terrain_and_routes_alone(project, tmp_path):
    write_stands(tmp_path, volumes=(9000, 7000))
    under_the_old_date(project / "stands.dbf", lambda: shutil.copy(tmp_path / "stands.dbf", project))
    found = due(project)
    assert found.keys() == of("base", "cheap roads")
    assert "volumes" in found["solve base"]


def test_a_moved_boundary_between_stands_routes_again_on_the_same_terrain(project):
    stands = gpd.read_file(project / "stands.shp")
    stands.set_geometry(stands.geometry.array[::-1]).to_file(project / "stands.shp")
    assert due(project).keys() == of("base", "cheap roads") | {"network base and 1 more"}


def test_a_dem_changed_under_an_old_date_runs_everything(project):
    under_the_old_date(project / "dem.tif", lambda: write_dem(project, height_m=21))
    found = due(project)
    assert found.keys() == SHARED | of("base", "cheap roads")
    assert found["terrain base and 1 more"] == "the DEM changed"


def test_changed_code_runs_the_stages_that_use_it(project, tmp_path):
    checkout = tmp_path / "checkout"
    shutil.copytree(PACKAGE, checkout / "src/skidway")
    for name in ("rules", "scripts", "envs", "profiles"):
        shutil.copytree(HOME / name, checkout / name, copy_function=shutil.copy)
    shutil.copy(HOME / "Snakefile", checkout)
    with (checkout / "src/skidway/audit/records/scenario.py").open("a") as file:
        file.write("STRICTER = True\n")
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    said = projects.skidway("run", project / "config.yaml", "--dry-run", env=environment).stdout
    assert said.startswith("6 jobs would run") and "solve" not in said
    assert said.count("skidway/audit/records/scenario.py changed") == 2


def test_a_lost_result_is_made_again(project):
    (project / "results/scenarios/base/roads.gpx").unlink()
    assert due(project).keys() == of("base", rules=["export"])


def test_lost_candidate_tables_are_made_again(project):
    (project / "results/scenarios/base/candidates/links.parquet").unlink()
    assert due(project).keys() == of("base")
    (table,) = project.glob("results/stages/network/*/links.parquet")
    table.unlink()
    assert due(project).keys() == of("base", "cheap roads") | {"network base and 1 more"}


def test_without_snakemakes_records_no_plan_is_trusted(project):
    shutil.rmtree(project / "results/.snakemake")
    assert due(project).keys() == of("base", "cheap roads")


def test_a_removed_scenario_leaves_the_summary_and_nothing_is_deleted(project):
    config, out = project / "config.yaml", project / "results"
    config.write_text(config.read_text().replace("  base: {}\n", ""))
    (out / "scenarios/cheap roads/notes.txt").write_text("mine")
    assert {job.label for job in skidway.run(config, cores=1).jobs} == REPORTS
    assert list(pd.read_csv(out / "summary.csv")["scenario"]) == ["cheap roads"]
    assert list(read_json(out / "manifest.json")["scenarios"]) == ["cheap roads"]
    assert (out / "scenarios/base/plan.json").exists()
    assert (out / "scenarios/cheap roads/notes.txt").read_text() == "mine"
