"""Check that a loaded truck can take every turn at a node, and turn round at every dead end."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from skidway.audit.ground.alignment import steep_switchback, switchbacks
from skidway.audit.ground.plan_lines import Flag, PlanLine, flag
from skidway.audit.ground.source_dem import SourceDem
from skidway.model import Array, Network, Plan

_CHORD_M, _KINK = 6.0, math.radians(10)  # A kink is so much more than the tightest curve turns in one chord.


def turns_taken(network: Network, plan: Plan, lines: list[PlanLine]) -> list[tuple[PlanLine, PlanLine]]:
    """The pairs of roads that trucks take one after the other. Without routes, all that are not barred."""
    roads, leaving = [line for line in lines if line.is_trucked and line.loaded], defaultdict(list)
    for line in roads:
        leaving[line.tail].append(line)
    pairs = [(a, b) for a in roads for b in leaving[a.head]]
    if not network.harvest:
        barred = set(map(tuple, network.barred_turns.to_numpy().tolist()))
        return [(a, b) for a, b in pairs if len(leaving[a.head]) == 1 or (a.way, b.way) not in barred]
    way, hauled = (network.harvest.legs[name].to_numpy() for name in ("way", "hauled"))
    taken: set[tuple[int, int]] = set()
    for legs, onward in plan.skids[["legs", "roads"]].map(json.loads).to_numpy():
        trucked = onward if np.isnan(hauled[legs[-1]]) else [way[legs[-1]], *onward]
        taken.update(pairwise(int(one) // 2 for one in trucked))
    return [(a, b) for a, b in pairs if (a.row, b.row) in taken]


def sharp_turns(turns: list[tuple[PlanLine, PlanLine]], dem: SourceDem) -> Iterator[Flag]:
    """Turns on to or off a new road that need more room than a junction gives; and kinks in a new road."""
    after, coming = {a.row: b for a, b in turns}, defaultdict(list)
    for a, b in turns:
        coming[b.row].append(a)
    seen: set[complex] = set()
    for a, b in turns:
        if not (a.is_new or b.is_new):
            continue
        limits, corner = (a if a.is_new else b).limits, b.points[0]
        name = f"the turn from {a} on to the next"
        turn = abs(np.angle((b.points[1] - corner) / (corner - a.points[-2])))
        # A curve of the least radius, drawn inside the corner, must pass within a road's width of it.
        if limits.min_radius_m / math.cos(turn / 2) - limits.min_radius_m > 1.01 * limits.width_m:
            text = f"{name} is of {math.degrees(turn):.0f} degrees, too sharp for a truck"
            yield flag("sharp turn", text, corner)
            continue
        is_chosen = all(line.is_new and not line.link["must_build"] for line in (a, b))
        if is_chosen and len(coming[b.row]) == 1 and turn > _CHORD_M / limits.min_radius_m + _KINK:
            yield flag("kink", f"{name} is a kink of {math.degrees(turn):.0f} degrees", corner)
        for bend in switchbacks(_onward(a, after, 2 * max(60, 3 * limits.min_radius_m)), limits.min_radius_m):
            if corner in bend and seen.isdisjoint(bend):
                seen.update(bend)
                for steep in steep_switchback(name, bend, dem, limits.max_switchback_slope_pct):
                    yield flag("sharp turn", steep.text, corner)


def _onward(line: PlanLine, after: dict[int, PlanLine], reach_m: float) -> Array:
    """Its vertices, and those of the roads that follow it for at least `reach_m`."""
    points = [line.points]
    while reach_m > 0 and line.row in after:
        line = after[line.row]
        points.append(line.points[1:])
        reach_m -= line.along_m[-1]
    return np.concatenate(points)


def unmarked_ends(lines: list[PlanLine], ways_out: set[str]) -> Iterator[Flag]:
    """A chosen road that begins where no other is must pay for a turnaround. `ways_out` need none."""
    roads = [line for line in lines if line.is_trucked]
    for line in roads:
        others = (other for other in roads if line.tail in (other.tail, other.head) and other is not line)
        if (
            line.is_new
            and not line.link.get("turnarounds", 1)
            and line.tail not in ways_out
            and not any(others)
        ):
            yield flag("turnaround", f"{line} is a dead end with no turnaround", line.points[0])


def steep_turnarounds(lines: list[PlanLine], dem: SourceDem, limit_pct: float) -> Iterator[Flag]:
    for line in lines:
        if line.link.get("turnarounds") and (slope_pct := dem.slope_pct(line.points[:1])[0]) > limit_pct + 1:
            text = f"{line} ends on ground of {slope_pct:.0f}%; a turnaround needs {limit_pct:g}% or less"
            yield flag("turnaround", text, line.points[0])
