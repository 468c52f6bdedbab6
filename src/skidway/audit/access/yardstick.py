"""A plan, or the present roads, measured cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from skidway.audit.access.analysis import Access, Analyst, GroundNetwork
from skidway.audit.access.yarding import Yarded, all_lines, lay_out, possible_lines, rigging_cost, yard
from skidway.audit.ground.prices import present_values
from skidway.audit.plan.checks import arcs_of, flows_of
from skidway.audit.plan.present_values import present_value
from skidway.config.settings import Settings
from skidway.errors import CheckError
from skidway.model import FIXED_COSTS, NO_SKYLINE, Array, Network, Plan
from skidway.network.cable.layout import Skylines
from skidway.network.candidates import Candidates
from skidway.network.cells.grid import OFF_THE_GRID, CellGrid, spread_timber

HARVESTED, LEFT, UNREACHABLE = "harvested", "left", "unreachable"
# The costs that are worked out again.
BY_THE_M3 = ("skidding", "rigging", "trucking", "maintenance", "onward_haul")


@dataclass(frozen=True, eq=False)
class Measure:
    """cells: a row for each stand's timber in each cell. lines: the skylines, if there is a yarder.

    docs/systems.md and docs/cable.md list their columns.
    """

    grid: CellGrid
    cells: pd.DataFrame
    ground_cost: float
    lines: gpd.GeoDataFrame | None = None


def _by_year(
    analyst: Analyst, candidates: Candidates, network: Network, plan: Plan, timber: pd.DataFrame
) -> Iterator[tuple[float, pd.DataFrame, GroundNetwork]]:
    """Each harvest year, with its timber and the works that are there for it."""
    arcs, is_free = arcs_of(network), network.ways[list(FIXED_COSTS)].sum(axis=1) == 0
    rows, years = (
        np.array([arcs[arc][0] for arc, _ in flows_of(plan)], int),
        analyst.forest.years[timber["stand"]],
    )
    first, last = (plan.flows.get(name, pd.Series(0.0, plan.flows.index)) for name in ("year", "last_year"))
    is_idle = network.ways["must_build"].to_numpy(bool) & ~candidates.links.index.isin(rows)
    skids = plan.landed_skids
    for year in np.unique(years).tolist() or [0.0]:
        there = candidates.links.index.isin(rows[(first <= year) & (year <= last)])
        there |= is_idle & (year >= network.final_year)
        there |= is_free & (candidates.links["status"] != "new")
        landings = set(skids["landing"][skids["year"] <= year] if plan.has_years else skids["landing"])
        built = _on_the_ground(
            candidates, np.asarray(there), landings if analyst.settings.landing.cost > 0 else None
        )
        yield year, timber[years == year], built


def rig_plan(
    analyst: Analyst,
    candidates: Candidates,
    network: Network,
    plan: Plan,
    timber: pd.DataFrame,
    skylines: Skylines | None,
) -> tuple[Skylines, float, Array]:
    """Its skylines, laid out unless given; their cost; and by row, the harvested timber with no way out."""
    yarded, missed = {}, pd.Series(False, timber.index)
    for year, own, built in _by_year(analyst, candidates, network, plan, timber):
        ground, wanted = analyst.analyse(built), own[own["node"].isin(plan.skids["site"])]
        laid = (
            skylines.of_year(year)
            if skylines
            else lay_out(analyst, possible_lines(analyst, built, own), ground, wanted, False)
        )
        yarded[year] = yard(analyst, built, ground, laid, wanted)
        missed[wanted.index] = _of(yarded[year].access.system, wanted, 0) == 0
    cost = rigging_cost(all_lines(analyst.settings, yarded))
    return Skylines.of_years({year: one.skylines for year, one in yarded.items()}), cost, missed.to_numpy()


def measure_plan(
    analyst: Analyst,
    candidates: Candidates,
    network: Network,
    plan: Plan,
    timber: pd.DataFrame,
    skylines: Skylines | None = None,
) -> Measure:
    """The cells that the plan harvests, each by its own best way over the works and `skylines` of its year.

    `timber` is the table of spread_timber, with each piece's patch as `node`.
    """
    today = _on_the_ground(candidates, (candidates.links["status"] != "new").to_numpy())
    before_m, parts, yarded = analyst.analyse(today).distance_m, [], dict[float, Yarded]()
    if skylines:
        before_m = np.where(np.isnan(before_m), possible_lines(analyst, today, timber).nearest_m(), before_m)
    reasons = {site.node: site.reason for site in plan.unreachable}
    for year, own, built in _by_year(analyst, candidates, network, plan, timber):
        after, wanted = analyst.analyse(built), own[own["node"].isin(plan.skids["site"])]
        if skylines:
            named = sum(len(one.lines) for one in yarded.values())
            yarded[year] = yard(analyst, built, after, skylines.of_year(year), wanted, named)
        fates = [own["node"].isin(reasons), own["node"].isin([site.node for site in plan.left])]
        cells = _cells(
            analyst, own, after, yarded.get(year), np.select(fates, [UNREACHABLE, LEFT], HARVESTED)
        )
        parts.append(cells.assign(year=year) if plan.has_years else cells)
    cells = pd.concat(parts).loc[timber.index]
    cells["reason"] = [reasons.get(node, "") for node in timber["node"]]
    cells["distance_before_m"] = _of(before_m, timber)
    harvested = cells[cells["fate"] == HARVESTED]
    if len(lost := harvested[harvested["system"] == 0]):
        raise CheckError(
            f"The plan harvests {lost['volume_m3'].sum():,.1f} m3 that no machine can reach within its"
            " limits, first in"
            f" stand {lost['stand'].iloc[0]} at {lost['x'].iloc[0]:.0f}, {lost['y'].iloc[0]:.0f}. This is a"
            " fault in"
            " Skidway: please report it."
        )
    works_cost = sum(cost for heading, cost in plan.costs.items() if heading not in BY_THE_M3)
    lines = all_lines(analyst.settings, yarded) if skylines else None
    return Measure(
        analyst.grid,
        cells,
        works_cost + moving_cost(analyst.settings, harvested) + rigging_cost(lines),
        lines,
    )


def moving_cost(settings: Settings, harvested: pd.DataFrame) -> float:
    """The present value of bringing these cells' timber from the stump to the mill, at every entry."""
    worth = present_values(settings)[0] * present_value(
        harvested.get("year", 0.0), settings.economics.discount_rate_pct
    )
    return float((worth * harvested["volume_m3"] * harvested["cost_per_m3"]).sum(skipna=False))


def measure_roads(analyst: Analyst, candidates: Candidates) -> Measure:
    """With no plan: every road of the candidates is there, and each cell is harvested if it pays.

    Its cost is that of bringing timber out, of rigging and of what is left, with nothing for building.
    """
    timber = spread_timber(analyst.grid, analyst.forest)
    timber = timber[timber["volume_m3"] > 0].reset_index(drop=True)
    roads = _on_the_ground(candidates, np.ones(len(candidates.links), bool))
    access, yarded = analyst.analyse(roads), None
    value = analyst.forest.values_per_m3(analyst.settings.stands)[timber["stand"]]
    cost, has_a_line = _of(access.cost_per_m3, timber), np.zeros(len(timber), bool)
    if analyst.riggers:
        possible = possible_lines(analyst, roads, timber)
        skylines = lay_out(analyst, possible, access, timber, True)
        cost = _of(yard(analyst, roads, access, skylines, timber).access.cost_per_m3, timber)
        yarded = yard(analyst, roads, access, skylines, timber[~(cost > value)])
        cost, has_a_line = (
            _of(yarded.access.cost_per_m3, timber),
            ~np.isnan(_of(possible.nearest_m(), timber)),
        )
    is_left = (cost > value) | (np.isnan(cost) & has_a_line & ~np.isnan(value))
    fate = np.select([is_left, np.isnan(cost)], [LEFT, UNREACHABLE], HARVESTED)
    cells, lines = _cells(analyst, timber, access, yarded, fate), yarded.lines if yarded else None
    reasons = np.where(
        has_a_line, NO_SKYLINE, analyst.land.why_out_of_reach(timber["cell"].to_numpy(), "these roads")
    )
    cells["reason"] = np.where(fate == UNREACHABLE, reasons, "")
    per_m3 = np.select([is_left, fate == HARVESTED], [value, cost], 0.0)
    moving = present_values(analyst.settings)[0] * float(timber["volume_m3"] @ per_m3)
    return Measure(analyst.grid, cells, moving + rigging_cost(lines), lines)


def _on_the_ground(candidates: Candidates, there: Array, landings: set[str] | None = None) -> GroundNetwork:
    links, nodes = candidates.links[there], candidates.nodes
    return GroundNetwork(
        links, nodes[nodes["is_exit"] | nodes["node"].isin({*links["from"], *links["to"]})], landings
    )


def _of(values: Array, timber: pd.DataFrame, missing: float = np.nan) -> Array:
    return np.where(timber["cell"] == OFF_THE_GRID, missing, values[timber["cell"]])


def _cells(
    analyst: Analyst, timber: pd.DataFrame, ground: Access, yarded: Yarded | None, fate: Array
) -> pd.DataFrame:
    access = yarded.access if yarded else ground
    x, y = (_of(values, timber) for values in analyst.grid.centres().T)
    is_harvested = fate == HARVESTED
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "stand": analyst.forest.stands["stand"].to_numpy()[timber["stand"]],
            "node": timber.get("node", ""),
            "area_ha": timber["area_ha"],
            "volume_m3": timber["volume_m3"],
            "fate": fate,
            "system": np.where(is_harvested, _of(access.system, timber, 0), 0).astype("int16"),
            "distance_m": _of(access.distance_m, timber),
            "cost_per_m3": _of(access.cost_per_m3, timber),
            **({"line": np.where(is_harvested, yarded.line[timber["cell"]], "")} if yarded else {}),
        }
    )
