"""How hard a loaded truck finds the turn from one road on to the next."""

import math
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

import numpy as np

from skidway.config.design import Limits
from skidway.model import Array
from skidway.network.ground import Ground
from skidway.network.routing.bends import find_switchbacks, switchback_length_m
from skidway.planning.merging.lines import Route, Span

# A turn is rounded off on the ground by the tightest curve, which passes inside the corner. It is awkward
# if that misses the corner by over a third of the road's width, and sharp if by over the whole width.
AWKWARD, SHARP = 1, 10


class Turns:
    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self.badness = cache(self._badness)

    def bad(self, routes: Iterable[Route]) -> list[tuple[Span, Span]]:
        """Each awkward or sharp turn once, the sharp ones first."""
        turns = {turn for route in routes for turn in pairwise(route) if turn[0].line.is_trucked}
        found = {
            (-badness, a.line.number, a.end, a.sense, b.line.number, b.start, b.sense): (a, b)
            for a, b in turns
            if (badness := self.badness(a, b))
        }
        return [found[key] for key in sorted(found)]

    def total(self, routes: Iterable[Route]) -> int:
        return sum(self.badness(a, b) for a, b in self.bad(routes))

    def _badness(self, a: Span, b: Span) -> int:
        new = [span.line for span in (a, b) if span.line.status == "new"]
        if not new or a.line is b.line:
            return 0
        limits = self.ground.design.limits(new[0].mode, new[0].standard)
        turn = turn_between(a.heading_into(a.end), b.heading_from(b.start))
        miss_m = limits.min_radius_m / math.cos(turn / 2) - limits.min_radius_m
        reach_m = switchback_length_m(limits)
        before = Span(a.line, a.line.moved(a.end, -a.sense * reach_m), a.end)
        after = Span(b.line, b.start, b.line.moved(b.start, b.sense * reach_m))
        through = np.vstack([before.xyz[:-1, :2], after.xyz[:, :2]])
        if miss_m > limits.width_m or has_steep_switchback(self.ground, through, limits):
            return SHARP
        return AWKWARD if miss_m > limits.width_m / 3 else 0


def has_steep_switchback(ground: Ground, xy: Array, limits: Limits) -> bool:
    bends = find_switchbacks(ground, xy, limits)
    return any(bend.slope_pct > limits.max_switchback_slope_pct for bend in bends)


def turn_between(before: float, after: float) -> float:
    return math.remainder(after - before, math.tau)
