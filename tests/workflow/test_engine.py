"""Jobs that are forks of one process, against jobs that each start an interpreter."""

import subprocess
import sys

import pandas as pd
import pytest

import skidway
from tests.workflow.projects import CHEAP, DEAR, table_project, write_config


def test_all_that_is_preloaded_exists():
    """The server that forks the jobs passes over a failed import in silence."""
    subprocess.run([sys.executable, "-c", "import skidway.workflow.preload.terrain"], check=True)


def test_jobs_run_where_the_server_cannot_have_its_socket(tmp_path, monkeypatch):
    (too_long := tmp_path / ("t" * 120)).mkdir()
    monkeypatch.setenv("TMPDIR", str(too_long))
    outcome = skidway.run(table_project(tmp_path / "project", print_maps=False), cores=1)
    assert skidway.read_plan(outcome.scenarios["base"]).total_cost == pytest.approx(DEAR)


def test_print_maps_are_drawn_on_request_and_never_left_stale(tmp_path):
    scenarios = {"base": {}, "chosen": {"print_maps": True}}
    folders = skidway.run(table_project(tmp_path, print_maps=False, scenarios=scenarios), cores=1).scenarios
    assert (folders["chosen"] / "map.pdf").exists() and not (folders["base"] / "map.pdf").exists()
    assert pd.read_csv(tmp_path / "results/logs/solve/base.tsv", sep="\t")["max_rss"][0] > 50  # the job's own

    swapped = {"base": {"print_maps": True}, "chosen": {"print_maps": False, "road_factor": 0.5}}
    outcome = skidway.run(write_config(tmp_path, scenarios=swapped), cores=1)
    assert [job.label for job in outcome.jobs if job.rule == "solve"] == ["solve chosen"]
    assert skidway.read_plan(folders["chosen"]).total_cost == pytest.approx(CHEAP)
    assert (folders["base"] / "map.pdf").exists() and not list(folders["chosen"].glob("map.*"))
    skidway.verify(outcome.folder)
