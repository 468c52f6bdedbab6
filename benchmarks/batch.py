"""What the workflow itself costs: per job in a regional run, and in building a large graph of jobs.

    python -m benchmarks.batch [--forests 10] [--scenarios 20] [--dag-jobs 10000]

The forests are the example on a coarse grid, each with a margin of its own so that none shares a stage.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import skidway
from skidway.config.batch import Batch
from skidway.example import write_example

JOBS_PER_SCENARIO = 3


def region(example: Path, forests: int, scenarios: int) -> Batch:
    prices = {"road.cost_per_km": {"uniform": [8_000, 24_000]}}
    return skidway.load_config(
        example,
        {
            "grid": {"spacing_m": 700, "neighbours": 8},
            "stands": {"volume_cv": 0.2},
            "scenarios": None,
            "monte_carlo": {"draws": scenarios, "vary": prices},
            "forests": {f"forest-{n}": {"inputs": {"margin_m": 100 + n}} for n in range(forests)},
        },
    )


def timed(batch: Batch, out: Path, dry_run: bool = False):
    began = time.monotonic()
    outcome = skidway.run(batch, out, dry_run=dry_run)
    assert not outcome.failures, outcome.failures
    return outcome, time.monotonic() - began


def regional_run(example: Path, forests: int, scenarios: int) -> None:
    timed(region(example, 1, 1), example.with_name("warm"))  # Compiles the kernels.
    batch, out = region(example, forests, scenarios), example.with_name("region")
    outcome, wall_s = timed(batch, out)
    _, idle_s = timed(batch, out)
    folders = [folder for scenarios in outcome.forests.values() for folder in scenarios.values()]
    solver_s = sum(skidway.read_plan(folder).seconds for folder in folders)
    print(f"{forests} forests x {scenarios} scenarios: {len(outcome.jobs)} jobs in {wall_s:.0f} s.\n")
    print("| Rule | Jobs | Seconds a job, outside the solver |\n| --- | --- | --- |")
    for rule in dict.fromkeys(job.rule for job in outcome.jobs):
        seconds = [job.seconds for job in outcome.jobs if job.rule == rule]
        own_s = statistics.fmean(seconds) - (solver_s / len(seconds) if rule == "solve" else 0)
        print(f"| {rule} | {len(seconds)} | {own_s:.1f} |")
    outside_s = sum(job.seconds for job in outcome.jobs) - solver_s
    print(f"| all | {len(outcome.jobs)} | {outside_s / len(outcome.jobs):.1f} |\n")
    print(f"With nothing changed, the same command took {idle_s:.1f} s, or {idle_s / wall_s:.1%} of that.\n")


def large_graphs(example: Path, most_jobs: int) -> None:
    print("| Jobs | Dry run, s | ms a job |\n| --- | --- | --- |")
    for jobs in (most_jobs // 10, most_jobs):
        batch = region(example, 10, jobs // (10 * JOBS_PER_SCENARIO) + 1)
        outcome, seconds = timed(batch, example.with_name("dry"), dry_run=True)
        print(f"| {len(outcome.jobs):,} | {seconds:.0f} | {1000 * seconds / len(outcome.jobs):.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forests", type=int, default=10, help="0 skips the regional run")
    parser.add_argument("--scenarios", type=int, default=20, help="of each forest")
    parser.add_argument("--dag-jobs", type=int, default=10_000, help="0 skips the large graphs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        example = write_example(scratch)
        if args.forests:
            regional_run(example, args.forests, args.scenarios)
        if args.dag_jobs:
            large_graphs(example, args.dag_jobs)


if __name__ == "__main__":
    main()
