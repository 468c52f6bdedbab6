"""A plan, or the present roads, measured cell by cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skidway.audit.access.analysis import Access, Analyst, GroundNetwork
from skidway.audit.ground.prices import present_values
from skidway.audit.plan.checks import arcs_of, flows_of
from skidway.errors import CheckError
from skidway.model import FIXED_COSTS, Array, Network, Plan
from skidway.network.candidates import Candidates
from skidway.network.cells.grid import OFF_THE_GRID, CellGrid, spread_timber

HARVESTED, LEFT, UNREACHABLE = "harvested", "left", "unreachable"
BY_THE_M3 = ("skidding", "trucking", "maintenance", "onward_haul")  # the costs that are worked out again


@dataclass(frozen=True, eq=False)
class Measure:
    """cells: a row for each stand's timber in each cell. docs/outputs.md lists the columns."""

    grid: CellGrid
    cells: pd.DataFrame
    ground_cost: float


def measure_plan(
    analyst: Analyst, candidates: Candidates, network: Network, plan: Plan, timber: pd.DataFrame
) -> Measure:
    """The cells that the plan harvests, each by its own best way over the plan's roads, trails and landings.

    `timber` is the table of spread_timber, with each piece's patch as `node`.
    """
    arcs, is_free = arcs_of(network), network.ways[list(FIXED_COSTS)].sum(axis=1) == 0
    rows = [arcs[arc][0] for arc, _ in flows_of(plan)]
    there = (
        candidates.links.index.isin(rows)
        | network.ways["must_build"]
        | (is_free & (candidates.links["status"] != "new"))
    )
    landings = set(plan.skids["landing"]) if analyst.settings.landing.cost > 0 else None
    after = analyst.analyse(_on_the_ground(candidates, there.to_numpy(bool), landings))
    before = analyst.analyse(_on_the_ground(candidates, (candidates.links["status"] != "new").to_numpy()))
    reasons = {site.node: site.reason for site in plan.unreachable}
    fates = [timber["node"].isin(reasons), timber["node"].isin([site.node for site in plan.left])]
    cells = _cells(analyst, timber, after, np.select(fates, [UNREACHABLE, LEFT], HARVESTED))
    cells["reason"] = [reasons.get(node, "") for node in timber["node"]]
    cells["distance_before_m"] = _of(before.distance_m, timber)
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
    moving = present_values(analyst.settings)[0] * float(harvested["volume_m3"] @ harvested["cost_per_m3"])
    return Measure(analyst.grid, cells, works_cost + moving)


def measure_roads(analyst: Analyst, candidates: Candidates) -> Measure:
    """With no plan: every road of the candidates is there, and each cell is harvested if it pays.

    Its cost is that of bringing timber out and of what is left, with nothing for building.
    """
    timber = spread_timber(analyst.grid, analyst.forest)
    timber = timber[timber["volume_m3"] > 0].reset_index(drop=True)
    access = analyst.analyse(_on_the_ground(candidates, np.ones(len(candidates.links), bool)))
    cost, value = (
        _of(access.cost_per_m3, timber),
        analyst.forest.values_per_m3(analyst.settings.stands)[timber["stand"]],
    )
    cells = _cells(
        analyst, timber, access, np.select([np.isnan(cost), cost > value], [UNREACHABLE, LEFT], HARVESTED)
    )
    cells["reason"] = np.where(
        np.isnan(cost), analyst.land.why_out_of_reach(timber["cell"].to_numpy(), "these roads"), ""
    )
    per_m3 = np.where(np.isnan(cost), 0.0, np.fmin(cost, value))
    return Measure(
        analyst.grid, cells, present_values(analyst.settings)[0] * float(timber["volume_m3"] @ per_m3)
    )


def _on_the_ground(candidates: Candidates, there: Array, landings: set[str] | None = None) -> GroundNetwork:
    links, nodes = candidates.links[there], candidates.nodes
    return GroundNetwork(
        links, nodes[nodes["is_exit"] | nodes["node"].isin({*links["from"], *links["to"]})], landings
    )


def _of(values: Array, timber: pd.DataFrame, missing: float = np.nan) -> Array:
    return np.where(timber["cell"] == OFF_THE_GRID, missing, values[timber["cell"]])


def _cells(analyst: Analyst, timber: pd.DataFrame, access: Access, fate: Array) -> pd.DataFrame:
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
        }
    )
