"""Kernels that design the skylines from one tower in one direction: for each length, the fewest supports.

Supports and tails stand on *posts*, which are POST_M apart along the line. Post 0 is the tower.
"""

import math
from typing import NamedTuple

import numpy as np

from skidway.jit import helper, kernel, lean_helper, lean_inline
from skidway.model import LEAST_BEND_DEG, MOST_BEND_DEG, ROADSIDE_M, SIDE_HILL_DEG, SLOPE_BASE_M, Array
from skidway.network.cable.rope import (
    Rope,
    above_tower,
    chord_m,
    extremes,
    highest_pretension,
    loaded_span,
    middle_sag_m,
    peak_over_middle,
    sag_m,
)

SAMPLE_M, SAMPLES_PER_POST = 5.0, 5
POST_M = SAMPLE_M * SAMPLES_PER_POST
NO_LINE = -1  # in place of a number of supports
# Kept in hand, as these formulas are a little off the catenary, and the profile is only sampled.
SPARE_M, SPARE_SAG, SPARE_TENSION, SPARE_BEND_DEG = 0.25, 1.05, 0.975, 0.15
SPARE_LOADED_BEND_DEG = 2.5
_LEAST_BEND = math.radians(LEAST_BEND_DEG + SPARE_BEND_DEG)
_USUAL_PRETENSION = 0.6  # of the allowed tension; only for choosing which supports to try


class Terrain(NamedTuple):
    """The working terrain, with row 0 in the south. `west` and `south` are of the first cell's centre."""

    z: Array  # NaN where no line may pass
    roughness_m: Array  # how far the source DEM may rise above it
    is_public_road: Array
    west: float
    south: float
    cell_m: float


class Rules(NamedTuple):
    rope: Rope
    tower_m: float
    support_m: float
    clearance_m: float
    max_height_m: float
    max_supports: int
    first_tail: int  # posts
    last_tail: int
    min_fall: float  # gradient; minus infinity with a haulback line
    side_hill: float  # gradient
    max_side_hill_m: float


class Work(NamedTuple):
    ground: Array  # by sample
    roughness_m: Array
    may_end: Array  # by post
    goes_on: Array  # whether a chain of spans with a support to spare ends there
    spare_m: Array  # by the two posts of a span: its least spare clearance, roughly
    best: Array  # by the number of supports and the two posts of the last span: the least of those
    before: Array  # likewise: the post before that span
    x: Array  # by top
    z: Array


@helper
def new_work(rules: Rules) -> Work:
    posts, tops = rules.last_tail + 1, rules.max_supports + 2
    return Work(
        np.empty(posts * SAMPLES_PER_POST),
        np.empty(posts * SAMPLES_PER_POST),
        np.zeros(posts, np.bool_),
        np.zeros(posts, np.bool_),
        np.empty((posts, posts)),
        np.empty((tops - 1, posts, posts)),
        np.zeros((tops - 1, posts, posts), np.int64),
        np.zeros(tops),
        np.zeros(tops),
    )


@lean_inline
def _height(terrain: Terrain, x: float, y: float) -> float:
    across, up = (x - terrain.west) / terrain.cell_m, (y - terrain.south) / terrain.cell_m
    if not (0 <= across < terrain.z.shape[1] - 1 and 0 <= up < terrain.z.shape[0] - 1):
        return math.nan
    z, column, row = terrain.z, int(across), int(up)
    below = z[row, column] + (across - column) * (z[row, column + 1] - z[row, column])
    above = z[row + 1, column] + (across - column) * (z[row + 1, column + 1] - z[row + 1, column])
    return below + (up - row) * (above - below)


@lean_helper
def trace_profile(
    terrain: Terrain, rules: Rules, work: Work, x: float, y: float, east: float, north: float
) -> int:
    """Follow a heading until the ground is barred, or too much of it a side-hill. Gives the last post."""
    half_m, side_hill_m, last = SLOPE_BASE_M / 2, 0.0, 0
    for sample in range(rules.last_tail * SAMPLES_PER_POST + 1):
        at_x, at_y = x + east * sample * SAMPLE_M, y + north * sample * SAMPLE_M
        work.ground[sample] = _height(terrain, at_x, at_y)
        ahead = _height(terrain, at_x + half_m * east, at_y + half_m * north)
        ahead -= _height(terrain, at_x - half_m * east, at_y - half_m * north)
        aside = _height(terrain, at_x + half_m * north, at_y - half_m * east)
        aside -= _height(terrain, at_x - half_m * north, at_y + half_m * east)
        is_steep = ahead * ahead + aside * aside >= (rules.side_hill * SLOPE_BASE_M) ** 2
        if sample and is_steep and abs(aside) > math.tan(math.radians(SIDE_HILL_DEG)) * abs(ahead):
            side_hill_m += SAMPLE_M
        if math.isnan(work.ground[sample]) or side_hill_m > rules.max_side_hill_m:
            break
        row, column = (at_y - terrain.south) / terrain.cell_m, (at_x - terrain.west) / terrain.cell_m
        if terrain.is_public_road[round(row), round(column)] and sample * SAMPLE_M > ROADSIDE_M:
            break
        work.roughness_m[sample] = terrain.roughness_m[round(row), round(column)]
        if sample % SAMPLES_PER_POST == 0:
            last = sample // SAMPLES_PER_POST
            work.may_end[last] = last >= rules.first_tail and 2 * side_hill_m <= sample * SAMPLE_M
    return last


@lean_inline
def _top(rules: Rules, work: Work, post: int) -> float:
    return work.ground[post * SAMPLES_PER_POST] + (rules.support_m if post else rules.tower_m)


@lean_inline
def _spare_m(rules: Rules, work: Work, start: int, end: int, middle_m: float, slackness: float) -> float:
    """The least clearance of a span beyond what is asked. Negative if it hangs too low, or too high."""
    first, count = start * SAMPLES_PER_POST, (end - start) * SAMPLES_PER_POST
    z, rise_m, least_m = _top(rules, work, start), _top(rules, work, end) - _top(rules, work, start), math.inf
    for step in range(1, count):
        sample = 1 + (step + count // 2) % (count - 1)  # from the middle, where most spans fail
        sag = sag_m(middle_m, slackness, sample / count)
        height_m = z + rise_m * sample / count - sag - work.ground[first + sample]
        doubt_m = (SPARE_SAG - 1) * sag + SPARE_M + work.roughness_m[first + sample]
        least_m = min(least_m, height_m - doubt_m - rules.clearance_m)
        if least_m < 0 or height_m > rules.max_height_m:
            return -1.0
    return least_m


@lean_helper
def choose_supports(rules: Rules, work: Work, last: int) -> None:
    """Dynamic programming over the last span, for the chain of spans with the most clearance to spare."""
    rope = rules.rope
    for end in range(1, last + 1):
        work.goes_on[end] = False
        for start in range(end):
            width_m, rise_m = POST_M * (end - start), _top(rules, work, end) - _top(rules, work, start)
            work.best[:, start, end], work.spare_m[start, end] = -1.0, -1.0
            if (start and not work.goes_on[start]) or -rise_m < rules.min_fall * width_m:
                continue
            chord = math.sqrt(width_m * width_m + rise_m * rise_m)
            tension = rope.allowed - abs(rise_m) * (rope.weight + rope.load / chord) / 2
            middle_m = middle_sag_m(rope, chord, tension)
            work.spare_m[start, end] = _spare_m(rules, work, start, end, middle_m, _USUAL_PRETENSION)
            if start == 0:
                work.best[0, 0, end] = work.spare_m[0, end]
            elif work.spare_m[start, end] >= 0:
                _extend(rules, work, start, end)
            for count in range(rules.max_supports):
                work.goes_on[end] |= work.best[count, start, end] >= 0


@lean_inline
def _extend(rules: Rules, work: Work, start: int, end: int) -> None:
    """Add a span to each chain whose rope would stay on the support between them."""
    z, droop = _top(rules, work, start), rules.rope.weight / (2 * _USUAL_PRETENSION * rules.rope.allowed)
    onward = (_top(rules, work, end) - z) / (POST_M * (end - start))
    for earlier in range(start):
        if work.spare_m[earlier, start] < 0:
            continue
        coming = (z - _top(rules, work, earlier)) / (POST_M * (start - earlier))
        bend = (coming - onward) / (1 + coming * onward) + droop * POST_M * (end - earlier)
        if not _LEAST_BEND <= bend <= math.radians(MOST_BEND_DEG - 5):
            continue
        for count in range(1, rules.max_supports + 1):
            spare_m = min(work.best[count - 1, earlier, start], work.spare_m[start, end])
            if spare_m > work.best[count, start, end]:
                work.best[count, start, end], work.before[count, start, end] = spare_m, earlier


@lean_inline
def _angle(x: Array, z: Array, span: int) -> float:
    return math.atan2(z[span + 1] - z[span], x[span + 1] - x[span])


@lean_helper
def _pretension(rules: Rules, work: Work, x: Array, z: Array) -> float:
    """The highest with which the line over these tops keeps every rule; or 0."""
    rope = rules.rope
    pretension = highest_pretension(rope, x, z)
    for top in range(1, len(x) - 1):  # A slacker rope lies more firmly on its supports.
        lacking = _LEAST_BEND - (_angle(x, z, top - 1) - _angle(x, z, top))
        if lacking > 0:
            firm = rope.weight * (x[top + 1] - x[top - 1]) / (2 * lacking) - rope.weight * (z[top] - z[0])
            pretension = min(pretension, firm)
    if pretension <= rope.weight * (z[0] - extremes(z)[0]) + 0.1 * rope.allowed:
        return 0.0
    for span in range(len(x) - 1):
        empty, loaded, middle_m = loaded_span(rope, x, z, pretension, span)
        start, end = round(x[span] / POST_M), round(x[span + 1] / POST_M)
        if _spare_m(rules, work, start, end, middle_m, empty / loaded) < 0:
            return 0.0
        for top in range(max(1, span), min(span + 2, len(x) - 1)):
            hanging = rope.load + (rope.weight + rope.running_weight) * (
                chord_m(x, z, top - 1) + chord_m(x, z, top)
            )
            bend = _angle(x, z, top - 1) - _angle(x, z, top) + hanging / (2 * loaded)
            if bend > math.radians(MOST_BEND_DEG - SPARE_LOADED_BEND_DEG):
                return 0.0
        droop = rope.weight * (x[span + 1] - x[span]) / (2 * (pretension + above_tower(rope, z, span)))
        if rules.min_fall > -math.inf and _angle(x, z, span) + droop >= 0:  # The carriage would stall.
            return 0.0
    return pretension


@lean_helper
def line_to(rules: Rules, work: Work, tail: int) -> tuple[int, float]:
    """After choose_supports: the number of supports, or NO_LINE, and the pretension. Fills in the tops."""
    for count in range(rules.max_supports + 1 if work.may_end[tail] else 0):
        start, end = 0, tail
        for other in range(1, tail):
            start = other if work.best[count, other, tail] > work.best[count, start, tail] else start
        if work.best[count, start, end] < 0:
            continue
        for top in range(count + 1, -1, -1):
            work.x[top], work.z[top] = POST_M * end, _top(rules, work, end)
            start, end = work.before[top - 1, start, end] if top > 1 else 0, start
        pretension = _pretension(rules, work, work.x[: count + 2], work.z[: count + 2])
        if pretension > 0:
            return count, pretension
    return NO_LINE, 0.0


@kernel
def design(terrain: Terrain, rules: Rules, ray: Array, tail: int) -> tuple[Array, Array, Array, Array, Array]:
    """One line that is known to be feasible. `ray` is the tower's x and y, and the heading's east and north.

    Gives the tops' distances and heights; the pretension and peak tension; and at each sample, the ground
    and the loaded rope.
    """
    work, rope = new_work(rules), rules.rope
    trace_profile(terrain, rules, work, ray[0], ray[1], ray[2], ray[3])
    choose_supports(rules, work, tail)
    count, pretension = line_to(rules, work, tail)
    x, z, peak = work.x[: count + 2], work.z[: count + 2], 0.0
    load_path = np.empty(tail * SAMPLES_PER_POST + 1)
    for span in range(count + 1):
        empty, loaded, middle_m = loaded_span(rope, x, z, pretension, span)
        peak = max(peak, loaded + peak_over_middle(rope, x, z, span))
        first, last = round(x[span] / SAMPLE_M), round(x[span + 1] / SAMPLE_M)
        for sample in range(first, last + 1):
            along = (sample - first) / (last - first)
            load_path[sample] = (
                z[span] + along * (z[span + 1] - z[span]) - sag_m(middle_m, empty / loaded, along)
            )
    return x, z, np.array([pretension, peak]), work.ground[: len(load_path)], load_path
