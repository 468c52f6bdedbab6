"""How far rounding may move a bound, and when one is too high to be true."""

import math

from skidway.errors import CheckError
from skidway.model import relative_gap
from skidway.solve.problem import Problem

PROVED = 1e-9  # a gap this small is rounding
SCIP_TOLERANCE = 1e-6


def rounded_up(problem: Problem, bound: float) -> float:
    if problem.has_whole_costs and math.isfinite(bound):
        return max(bound, math.ceil(bound - margin(bound)))
    return bound


def margin(bound: float) -> float:
    """Well above the error of a bound's sums."""
    return 1e-6 + 1e-10 * abs(bound)


def checked_bound(cost: float, bound: float, tolerance: float = 100 * PROVED) -> float:
    """The bound, which is the cost if only rounding parts them. One that is truly higher is an error."""
    if bound > cost * (1 + tolerance) + 1e-6:
        raise CheckError(
            f"The lower bound {bound:,.6f} is above the cost {cost:,.6f} of a plan, so one of them is wrong. "
            "This is a fault in Skidway: please report it, with the scenario's network tables."
        )
    return cost if relative_gap(cost, bound) <= PROVED else max(0.0, bound)
