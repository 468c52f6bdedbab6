"""Solve with harvest systems. Where timber is left, fit the patches to the edge of the harvest first."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Network, Plan, Progress, SolveOptions
from skidway.network import Candidates
from skidway.network.cells.going import Land
from skidway.network.patches.build import Patcher, Patches
from skidway.solve import solve
from skidway.solve.endings import out_of_time
from skidway.solve.results import directions_used, is_landing

FIRST_GAP, FIRST_SHARE = 0.02, 0.35  # The first plan only shows where the harvest ends. Its part of the time.


def plan_harvest(
    settings: Settings,
    forest: Forest,
    land: Land,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    mip_path: Path | None = None,
) -> tuple[Patches, Network, Plan]:
    """The time limit is for the solves together. Only a scenario, which has a `mip_path`, gets a baseline."""
    patcher = Patcher(settings, forest, land, candidates, options.threads)
    patches, first, spent_s = patcher.patches(), None, 0.0
    network = patches.priced(settings, forest)
    if network.nodes["value_per_m3"].notna().any():
        rough = replace(
            options, gap=max(options.gap, FIRST_GAP), time_limit_s=FIRST_SHARE * options.time_limit_s
        )
        first = solve(network, rough, progress, with_baseline=False)
        if first.interrupted:
            return patches, network, replace(first, options=options)
        spent_s, left = first.seconds, [site.node for site in first.left]
        if patcher.split(left, directions_used(network, first), is_landing(network, first)):
            patches = patcher.patches()
            network = patches.priced(settings, forest)
    rest = replace(options, time_limit_s=max(options.time_limit_s - spent_s, 1e-3))
    plan = solve(network, rest, progress, start=first, mip_path=mip_path, with_baseline=mip_path is not None)
    if plan.status == "time_limit" and not plan.interrupted:
        plan = replace(plan, **out_of_time(options)._asdict())
    return patches, network, replace(plan, options=options, seconds=spent_s + plan.seconds)
