"""The rules for harvest years, as the checks work them out. Each takes numbers, or arrays of them."""

import math
from collections.abc import Mapping
from typing import Any

from skidway.model import FIXED_COSTS


def present_value(year: Any, rate_pct: float) -> Any:
    return math.e ** (-year * math.log1p(rate_pct / 100))


def _needs_works(way: Mapping[Any, Any]) -> Any:
    return sum(way[column] for column in FIXED_COSTS if column not in ("upkeep_cost", "turnaround_cost")) > 0


def idle_span(way: Mapping[Any, Any], final_year: float) -> tuple[Any, Any]:
    """The first and last year of a way that must be built and is never used. No other span costs less."""
    year = final_year * _needs_works(way)
    return year, year


def span_costs(way: Mapping[Any, Any], first: Any, last: Any, rate_pct: float) -> dict[str, Any]:
    """Each of FIXED_COSTS, for a way in use from year `first` to `last`. With no works it is there now."""
    first = first * _needs_works(way)
    at_first, at_last = present_value(first, rate_pct), present_value(last, rate_pct)
    costs = {column: way[column] * at_first for column in FIXED_COSTS}
    years_kept = (at_first - at_last) * 100 / rate_pct if rate_pct else last - first
    costs["upkeep_cost"] = costs["upkeep_cost"] + way["upkeep_cost_per_year"] * years_kept
    return costs
