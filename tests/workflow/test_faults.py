"""After a kill, Ctrl-C or a full disk, the same command finishes the job with the same plan."""

import os
import signal
import subprocess

import psutil
import pytest

from tests.workflow.projects import command, forest_project, plans, read_json, skidway, wait_for, write_config

pytestmark = [pytest.mark.faults, pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return forest_project(tmp_path_factory.mktemp("faults"))


@pytest.fixture(scope="module")
def undisturbed(config):
    assert skidway("run", config).returncode == 0
    return plans(config.parent / "results")


def start(*args):
    def heed_ctrl_c():  # A test run in the background passes on its deafness to it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(command("run", *args), stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c)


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


def test_ctrl_c_keeps_the_best_plan_aside(tmp_path):
    # A skid limit on a fine grid, to be proved exactly, lasts long enough to interrupt.
    hard = {"grid": {"spacing_m": 35, "links": "straight", "neighbours": 20}, "spur": {"max_skid_m": 80}}
    config = forest_project(tmp_path, **hard, solver={"gap": 0, "time_limit_s": 500})
    log, folder = tmp_path / "results/logs/solve/base.log", tmp_path / "results/scenarios/base"
    with start(config) as run:
        wait_for(lambda: (log.exists() and "gap" in log.read_text()) or run.poll() is not None)
        run.send_signal(signal.SIGINT)
        assert "The best plan so far" in run.stderr.read() and run.wait() == 1
    assert "interrupted" in read_json(folder / "interrupted/plan.json")["stop_reason"]
    assert not (folder / "plan.json").exists()

    assert skidway("run", write_config(tmp_path, solver={"time_limit_s": 1})).returncode == 0
    assert (folder / "plan.json").exists() and not (folder / "interrupted").exists()
