"""Check a plan against the user's own DEM and layers, sharing no logic with the routing that made it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from skidway.audit.ground.alignment import Alignment
from skidway.audit.ground.gaps import detached_roads
from skidway.audit.ground.junctions import unmerged
from skidway.audit.ground.plan_lines import Flag, PlanLine, by_stand, flag, near, plan_lines_of, point_on
from skidway.audit.ground.prices import mispriced, present_values
from skidway.audit.ground.skylines import NEAR_MISS, check_skylines
from skidway.audit.ground.source_dem import SourceDem
from skidway.audit.ground.turns import sharp_turns, steep_turnarounds, turns_taken, unmarked_ends
from skidway.audit.plan.checks import Arc, flows_of
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import FIXED_COSTS, Network, Plan
from skidway.modes import (
    MODES,
)
from skidway.network import Candidates

_TOUCH_M = 0.05
_BANK_M, _STAY_M = 1.0, 6.0  # slack in a stream's buffer and in the length within it
_MOST_LISTED = 5
_HEADINGS = {
    "unmerged roads": "Roads that could not be merged",
    "unmerged spurs": "Spurs that could not be merged",
    "sharp turn": "Turns at junctions that need redesign on the ground",
    "kink": "Kinks to round off on the ground",
    "turnaround": "Dead ends with no room to turn round",
    "detached road": "Roads for machines alone, where a trail is barred or dearer",
    NEAR_MISS: "Skylines that just miss a limit, on the source DEM and as exact catenaries",
}


@dataclass(frozen=True)
class GroundFindings:
    """Faults fail a run. Flags are for the planner: what was not mended, or must be built anyway."""

    faults: list[Flag]
    flags: list[Flag]
    unpriced_m3: float = 0.0  # of earthwork for spurs

    @property
    def warnings(self) -> list[str]:
        grouped = defaultdict(list)
        for found in self.flags:
            grouped[_HEADINGS.get(found.kind, "Lines that must be built break limits")].append(str(found))
        unpriced = (
            f"The skid trails need {self.unpriced_m3:,.0f} m3 of earthwork, which has no price in this"
            " plan. To price it,"
            " list the machines under `systems`, or set spur.earthwork_cost_per_m3."
        )
        warnings = [
            f"{heading} ({len(texts)}): {'; '.join(texts[:_MOST_LISTED])}"
            + ("; the rest are in the `flags` layer of plan.gpkg." if len(texts) > _MOST_LISTED else ".")
            for heading, texts in grouped.items()
        ]
        return [*warnings, unpriced] if self.unpriced_m3 >= 1 else warnings


def check_on_ground(
    settings: Settings,
    forest: Forest,
    candidates: Candidates,
    network: Network,
    plan: Plan,
    skylines: gpd.GeoDataFrame | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> GroundFindings:
    """`progress` is given the lines checked so far and in all."""
    lines, dem = plan_lines_of(settings, candidates, network, plan), SourceDem(settings, forest.crs)
    land = _Land(settings, forest, candidates)
    faults: list[Flag] = []
    flags: list[Flag] = []
    named = by_stand(lines, forest.stands)  # Faults are Skidway's, and name nodes. Flags are for the planner.
    for done, (numbered, in_stand) in enumerate(zip(lines, named, strict=True)):
        progress(done, len(lines))
        line = in_stand if numbered.link["must_build"] else numbered
        faults += land.loose_ends(line)
        if line.is_new:
            alignment = Alignment(line, dem)
            breaches = [*alignment.breaches(), *land.trespasses(line), *land.long_stays(line)]
            (flags if line.link["must_build"] else faults).extend(breaches)
            faults += [*alignment.misstatements(), *land.wrong_crossings(line)]
        else:
            faults += land.not_there(line)
    faults += mispriced(settings, forest, network, lines)
    faults += land.unbuilt(lines)
    given = candidates.links.loc[
        (candidates.links["status"] != "new") | candidates.links["must_build"], ["from", "to"]
    ]
    trucked = {arc for arc, volume_m3 in flows_of(plan) if volume_m3 > 0}
    faults += unmarked_ends(
        [
            line
            for line in lines
            if Arc(line.tail, line.head, line.link["mode"], line.link["standard"]) in trucked
        ],
        {*given.to_numpy().ravel(), *network.nodes["node"][network.nodes["is_exit"]]},
    )
    faults += land.landings(network, plan, dem)
    faults += land.exits(network, lines)
    if skylines is not None:
        roads = [line.shape for line in lines if line.is_trucked]
        for found in check_skylines(settings, forest, skylines, roads):
            (flags if found.kind == NEAR_MISS else faults).append(found)
    # The paper's straight links cross one another by design.
    if settings.grid.links == "routed":
        spurs = [line for line in lines if not line.is_trucked]
        are_free = (
            not network.ways[list(FIXED_COSTS)]
            .iloc[[line.row for line in spurs]]
            .drop(columns="crossing_cost")
            .to_numpy()
            .any()
        )
        meetings = sorted(unmerged(named, forest, are_free), key=lambda found: found.kind)
        turns = sharp_turns(turns_taken(network, plan, named), dem)
        flags += [*(turn for turn in turns if turn.kind != "kink" or settings.merge_links), *meetings]
        flags += steep_turnarounds(named, dem, settings.turnaround.max_slope_pct)
    flags += detached_roads(candidates, named)
    free = (
        line
        for line in lines
        if not line.is_trucked and not settings.way(line.link["mode"]).earthwork_cost_per_m3
    )
    return GroundFindings(faults, flags, math.fsum(line.link["earthwork_m3"] for line in free))


class _Land:
    def __init__(self, settings: Settings, forest: Forest, candidates: Candidates) -> None:
        self.settings, self.forest = settings, forest
        self.streams = candidates.streams if forest.streams is None else forest.streams
        nodes = candidates.nodes
        self.points = dict(zip(nodes["node"], nodes.geometry.x + 1j * nodes.geometry.y, strict=True))
        self.z_m = dict(zip(nodes["node"], nodes["z_m"], strict=True))
        self.nodes = nodes.set_index("node")
        self.crossings: dict[int, list[tuple[shapely.Point, float]]] = defaultdict(list)
        for row, point, catchment_ha in candidates.crossings[["link", "geometry", "catchment_ha"]].to_numpy():
            self.crossings[row].append((point, catchment_ha))
        roads = forest.existing_roads
        self.sound_roads = None if roads is None else roads[~roads["needs_upgrade"]]
        self.snap_m = 1.01 * settings.existing_roads.snap_m + _TOUCH_M  # Gaps and overshoots are mended.
        self.barred: dict[str, list[tuple[str, gpd.GeoDataFrame]]] = {mode: [] for mode in MODES}
        for mode, barriers in self.barred.items():
            if forest.no_go is not None:
                barriers.append(("a no-go area", forest.no_go))
            if forest.lakes is not None:
                barriers.append(("a lake", forest.lakes))
            for name, zone in settings.zones.items():
                if forest.soils is not None and not zone.allows(mode):
                    barriers.append((f"zone {name}", forest.soils[forest.soils["zone"] == name]))

    def loose_ends(self, line: PlanLine) -> Iterator[Flag]:
        for node, end in ((line.tail, 0), (line.head, -1)):
            off_m = np.nanmax(
                [abs(line.points[end] - self.points[node]), abs(line.z_m[end] - self.z_m[node])]
            )
            if off_m > _TOUCH_M:
                yield flag("gap", f"{line} misses node {node} by {off_m:.2f} m", line.points[end])

    def trespasses(self, line: PlanLine) -> Iterator[Flag]:
        for name, layer in self.barred[line.link["mode"]]:
            inside = line.shape.intersection(near(layer, line.shape, 0))
            if inside.length > _TOUCH_M:
                yield flag("barred ground", f"{line} runs {inside.length:.0f} m in {name}", point_on(inside))

    def long_stays(self, line: PlanLine) -> Iterator[Flag]:
        water = self.settings.water
        streams = near(self.streams, line.shape, water.buffer_m)
        if streams.is_empty:
            return
        stays = shapely.get_parts(line.shape.intersection(streams.buffer(water.buffer_m - _BANK_M)))
        stay = max(stays, key=shapely.length, default=shapely.LineString())
        if stay.length > water.longest_stay_m + _STAY_M:
            text = f"{line} runs {stay.length:.0f} m in a stream's buffer"
            text += f"; the limit is {water.longest_stay_m:g} m"
            yield flag("stream buffer", text, point_on(stay))

    def wrong_crossings(self, line: PlanLine) -> Iterator[Flag]:
        water, listed = self.settings.water, self.crossings[line.row]
        met = shapely.get_parts(line.shape.intersection(near(self.streams, line.shape, 0)))
        for part in met[~shapely.is_empty(met)]:
            # One that falls on a node may be listed under the link that ends there.
            at_node = abs(line.points[[0, -1]] - point_on(part)).min() < _TOUCH_M
            if not at_node and not any(point.distance(part) < _TOUCH_M for point, _ in listed):
                yield flag("crossing", f"{line} crosses a stream where no crossing is listed", point_on(part))
        needed: Counter[str] = Counter()
        most_ha = None if line.is_trucked else water.max_ford_catchment_ha
        for point, catchment_ha in listed:
            for_trucks = "bridges" if catchment_ha >= water.bridge_catchment_ha else "culverts"
            needed[for_trucks if line.is_trucked else "fords"] += 1
            if most_ha is not None and (catchment_ha > most_ha or most_ha == 0):
                yield flag("crossing", f"{line} fords a stream that is too large", point_on(point))
        for structures in ("culverts", "bridges", "fords"):
            if (paid := line.link[structures]) != needed[structures]:
                text = f"{line} needs {needed[structures]} {structures}, but pays for {paid}"
                yield flag("crossing", text, line.points[0])

    def not_there(self, line: PlanLine) -> Iterator[Flag]:
        """A road that is taken to exist must be in the layer, and be upgraded if its class needs that."""
        roads = self.sound_roads if line.link["status"] == "existing" else self.forest.existing_roads
        off = _beyond(line.shape, roads, self.snap_m)
        if off.length > _TOUCH_M:
            text = f"{line} is {line.link['status']}, but no such road lies under {off.length:.0f} m of it"
            yield flag("existing road", text, point_on(off))

    def unbuilt(self, lines: list[PlanLine]) -> Iterator[Flag]:
        if self.forest.must_build is None:
            return
        built = gpd.GeoDataFrame(geometry=[line.shape for line in lines if line.is_trucked])
        for wanted in self.forest.must_build.geometry:
            lacking = _beyond(_beyond(wanted, built, self.snap_m), self.forest.existing_roads, self.snap_m)
            if lacking.length > _TOUCH_M:
                text = f"{lacking.length:.0f} m of a line that must be built is not in the plan"
                yield flag("must build", text, point_on(lacking))

    def landings(self, network: Network, plan: Plan, dem: SourceDem) -> Iterator[Flag]:
        landing, nodes = self.settings.landing, network.nodes
        used = nodes[nodes["node"].isin(plan.landed_skids["landing"]) & ~nodes["is_exit"]]
        if network.harvest and not landing.cost:  # Timber may be loaded at the roadside before its node.
            used = used[used["can_land"]]
        for name, cost in zip(used["node"], used["landing_cost"], strict=True):
            point, limit_pct = self.points[name], landing.slope_limit_pct
            if not math.isclose(cost, landing.cost):
                yield flag("price", f"landing {name} costs {landing.cost:g}, stated as {cost:g}", point)
            if (
                math.isfinite(limit_pct)
                and (slope_pct := dem.slope_pct(np.array([point]))[0]) > limit_pct + 1
            ):
                text = f"landing {name} is on ground of {slope_pct:.0f}%; the limit is {limit_pct:g}%"
                yield flag("landing", text, point)

    def exits(self, network: Network, lines: list[PlanLine]) -> Iterator[Flag]:
        """Timber leaves at a named exit or on a public road, and pays what that costs from there on."""
        nodes, roads = network.nodes, self.forest.existing_roads
        used = nodes[nodes["is_exit"] & nodes["node"].isin({line.head for line in lines if line.loaded})]
        prices = dict(zip(self.forest.exits["name"], self.forest.exits["cost_per_m3"], strict=True))
        for name, stated in zip(used["node"], used["exit_cost_per_m3"], strict=True):
            node = self.nodes.loc[name]
            if (price := prices.get(node["exit_name"])) is None:
                if roads is None or not roads[roads["public"]].dwithin(node.geometry, self.snap_m).any():
                    yield flag("exit", f"exit {name} is not named, nor on a public road", self.points[name])
                    continue
                by_class = self.settings.existing_roads.exit_cost_per_m3
                price = by_class[node["road_class"]] if isinstance(by_class, dict) else by_class
            if not math.isclose(stated, due := price * present_values(self.settings)[0], abs_tol=1e-6):
                text = f"the onward cost from exit {name} is {due:.3f}, stated as {stated:.3f}"
                yield flag("price", text, self.points[name])


def _beyond(line: shapely.Geometry, layer: gpd.GeoDataFrame | None, reach_m: float) -> shapely.Geometry:
    if layer is None or line.is_empty:
        return line
    return line.difference(near(layer, line, reach_m).buffer(reach_m))
