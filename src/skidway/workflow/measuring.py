"""A scenario with harvest systems, planned and then measured from the stump."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from skidway.audit.access.analysis import Analyst
from skidway.audit.access.yardstick import Measure, measure_plan
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Network, Plan, Progress, SolveOptions
from skidway.network import Candidates
from skidway.network.cells.going import Land
from skidway.network.ground import Ground
from skidway.planning.harvest import plan_harvest


class Measured(NamedTuple):
    candidates: Candidates  # with the patches
    network: Network
    plan: Plan
    measure: Measure


def plan_and_measure(
    settings: Settings,
    forest: Forest,
    terrain: xr.Dataset,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    mip_path: Path | None = None,
) -> Measured:
    land = Land(Ground(settings, forest, terrain), forest)
    patches, network, plan = plan_harvest(settings, forest, land, candidates, options, progress, mip_path)
    measure = measure_plan(Analyst(settings, forest, land), patches.candidates, network, plan, patches.timber)
    return Measured(patches.candidates, network, replace(plan, ground_cost=measure.ground_cost), measure)
