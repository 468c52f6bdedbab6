"""Spearfish over five harvest years: against one year, and against two simpler ways to stage its roads."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from benchmarks.harness import SCRATCH, SHARED, table
from benchmarks.systems import run_site
from skidway.config.loader import merge
from skidway.inputs import read_network
from skidway.inputs.tables.schedule import with_totals
from skidway.model import FIXED_COSTS, Network, Plan
from skidway.solve import plan_over, solve
from skidway.solve.results import directions_used, is_landing
from skidway.years import discount

SITE, YEARS = SHARED / "sites/spearfish", (0, 5, 10, 15, 20)
PRICED = {"spur": {"cost_per_km": 1500, "earthwork_cost_per_m3": 1}, "landing": {"cost": 1200}}
PRICED |= {"road": {"upkeep_cost_per_km_year": 300}}
# How the stands get their years, and any other settings.
CASES: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("Scattered", "at random", {}),
    ("In blocks", "from west to east", {}),
    ("Scattered, priced trails and upkeep", "at random", PRICED),
)


def schedule_of(order: str) -> Path:
    stands = gpd.read_file(SITE / "stands.gpkg")
    keys = np.random.default_rng(0).random(len(stands)) if order == "at random" else stands.centroid.x
    years = np.array(YEARS)[np.argsort(np.argsort(keys)) * len(YEARS) // len(stands)]
    pd.DataFrame({"stand": stands["stand"], "year": years}).to_csv(
        path := SCRATCH / f"{order}.csv", index=False
    )
    return path


def _staged(network: Network, plan: Plan, plans: list[Plan]) -> float:
    """The present value of what some plans build, with each part paid for at first use."""
    ways = np.concatenate([directions_used(network, one) for one in plans])
    landings = np.any([is_landing(network, one) for one in plans], axis=0)
    return plan_over(network, plan.options, ways, landings).total_cost


def _year_by_year(network: Network, plan: Plan) -> float:
    """Each year's own optimum, given all that is built by then. Earlier timber keeps its routes."""
    assert network.schedule is not None
    ways, nodes, options, total = (
        network.ways.copy(),
        network.nodes.copy(),
        replace(plan.options, gap=0.002),
        0.0,
    )
    last_used, rate_pct = np.full(len(ways), np.nan), options.discount_rate_pct
    for year, timber in network.schedule.groupby("year"):
        # A road that is built already, or was there at first, is kept up until it is used again.
        since = np.where(
            ways[["build_cost", "upgrade_cost"]].sum(axis=1) == 0, np.nan_to_num(last_used), year
        )
        kept = [discount(np.arange(start, year) + 1 - float(year), rate_pct).sum() for start in since]
        priced = ways.assign(upkeep_cost=ways["upkeep_cost"] + ways["upkeep_cost_per_year"] * kept)
        own = replace(network, nodes=with_totals(nodes, timber), ways=priced, schedule=None)
        found = solve(own, options, with_baseline=False)
        total += found.total_cost * float(discount(float(year), rate_pct))
        used = directions_used(own, found) // 2
        ways.loc[used, list(FIXED_COSTS)], last_used[used] = 0.0, year
        nodes.loc[is_landing(own, found), "landing_cost"] = 0.0
    return total


def years() -> None:
    """Both baselines have the links of the plan with years, so they gain from its refinement too."""

    def rows() -> Iterator[list[object]]:
        for number, (label, order, more) in enumerate(CASES):
            staged = {"inputs": {"schedule": str(schedule_of(order))}, "stands": {"year_column": "year"}}
            if not number or more != CASES[number - 1][2]:
                single, single_s, _ = run_site(f"years-{number}-single", SITE / "config.yaml", more)
            plan, seconds, peak_gb = run_site(f"years-{number}", SITE / "config.yaml", merge(more, staged))
            network = read_network(SCRATCH / f"years-{number}/scenarios/base/network")
            at_once = solve(
                replace(network, schedule=None), replace(plan.options, gap=0.002), with_baseline=False
            )
            baselines = _year_by_year(network, plan), _staged(network, plan, [at_once])
            yield [
                label,
                f"{plan.total_cost:,.0f}",
                f"{plan.gap:.2%}",
                *(f"{1 - plan.total_cost / other:.1%}" for other in baselines),
                f"{plan.seconds:.0f}; {seconds:.0f}",
                f"{plan.seconds / single.seconds:.2f}; {seconds / single_s:.2f}",
                f"{peak_gb:.1f}",
            ]

    saved = ["Saved on each year in turn", "Saved on one plan, built at first use"]
    table(["Years", "Present value", "Gap", *saved, "Solve; run, s", "Against one year", "GB"], rows())
