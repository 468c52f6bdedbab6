"""Solver options as given on the command line or in Python, where no config checks them."""

import math
from typing import Any

from skidway.errors import InputError
from skidway.model import SolveOptions


def checked_options(**given: Any) -> SolveOptions:
    """Options that are None take their defaults."""
    options = SolveOptions(**{name: value for name, value in given.items() if value is not None})
    rules = {
        "road_factor": (0 <= options.road_factor < math.inf, "0 or more"),
        "max_skid_m": (options.max_skid_m >= 0, "0 or more"),
        "spur_capacity_m3": (options.spur_capacity_m3 > 0, "above 0"),
        "gap": (0 <= options.gap < 1, "a fraction from 0 to below 1, such as 0.01 for 1%"),
        "time_limit_s": (options.time_limit_s > 0, "above 0"),
        "threads": (options.threads is None or options.threads >= 1, "1 or more"),
        "formulation": (options.formulation in ("strong", "paper"), "strong or paper"),
        "mip_solver": (options.mip_solver in ("scip", "highs"), "scip or highs"),
        "seed": (options.seed >= 0, "0 or more"),
    }
    faults = [
        f"{name} is {given[name]}, but must be {rule}." for name, (kept, rule) in rules.items() if not kept
    ]
    if faults:
        raise InputError(*faults)
    return options
