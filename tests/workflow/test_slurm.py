"""On a real Slurm; see one_node_slurm.sh."""

import subprocess

import psutil
import pytest

from skidway.workflow import HOME
from tests.workflow.projects import (
    block_solve,
    command,
    forest_project,
    plans,
    read_json,
    skidway,
    table_project,
    wait_for,
    write_config,
)

pytestmark = pytest.mark.slurm

# This Slurm keeps no accounts, and its jobs are short.
WITHOUT_ACCOUNTS = ["--slurm-status-command", "squeue", "--slurm-no-account"]
EAGER = ["--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2]
EAGER += ["--latency-wait", 5]


def submitted():
    """The state, memory, time limit and cores of each job so far."""
    listing = ["squeue", "--states=all", "--noheader", "--sort=i", "--format=%T %m %l %C"]
    return [line.split() for line in subprocess.check_output(listing, text=True).splitlines()]


def queued():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


def arguments(config, out, *more):
    return "run", config, "--out", out, "--slurm", "--", *WITHOUT_ACCOUNTS, *EAGER, *more


def on_slurm(*given):
    return skidway(*arguments(*given), timeout=1200)


def test_a_region_gets_the_same_plans_as_on_one_machine(tmp_path):
    forest_project(tmp_path / "hill")
    config = write_config(tmp_path, forests={"hill": "hill/config.yaml"}, matrix={"road_factor": [0.4, 1]})
    assert skidway("run", config, "--out", tmp_path / "local").returncode == 0
    before = len(submitted())

    out = tmp_path / "the $HOME `true` forêt"  # No shell may make anything of it.
    done = on_slurm(config, out, "--jobs", 8, "--cores", 8)  # Equal numbers do not make it a local run.

    assert done.returncode == 0, done.stderr
    assert len(plans(tmp_path / "local")) == 2
    assert plans(out) == plans(tmp_path / "local")
    assert read_json(out / "manifest.json")["forests"] == {"hill": "forests/hill"}
    _, memories, limits, cores = zip(*submitted()[before:], strict=True)
    assert max(map(int, cores)) <= 2, "small jobs do not share out the cores of a whole cluster"
    assert 4 < len(memories) < 11, "the small ones of the 11 jobs are grouped"
    assert len(set(memories)) > 2 and "UNLIMITED" not in limits
    assert "Nothing to do" in skidway("run", config, "--out", out).stdout


def test_a_job_that_fails_is_tried_again_with_twice_the_memory(tmp_path):
    config, before = table_project(tmp_path), len(submitted())
    block_solve(tmp_path / "results", "scenarios/base")

    done = on_slurm(config, tmp_path / "results")

    assert done.returncode == 1 and "IsADirectoryError" in done.stderr
    first, second, third = (int(memory.removesuffix("M")) for _, memory, *_ in submitted()[before:])
    assert (second, third) == (2 * first, 4 * first)


def test_a_name_that_would_be_split_is_refused_under_a_users_own_profile_too(tmp_path):
    config, before = table_project(tmp_path, scenarios={"dry, steep": {}}), len(submitted())
    done = skidway("run", config, "--", "--profile", HOME / "profiles/slurm", *WITHOUT_ACCOUNTS, timeout=300)
    assert done.returncode and "splits a name at its commas" in done.stderr and len(submitted()) == before


def test_slurms_reason_for_refusing_jobs_is_told_once(tmp_path):
    config = table_project(tmp_path, matrix={"road_factor": [0.4, 0.7, 1]})
    done = on_slurm(config, tmp_path / "results", "--retries", 0, "--set-resources", "solve:mem_mb=9000000")
    assert done.returncode == 1
    assert done.stderr.count("Memory specification can not be satisfied") == 1 and "2 more" in done.stderr


@pytest.mark.parametrize("node_is_lost", [False, True])
def test_the_jobs_of_a_killed_run_do_not_outlast_it_or_the_next(tmp_path, node_is_lost):
    config, out = table_project(tmp_path), tmp_path / "results"
    held = ["--set-resources", "solve:slurm_extra='--hold'"]  # The job waits in the queue for ever.
    with subprocess.Popen(command(*arguments(config, out, *held))) as run:
        wait_for(lambda: queued() or run.poll() is not None)
        assert run.poll() is None
        if node_is_lost:  # Neither process lives to act on the other's death.
            (runner := psutil.Process(run.pid)).suspend()
            runner.children()[0].kill()
        run.kill()
    if node_is_lost:
        assert skidway("run", config, "--dry-run").returncode == 0
        assert queued(), "nothing has cancelled it yet"
        done = skidway("run", config)
        assert done.returncode == 0, done.stderr
        assert not queued() and len(plans(out)) == 1
    wait_for(lambda: not queued(), seconds=60)
