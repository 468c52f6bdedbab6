"""Skylines in the access analysis: which cells each takes, and what it costs."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from skidway.audit.access.analysis import Access, Analyst, GroundNetwork
from skidway.audit.ground.prices import present_values
from skidway.audit.plan.present_values import present_value
from skidway.config.settings import Settings
from skidway.model import PROFILE_COLUMNS, Array
from skidway.network.cable.layout import PossibleLines, Skylines
from skidway.network.cells.grid import OFF_THE_GRID

_SAME_PLACE_M = 0.2


@dataclass(frozen=True, eq=False)
class Yarded:
    """access: by ground or cable, whichever is cheaper per m3.

    line: by cell, the name of its skyline, if any.
    lines: those of `skylines`, as docs/cable.md lists them.
    """

    access: Access
    line: Array
    skylines: Skylines
    lines: gpd.GeoDataFrame


def by_cell(analyst: Analyst, timber: pd.DataFrame, values: Array | pd.Series) -> Array:
    """The sum of each cell's rows of the timber."""
    placed = (timber["cell"] != OFF_THE_GRID).to_numpy()
    return np.bincount(timber["cell"][placed], np.asarray(values, float)[placed], analyst.grid.size)


def possible_lines(analyst: Analyst, network: GroundNetwork, timber: pd.DataFrame) -> PossibleLines:
    has_timber = by_cell(analyst, timber, timber["volume_m3"]) > 0
    return PossibleLines(analyst.riggers, analyst.towers(network), has_timber, analyst.threads)


def lay_out(
    analyst: Analyst, possible: PossibleLines, ground: Access, wanted: pd.DataFrame, may_leave: bool
) -> Skylines:
    """For the `wanted` timber. Only if it `may_leave` does a ground machine pass over what does not pay."""
    values = analyst.forest.values_per_m3(analyst.settings.stands)[wanted["stand"]]
    volume_m3 = by_cell(analyst, wanted, wanted["volume_m3"])
    worth = by_cell(analyst, wanted, wanted["volume_m3"] * np.nan_to_num(values, nan=np.inf))
    by_ground = volume_m3 * ground.cost_per_m3
    otherwise = np.fmin(by_ground, worth) if may_leave else np.where(np.isnan(by_ground), worth, by_ground)
    return possible.laid(
        volume_m3, otherwise, present_values(analyst.settings)[0], analyst.settings.solver.seed
    )


def yard(
    analyst: Analyst,
    network: GroundNetwork,
    ground: Access,
    skylines: Skylines,
    wanted: pd.DataFrame,
    named: int = 0,
) -> Yarded:
    """A line is dropped if its tower is on no road of the network, or if it takes no `wanted` timber.

    The numbers of the others follow those that earlier years have `named`.
    """
    lines, reach, towers = skylines.lines, skylines.reach, analyst.towers(network)
    feet = shapely.get_coordinates(shapely.get_point(lines.geometry.to_numpy(), 0)) - analyst.grid.corner
    tower = KDTree(towers.xy).query(feet, distance_upper_bound=_SAME_PLACE_M)[1]
    system = lines["system"].to_numpy()[reach["line"]]
    flat, per_km, lateral = _rates(
        analyst.settings, system, "cost_per_m3", "cost_per_m3_km", "lateral_factor"
    )
    ways = reach.assign(
        system=system,
        skidding=flat + per_km * (reach["along_m"] + lateral * reach["lateral_m"]) / 1000,
        hauling=np.append(towers.haul, np.inf)[tower[reach["line"]]],
    )
    ways = ways.assign(cost=ways["skidding"] + ways["hauling"])
    ways = ways[ways["cost"] < np.nan_to_num(ground.cost_per_m3, nan=np.inf)[ways["cell"]]].sort_values(
        "cost", kind="stable"
    )
    volume_m3, area_ha = (by_cell(analyst, wanted, wanted[name]) for name in ("volume_m3", "area_ha"))
    best = ways.drop_duplicates("cell")
    kept = np.unique(best["line"][volume_m3[best["cell"]] > 0])
    best = ways[ways["line"].isin(kept)].drop_duplicates("cell")

    cell, row = best["cell"].to_numpy(), np.searchsorted(kept, best["line"])
    access = Access(*(values.copy() for values in vars(ground).values()))
    access.system[cell], access.distance_m[cell] = best["system"], best["along_m"] + best["lateral_m"]
    access.skidding[cell], access.hauling[cell] = best["skidding"], best["hauling"]
    lines, reach = lines.iloc[kept].reset_index(drop=True), reach[reach["line"].isin(kept)]
    skylines = Skylines(lines, reach.assign(line=np.searchsorted(kept, reach["line"])))
    table = _priced(analyst.settings, lines, tower[kept], towers.landing_cost[tower[kept]], named)
    table.insert(4, "area_ha", np.bincount(row, area_ha[cell], len(kept)).astype(float))
    table.insert(5, "volume_m3", np.bincount(row, volume_m3[cell], len(kept)).astype(float))
    names = np.full(analyst.grid.size, "", object)
    names[cell] = table["line"].to_numpy()[row]
    return Yarded(access, names, skylines, table)


def _rates(settings: Settings, system: Array, *keys: str) -> list[Array]:
    return [
        np.array([getattr(one, key) for one in settings.machines.values()], float)[system - 1] for key in keys
    ]


def _priced(
    settings: Settings, lines: gpd.GeoDataFrame, tower: Array, landing_cost: Array, named: int
) -> gpd.GeoDataFrame:
    """The lines of one tower share its landing."""
    system = lines["system"].to_numpy()
    flat, per_km, each = _rates(settings, system, "setup_cost", "setup_cost_per_km", "support_cost")
    number = pd.factorize(tower)[0]
    table = lines.assign(
        system=pd.array(np.array(list(settings.machines))[system - 1], "str"),
        line=pd.array([f"C{named + row + 1}" for row in range(len(lines))], "str"),
        tower=pd.array([f"T{one + 1}" for one in number], "str"),
        yarding=pd.array(
            ["uphill" if ground[0] >= ground[-1] else "downhill" for ground in lines["ground_m"]], "str"
        ),
        setup_cost=present_values(settings)[0]
        * (flat + per_km * lines["length_m"] / 1000 + each * lines["supports"]),
        landing_cost=landing_cost / np.bincount(number)[number],
    )
    first, last = ["line", "tower", "system", "yarding"], [*PROFILE_COLUMNS, "geometry"]
    return table[[*first, *table.columns.drop([*first, *last]), *last]]


def all_lines(settings: Settings, by_year: dict[float, Yarded]) -> gpd.GeoDataFrame:
    """At present values. A tower's landing is paid for in the first year that needs it."""
    if not settings.has_years:
        return by_year[0.0].lines
    lines = pd.concat([one.lines.assign(year=year) for year, one in by_year.items()], ignore_index=True)
    feet = shapely.get_coordinates(shapely.get_point(lines.geometry.to_numpy(), 0)).round(1)
    tower = pd.factorize(feet @ [1, 1j])[0]
    worth = present_value(lines["year"], settings.economics.discount_rate_pct)
    is_first = lines["year"] == lines["year"].groupby(tower).transform("min")
    return lines.assign(
        tower=pd.array([f"T{one + 1}" for one in tower], "str"),
        setup_cost=lines["setup_cost"] * worth,
        landing_cost=(lines["landing_cost"] * worth).where(is_first, 0.0),
    )


def rigging_cost(lines: pd.DataFrame | None) -> float:
    return 0.0 if lines is None else float(lines["setup_cost"].sum() + lines["landing_cost"].sum())
