"""The options of a solve, with their defaults. The config and the command line both take them from here."""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

from skidway.errors import InputError

Formulation = Literal["strong", "paper"]
MipSolver = Literal["scip", "highs"]
WARN_SKID_M = 1000


@dataclass(frozen=True)
class SolveOptions:
    """What a scenario asks of the solver."""

    road_factor: float = 1.0  # scales every cost of road ways; not landings, spurs or onward costs
    max_skid_m: float = math.inf
    spur_capacity_m3: float = math.inf  # per spur and direction
    gap: float = 0.01
    time_limit_s: float = 300.0
    threads: int | None = None  # all cores
    formulation: Formulation = "strong"
    triggers: bool = True  # the paper's equations 14-16
    mip_solver: MipSolver = "scip"  # for the paper's formulation
    seed: int = 0
    discount_rate_pct: float = 4.0  # counts only where timber has harvest years


def checked_options(**given: Any) -> SolveOptions:
    """As given on the command line or in Python, where no config checks them. None means the default."""
    options = SolveOptions(**{name: value for name, value in given.items() if value is not None})
    rules = {
        "road_factor": (0 <= options.road_factor < math.inf, "0 or more"),
        "max_skid_m": (options.max_skid_m >= 0, "0 or more"),
        "spur_capacity_m3": (options.spur_capacity_m3 > 0, "above 0"),
        "gap": (0 <= options.gap < 1, "a fraction from 0 to below 1, such as 0.01 for 1%"),
        "time_limit_s": (options.time_limit_s > 0, "above 0"),
        "threads": (options.threads is None or options.threads >= 1, "1 or more"),
        "formulation": (options.formulation in get_args(Formulation), " or ".join(get_args(Formulation))),
        "mip_solver": (options.mip_solver in get_args(MipSolver), " or ".join(get_args(MipSolver))),
        "seed": (options.seed >= 0, "0 or more"),
        "discount_rate_pct": (0 <= options.discount_rate_pct < math.inf, "0 or more, such as 4 for 4%"),
    }
    faults = [
        f"{name} is {given[name]}, but must be {rule}." for name, (kept, rule) in rules.items() if not kept
    ]
    if faults:
        raise InputError(*faults)
    return options
