"""Jobs that are forks of one process, against jobs that each start an interpreter."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import skidway
from tests.workflow.projects import CHEAP, DEAR, command, table_project, write_config

pytestmark = pytest.mark.runs


def test_all_that_is_preloaded_exists():
    """The server that forks the jobs passes over a failed import in silence."""
    subprocess.run([sys.executable, "-c", "import skidway.workflow.preload.terrain"], check=True)


def test_bad_input_leaves_no_snakemake_waiting(tmp_path):
    config, before = table_project(tmp_path), set(psutil.Process().children())
    next(tmp_path.rglob("nodes.csv")).write_text("node\n")
    with pytest.raises(skidway.InputError):
        skidway.run(config, cores=1)
    assert set(psutil.Process().children()) <= before


def test_snakemake_does_nothing_if_the_runner_ends_first():
    """Had it begun, it would refuse the flag."""
    engine = [sys.executable, "-m", "skidway.workflow.engine", "--no-such-flag"]
    assert subprocess.run(engine, input=b"").returncode == 0
    assert subprocess.run(engine, input=b"go\n").returncode == 2


@pytest.mark.faults
def test_jobs_run_where_the_server_cannot_have_its_socket(tmp_path, monkeypatch):
    (too_long := tmp_path / ("t" * 120)).mkdir()
    monkeypatch.setenv("TMPDIR", str(too_long))
    outcome = skidway.run(table_project(tmp_path / "project", print_maps=False), cores=1)
    assert skidway.read_plan(outcome.scenarios["base"]).total_cost == pytest.approx(DEAR)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Its folder, and all that it wrote to standard output."""
    folder, scenarios = tmp_path_factory.mktemp("engine"), {"base": {}, "chosen": {"print_maps": True}}
    config = table_project(folder, print_maps=False, scenarios=scenarios)
    done = subprocess.run(
        command("run", config, "--progress", "json", "--cores", 1), capture_output=True, check=True
    )
    return folder, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.xdist_group("engine")
def test_json_progress_runs_from_nothing_to_the_report(first_run):
    _, events = first_run
    fractions = [event["fraction"] for event in events]
    assert (
        fractions == sorted(fractions) and (fractions[0], fractions[-1]) == (0, 1) and len(set(fractions)) > 3
    )
    costs = {event["scenario"]: event["total_cost"] for event in events if event["event"] == "result"}
    assert costs == pytest.approx({"base": DEAR, "chosen": DEAR})
    assert events[-1]["exit_status"] == 0 and Path(events[-1]["report"]).exists()


@pytest.mark.xdist_group("engine")
def test_print_maps_are_drawn_on_request_and_never_left_stale(first_run):
    project, events = first_run
    folders = {event["scenario"]: Path(event["folder"]) for event in events if event["event"] == "result"}
    assert (folders["chosen"] / "map.pdf").exists() and not (folders["base"] / "map.pdf").exists()
    assert pd.read_csv(project / "results/logs/solve/base.tsv", sep="\t")["max_rss"][0] > 50  # the job's own

    swapped = {"base": {"print_maps": True}, "chosen": {"print_maps": False, "road_factor": 0.5}}
    outcome = skidway.run(write_config(project, scenarios=swapped), cores=1)
    assert [job.label for job in outcome.jobs if job.rule == "solve"] == ["solve chosen"]
    assert skidway.read_plan(folders["chosen"]).total_cost == pytest.approx(CHEAP)
    assert (folders["base"] / "map.pdf").exists() and not list(folders["chosen"].glob("map.*"))
    skidway.verify(outcome.folder)
