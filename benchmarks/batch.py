"""What the workflow itself costs: per job in a regional run, and in building a large graph of jobs.

    python -m benchmarks.batch [--forests 10] [--scenarios 20] [--dag-jobs 10000] [--keep DIR]

The forests are the example on a coarse grid, each with a margin of its own so that none shares a stage.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd

import skidway
from skidway.config.batch import Batch
from skidway.example import write_example
from skidway.workflow import HOME
from skidway.workflow.order import Order
from skidway.workflow.resources import Resources

JOBS_PER_SCENARIO = 3


def region(example: Path, forests: int, scenarios: int) -> Batch:
    prices = {"road.cost_per_km": {"uniform": [8_000, 24_000]}}
    return skidway.load_config(
        example,
        {
            "grid": {"spacing_m": 700, "neighbours": 8, "refine": False},
            "systems": None,
            "stands": {"volume_cv": 0.2, "value_per_m3": None},
            "scenarios": None,
            "print_maps": False,
            "monte_carlo": {"draws": scenarios, "vary": prices},
            "forests": {f"forest-{n}": {"inputs": {"margin_m": 100 + n}} for n in range(forests)},
        },
    )


def timed(batch: Batch, out: Path, **options):
    began = time.monotonic()
    outcome = skidway.run(batch, out, **options)
    assert not outcome.failures, outcome.failures
    return outcome, time.monotonic() - began


def regional_run(example: Path, forests: int, scenarios: int) -> None:
    timed(region(example, 1, 1), example.with_name("warm"))  # Compiles the kernels.
    batch, out = region(example, forests, scenarios), example.with_name("region")
    outcome, wall_s = timed(batch, out)
    folders = [folder for scenarios in outcome.forests.values() for folder in scenarios.values()]
    solver_s = sum(skidway.read_plan(folder).seconds for folder in folders)
    print(f"{forests} forests x {scenarios} scenarios: {len(outcome.jobs)} jobs in {wall_s:.0f} s.\n")
    print("| Rule | Jobs | Seconds a job, outside the solver | Share of all jobs' time |")
    print("| --- | --- | --- | --- |")
    jobs_s = sum(job.seconds for job in outcome.jobs)
    for rule in dict.fromkeys(job.rule for job in outcome.jobs):
        seconds = [job.seconds for job in outcome.jobs if job.rule == rule]
        own_s = sum(seconds) - (solver_s if rule == "solve" else 0)
        print(f"| {rule} | {len(seconds)} | {own_s / len(seconds):.1f} | {own_s / jobs_s:.0%} |")
    outside_s, count = jobs_s - solver_s, len(outcome.jobs)
    print(f"| all | {count} | {outside_s / count:.1f} | {outside_s / jobs_s:.0%} |\n")
    print(f"The solver took {solver_s / len(folders):.1f} s a scenario.")
    print(f"On average {jobs_s / wall_s:.2f} jobs were running.")
    print(f"No large job's peak memory was over {most_memory_share(out):.0%} of what it asked for.\n")

    print("| Then | Jobs | Seconds | Share of the first run |\n| --- | --- | --- | --- |")
    for change, later in (
        ("Nothing changed", batch),
        ("One more draw", region(example, forests, scenarios + 1)),
    ):
        again, seconds = timed(later, out)
        print(f"| {change} | {len(again.jobs)} | {seconds:.0f} | {seconds / wall_s:.1%} |")
    began = time.monotonic()
    proofs = skidway.verify(out).proofs
    seconds = time.monotonic() - began
    print(f"| Verifying {len(proofs)} plans | | {seconds:.0f} | {seconds / wall_s:.1%} |\n")


def most_memory_share(out: Path) -> float:
    order, shares = Order.read(out), []
    smallest = [
        min((case for cases in order.forests.values() for case in cases.values()), key=lambda c: c.cells)
    ]
    for path in out.glob("**/logs/*/*.tsv"):
        rule, forest = path.parent.name, path.parents[2].name
        # A shared stage is named by its digest, so the smallest request of any forest stands for it.
        cases = order.forests[forest].values() if rule == "solve" else smallest
        needs = Resources(order, lambda _, cases=cases: next(iter(cases)), lambda: 0, lambda: 1)
        shares.append(pd.read_csv(path, sep="\t")["max_rss"].max() / needs.mem_mb(rule)({}, 1))
    return max(shares)


def large_graphs(example: Path, most_jobs: int) -> None:
    print("| Jobs | Profile | Dry run, s | ms a job |\n| --- | --- | --- | --- |")
    for profile in ("default", "slurm"):  # Slurm's has jobs to group.
        for jobs in (most_jobs // 10, most_jobs):
            batch = region(example, 10, jobs // (10 * JOBS_PER_SCENARIO) + 1)
            args = ["--profile", str(HOME / "profiles/slurm")] if profile == "slurm" else []
            outcome, seconds = timed(batch, example.with_name("dry"), dry_run=True, snakemake_args=args)
            count = len(outcome.jobs)
            print(f"| {count:,} | {profile} | {seconds:.0f} | {1000 * seconds / count:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forests", type=int, default=10, help="0 skips the regional run")
    parser.add_argument("--scenarios", type=int, default=20, help="of each forest")
    parser.add_argument("--dag-jobs", type=int, default=10_000, help="0 skips the large graphs")
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the results")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        example = write_example(args.keep or scratch)
        if args.forests:
            regional_run(example, args.forests, args.scenarios)
        if args.dag_jobs:
            large_graphs(example, args.dag_jobs)


if __name__ == "__main__":
    main()
