"""On a real Slurm; see one_node_slurm.sh."""

import subprocess

import pytest

from tests.workflow.projects import forest_project, plans, read_json, skidway, write_config

pytestmark = pytest.mark.slurm

# This Slurm keeps no accounts, and its jobs are short.
WITHOUT_ACCOUNTS = ["--slurm-status-command", "squeue", "--slurm-no-account"]
EAGER = ["--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2]


def submitted():
    """The state, cores, memory and time limit of each job so far."""
    listing = ["squeue", "--states=all", "--noheader", "--sort=i", "--format=%T %C %m %l"]
    return [line.split() for line in subprocess.check_output(listing, text=True).splitlines()]


def test_a_region_gets_the_same_plans_as_on_one_machine(tmp_path):
    forest_project(tmp_path / "hill")
    forests = {"hill": "hill/config.yaml"}
    config = write_config(tmp_path, forests=forests, matrix={"road_factor": [0.4, 1]})
    assert skidway("run", config, "--out", tmp_path / "local").returncode == 0

    done = skidway("run", config, "--out", tmp_path / "cluster", "--slurm", "--", *WITHOUT_ACCOUNTS, *EAGER)

    assert done.returncode == 0, done.stderr
    assert len(plans(tmp_path / "local")) == 2
    assert plans(tmp_path / "cluster") == plans(tmp_path / "local")
    assert read_json(tmp_path / "cluster/manifest.json")["forests"] == {"hill": "forests/hill"}
    jobs = submitted()
    assert {state for state, *_ in jobs} == {"COMPLETED"}
    assert len(jobs) < 11, "the small ones of the 11 jobs are grouped"
    assert len({memory for _, _, memory, _ in jobs}) > 2 and "UNLIMITED" not in {job[3] for job in jobs}
    assert "Nothing to do" in skidway("run", config, "--out", tmp_path / "cluster").stdout
