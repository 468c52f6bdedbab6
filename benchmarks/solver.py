"""The solver on generated networks and on instances with published optima."""

import csv
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import skidway
from benchmarks.harness import SCRATCH, SHARED, Run, generated, solve, table
from skidway.paper.published import ROAD_FACTORS

FAMILIES = ("mountain", "dense")
PAPER_LIMIT_S = 130
PROOF_S = 60
DEAR_ROADS = 10.0


def _gap(run: Run) -> str:
    return f"{100 * run.plan.gap:.2f}%"


def _listed(name: str) -> list[dict[str, str]]:
    with (SHARED / "benchmarks" / name).open(newline="") as file:
        return list(csv.DictReader(file))


def optima() -> None:
    """How near each published optimum is reached and proved. No optimum or bracket may be crossed."""

    def published() -> Iterator[list[object]]:
        for case in _listed("published_optima.csv"):
            run = solve(SHARED / "benchmarks" / case["network"], gap=0, time_limit=PROOF_S)
            plan, optimum = run.plan, float(case["optimum"])
            if not plan.lower_bound - 1e-3 <= optimum <= plan.total_cost + 1e-3:
                raise AssertionError(f"{case}: cost {plan.total_cost}, bound {plan.lower_bound}")
            above = (
                "reached" if plan.total_cost <= optimum + 1e-3 else f"{plan.total_cost / optimum - 1:+.3%}"
            )
            yield [case["network"], above, _gap(run), plan.bound_source, f"{run.seconds:.1f}"]

    def bracketed() -> Iterator[list[object]]:
        for case in _listed("generated_brackets.csv"):
            rules = {name: case[name] for name in ("road_factor", "spur_capacity_m3") if case[name]}
            network = generated(case["family"], int(case["exits"]), int(case["seed"]))
            plan = solve(network, gap=0, time_limit=15, **rules).plan
            low, high = float(case["optimum_at_least"]), float(case["optimum_at_most"])
            if plan.total_cost < low or plan.lower_bound > high:
                raise AssertionError(f"{case}: cost {plan.total_cost}, bound {plan.lower_bound}")
            yield [
                network.name,
                *(case["road_factor"], low, f"{plan.lower_bound:.1f}"),
                f"{plan.total_cost:.1f}",
                high,
            ]

    table(["Network", "Optimum", "Gap", "Bound from", "Seconds"], published())
    table(["Network", "Road factor", "At least", "Bound", "Cost", "At most"], bracketed())


def paper_size() -> None:
    """One and two exits by ten road factors."""

    def rows() -> Iterator[list[object]]:
        runs = {
            family: [
                solve(generated(family, exits), road_factor=factor, gap=0, time_limit=PROOF_S)
                for exits in (1, 2)
                for factor in ROAD_FACTORS
            ]
            for family in FAMILIES
        }
        runs["both"] = [run for family in FAMILIES for run in runs[family]]
        for family, own in runs.items():
            quick, whole = [run.seconds_to(0.01) for run in own], [run.seconds for run in own]
            times = statistics.median(quick), max(quick), statistics.median(whole), max(whole)
            proved = [run.plan for run in own if run.plan.status == "optimal"]
            yield [
                family,
                *(f"{seconds:.1f} s" for seconds in times),
                f"{len(proved)} of {len(own)}",
                sum(plan.bound_source == "certificate" for plan in proved),
            ]

    times = ["1%, median", "1%, slowest", "Optimal, median", "Optimal, slowest"]
    table(["Family", *times, f"Proved in {PROOF_S} s", "By the certificate"], rows())


def priced_trails() -> None:
    run = solve(SHARED / "benchmarks/priced_trails", paper_model=False, max_skid_m=600, time_limit=PROOF_S)
    row = [f"{run.plan.total_cost:,.0f}", f"{run.plan.lower_bound:,.0f}", _gap(run), f"{run.seconds:.1f}"]
    table(["Cost", "Bound", "Gap", "Seconds"], [row])


def against_paper() -> None:
    """Both formulations to 1%. SCIP and HiGHS search on one core each, so they run side by side."""
    curves: dict[str, dict[str, Run]] = {}

    def rows() -> Iterator[list[object]]:
        for family in FAMILIES:
            network = generated(family)
            strong = solve(network, road_factor=0.7)
            options = {"road_factor": 0.7, "formulation": "paper", "time_limit": PAPER_LIMIT_S}
            with ThreadPoolExecutor(2) as pool:
                jobs = [pool.submit(solve, network, mip_solver=name, **options) for name in ("scip", "highs")]
            scip, highs = (job.result() for job in jobs)
            curves[family] = {"strong": strong, "paper, SCIP": scip, "paper, HiGHS": highs}
            finished = [run.seconds for run in (scip, highs) if run.plan.gap <= 0.01]
            ratio = min(finished, default=min(scip.seconds, highs.seconds)) / strong.seconds
            results = (f"{_gap(run)} in {run.seconds:.1f} s" for run in curves[family].values())
            yield [family, *results, f"{'' if finished else 'over '}{ratio:.0f}"]

    table(["Family", "Strong", "Paper, SCIP", "Paper, HiGHS", "Times faster to 1%"], rows())
    _plot(curves, SCRATCH / "gap.png")


def _plot(curves: dict[str, dict[str, Run]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for axes, (family, runs) in zip(figure.subplots(1, 2, sharey=True), curves.items(), strict=True):
        for (name, run), colour in zip(runs.items(), ("#0072b2", "#d55e00", "#555555"), strict=True):
            seconds = [step.seconds + run.seconds - run.plan.seconds for step in run.plan.history]
            gaps = [max(0.1, 100 * step.gap) for step in run.plan.history]
            axes.step(seconds, gaps, where="post", label=name, color=colour)
        axes.axhline(1, color="black", linewidth=0.6, linestyle=":")
        axes.set(xscale="log", yscale="log", xlabel="Seconds", title=f"{family}, road factor 0.7")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("Gap, %")
    figure.axes[1].legend(frameon=False, loc="center right")
    figure.savefig(path, dpi=110)
    print(f"The plot is {path}\n")


def capacity() -> None:
    """At DEAR_ROADS, only the capacity makes a road worth building."""
    cases = [(family, 1.0, m3, 0.005) for family in FAMILIES for m3 in (1500, 600)]
    cases += [(family, DEAR_ROADS, 3000, 0.02) for family in FAMILIES]

    def rows() -> Iterator[list[object]]:
        for family, factor, m3, gap in cases:
            run = solve(
                generated(family), road_factor=factor, spur_capacity_m3=m3, gap=gap, time_limit=PROOF_S
            )
            yield [family, factor, m3, f"{gap:.1%}", _gap(run), f"{run.seconds:.1f}"]

    table(["Family", "Road factor", "Spur capacity m3", "Asked for", "Gap", "Seconds"], rows())


def _large(columns: int, rows: int, **options: object) -> None:
    run = solve(generated("mountain", columns=columns, rows=rows), **options)
    began = time.perf_counter()
    skidway.verify(run.folder)
    verified = f"{time.perf_counter() - began:.0f} s"
    times = (f"{run.seconds_to(gap):.0f} s" for gap in (0.05, 0.01))
    row = [f"{columns * rows:,}", *times, f"{_gap(run)} in {run.seconds:.0f} s", f"{run.peak_gb:.2f} GB"]
    table(["Nodes", "5%", "1%", "End", "Peak memory", "Verified in"], [[*row, verified]])


def large() -> None:
    _large(54, 56, time_limit=120)


def district() -> None:
    _large(170, 180, time_limit=1800)
