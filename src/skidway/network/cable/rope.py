"""Sag and tension of a skyline that is anchored at both ends and slides over its supports (Zweifel 1960).

`x` and `z` are the distances and heights of the tops: tower, supports and tail. Forces are in kN.
"""

import math
from typing import NamedTuple

from skidway.config.yarders import Yarder
from skidway.jit import lean_helper, lean_inline, lean_kernel
from skidway.model import ANCHOR_ROPE_M, KN_PER_KG, Array

SLACKEST = 0.15  # of the loaded tension: an empty rope with less hangs too deep for these formulas


class Rope(NamedTuple):
    weight: float  # per m
    running_weight: float  # per m: half that of the mainline and haulback
    load: float
    stiffness: float  # modulus times cross-section
    allowed: float  # tension
    anchor_m: float  # of rope beyond the spans, which stretches too

    @classmethod
    def of(cls, yarder: Yarder) -> "Rope":
        return cls(
            KN_PER_KG * yarder.skyline_kg_per_m,
            KN_PER_KG * yarder.running_lines_kg_per_m / 2,
            float(yarder.load_kn),
            yarder.skyline_modulus_kn_per_mm2 * math.pi * yarder.skyline_mm**2 / 4,
            yarder.breaking_load_kn / yarder.safety_factor,
            ANCHOR_ROPE_M,
        )


@lean_inline
def chord_m(x: Array, z: Array, span: int) -> float:
    return math.sqrt((x[span + 1] - x[span]) ** 2 + (z[span + 1] - z[span]) ** 2)


@lean_inline
def extremes(z: Array) -> tuple[float, float]:
    lowest = highest = z[0]
    for height in z:
        lowest, highest = min(lowest, height), max(highest, height)
    return lowest, highest


@lean_inline
def above_tower(rope: Rope, z: Array, span: int) -> float:
    """What the tension in the middle of a span has over that at the tower."""
    return rope.weight * ((z[span] + z[span + 1]) / 2 - z[0])


@lean_inline
def _spare(rope: Rope, x: Array, z: Array, span: int) -> float:
    """An empty span is longer than its chord by this, over the square of its tension."""
    return (rope.weight * (x[span + 1] - x[span])) ** 2 * chord_m(x, z, span) / 24


@lean_inline
def _spare_if_loaded(rope: Rope, x: Array, z: Array, span: int) -> float:
    """Likewise with the load in its middle."""
    chord, width_m = chord_m(x, z, span), x[span + 1] - x[span]
    return (width_m * (rope.load + rope.weight * chord / 2)) ** 2 / (8 * chord) + _spare(rope, x, z, span) / 4


@lean_helper
def _excess(rope: Rope, x: Array, z: Array, loaded: int, at_tower: float) -> tuple[float, float]:
    """By how much the rope is longer than its chords, and how that changes with the tension at the tower.

    loaded: the span with the load in its middle, or -1.
    """
    length_m, rate = 0.0, 0.0
    for span in range(len(x) - 1):
        tension = at_tower + above_tower(rope, z, span)
        spare = _spare_if_loaded(rope, x, z, span) if span == loaded else _spare(rope, x, z, span)
        length_m, rate = length_m + spare / tension**2, rate - 2 * spare / tension**3
    return length_m, rate


@lean_inline
def _stretch_per_kn(rope: Rope, x: Array, z: Array) -> float:
    length_m = rope.anchor_m
    for span in range(len(x) - 1):
        length_m += chord_m(x, z, span)
    return length_m / rope.stiffness


@lean_kernel
def loaded_span(rope: Rope, x: Array, z: Array, pretension: float, span: int) -> tuple[float, float, float]:
    """In the middle of a span: the empty tension, and the tension and sag with the load there."""
    empty_m, stretch, rise = _excess(rope, x, z, -1, pretension)[0], _stretch_per_kn(rope, x, z), 0.0
    for _ in range(40):  # Newton's method, on a convex function from its left
        loaded_m, rate = _excess(rope, x, z, span, pretension + rise)
        step = (loaded_m - empty_m - rise * stretch) / (stretch - rate)
        rise += step
        if step < 0.01:
            break
    empty = pretension + above_tower(rope, z, span)
    return empty, empty + rise, middle_sag_m(rope, chord_m(x, z, span), empty + rise)


@lean_inline
def middle_sag_m(rope: Rope, chord: float, tension: float) -> float:
    return chord * (rope.load + (rope.weight + rope.running_weight) * chord / 2) / (4 * tension)


@lean_inline
def sag_m(middle_m: float, empty_over_loaded: float, along: float) -> float:
    """With the load at the fraction `along` of its span. Near a support the rope is slacker: no parabola."""
    off_middle = (1 - 2 * along) ** 2
    return middle_m * (1 - off_middle) / math.sqrt(1 - (1 - empty_over_loaded**2) * off_middle)


@lean_inline
def peak_over_middle(rope: Rope, x: Array, z: Array, span: int) -> float:
    """What the highest tension has over that in the middle of the loaded span.

    A carriage that is clamped to the skyline adds its pull along the slope to the upper side. The running
    lines, which Zweifel counts only in the sag, add at most their share of the load.
    """
    chord = chord_m(x, z, span)
    along_slope = rope.load * abs(z[span + 1] - z[span]) / (2 * chord)
    running = rope.allowed * rope.running_weight * chord / (2 * rope.load + rope.weight * chord)
    return rope.weight * (extremes(z)[1] - (z[span] + z[span + 1]) / 2) + along_slope + running


@lean_helper
def highest_pretension(rope: Rope, x: Array, z: Array) -> float:
    """At the tower, such that no load takes the rope over its allowed tension. 0 if there is none."""
    highest, stretch, lowest_top = (
        math.inf,
        _stretch_per_kn(rope, x, z),
        rope.weight * (z[0] - extremes(z)[0]),
    )
    for span in range(len(x) - 1):
        loaded = rope.allowed - peak_over_middle(rope, x, z, span) - above_tower(rope, z, span)
        loaded_m, pretension = _excess(rope, x, z, span, loaded)[0], SLACKEST * loaded + lowest_top
        if loaded <= pretension:
            return 0.0
        for trial in range(40):  # Newton's method, as above
            empty_m, rate = _excess(rope, x, z, -1, pretension)
            step = (empty_m + (loaded - pretension) * stretch - loaded_m) / (stretch - rate)
            if step < 0 and trial == 0:
                return 0.0
            pretension += step
            if step < 0.01:
                break
        highest = min(highest, pretension)
    return highest
