"""After a kill, Ctrl-C or a full disk, the same command finishes the job with the same plan."""

import json
import os
import signal
import subprocess
from pathlib import Path

import geopandas as gpd
import psutil
import pytest

from tests.workflow.projects import (
    SLOW_TO_PROVE,
    as_on_windows,
    command,
    forest_project,
    plans,
    read_json,
    skidway,
    wait_for,
    write_config,
)

pytestmark = [pytest.mark.faults, pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return forest_project(tmp_path_factory.mktemp("faults"))


@pytest.fixture(scope="module")
def undisturbed(config):
    assert skidway("run", config).returncode == 0
    return plans(config.parent / "results")


def start(*args, **options):
    def heed_ctrl_c():  # A test run in the background passes on its deafness to it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(
        command("run", *args), stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c, **options
    )


def alive(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if is_alive(process)]


def test_a_run_killed_in_each_stage_in_turn(config, undisturbed, tmp_path):
    stages = ["terrain/*", "network/*", "solve/*", "check/*", "export/*", "report", "manifest"]
    for turn, stage in enumerate(stages):
        with start(config, "--out", tmp_path) as run:
            wait_for(
                lambda run=run, stage=stage: any(tmp_path.glob(f"logs/{stage}.log")) or run.poll() is not None
            )
            assert run.poll() is None, run.stderr.read()
            family = psutil.Process(run.pid).children(recursive=True)
            # Either the command or Snakemake is killed, and must take the rest along.
            os.kill(family[0].pid if turn % 2 else run.pid, signal.SIGKILL)
            assert run.wait() != 0
        wait_for(lambda family=family: not alive(family), seconds=60)
    assert skidway("run", config, "--out", tmp_path).returncode == 0
    assert plans(tmp_path) == undisturbed
    assert not list(tmp_path.rglob(".partial-*"))
    assert "Nothing to do" in skidway("run", config, "--out", tmp_path).stdout


@pytest.fixture
def small_disk(tmp_path):
    def resize(size, *more):
        mount = ["mount", "-t", "tmpfs", "-o", ",".join([*more, f"size={size}"]), "tmpfs", tmp_path]
        return subprocess.run(mount, capture_output=True).returncode == 0

    if not resize("4k"):
        pytest.skip("mounting a small disk needs root, on Linux")
    yield lambda size: resize(size, "remount")
    subprocess.run(["umount", tmp_path], check=True)


def test_a_disk_that_fills_at_one_point_after_another(config, undisturbed, tmp_path, small_disk):
    needed = sum(path.stat().st_size for path in (config.parent / "results").rglob("*") if path.is_file())
    for share in (0.005, 0.05, 0.15, 0.3, 0.6, 0.9):
        assert small_disk(int(share * needed))
        done = skidway("run", config, "--out", tmp_path)
        assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
        assert "space" in done.stderr
    assert small_disk(10 * needed)
    done = skidway("run", config, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert plans(tmp_path) == undisturbed


@pytest.mark.parametrize("victim", ["runner", "snakemake"])
def test_without_process_groups_no_job_outlives_a_kill(tmp_path, victim):
    log = tmp_path / "results/logs/solve/base.log"
    with start(forest_project(tmp_path, **SLOW_TO_PROVE), env=as_on_windows()) as run:
        wait_for(lambda: (log.exists() and "gap" in log.read_text()) or run.poll() is not None)
        family = psutil.Process(run.pid).children(recursive=True)
        assert len(family) > 1
        os.kill(run.pid if victim == "runner" else family[0].pid, signal.SIGKILL)
        assert run.wait() != 0
    wait_for(lambda: not alive(family), seconds=60)


@pytest.mark.parametrize("env", [None, as_on_windows()], ids=["as it is", "as on Windows"])
def test_a_stop_file_keeps_the_best_plan_and_draws_it(tmp_path, env):
    config, stop_file = forest_project(tmp_path, **SLOW_TO_PROVE), tmp_path / "stop"
    with subprocess.Popen(
        command("run", config, "--progress", "json", "--stop-file", stop_file),
        stdout=subprocess.PIPE,
        env=env,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),  # as for a background job
    ) as run:
        for event in map(json.loads, run.stdout):
            if event["event"] == "running" and "gap" in event["message"]:
                stop_file.touch()
    assert run.returncode == 1 and event["event"] == "stopped"
    (kept,) = map(Path, event["kept"])
    assert read_json(kept / "plan.json")["volume_m3"]["delivered"] == pytest.approx(15_000)
    roads = gpd.read_file(kept / "best_so_far.gpkg", layer="roads")
    assert roads["road_construction_cost"].sum() == pytest.approx(
        read_json(kept / "plan.json")["costs"]["road_construction"]
    )


def test_ctrl_c_keeps_the_best_plan_aside(tmp_path):
    config = forest_project(tmp_path, **SLOW_TO_PROVE)
    log, folder = tmp_path / "results/logs/solve/base.log", tmp_path / "results/scenarios/base"
    with start(config) as run:
        wait_for(lambda: (log.exists() and "gap" in log.read_text()) or run.poll() is not None)
        run.send_signal(signal.SIGINT)
        assert "The best plan so far" in run.stderr.read() and run.wait() == 1
    assert "interrupted" in read_json(folder / "interrupted/plan.json")["stop_reason"]
    assert not (folder / "plan.json").exists()

    assert skidway("run", write_config(tmp_path, solver={"time_limit_s": 1})).returncode == 0
    assert (folder / "plan.json").exists() and not (folder / "interrupted").exists()
