"""A plan as loads that follow lines, which can be sent other ways at a known change of cost."""

import heapq
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array, Network, Plan
from skidway.modes import (
    ROAD,
)
from skidway.network import Candidates
from skidway.network.given.existing import VERTEX_M
from skidway.network.ground import SLOPE, Ground
from skidway.network.prices import harvests_worth
from skidway.planning.merging.estimates import Rates, chord_costs, rates_of
from skidway.planning.merging.lines import Line, Place, Route, Span
from skidway.solve.results import ways_used


class Load(NamedTuple):
    site: str
    volume_m3: float
    route: Route


class Layout:
    def __init__(
        self,
        settings: Settings,
        forest: Forest,
        ground: Ground,
        candidates: Candidates,
        network: Network,
        plan: Plan,
    ) -> None:
        self.settings, self.ground, self.options = settings, ground, plan.options
        self.nodes = network.nodes.set_index("node").to_dict("index")
        self.lines: list[Line] = []
        self.loads: list[Load] = []
        self.users: dict[Line, set[int]] = defaultdict(set)
        self._landed: Counter[Place] = Counter()
        self._numbers = count()
        self._given: dict[Place, list[Span]] = defaultdict(list)  # roads that are there anyway, by their ends

        links, used = candidates.links, ways_used(network, plan)
        given = ((links["status"] != "new") | links["must_build"]).to_numpy()
        rows = np.union1d(used, np.flatnonzero(given)).astype(int)
        by_row = {
            row: self._add_link(row, link, way, given[row])
            for row, link, way in zip(
                rows.tolist(),
                links.iloc[rows].to_dict("records"),
                network.ways.iloc[rows].to_dict("records"),
                strict=True,
            )
        }
        self._add_public_roads(forest)
        self._add_loads(plan, [by_row[row] for row in used])

    def new_line(self, xyz: Array, rates: Rates, whole: Array | None = None, **fields: Any) -> Line:
        """A line that is no part of the layout until a load is sent along it."""
        fixed = chord_costs(self.ground, xyz, rates, whole)
        return Line(next(self._numbers), xyz, rates=rates, fixed=fixed, whole=whole, **fields)

    def _add_link(self, row: int, link: Any, way: Any, given: bool) -> Line:
        line = self.new_line(
            shapely.get_coordinates(link["geometry"], include_z=True),
            rates_of(self.settings, self.options.road_factor, link, way),
            mode=link["mode"],
            standard=link["standard"],
            status="given" if given else "new",
            ends=(link["from"], link["to"]),
            row=row,
            two_way=(bool(link["loaded_forward"]), bool(link["loaded_back"])),
        )
        self.lines.append(line)
        for span in (Span(line, 0, line.last), Span(line, line.last, 0)) if given else ():
            self._given[span.tail].append(span)
        return line

    def _add_public_roads(self, forest: Forest) -> None:
        if (roads := forest.existing_roads) is None:
            return
        public = roads[roads["public"]]
        parts, road = shapely.get_parts(public.intersection(forest.area).to_numpy(), return_index=True)
        for part, road_class in zip(parts, public["road_class"].to_numpy()[road], strict=True):
            if part.length > 0:
                xy = shapely.get_coordinates(shapely.segmentize(part, VERTEX_M))
                xyz = np.column_stack([xy, self.ground.bilinear(xy)])
                labels = {"mode": ROAD, "standard": "", "status": "public", "road_class": road_class}
                self.lines.append(self.new_line(xyz, rates=Rates(), **labels))

    def _add_loads(self, plan: Plan, lines: list[Line]) -> None:
        """`lines` are those of the plan's flows."""
        spurs, roads = {}, {}
        for line, (tail, head) in zip(lines, plan.flows[["from", "to"]].to_numpy(), strict=True):
            span = Span(line, 0, line.last) if line.place(0) == tail else Span(line, line.last, 0)
            if not line.is_trucked:
                spurs[tail, head] = span
            else:
                roads[tail] = span
        for site, volume_m3, chain in plan.skids[["site", "volume_m3", "route"]].to_numpy():
            route = [spurs[step] for step in pairwise(json.loads(chain))]
            at = route[-1].head if route else site
            while at in roads:
                route.append(roads[at])
                at = roads[at].head
            self.loads.append(Load(site, volume_m3, ()))
            self._landed[site] += 1
            self._send({len(self.loads) - 1: tuple(route)})

    def through(self, stretch: Span) -> Iterator[tuple[int, Route, Route]]:
        """Each load on a stretch, with its route before and after it."""
        line, sense = stretch.line, stretch.sense
        for number in sorted(self.users[line]):
            route = self.loads[number].route
            for k, span in enumerate(route):
                if span.line is line and span.leaves(stretch.start, sense):
                    before, after = Span(line, span.start, stretch.start), Span(line, stretch.end, span.end)
                    yield number, (*route[:k], *some(before)), (*some(after), *route[k + 1 :])
                    break

    def onward(self, line: Line, vertex: int) -> Route | None:
        """The way out from a vertex: with the loads that pass it, or else by roads that are there anyway."""
        if line.status == "public":
            return ()
        queue: list[tuple[float, int, Place, Route]] = [(0.0, 0, line.place(vertex), ())]
        order, seen = count(1), set()
        while queue:
            cost, _, at, route = heapq.heappop(queue)
            if at in seen:
                continue
            seen.add(at)
            ways = self._given[at] if route else some(Span(line, vertex, 0), Span(line, vertex, line.last))
            if (joined := self._traffic_from(ways)) is not None:
                return (*route, *joined)
            if self.is_exit(at):
                return route
            for span in [*ways, *([] if route else self._given[at])]:
                if span.is_open and span.line.status == "given":
                    step = span.line.carry[int(span.sense < 0), span.chords].sum()
                    heapq.heappush(queue, (cost + step, next(order), span.head, (*route, span)))
        return None

    def _traffic_from(self, ways: list[Span] | Route) -> Route | None:
        """The rest of the route of some load that passes where one of these ways begins."""
        for way in ways:
            for number in sorted(self.users[way.line]):
                route = self.loads[number].route
                for k, span in enumerate(route):
                    if span.line is way.line and span.chords.start <= way.start <= span.chords.stop:
                        return (*some(Span(span.line, way.start, span.end)), *route[k + 1 :])
        return None

    def is_exit(self, at: Place) -> bool:
        return self.nodes[at]["is_exit"] if isinstance(at, str) else at[0].status == "public"

    def _landing_cost(self, at: Place) -> float:
        if self.is_exit(at):
            return 0.0
        if isinstance(at, str):
            gentle = self.nodes[at]["can_land"]
        else:
            slope_pct = self.ground.nearest(at[0].xyz[at[1], None, :2], SLOPE)[0]
            gentle = not slope_pct > self.settings.landing.slope_limit_pct
        return self.settings.landing.cost if gentle else math.inf

    def _exit_cost_per_m3(self, at: Place) -> float:
        if isinstance(at, str):
            return self.nodes[at]["exit_cost_per_m3"]
        prices = self.settings.existing_roads.exit_cost_per_m3
        price = prices[at[0].road_class] if isinstance(prices, dict) else prices
        return price * harvests_worth(self.settings.economics)

    def cost_of(self, routes: dict[int, Route]) -> float:
        """What giving these loads these routes would add; infinite if it would break a rule."""
        for route in routes.values():
            skid_m = sum(span.length_m for span in route if not span.line.is_trucked)
            if skid_m > self.options.max_skid_m + 1e-6:
                return math.inf
        before = {number: self.loads[number].route for number in routes}
        added = self._send(routes)
        self._send(before)
        return added

    def send(self, routes: dict[int, Route]) -> None:
        self._send({number: _unbroken(route) for number, route in routes.items()})
        fresh = {span.line for route in routes.values() for span in route}.difference(self.lines)
        self.lines += sorted(fresh, key=hash)

    def _send(self, routes: dict[int, Route]) -> float:
        volumes: dict[Span, float] = defaultdict(float)
        passes: Counter[Span] = Counter()
        landings: Counter[Place] = Counter()
        added = 0.0
        for number, new in routes.items():
            site, volume_m3, old = self.loads[number]
            self.loads[number] = Load(site, volume_m3, new)
            for sign, route in ((-1, old), (1, new)):
                landing = site
                for span in route:
                    volumes[span] += sign * volume_m3
                    passes[span] += sign
                    (self.users[span.line].add if sign > 0 else self.users[span.line].discard)(number)
                if spurs := [span for span in route if not span.line.is_trucked]:
                    landing = spurs[-1].head  # type: ignore[assignment]
                landings[landing] += sign
                added += sign * volume_m3 * self._exit_cost_per_m3(route[-1].head if route else site)
        for at, change in landings.items():
            if opened := (self._landed[at] + change > 0) - (self._landed[at] > 0):
                added += opened * self._landing_cost(at)
            self._landed[at] += change
        changed = [span for span in volumes if passes[span] or abs(volumes[span]) > 1e-9]
        for span in changed:
            line, chords, back = span.line, span.chords, int(span.sense < 0)
            was_built = line.passes[chords] > 0
            line.passes[chords] += passes[span]
            line.volume_m3[back, chords] += volumes[span]
            for at in (span.tail, span.head):
                if not isinstance(at, str):
                    at[0].stops[at[1]] += passes[span]
            added += line.fixed[chords] @ ((line.passes[chords] > 0).astype(float) - was_built)
            added += volumes[span] * line.carry[back, chords].sum()
        capacity_m3 = self.options.spur_capacity_m3 + 1e-6
        full = (not s.line.is_trucked and s.line.volume_m3[:, s.chords].max() > capacity_m3 for s in changed)
        return math.inf if math.isfinite(capacity_m3) and any(full) else added

    def stretches(self) -> list[Span]:
        """All that carries timber or is there anyway, cut wherever loads come on or off."""
        return [
            line.stretch(start)
            for line in self.lines
            for start in line.cuts()[:-1]
            if line.passes[start] or line.status != "new"
        ]


def some(*spans: Span) -> Route:
    """Those that have any length."""
    return tuple(span for span in spans if span.start != span.end)


def _unbroken(route: Route) -> Route:
    """With one span where two follow each other along a line."""
    spans: list[Span] = []
    for span in route:
        if spans and (spans[-1].line, spans[-1].end, spans[-1].sense) == (span.line, span.start, span.sense):
            span = span._replace(start=spans.pop().start)
        spans.append(span)
    return tuple(spans)
