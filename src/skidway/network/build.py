"""From a forest and its terrain to the candidate network."""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from skidway.config.settings import Settings
from skidway.cores import usable_cores
from skidway.inputs import Forest
from skidway.model import Array
from skidway.modes import (
    MODES,
    ROAD,
    is_trucked,
)
from skidway.network.candidates import Candidates
from skidway.network.given.existing import given_roads
from skidway.network.ground import Ground
from skidway.network.nodes.landmarks import landmarks
from skidway.network.nodes.pairs import neighbour_pairs, not_served
from skidway.network.nodes.placing import Placer, combine, place_exits, place_sites, with_landmarks
from skidway.network.quantities import measure
from skidway.network.routing.linking import Link, Linker, ends_of
from skidway.network.routing.router import Router
from skidway.network.stranded import explain_stranded

NODE_COLUMNS = [
    "node",
    "kind",
    "is_exit",
    "z_m",
    "slope_pct",
    "exit_name",
    "road_class",
    "unreachable_reason",
]
_PAIRS_IN_A_PART = 4000  # Roads take far longer than spurs, so they take turns, and progress is even.
Measured = tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]


def build_candidates(
    settings: Settings,
    forest: Forest,
    terrain: xr.Dataset,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    *,
    new_roads: bool = True,
) -> Candidates:
    """Place the nodes and route the links. `progress` is given the links tried so far and in all.

    Without `new_roads` only spurs are routed, to serve the roads that are given.
    """
    ground = Ground(settings, forest, terrain)
    placer = Placer(ground)
    sites, shares = place_sites(placer, forest)
    served = sites[(sites["kind"] == "site") & (sites["unreachable_reason"] == "")]
    roads = given_roads(
        settings, forest, ground, *(some[["x", "y"]].to_numpy(float) for some in (served, sites))
    )
    exits, notes = place_exits(placer, roads.other_exits)
    if not new_roads:  # A proposal pays for the last metres from a site, as a plan does.
        on_old_roads = roads.pieces.loc[roads.pieces["status"] != "new", ["a", "b"]].to_numpy()
        roads.nodes["is_drawn"] = ~(roads.nodes["is_exit"] | roads.nodes.index.isin(on_old_roads.ravel()))
    nodes, shares = combine(ground, forest, [roads.nodes, exits], sites, shares)
    nodes["is_landmark"] = False
    if new_roads and settings.grid.landmarks and settings.grid.links == "routed":
        nodes = with_landmarks(nodes, landmarks(ground, forest, nodes[["x", "y"]].to_numpy(float)))

    names, pool = nodes["node"].to_numpy(), ThreadPoolExecutor(threads or usable_cores())
    try:
        routed = _route(ground, nodes, roads.pieces, new_roads, pool, progress or (lambda done, total: None))
        parts = list(pool.map(lambda kind: measure_routed(ground, names, routed[kind], *kind), routed))
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C need not wait for the queue.
    parts += [
        _measure_given(ground, names, alike) for _, alike in roads.pieces.groupby(["status", "standard"])
    ]
    links, crossings = stack(parts)
    joined = pd.Index(names).get_indexer(links[["from", "to"]].to_numpy().ravel()).reshape(-1, 2)
    nodes["unreachable_reason"], dead_ends = explain_stranded(settings, forest, ground, nodes, joined)
    points = gpd.points_from_xy(nodes["x"], nodes["y"], crs=forest.crs)
    return Candidates(
        gpd.GeoDataFrame(nodes[NODE_COLUMNS], geometry=points),
        links,
        crossings,
        ground.streams,
        shares,
        (*roads.notes, *notes, *dead_ends),
    )


def given_candidates(settings: Settings, forest: Forest, ground: Ground) -> Candidates:
    """The existing roads, the lines that must be built and the exits alone. Nothing is routed."""
    roads = given_roads(settings, forest, ground, *np.zeros((2, 0, 2)))
    exits, notes = place_exits(Placer(ground), roads.other_exits)
    no_sites, no_shares = exits[:0], pd.DataFrame(columns=["node", "stand", "share", "area_ha"])
    nodes, shares = combine(ground, forest, [roads.nodes, exits], no_sites, no_shares)
    names = nodes["node"].to_numpy()
    parts = [
        _measure_given(ground, names, alike) for _, alike in roads.pieces.groupby(["status", "standard"])
    ]
    links, crossings = stack(
        [measure_routed(ground, names, [], ROAD, settings.standards_of(ROAD)[0]), *parts]
    )
    points = gpd.GeoDataFrame(
        nodes[NODE_COLUMNS], geometry=gpd.points_from_xy(nodes["x"], nodes["y"], crs=forest.crs)
    )
    return Candidates(points, links, crossings, ground.streams, shares, (*roads.notes, *notes))


def stack(parts: list[Measured]) -> Measured:
    """Several tables of links as one, with their crossings renumbered to match."""
    starts = np.cumsum([0, *(len(links) for links, _ in parts[:-1])])
    crossings = [
        found.assign(link=found["link"] + start) for (_, found), start in zip(parts, starts, strict=True)
    ]
    return pd.concat([links for links, _ in parts], ignore_index=True), pd.concat(
        crossings, ignore_index=True
    )


def _route(
    ground: Ground,
    nodes: pd.DataFrame,
    given: gpd.GeoDataFrame,
    new_roads: bool,
    pool: Executor,
    progress: Callable[[int, int], None],
) -> dict[tuple[str, str], list[Link]]:
    design, xy = ground.design, nodes[["x", "y"]].to_numpy(float)
    neighbours = neighbour_pairs(nodes, design.grid)
    # Timber may be skidded along a road that is yet to be built or upgraded, to save that or a landing.
    beside = {mode: given if is_trucked(mode) else given[given["status"] == "existing"] for mode in MODES}
    pairs = {
        mode: not_served(xy, neighbours, roads[["a", "b"]].to_numpy(int), roads.length.to_numpy())
        for mode, roads in beside.items()
    }
    kinds = [kind for kind in design.kinds_of_way if new_roads or not is_trucked(kind[0])]
    tried, total = 0, sum(len(pairs[mode]) for mode, _ in kinds)

    def done(count: int) -> None:
        nonlocal tried
        tried += count
        progress(tried, total)

    linkers = {kind: Linker(Router(ground, *kind), nodes, pool) for kind in kinds}
    routed: dict[tuple[str, str], list[Link]] = {kind: [] for kind in kinds}
    parts = 1 + total // _PAIRS_IN_A_PART
    for part, kind in product(range(parts), kinds):
        routed[kind] += linkers[kind].link(np.array_split(pairs[kind[0]], parts)[part], done)
    if design.grid.links == "routed":
        # Roads first, steepest standard first; spurs then go to what no road can reach.
        for kind in sorted(
            kinds, key=lambda kind: (not is_trucked(kind[0]), -design.limits(*kind).max_grade_pct)
        ):
            usable = [
                ends_of(links) for (mode, _), links in routed.items() if is_trucked(mode) or mode == kind[0]
            ]
            routed[kind] += linkers[kind].rescue(np.vstack([given[["a", "b"]].to_numpy(int), *usable]))
    if not new_roads and design.spur.max_skid_m and design.grid.links == "routed":
        on_road = np.union1d(given[["a", "b"]].to_numpy(int), np.flatnonzero(nodes["is_exit"]))
        for kind in kinds:
            routed[kind] += linkers[kind].shortcuts(routed[kind], on_road, design.spur.max_skid_m)
    return routed


def measure_routed(ground: Ground, names: Array, routed: list[Link], mode: str, standard: str) -> Measured:
    links, crossings = measure(ground, [link.line for link in routed], mode, standard)
    links["loaded_back"] &= ~np.array([link.one_way for link in routed], bool)
    return between(links, names[ends_of(routed)]), crossings


def _measure_given(ground: Ground, names: Array, pieces: gpd.GeoDataFrame) -> Measured:
    status, standard = pieces["status"].iloc[0], pieces["standard"].iloc[0]
    lines, wholes = pieces.geometry.to_numpy(), pieces["whole"].to_numpy()
    links, crossings = measure(ground, lines, ROAD, standard, status, wholes)
    links["road_class"], links["must_build"] = pieces["road_class"].to_numpy(), status == "new"
    # A line that the planner insists on may be used even where it breaks the grade limit.
    barred = ~links["loaded_forward"] & ~links["loaded_back"]
    barred |= links["max_grade_pct"] > ground.design.limits(ROAD, standard).max_grade_pct
    links.loc[barred, ["loaded_forward", "loaded_back"]] = True
    return between(links, names[pieces[["a", "b"]].to_numpy(int)]), crossings


def between(links: gpd.GeoDataFrame, ends: Array) -> gpd.GeoDataFrame:
    links.insert(0, "from", pd.array(ends[:, 0], "str"))
    links.insert(1, "to", pd.array(ends[:, 1], "str"))
    return links
