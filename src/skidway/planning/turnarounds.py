"""The places where trucks turn round: one at each dead end of a new road."""

from dataclasses import replace

import numpy as np

from skidway.config.settings import Settings
from skidway.model import Array, Plan
from skidway.modes import are_trucked
from skidway.planning.stages import Stage
from skidway.solve.results import building_factors, directions_used


def dead_ends(stage: Stage, plan: Plan) -> Array:
    """The rows of the chosen roads that trucks set out on from a node with no other road, and no exit."""
    links, nodes, is_road = stage.candidates.links, stage.network.nodes, are_trucked(plan.flows["mode"])
    given = links.loc[(links["status"] != "new") | links["must_build"], ["from", "to"]]
    roads = plan.flows.assign(link=directions_used(stage.network, plan) // 2)[is_road]
    roads = roads[roads["volume_m3"] > 0]
    met = {*given.to_numpy().ravel(), *roads["to"], *nodes["node"][nodes["is_exit"]]}
    return np.sort(
        roads[~roads["from"].isin(met) & ~roads["from"].duplicated(keep=False)]["link"].to_numpy(int)
    )


def with_turnarounds(settings: Settings, stage: Stage, plan: Plan) -> tuple[Stage, Plan]:
    """Each is priced with the link that begins there. That only raises costs, so the bound holds."""
    ways, count = stage.network.ways, np.bincount(dead_ends(stage, plan), minlength=len(stage.network.ways))
    candidates = replace(stage.candidates, links=stage.candidates.links.assign(turnarounds=count))
    network = replace(
        stage.network, ways=ways.assign(turnaround_cost=count * float(settings.turnaround.cost))
    )
    cost = float(network.ways["turnaround_cost"] @ building_factors(network, plan))
    costs = {heading: paid for heading, paid in plan.costs.items() if heading != "turnarounds"}
    plan = replace(plan, costs=costs | ({"turnarounds": cost} if cost else {}))
    return stage._replace(candidates=candidates, network=network), plan
