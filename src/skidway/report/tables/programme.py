"""With harvest years: the programme of works, and what is spent in each year. Years count from now."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skidway.config.design import Economics
from skidway.model import Plan
from skidway.modes import MODES, are_trucked
from skidway.network.prices import harvests_worth, upkeep_years
from skidway.report.tables.cost_allocation import CostAllocation
from skidway.years import discount

_QUANTITIES = ["length_m", "earthwork_m3", "culverts", "bridges"]
_COLUMNS = ["year", "work", "road", "from_m", "to_m", "number", *_QUANTITIES, "cost", "present_value"]
_ROAD_WORKS = {"new": "New road", "upgraded": "Road upgrade"}
_COSTS = ["construction_cost", "upkeep_cost", "extraction_cost", "haul_cost"]


def programme(
    links: pd.DataFrame, roads: pd.DataFrame, landings: pd.DataFrame, rate_pct: float
) -> pd.DataFrame:
    """A row for each stretch of a road that is built in one year, and for each year's trails and landings.

    `roads` are the trucked `links` in the order of their names and chainage. Upkeep is left out.
    """
    rows = [*_stretches(roads[roads["status"] != "existing"]), *_trails(links[~are_trucked(links["mode"])])]
    rows += [
        {"year": year, "work": "Landings", "number": len(own), "present_value": own["cost"].sum()}
        for year, own in landings[landings["cost"] > 0].groupby("year")
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(["year", *_COLUMNS[3:]], float))
    table["cost"] = table["present_value"] / discount(table["year"], rate_pct)
    return table.fillna({"road": ""}).sort_values("year", kind="stable", ignore_index=True)


def _sums(links: pd.DataFrame) -> dict[Any, Any]:
    built = {
        "year": links["year"].iloc[0],
        "present_value": (links["fixed_cost"] - links["upkeep_cost"]).sum(),
    }
    return built | links[_QUANTITIES].sum(min_count=1).to_dict()


def _stretches(roads: pd.DataFrame) -> Iterator[dict[str, Any]]:
    stages = roads[["road", "year"]]
    for _, own in roads.groupby(stages.ne(stages.shift()).any(axis=1).cumsum()):
        first = own.iloc[0]
        ends = {"from_m": first["chainage_m"], "to_m": first["chainage_m"] + own["length_m"].sum()}
        yield {"work": _ROAD_WORKS[first["status"]], "road": first["road"]} | ends | _sums(own)


def _trails(spurs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for (mode, _), own in spurs.groupby(["mode", "year"]):
        yield {"work": f"{MODES[str(mode)].label}s", "number": len(own)} | _sums(own)


def spending(
    allocation: CostAllocation, works: pd.DataFrame, plan: Plan, economics: Economics
) -> pd.DataFrame:
    """At today's prices, for each year with any. The present values add up to the plan's cost, less the value
    of timber left. `works` is the programme.
    """
    rate_pct = plan.options.discount_rate_pct
    built = pd.DataFrame(
        {
            "year": works["year"],
            "new_road_km": works["length_m"].where(works["work"] == _ROAD_WORKS["new"]) / 1000,
            "upgraded_road_km": works["length_m"].where(works["work"] == _ROAD_WORKS["upgraded"]) / 1000,
            "construction_cost": works["cost"],
            "present_value": works["present_value"],
        }
    )
    parts = [built, *_harvests(allocation, plan, economics), *_upkeep(allocation.links, economics, rate_pct)]
    columns = ["year", "volume_m3", "new_road_km", "upgraded_road_km", *_COSTS, "present_value"]
    table = pd.concat(parts).reindex(columns=columns).astype(float).groupby("year").sum()
    table.insert(len(table.columns) - 1, "total_cost", table[_COSTS].sum(axis=1))
    return table.reset_index()


def _harvests(allocation: CostAllocation, plan: Plan, economics: Economics) -> Iterator[pd.DataFrame]:
    """A table for each entry. The network's prices per m3 are for all entries together."""
    rate_pct, skids = plan.options.discount_rate_pct, plan.skids
    worth = allocation.harvests.groupby("year")[["skidding_cost", "haul_cost"]].sum()
    once = worth.div(discount(worth.index.to_numpy(), rate_pct) * harvests_worth(economics), axis=0)
    volume_m3, rigging = (
        (skids["volume_m3"] * per_m3).groupby(skids["year"]).sum().reindex(worth.index, fill_value=0.0)
        for per_m3 in (1.0, skids.get("rigging_per_m3", 0.0) / harvests_worth(economics))
    )
    once = once.assign(volume_m3=volume_m3, extraction_cost=once["skidding_cost"] + rigging)[volume_m3 > 0]
    for entry in range(economics.entries):
        year = once.index.to_numpy() + entry * economics.cycle_years
        paid = (once["extraction_cost"] + once["haul_cost"]) * discount(year, rate_pct)
        yield once.assign(present_value=paid).reset_index(drop=True).assign(year=year)


def _upkeep(links: pd.DataFrame, economics: Economics, rate_pct: float) -> Iterator[pd.DataFrame]:
    """Spread evenly from building to last use. Each year's is paid at its end."""
    kept = links[links["upkeep_cost"] > 0]
    first = kept["year"].where(kept["status"] != "existing", 0.0)
    for span, worth in kept["upkeep_cost"].groupby([first, kept["last_year"]]).sum().items():
        start, last = np.array(span, float)
        year = start + np.arange(math.ceil(last - start + upkeep_years(economics, has_years=True)))
        at_its_end = discount(year + 1, rate_pct)
        yearly = worth / at_its_end.sum()
        yield pd.DataFrame({"year": year, "upkeep_cost": yearly, "present_value": yearly * at_its_end})
