"""Running `skidway solve` as users do, and printing what was measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import skidway
from benchmarks.networks import write_grid
from skidway.model import Plan
from skidway.store import read_plan

SHARED = Path(__file__).resolve().parents[2] / "shared"
SCRATCH = Path(os.environ.get("SKIDWAY_BENCH_DIR") or tempfile.mkdtemp(prefix="skidway-bench-"))


@dataclass(frozen=True)
class Run:
    folder: Path
    plan: Plan
    seconds: float  # of the whole process
    peak_gb: float

    def seconds_to(self, gap: float) -> float:
        """When the gap was first this small, counting start-up and writing; infinite if it never was."""
        reached = (step.seconds for step in self.plan.history if step.gap <= gap)
        return next(reached, float("inf")) + self.seconds - self.plan.seconds


def generated(family: str, exits: int = 1, seed: int = 1, columns: int = 17, rows: int = 18) -> Path:
    """By the shared generator, which the published figures use; without it, another of that family."""
    folder = SCRATCH / f"{family}-{seed}-{exits}-{columns}x{rows}"
    if folder.exists():
        return folder
    if (generator := SHARED / "tools/make_network.py").exists():
        settings = {"family": family, "exits": exits, "seed": seed, "columns": columns, "rows": rows}
        subprocess.run([sys.executable, generator, folder, *_flags(settings)], check=True)
    else:
        write_grid(folder, family, exits, seed, columns, rows)
    return folder


def _flags(options: dict[str, object]) -> list[str]:
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def solve(network: Path, *, paper_model: bool = True, **options: object) -> Run:
    """Solve in a new process, and verify the plan; by the shared checker too, for the `paper_model`."""
    out = Path(tempfile.mkdtemp(dir=SCRATCH, prefix=f"{network.name}-plan-"))
    began = time.perf_counter()
    command = [sys.executable, "-m", "skidway", "solve", network, "--out", out, *_flags(options)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        raise RuntimeError(f"failed: {' '.join(map(str, command))}")
    rules = {
        name: options[name] for name in ("road_factor", "max_skid_m", "spur_capacity_m3") if name in options
    }
    checker = [sys.executable, SHARED / "tools/check_plan.py", network, out, *_flags(rules)]
    skidway.verify(out)
    if paper_model and SHARED.is_dir():
        verdict = subprocess.run(checker, capture_output=True, text=True)
        if verdict.returncode:
            raise RuntimeError(f"unsound plan in {out}:\n{verdict.stdout}")
    run = Run(out, read_plan(out), seconds, usage.ru_maxrss / 1e6)
    with (SCRATCH / "runs.jsonl").open("a") as log:
        print(json.dumps([out.name, options, seconds, run.plan.gap, run.peak_gb]), file=log)
    return run


def table(head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, a row as soon as it is known."""
    head = list(head)
    print(f"| {' | '.join(head)} |\n|{' --- |' * len(head)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
