"""A scenario on terrain: planned and then, with harvest systems, measured from the stump."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from skidway.audit.access.analysis import Analyst
from skidway.audit.access.yardstick import Measure, measure_plan, rig_plan
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array, Network, Plan, Progress, SolveOptions
from skidway.network import Candidates
from skidway.network.cells.going import Land
from skidway.network.ground import Ground
from skidway.network.patches.build import Woods
from skidway.planning.planner import plan_forest
from skidway.planning.rigging import Rigging
from skidway.planning.rounds import Planned
from skidway.planning.system_rounds import Systems


class Measured(NamedTuple):
    candidates: Candidates  # with the patches
    network: Network
    plan: Plan
    measure: Measure | None


def plan_and_measure(
    settings: Settings,
    forest: Forest,
    terrain: xr.Dataset,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    mip_path: Path | None = None,
    new_roads: bool = True,
    only_xy: Array | None = None,
) -> Measured:
    """As plan_forest. With harvest systems, `only_xy` limits the harvest to those cells."""
    ground = Ground(settings, forest, terrain)
    plan = partial(
        plan_forest, settings, forest, ground, candidates, options, progress, mip_path, new_roads=new_roads
    )
    if not settings.systems:
        return Measured(*plan()[:3], None)
    land = Land(ground, forest)
    analyst = Analyst(settings, forest, land, options.threads)

    def measured(planned: Planned) -> Measure:
        assert planned.patches
        return measure_plan(analyst, *planned[:3], planned.patches.timber, planned.skylines)

    def rig(planned: Planned) -> Rigging:
        assert planned.patches
        return Rigging(*rig_plan(analyst, *planned[:3], planned.patches.timber, planned.skylines))

    woods = Woods(settings, forest, land, None if only_xy is None else land.grid.cells_at(only_xy))
    planned = plan(Systems(woods, lambda one: measured(one).ground_cost, rig if analyst.riggers else None))
    measure = measured(planned)
    return Measured(
        planned.candidates, planned.network, replace(planned.plan, ground_cost=measure.ground_cost), measure
    )
