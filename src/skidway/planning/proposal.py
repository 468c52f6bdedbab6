"""Price a drawn road network with the optimiser's own model, and bound what any other could cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from skidway.config.settings import Settings
from skidway.config.sources import MustBuild
from skidway.errors import InputError
from skidway.inputs import Forest, read_forest
from skidway.model import Network, Plan, Progress, SolveOptions
from skidway.network import Candidates, price
from skidway.solve import solve

TRACED_M = 30.0  # A line that stays on an existing road for this long is that road, not a new one.
SAME_LINE_M = 0.05


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`network` holds the drawn roads as ways that must be built, and `plan` uses no other new road.

    `best` is the cheapest plan found for the same timber when those roads are optional among all candidates.
    """

    candidates: Candidates
    network: Network
    plan: Plan
    best: Plan

    @property
    def above_bound(self) -> float:
        return max(0.0, self.plan.total_cost - self.best.lower_bound)


def read_with_proposal(
    settings: Settings, path: Path, layer: str | None = None
) -> tuple[Forest, gpd.GeoDataFrame | None]:
    """The forest with the proposal among its lines that must be built, and the config's own such lines."""
    if settings.inputs.network:
        raise InputError("A drawn proposal is priced on the ground: give a config with inputs.dem.")
    inputs = settings.inputs.model_copy(update={"must_build": MustBuild(path=path.absolute(), layer=layer)})
    forest = read_forest(settings.model_copy(update={"inputs": inputs}))
    if forest.must_build is None or forest.must_build.empty:
        raise InputError(f"{path}: holds no lines. Draw the roads as lines, and save the layer.")
    forest = _without_tracings(settings, forest)
    if settings.inputs.must_build is None:
        return forest, None
    own = read_forest(settings)
    lines = pd.concat([own.must_build, forest.must_build], ignore_index=True)
    return replace(forest, area=forest.area.union(own.area).convex_hull, must_build=lines), own.must_build


def _without_tracings(settings: Settings, forest: Forest) -> Forest:
    if forest.existing_roads is None or forest.must_build is None:
        return forest
    reach_m = min(settings.road.width_m, settings.existing_roads.snap_m) / 2
    on_road = forest.must_build.intersection(forest.existing_roads.union_all().buffer(reach_m))
    parts = on_road.line_merge().explode()
    traced = parts[parts.length > TRACED_M]
    if traced.empty:
        return forest
    rest = forest.must_build.difference(traced.union_all().buffer(SAME_LINE_M))
    lines = forest.must_build.set_geometry(rest).explode(ignore_index=True)
    note = f"{traced.length.sum():,.0f} m of the proposal lie on existing roads, and are priced as those."
    return replace(
        forest, must_build=lines[lines.length > 0].reset_index(drop=True), notes=(*forest.notes, note)
    )


def evaluate(
    settings: Settings,
    forest: Forest,
    candidates: Candidates,
    required: gpd.GeoDataFrame | None,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
) -> Evaluation:
    """Spurs, landings and upgrades are chosen to suit the drawn roads. `required` lines bind every plan."""
    network, links = price(settings, forest, candidates), candidates.links
    drawn = ((links["status"] != "new") | links["must_build"]).to_numpy()
    half = replace(options, formulation="strong", time_limit_s=options.time_limit_s / 2)
    plan = solve(network, replace(half, gap=options.gap / 10), progress, only=drawn)

    # Timber that the proposal strands is left out of the bound, or stranding it would look like a saving.
    nodes = network.nodes.copy()
    nodes.loc[nodes["node"].isin([site.node for site in plan.unreachable]), "volume_m3"] = 0.0
    binding = links["must_build"].to_numpy().copy()
    lines = shapely.Point() if required is None else required.union_all()
    binding[binding] = links[binding].interpolate(0.5, normalized=True).dwithin(lines, SAME_LINE_M)
    free = Network(nodes, network.ways.assign(must_build=binding))
    left_s = 1e-3 if plan.interrupted else max(options.time_limit_s - plan.seconds, 1e-3)
    best = solve(free, replace(half, time_limit_s=left_s), progress, start=drawn)
    return Evaluation(candidates, network, plan, best)
