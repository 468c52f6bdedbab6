"""What later costs are worth now, and what a way costs that serves from one year to another.

Years count from now. docs/years.md has the rules. The checks work all of this out again for themselves.
"""

import numpy as np
import pandas as pd

from skidway.model import FIXED_COSTS, Array

_WORKS = [column for column in FIXED_COSTS if column not in ("upkeep_cost", "turnaround_cost")]


def discount(year: Array | pd.Series | float, rate_pct: float) -> Array:
    """The present value of paying 1 in that year."""
    return np.asarray((1 + rate_pct / 100) ** -np.asarray(year, float))


def annuity(years: Array | float, rate_pct: float) -> Array:
    """The present value of paying 1 at the end of each of so many years."""
    return (1 - discount(years, rate_pct)) * 100 / rate_pct if rate_pct else np.asarray(years, float)


def is_there_now(ways: pd.DataFrame) -> Array:
    """A way that needs no works is kept up from now."""
    return ~ways[_WORKS].to_numpy(float).any(axis=1)


def fixed_costs(
    ways: pd.DataFrame, first: Array | float, last: Array | float, rate_pct: float
) -> pd.DataFrame:
    """The present value of each of FIXED_COSTS, for ways that serve from a `first` year to a `last`."""
    first = np.where(is_there_now(ways), 0.0, first)
    costs = ways[list(FIXED_COSTS)].astype(float).mul(discount(first, rate_pct), axis=0)
    costs["upkeep_cost"] += ways["upkeep_cost_per_year"] * (
        annuity(last, rate_pct) - annuity(first, rate_pct)
    )
    return costs


def idle_costs(ways: pd.DataFrame, final_year: float, rate_pct: float) -> pd.DataFrame:
    """FIXED_COSTS of ways that must be built, if no timber uses them: they wait until the `final_year`."""
    year = np.where(is_there_now(ways), 0.0, final_year)
    return fixed_costs(ways, year, year, rate_pct)


def paid_for(ways: pd.DataFrame, uses: pd.DataFrame, final_year: float, rate_pct: float) -> pd.DataFrame:
    """FIXED_COSTS at present value, for the rows of the ways that are used or must be built.

    uses: a row for each direction in use, with `link` (its row), `year`, `last_year` and `times_paid`.
    A way that must be built has its idle costs in any case. Each use adds what it costs beyond them.
    """
    used, must = ways.loc[uses["link"]], ways[ways["must_build"].astype(bool)]
    costs = fixed_costs(used, uses["year"].to_numpy(), uses["last_year"].to_numpy(), rate_pct)
    costs -= idle_costs(used, final_year, rate_pct).mul(used["must_build"].to_numpy(bool), axis=0).to_numpy()
    parts = [costs.mul(uses["times_paid"].to_numpy(float), axis=0), idle_costs(must, final_year, rate_pct)]
    return pd.concat(parts).groupby(level=0).sum()


def value_of(timber: pd.DataFrame, rate_pct: float) -> float:
    """The present value of those rows of a network's timber that have one."""
    return float((timber["volume_m3"] * timber["value_per_m3"] * discount(timber["year"], rate_pct)).sum())
