"""On a real Slurm; see one_node_slurm.sh."""

import subprocess

import pytest

from tests.workflow.projects import (
    block_solve,
    forest_project,
    plans,
    read_json,
    skidway,
    table_project,
    write_config,
)

pytestmark = pytest.mark.slurm

# This Slurm keeps no accounts, and its jobs are short.
WITHOUT_ACCOUNTS = ["--slurm-status-command", "squeue", "--slurm-no-account"]
EAGER = ["--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2]


def submitted():
    """The state, memory and time limit of each job so far."""
    listing = ["squeue", "--states=all", "--noheader", "--sort=i", "--format=%T %m %l"]
    return [line.split() for line in subprocess.check_output(listing, text=True).splitlines()]


def on_slurm(config, out):
    return skidway("run", config, "--out", out, "--slurm", "--", *WITHOUT_ACCOUNTS, *EAGER, timeout=1200)


def test_a_region_gets_the_same_plans_as_on_one_machine(tmp_path):
    forest_project(tmp_path / "hill")
    config = write_config(tmp_path, forests={"hill": "hill/config.yaml"}, matrix={"road_factor": [0.4, 1]})
    assert skidway("run", config, "--out", tmp_path / "local").returncode == 0
    before = len(submitted())

    done = on_slurm(config, tmp_path / "cluster")

    assert done.returncode == 0, done.stderr
    assert len(plans(tmp_path / "local")) == 2
    assert plans(tmp_path / "cluster") == plans(tmp_path / "local")
    assert read_json(tmp_path / "cluster/manifest.json")["forests"] == {"hill": "forests/hill"}
    _, memories, limits = zip(*submitted()[before:], strict=True)
    assert 4 < len(memories) < 11, "the small ones of the 11 jobs are grouped"
    assert len(set(memories)) > 2 and "UNLIMITED" not in limits
    assert "Nothing to do" in skidway("run", config, "--out", tmp_path / "cluster").stdout


def test_a_job_that_fails_is_tried_again_with_twice_the_memory(tmp_path):
    config, before = table_project(tmp_path), len(submitted())
    block_solve(tmp_path / "results", "scenarios/base")

    done = on_slurm(config, tmp_path / "results")

    assert done.returncode == 1 and "IsADirectoryError" in done.stderr
    first, second, third = (int(memory.removesuffix("M")) for _, memory, _ in submitted()[before:])
    assert (second, third) == (2 * first, 4 * first)
