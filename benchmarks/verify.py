"""Time `skidway verify` against the solve that it checks: `python -m benchmarks.verify NETWORK_DIR...`."""

import argparse
import tempfile
import time
from pathlib import Path

import skidway
from skidway.inputs import read_network


def measure(tables: Path, time_limit_s: float) -> str:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        plan = skidway.solve_tables(tables, out, time_limit_s=time_limit_s)
        solved = time.perf_counter()
        skidway.verify(out)
        solve_s, verify_s = solved - began, time.perf_counter() - solved
    nodes, tolls = len(read_network(tables).nodes), len(plan.certificate.toll) if plan.certificate else 0
    times = f"{solve_s:.1f} | {verify_s:.1f} | {verify_s / solve_s:.2f}"
    return f"| {tables.name} | {nodes:,} | {tolls:,} | {times} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=300)
    args = parser.parse_args()
    print("| Network | Nodes | Tolls | Solve, s | Verify, s | Ratio |\n" + "| --- " * 6 + "|")
    for folder in args.networks:
        print(measure(folder, args.time_limit), flush=True)
