"""Quantities times one scenario's prices and volumes: the costed network that the solver takes."""

import numpy as np
import pandas as pd

from skidway.config.design import Economics, Road
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.inputs.tables.schedule import in_order, with_totals
from skidway.model import CARRY_COSTS, FIXED_COSTS, SCHEDULE_COLUMNS, Array, Network
from skidway.network.candidates import ZONE_PREFIX, Candidates
from skidway.years import annuity, discount


def price(settings: Settings, forest: Forest, candidates: Candidates) -> Network:
    """Row i of the ways is row i of the links. Costs are present values over all the entries.

    With harvest years, they are present values in the year of the first entry.
    """
    links = pd.DataFrame(candidates.links.drop(columns="geometry")).reset_index(drop=True)
    given = {name: links[name] for name in ("from", "to", "mode", "standard", "length_m", "must_build")}
    ways = pd.DataFrame(given | way_costs(settings, links))
    timber = _timber(settings, forest, candidates)
    nodes = with_totals(_nodes(settings, forest, candidates), timber)
    return Network(
        nodes, ways, schedule=in_order(timber, nodes) if settings.has_years and len(timber) else None
    )


def way_costs(settings: Settings, links: pd.DataFrame) -> dict[str, Array]:
    """The cost columns of a network's ways."""
    per_m3 = (*CARRY_COSTS, "maintenance_per_m3")
    costs = {name: np.zeros(len(links)) for name in (*FIXED_COSTS, "upkeep_cost_per_year", *per_m3)}
    for (mode, standard), rows in links.groupby(["mode", "standard"]).indices.items():
        for name, values in _costs(settings, str(mode), str(standard), links.iloc[rows]).items():
            costs[name][rows] = values
    for name in per_m3:
        costs[name] *= harvests_worth(settings.economics)
    for name, is_open in zip(CARRY_COSTS, ("loaded_forward", "loaded_back"), strict=True):
        costs[name][~links[is_open].to_numpy(bool)] = np.nan
    return costs


def price_systems(settings: Settings) -> pd.DataFrame:
    worth = harvests_worth(settings.economics)
    rows = [
        (name, worth * machine.cost_per_m3, worth * machine.cost_per_m3_km, float(machine.max_distance_m))
        for name, machine in settings.machines.items()
    ]
    return pd.DataFrame(rows, columns=["system", "cost_per_m3", "cost_per_m3_km", "max_distance_m"])


def harvests_worth(economics: Economics) -> float:
    """Present value of paying 1 at each entry, the first of them now."""
    years = economics.cycle_years * np.arange(economics.entries)
    return float(np.sum((1 + economics.discount_rate_pct / 100) ** -years))


def upkeep_years(economics: Economics, has_years: bool) -> float:
    """For how long one year's harvests keep a road up: for every cycle, or to the end of their last year."""
    cycles = economics.entries - 1 if has_years else economics.entries
    return cycles * economics.cycle_years + (1 if has_years else 0)


def years_worth(settings: Settings) -> float:
    """Present value of paying 1 at the end of each of those years."""
    economics = settings.economics
    return float(annuity(upkeep_years(economics, settings.has_years), economics.discount_rate_pct))


def _a_year_longer(settings: Settings) -> float:
    """With harvest years, later use adds to the upkeep at the far end of that time."""
    economics = settings.economics
    return (
        float(discount(upkeep_years(economics, True), economics.discount_rate_pct))
        if settings.has_years
        else 0.0
    )


def _costs(settings: Settings, mode: str, standard: str, links: pd.DataFrame) -> dict[str, pd.Series]:
    way, km, water = settings.way(mode, standard), links["length_m"] / 1000, settings.water
    building = km * way.cost_per_km + links["earthwork_m3"] * way.earthwork_cost_per_m3
    building = building.where(links["status"] == "new", 0.0)
    dearer, cheaper = _zone_effects(settings, links, mode)
    structures = {"culverts": water.culvert_cost, "bridges": water.bridge_cost, "fords": water.ford_cost}
    costs = {
        "build_cost": building * (1 - cheaper),
        "ground_cost": building * dearer,
        "crossing_cost": sum(links[column] * cost for column, cost in structures.items()),
    }
    if isinstance(way, Road):
        return costs | _truck_costs(settings, way, links)
    if settings.systems:  # Each machine's legs pay for driving.
        return costs
    # Soil slows a skidder, which works on the ground itself.
    return costs | _carrying(links, way.skid_cost_per_m3_km * (1 + dearer - cheaper), way.climb_factor)


def _truck_costs(settings: Settings, road: Road, links: pd.DataFrame) -> dict[str, pd.Series]:
    km, upgraded = links["length_m"] / 1000, links["road_class"][links["status"] == "upgraded"]
    upgrade_per_km = _by_class(settings.existing_roads.upgrade_cost_per_km, upgraded)
    return {
        "upgrade_cost": km * upgrade_per_km.reindex(links.index, fill_value=0.0),
        "switchback_cost": links["switchbacks"] * road.switchback_cost,
        "turnaround_cost": links.get("turnarounds", 0 * km) * settings.turnaround.cost,
        "upkeep_cost": km * road.upkeep_cost_per_km_year * years_worth(settings),
        "upkeep_cost_per_year": km * road.upkeep_cost_per_km_year * _a_year_longer(settings),
        "maintenance_per_m3": km * road.maintenance_cost_per_m3_km,
        **_carrying(links, road.haul_cost_per_m3_km, road.climb_factor),
    }


def _carrying(links: pd.DataFrame, per_m3_km: float | pd.Series, climb_factor: float) -> dict[str, pd.Series]:
    return {
        "carry_per_m3": per_m3_km * (links["length_m"] + climb_factor * links["climb_m"]) / 1000,
        "carry_back_per_m3": per_m3_km * (links["length_m"] + climb_factor * links["descent_m"]) / 1000,
    }


def _zone_effects(settings: Settings, links: pd.DataFrame, mode: str) -> tuple[pd.Series, pd.Series]:
    """The fractions that soil zones add to and take off each link's cost."""
    dearer = cheaper = pd.Series(0.0, links.index)
    for name, zone in settings.zones.items():
        if ZONE_PREFIX + name in links:
            change = links[ZONE_PREFIX + name] / links["length_m"] * (zone.cost_factor(mode) - 1)
            dearer, cheaper = dearer + change.clip(lower=0), cheaper - change.clip(upper=0)
    return dearer, cheaper.clip(upper=1)


def _by_class(prices: float | dict[str, float], classes: pd.Series) -> pd.Series:
    values = [prices[name] if isinstance(prices, dict) else prices for name in classes]
    return pd.Series(values, classes.index, float)


def _timber(settings: Settings, forest: Forest, candidates: Candidates) -> pd.DataFrame:
    """As a network's schedule."""
    shares, stands = (
        candidates.shares,
        pd.Index(forest.stands["stand"]).get_indexer(candidates.shares["stand"]),
    )
    volume_m3 = shares["share"].to_numpy(float) * forest.stands["volume_m3"].to_numpy(float)[stands]
    worth = volume_m3 * forest.values_per_m3(settings.stands)[stands]
    pieces = pd.DataFrame(
        {
            "node": shares["node"].to_numpy(),
            "year": forest.years[stands],
            "volume_m3": volume_m3,
            "worth": worth,
        }
    )
    # A site must be harvested if any of its timber of that year must be.
    sums = (
        pieces[volume_m3 > 0]
        .assign(must=pieces["worth"].isna())
        .groupby(["node", "year"], as_index=False)
        .sum()
    )
    value = (sums["worth"] / sums["volume_m3"]).mask(sums["must"] > 0) * harvests_worth(settings.economics)
    return sums.assign(value_per_m3=value)[SCHEDULE_COLUMNS]


def _nodes(settings: Settings, forest: Forest, candidates: Candidates) -> pd.DataFrame:
    """Without their timber."""
    nodes = candidates.nodes
    named = nodes["exit_name"].map(forest.exits.set_index("name")["cost_per_m3"]).astype(float)
    public = nodes["road_class"][nodes["is_exit"] & named.isna()]
    onward = named.fillna(_by_class(settings.existing_roads.exit_cost_per_m3, public))
    return pd.DataFrame(
        {
            "node": nodes["node"],
            "is_exit": nodes["is_exit"],
            "x": nodes.geometry.x,
            "y": nodes.geometry.y,
            "exit_cost_per_m3": onward.fillna(0.0) * harvests_worth(settings.economics),
            "landing_cost": np.where(nodes["is_exit"], 0.0, settings.landing.cost),
            "can_land": nodes["is_exit"] | ~(nodes["slope_pct"] > settings.landing.slope_limit_pct),
            "unreachable_reason": nodes["unreachable_reason"],
        }
    )
