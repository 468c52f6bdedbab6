"""Whole runs, from the command to the report, against the first release on the same machine."""

import os
import re
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

import skidway
from benchmarks.harness import SCRATCH, SHARED, generated, solve, table
from benchmarks.sites import overrides_for
from skidway.config import read_yaml
from skidway.config.loader import merge

RELEASE = "21fab6f"
NOT_REFINED = {"grid": {"refine": False}}  # as that release plans
NEW_PRICE = {"road": {"cost_per_km": 18_000}}
MACHINES = {"systems": {"skidder": {"kind": "skidder"}, "forwarder": {"kind": "forwarder"}}}


class Timed(NamedTuple):
    seconds: float
    by_rule: dict[str, float]
    cost: float


def _command(*args: object, **env: str) -> tuple[float, str]:
    began, command = time.perf_counter(), [sys.executable, "-m", "skidway", *map(str, args)]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True, check=True)
    return time.perf_counter() - began, done.stderr


def _run(site: str, name: str, settings: dict[str, object], **env: str) -> Timed:
    folder, project = SHARED / "sites" / site, SCRATCH / f"speed-{site}-{name}"
    config = merge(read_yaml(folder / "config.yaml"), settings)
    config["inputs"] = {key: str(folder / file) for key, file in config["inputs"].items()}
    config.pop("scenarios", None)
    project.mkdir(exist_ok=True)
    (project / "config.yaml").write_text(yaml.safe_dump(config))
    seconds, said = _command("run", project / "config.yaml", **env)
    by_rule = {rule: float(taken) for rule, taken in re.findall(r"\] (\w+).*: done in ([\d.]+) s", said)}
    return Timed(seconds, by_rule, skidway.read_plan(project / "results/scenarios/base").total_cost)


def _released() -> dict[str, str]:
    """The environment in which `python -m skidway` is that release."""
    folder, archive = SCRATCH / RELEASE, SCRATCH / f"{RELEASE}.tar"
    if not folder.exists():
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=Path(__file__).parents[1], check=True)
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "src"], check=True)
    return {"PYTHONPATH": str(folder / "src")}


def speed() -> None:
    released = _released()
    _run("oregon", "then", overrides_for("oregon"), **released)  # These compile the kernels.
    _run("oregon", "now", overrides_for("oregon") | NOT_REFINED)

    def compared(work: str, then_s: float, now_s: float, dearer: str = "") -> list[object]:
        return [work, f"{then_s:.0f}", f"{now_s:.0f}", f"{then_s / now_s:.1f}", dearer]

    def rows() -> Iterator[list[object]]:
        for site in ("sagehen", "spearfish"):
            for work, price in (("DEM to report", {}), ("after a new price", NEW_PRICE)):
                settings = overrides_for(site) | price
                then, now = (
                    _run(site, "then", settings, **released),
                    _run(site, "now", settings | NOT_REFINED),
                )
                yield compared(
                    f"{site}, {work}", then.seconds, now.seconds, f"{now.cost / then.cost - 1:+.1%}"
                )
                if not price:
                    yield compared(f"{site}, routing alone", then.by_rule["network"], now.by_rule["network"])

    table(["Work", f"At {RELEASE}, s", "Now, s", "Times faster", "Cost"], rows())


def waits() -> None:
    def rows() -> Iterator[list[object]]:
        times_s = [solve(generated("mountain", seed=seed)).seconds for seed in range(1, 6)]
        yield ["`skidway solve` at the paper's size, median of five", f"{statistics.median(times_s):.1f}", ""]
        kernels = {"NUMBA_CACHE_DIR": str(SCRATCH / "no-kernels-yet")}
        yield ["First `skidway demo`", f"{_command('demo', SCRATCH / 'demo', **kernels)[0]:.0f}", ""]
        run = _run("sagehen", "machines", MACHINES, **kernels)
        stages = ", ".join(f"{rule} {seconds:.0f}" for rule, seconds in run.by_rule.items())
        yield ["sagehen with a skidder and a forwarder, refined", f"{run.seconds:.0f}", stages]

    table(["Work", "Seconds", "By stage"], rows())
