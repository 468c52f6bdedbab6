"""The solves behind the paper's tables, in batches of one job each."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from skidway.audit.plan.checks import plan_faults
from skidway.errors import CheckError
from skidway.files import atomic
from skidway.model import Network, SolveOptions
from skidway.paper.forests import monte_carlo_forest, study_forest
from skidway.paper.published import ROAD_FACTORS, SHORT_SWEEP
from skidway.solve import solve

TIME_LIMIT_S = 60.0
TRIGGER_SAMPLE = (1.0, 0.4)


def batch(name: str) -> tuple[Network, list[SolveOptions]]:
    """`name` is exits-1, exits-2, random-SEED, triggers-1 or triggers-0."""
    kind, number = name.split("-")
    options = SolveOptions(time_limit_s=TIME_LIMIT_S, threads=1)
    if kind == "exits":  # To optimality, so that trends are the model's and not the search's.
        factors = ROAD_FACTORS if number == "1" else SHORT_SWEEP
        return study_forest(int(number)), [replace(options, road_factor=factor, gap=0) for factor in factors]
    if kind == "random":
        return monte_carlo_forest(int(number)), [
            replace(options, road_factor=factor) for factor in SHORT_SWEEP
        ]
    options = replace(options, formulation="paper", triggers=number == "1")
    return study_forest(1), [replace(options, road_factor=factor) for factor in TRIGGER_SAMPLE]


def run_batch(name: str, path: Path) -> None:
    network, trials = batch(name)
    rows = []
    for options in trials:
        plan = solve(network, options)
        if faults := plan_faults(network, plan):
            raise CheckError("\n".join(faults))
        rows.append(
            {
                "batch": name,
                "road_factor": options.road_factor,
                "total": plan.total_cost,
                "skidding": plan.costs["skidding"],
                "construction": plan.costs["road_construction"],
                "activity": plan.costs["trucking"] / options.road_factor,  # m3 km, at $1 each
                "bound": plan.lower_bound,
                "gap_pct": 100 * plan.gap,
                "seconds": plan.seconds,
            }
        )
    with atomic(path) as scratch:
        pd.DataFrame(rows).to_csv(scratch, index=False)
