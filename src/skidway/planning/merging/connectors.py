"""Merging stretches that meet, and easing turns that are too sharp, by routing short connectors."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import shapely

from skidway.model import Array
from skidway.modes import (
    Layer,
)
from skidway.network.ground import STREAM_DISTANCE
from skidway.network.routing.router import Router
from skidway.planning.merging.layout import Layout, some
from skidway.planning.merging.lines import Line, Place, Route, Span
from skidway.planning.merging.meetings import FORK, JUNCTION_M, Meeting, meetings
from skidway.planning.merging.turns import AWKWARD, SHARP, Turns, has_steep_switchback, turn_between

Change = dict[int, Route]  # new routes, by load

PASSES = 12
# A mend may cost as much as building and using this much more of the line that it moves.
DETOUR_M = {Layer.TRUCK: 150.0, Layer.SKID: 30.0}
SMOOTHING_M = 15.0  # the same, for a turn that is only awkward; a sharp one may cost twice a merge
COMPARED = {Layer.TRUCK: 12, Layer.SKID: 2}  # possible mends, of which the cheapest is made
# How far before a meeting a connector leaves its line, and how far beyond it it reaches the other.
CONNECTOR_ENDS_M = {
    Layer.TRUCK: list(product((15, 30, 60, 120), (0, 6, 15, -15, 30, 60, 120))),
    Layer.SKID: [
        *((12, 12), (18, 0), (30, 24), (6, 0), (40, 6), (24, -12), (70, 18), (30, 50)),
        *((50, -36), (120, 0), (70, 80), (100, -70)),
    ],
}
SNAP_M = 7.0  # a connector that would end this near a junction ends at it
EASINGS_M = (30, 50, 80, 120, 180, 260)  # how far either side of a sharp turn the road is routed afresh


class Offer(NamedTuple):
    cost: float
    change: Change


class Merger:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.ground = layout, layout.ground
        self._router = cache(lambda mode, standard: Router(self.ground, mode, standard))
        self.turns = Turns(self.ground)
        self._tried: set[object] = set()

    def run(self, stopped: Callable[[], bool]) -> int:
        """Mend all that can be, and count the mends. Each pass sees the connectors of the one before."""
        made = 0
        for _ in range(PASSES):
            before = made
            for turn in self.turns.bad(load.route for load in self.layout.loads):
                if not stopped() and self._ease(*turn):
                    made += 1
            for meeting in meetings(self.layout):
                if not stopped() and self._merge(meeting):
                    made += 1
            if made == before:
                break
        return made

    def _merge(self, meeting: Meeting) -> bool:
        line, first, last, host, host_first, host_last = meeting
        stretch, beside = line.stretch(first), host.stretch(host_first)
        gone = not line.passes[first] or (host.status == "new" and not host.passes[host_first])
        if gone or not self._first_try((stretch, beside)) or line.volume_m3[:, first].min() > 1e-6:
            return False
        offers = [self._best(stretch, self._joins(stretch, first, beside, host_first))]
        if line.is_trucked and host.status == "new" and host is not line:
            offers.append(self._best(beside, self._joins(beside, host_first, stretch, first)))
        # Failing a merge, the line may cross the other at a junction, or share it for a way.
        in_the_way = host.status != "public" and (line.mode == host.mode or host.passes[host_first])
        if not any(offers) and in_the_way and host is not line:
            offers = [self._best(stretch, self._crossings(stretch, first, last, host, host_first, host_last))]
        if best := min(filter(None, offers), key=lambda offer: offer.cost, default=None):
            self.layout.send(best.change)
        return best is not None

    def _ease(self, inward: Span, outward: Span) -> bool:
        a = inward.line.stretch(inward.end - (inward.sense > 0))
        b = outward.line.stretch(outward.start - (outward.sense < 0))
        if min(a.volume_m3, b.volume_m3) < 1e-6 or a.head != b.tail or not self._first_try((a, b, "turn")):
            return False
        like = a if a.line.status == "new" else b
        if best := self._best(like, self._easings(a, b), self.turns.badness(inward, outward)):
            self.layout.send(best.change)
            for stretch in (a, b) if best.cost > 0 else ():
                stretch.line.outdone |= not stretch.line.passes[stretch.chords.start]
        return best is not None

    def _first_try(self, key: object) -> bool:
        fresh = key not in self._tried
        self._tried.add(key)
        return fresh

    def _best(self, stretch: Span, changes: Iterator[Change], eases: int = 0) -> Offer | None:
        """The cheapest change that leaves the turns no worse; None if all are too dear.

        `eases` is the badness of the turn that it is for: then the turns must end up better.
        """
        layout, line = self.layout, stretch.line
        per_m = line.fixed.sum() / line.along_m[-1] + line.rates.carry_per_m3_m * stretch.volume_m3
        allowed = DETOUR_M[line.layer] * per_m + line.rates.per_switchback + 1e-6
        allowed = {AWKWARD: SMOOTHING_M * per_m, SHARP: 2 * allowed}.get(eases, allowed)
        best, sound = None, 0
        for change in islice(changes, 3 * COMPARED[line.layer]):
            if line.is_trucked:
                old = self.turns.total(layout.loads[number].route for number in change)
                # A merge is worth an awkward turn, but never a sharp one.
                if self.turns.total(change.values()) - old >= (-(eases // 2) if eases else SHARP // 2):
                    continue
            if (cost := layout.cost_of(change)) < allowed:
                allowed, best = cost, Offer(cost, change)
            if math.isfinite(cost):
                sound += 1
            if sound >= COMPARED[line.layer]:
                break
        return best

    def _joins(self, stretch: Span, chord: int, beside: Span, host_chord: int) -> Iterator[Change]:
        """Leave the stretch, and follow the traffic of the line beside it."""
        loads, host = list(self.layout.through(stretch)), beside.line
        ends = (
            (stretch.moved(chord, -back_m), _snapped(beside, host.moved(host_chord, beside.sense * on_m)))
            for back_m, on_m in CONNECTOR_ENDS_M[stretch.line.layer]
        )
        for leave, arrive in dict.fromkeys(ends):
            onward = self.layout.onward(host, arrive)
            if onward is None or any(_passes(span, stretch) for span in onward[host is stretch.line :]):
                continue
            if host is stretch.line and stretch.sense * (arrive - leave) <= 0:
                continue
            for link in self._onto(stretch, leave, host, arrive, onward[:1]):
                yield {number: (*before, *link, *onward) for number, before, _ in loads}

    def _crossings(
        self, stretch: Span, first: int, last: int, host: Line, host_first: int, host_last: int
    ) -> Iterator[Change]:
        """Get on to the other line, and off it again for the rest of the stretch."""
        loads, middle = list(self.layout.through(stretch)), (host_first + host_last + 1) // 2
        ways = [Span(host, middle, middle)]
        if host.mode == stretch.line.mode and (shared := Span(host, host_first, host_last)).is_open:
            ways.insert(int(shared.length_m < JUNCTION_M), shared)
        for way, reach_m in product(dict.fromkeys(ways), (15, 30, 60, 120)):
            leave, rejoin = stretch.moved(first, -reach_m), stretch.moved(last, reach_m)
            on = next(self._onto(stretch, leave, host, way.start, some(way)), None)
            if on is None:
                continue
            lead = (*on, *some(way))[-1:]
            heading = lead[0].heading_into(lead[0].end) if lead and not some(way) else math.nan
            off = self._off(host, way.end, heading, stretch, rejoin, lead)
            if off is not None and not any(self._hugs(span.reversed(), host) for span in off):
                yield {number: (*before, *on, *some(way), *off, *after) for number, before, after in loads}

    def _easings(self, a: Span, b: Span) -> Iterator[Change]:
        """Come in to the junction better, leave it better, do both, or cut the corner."""
        into, out_of = a.heading_into(a.end), b.heading_from(b.start)
        turn = turn_between(into, out_of)
        on_a, on_b = list(self.layout.through(a)), list(self.layout.through(b))
        turning = {number: before for number, before, after in on_a if after and _passes(after[0], b)}
        new_a, new_b = a.line.status == "new", b.line.status == "new"
        for reach_m in EASINGS_M:
            leave, rejoin = a.moved(a.end, -reach_m), b.moved(b.start, reach_m)
            if new_a and (way_in := self._link(a, leave, b.line, b.start, out_of - turn / 4, (b,))):
                yield {number: (*before, *way_in, *after) for number, before, after in on_a}
            if new_b and (way_out := self._off(a.line, a.end, into + turn / 4, b, rejoin, (a,))):
                yield {number: (*before, *way_out, *after) for number, before, after in on_b}
            if new_a and new_b and (way_in := self._link(a, leave, b.line, b.start, into + turn / 2, ())):
                heading = way_in[0].heading_into(way_in[0].end)
                if way_out := self._off(a.line, a.end, heading, b, rejoin, way_in):
                    change = {number: (*before, *way_out, *after) for number, before, after in on_b}
                    rest = {number: after for number, _, after in on_b}
                    for number, before, after in on_a:
                        beyond = (*way_out, *rest[number]) if number in turning else after
                        change[number] = (*before, *way_in, *beyond)
                    yield change
            if new_a and (onward := self.layout.onward(b.line, rejoin)) is not None:
                for link in self._onto(a, leave, b.line, rejoin, onward[:1]):
                    yield {number: (*before, *link, *onward) for number, before, _ in on_a}

    def _onto(self, stretch: Span, leave: int, host: Line, arrive: int, lead: Route) -> Iterator[Route]:
        """Ways from the stretch's start on to another line, after which the load takes `lead`."""
        if stretch.tail == host.place(arrive):
            yield ()
            return
        headings = [math.nan]
        if lead and stretch.line.is_trucked:
            onward = lead[0].heading_from(lead[0].start)
            side = np.sign(turn_between(onward, _bearing(stretch.line.xyz[leave], host.xyz[arrive])))
            headings.append(onward + side * math.radians(45))
        for heading in headings:
            link = self._link(stretch, leave, host, arrive, heading, lead)
            if link and not self._hugs(link[0], host):
                yield link
                if not stretch.line.is_trucked or not (lead and self.turns.badness(link[0], lead[0])):
                    return

    def _link(
        self, stretch: Span, leave: int, host: Line, arrive: int, heading: float, lead: Route
    ) -> Route | None:
        """The stretch as far as `leave`, and then a connector."""
        kept = some(Span(stretch.line, stretch.start, leave))
        outward = stretch.heading_into(leave) if kept else self._truck_heading(stretch)
        xyz = self._route(stretch.line, (stretch.line, leave), (host, arrive), outward, heading)
        if xyz is None:
            return None
        xyz = np.vstack([*(span.xyz[:-1] for span in kept), xyz])
        return self._mend(stretch, xyz, (stretch.tail, host.place(arrive)), (), lead)

    def _truck_heading(self, stretch: Span) -> float:
        """How trucks come into a stretch, if any do."""
        for _, before, _ in self.layout.through(stretch) if stretch.line.is_trucked else ():
            if before and before[-1].line.is_trucked:
                return before[-1].heading_into(before[-1].end)
        return math.nan

    def _off(
        self, host: Line, leave: int, heading: float, stretch: Span, rejoin: int, lead: Route
    ) -> Route | None:
        """A connector from another line, and then the stretch from `rejoin` on."""
        if host.place(leave) == stretch.head:
            return ()
        kept = some(Span(stretch.line, rejoin, stretch.end))
        # Only the first heading of a route is exact, so it is found backwards from the line that it rejoins.
        backward = stretch.heading_from(rejoin) + math.pi if kept else math.nan
        xyz = self._route(stretch.line, (stretch.line, rejoin), (host, leave), backward, heading + math.pi)
        if xyz is None:
            return None
        xyz = np.vstack([xyz[::-1], *(span.xyz[1:] for span in kept)])
        return self._mend(stretch, xyz, (host.place(leave), stretch.head), lead, ())

    def _route(
        self, like: Line, start: tuple[Line, int], end: tuple[Line, int], leave: float, arrive: float
    ) -> Array | None:
        ends = np.array([line.xyz[vertex] for line, vertex in (start, end)])
        # A line that began or ended in a stream's buffer could stay in it for twice as long as it may.
        wet = self.ground.bilinear(ends[:, :2], STREAM_DISTANCE) < 1.08 * self.ground.design.water.buffer_m
        made = [line.status == "new" and not isinstance(line.place(k), str) for line, k in (start, end)]
        apart_m = math.dist(ends[0, :2], ends[1, :2])
        if (wet & made).any() or not apart_m > 0.1 or np.isnan(ends).any():
            return None
        router = self._router(like.mode, like.standard)
        turning_m = router.limits.min_radius_m * (1 if math.isnan(arrive) else 8)
        found = router.route(ends[0], ends[1], 1.6 * apart_m + turning_m, leave=leave, arrive=arrive)
        return None if found is None else shapely.get_coordinates(found, include_z=True)

    def _mend(
        self, stretch: Span, xyz: Array, ends: tuple[Place, Place], before: Route, after: Route
    ) -> Route | None:
        """A line to stand in for the stretch, if it keeps the limits that only the whole line can show."""
        line = stretch.line
        limits = self._router(line.mode, line.standard).limits
        grade_pct = 100 * np.diff(xyz[:, 2]) / np.hypot(*np.diff(xyz[:, :2], axis=0).T)
        unchanged = np.array_equal(xyz, stretch.xyz)
        if unchanged or ends[0] == ends[1] or grade_pct.max() > limits.max_adverse_grade_pct:
            return None
        whole = np.vstack([*(s.xyz[:-1] for s in before), xyz, *(s.xyz[1:] for s in after)])[:, :2]
        if line.is_trucked and self._steep_switchbacks(xyz[:, :2], line):
            return None
        if not shapely.linestrings(xyz[:, :2]).is_simple:
            return None
        mend = self.layout.new_line(
            xyz,
            mode=line.mode,
            standard=line.standard,
            status="new",
            rates=line.rates,
            ends=ends,
            two_way=(True, bool(-grade_pct.min() <= limits.max_adverse_grade_pct)),
            like=(2 * line.row if line.row >= 0 else line.like) ^ (stretch.sense < 0),
            whole=whole,
        )
        return (Span(mend, 0, mend.last),)

    def _hugs(self, link: Span, host: Line) -> bool:
        """Whether a connector crosses the line on which it ends, or comes in too nearly beside it."""
        if link.line.mode != host.mode and link.length_m <= JUNCTION_M:
            return False  # A site at the roadside has no room to come in at an angle.
        width_m = sum(self.layout.settings.limits(k.mode, k.standard).width_m for k in (link.line, host))
        back = shapely.linestrings(link.xyz[::-1, :2])
        left_m = np.arange(1.0, min(link.length_m, FORK * width_m), 1.5)
        gap_m = shapely.distance(shapely.line_interpolate_point(back, left_m), host.shape)
        return bool((gap_m < 1.05 * np.minimum(width_m, 2 * left_m / FORK)).any())

    def _steep_switchbacks(self, xy: Array, like: Line) -> bool:
        return has_steep_switchback(self.ground, xy, self._router(like.mode, like.standard).limits)


def _snapped(stretch: Span, vertex: int) -> int:
    along_m = stretch.line.along_m
    end = min(stretch.start, stretch.end, key=lambda end: abs(along_m[end] - along_m[vertex]))
    return end if abs(along_m[end] - along_m[vertex]) <= SNAP_M else vertex


def _passes(span: Span, stretch: Span) -> bool:
    return span.line is stretch.line and span.leaves(stretch.end - stretch.sense, stretch.sense)


def _bearing(start: Array, end: Array) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])
