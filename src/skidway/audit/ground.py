"""Check a plan against the user's own DEM and layers, sharing no logic with the routing that made it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from skidway.audit.alignment import Alignment
from skidway.audit.bill import mispriced, present_values
from skidway.audit.junctions import sharp_turns, unmerged
from skidway.audit.source_dem import SourceDem
from skidway.audit.works import Flag, Work, flag, near, point_on, works_of
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Network, Plan
from skidway.network import Candidates

_TOUCH_M = 0.05
_BANK_M, _STAY_M = 1.0, 6.0  # slack in a stream's buffer and in the length within it
_MOST_LISTED = 5
_HEADINGS = {
    "unmerged roads": "Roads that could not be merged",
    "unmerged spurs": "Spurs that could not be merged",
    "sharp turn": "Turns at junctions that need redesign on the ground",
}


@dataclass(frozen=True)
class Survey:
    """Faults fail a run. Flags are for the planner: what was not mended, or must be built anyway."""

    faults: list[Flag]
    flags: list[Flag]

    @property
    def warnings(self) -> list[str]:
        grouped = defaultdict(list)
        for found in self.flags:
            grouped[_HEADINGS.get(found.kind, "Lines that must be built break limits")].append(str(found))
        return [
            f"{heading} ({len(texts)}): {'; '.join(texts[:_MOST_LISTED])}"
            + ("; the rest are in the `flags` layer of plan.gpkg." if len(texts) > _MOST_LISTED else ".")
            for heading, texts in grouped.items()
        ]


def survey(
    settings: Settings, forest: Forest, candidates: Candidates, network: Network, plan: Plan
) -> Survey:
    works, dem = works_of(settings, candidates, network, plan), SourceDem(settings, forest.crs)
    land = _Land(settings, forest, candidates)
    faults: list[Flag] = []
    flags: list[Flag] = []
    for work in works:
        faults += land.loose_ends(work)
        if work.is_new:
            alignment = Alignment(work, dem)
            breaches = [*alignment.breaches(), *land.trespasses(work), *land.long_stays(work)]
            (flags if work.link["must_build"] else faults).extend(breaches)
            faults += [*alignment.misstatements(), *land.wrong_crossings(work)]
        else:
            faults += land.not_there(work)
    faults += mispriced(settings, forest, network, works)
    faults += land.unbuilt(works)
    faults += land.landings(network, plan, dem)
    faults += land.exits(network, works)
    # The paper's straight links cross one another by design.
    if settings.grid.links == "routed":
        flags += [*sharp_turns(works, dem), *sorted(unmerged(works, forest), key=lambda found: found.kind)]
    return Survey(faults, flags)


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
        self.barred: dict[str, list[tuple[str, gpd.GeoDataFrame]]] = {"road": [], "spur": []}
        for mode, barriers in self.barred.items():
            if forest.no_go is not None:
                barriers.append(("a no-go area", forest.no_go))
            if forest.lakes is not None:
                barriers.append(("a lake", forest.lakes))
            for name, zone in settings.zones.items():
                if forest.soils is not None and not (
                    zone.allow_roads if mode == "road" else zone.allow_spurs
                ):
                    barriers.append((f"zone {name}", forest.soils[forest.soils["zone"] == name]))

    def loose_ends(self, work: Work) -> Iterator[Flag]:
        for node, end in ((work.tail, 0), (work.head, -1)):
            off_m = np.nanmax(
                [abs(work.points[end] - self.points[node]), abs(work.z_m[end] - self.z_m[node])]
            )
            if off_m > _TOUCH_M:
                yield flag("gap", f"{work} misses node {node} by {off_m:.2f} m", work.points[end])

    def trespasses(self, work: Work) -> Iterator[Flag]:
        for name, layer in self.barred[work.link["mode"]]:
            inside = work.shape.intersection(near(layer, work.shape, 0))
            if inside.length > _TOUCH_M:
                yield flag("barred ground", f"{work} runs {inside.length:.0f} m in {name}", point_on(inside))

    def long_stays(self, work: Work) -> Iterator[Flag]:
        water = self.settings.water
        streams = near(self.streams, work.shape, water.buffer_m)
        if streams.is_empty:
            return
        stays = shapely.get_parts(work.shape.intersection(streams.buffer(water.buffer_m - _BANK_M)))
        stay = max(stays, key=shapely.length, default=shapely.LineString())
        if stay.length > water.longest_stay_m + _STAY_M:
            text = f"{work} runs {stay.length:.0f} m in a stream's buffer"
            text += f"; the limit is {water.longest_stay_m:g} m"
            yield flag("stream buffer", text, point_on(stay))

    def wrong_crossings(self, work: Work) -> Iterator[Flag]:
        water, listed = self.settings.water, self.crossings[work.row]
        met = shapely.get_parts(work.shape.intersection(near(self.streams, work.shape, 0)))
        for part in met[~shapely.is_empty(met)]:
            # One that falls on a node may be listed under the link that ends there.
            at_node = abs(work.points[[0, -1]] - point_on(part)).min() < _TOUCH_M
            if not at_node and not any(point.distance(part) < _TOUCH_M for point, _ in listed):
                yield flag("crossing", f"{work} crosses a stream where no crossing is listed", point_on(part))
        needed: Counter[str] = Counter()
        most_ha = None if work.is_road else water.max_ford_catchment_ha
        for point, catchment_ha in listed:
            for_trucks = "bridges" if catchment_ha >= water.bridge_catchment_ha else "culverts"
            needed[for_trucks if work.is_road else "fords"] += 1
            if most_ha is not None and (catchment_ha > most_ha or most_ha == 0):
                yield flag("crossing", f"{work} fords a stream that is too large", point_on(point))
        for structures in ("culverts", "bridges", "fords"):
            if (paid := work.link[structures]) != needed[structures]:
                text = f"{work} needs {needed[structures]} {structures}, but pays for {paid}"
                yield flag("crossing", text, work.points[0])

    def not_there(self, work: Work) -> Iterator[Flag]:
        """A road that is taken to exist must be in the layer, and be upgraded if its class needs that."""
        roads = self.sound_roads if work.link["status"] == "existing" else self.forest.existing_roads
        off = _beyond(work.shape, roads, self.snap_m)
        if off.length > _TOUCH_M:
            text = f"{work} is {work.link['status']}, but no such road lies under {off.length:.0f} m of it"
            yield flag("existing road", text, point_on(off))

    def unbuilt(self, works: list[Work]) -> Iterator[Flag]:
        if self.forest.must_build is None:
            return
        built = gpd.GeoDataFrame(geometry=[work.shape for work in works if work.is_road])
        for line in self.forest.must_build.geometry:
            line = _beyond(_beyond(line, built, self.snap_m), self.forest.existing_roads, self.snap_m)
            if line.length > _TOUCH_M:
                text = f"{line.length:.0f} m of a line that must be built is not in the plan"
                yield flag("must build", text, point_on(line))

    def landings(self, network: Network, plan: Plan, dem: SourceDem) -> Iterator[Flag]:
        landing, nodes = self.settings.landing, network.nodes
        used = nodes[nodes["node"].isin(plan.skids["landing"]) & ~nodes["is_exit"]]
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

    def exits(self, network: Network, works: list[Work]) -> Iterator[Flag]:
        """Timber leaves at a named exit or on a public road, and pays what that costs from there on."""
        nodes, roads = network.nodes, self.forest.existing_roads
        used = nodes[nodes["is_exit"] & nodes["node"].isin({work.head for work in works if work.loaded})]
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
