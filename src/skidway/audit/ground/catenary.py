"""A skyline as exact elastic catenaries, for checking lines that were designed with simpler formulas.

The rope is anchored at both ends and slides over its supports. The carriage is clamped to it.
Forces are in kN.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skidway.model import Array

# A span's unknowns: its horizontal force, the vertical force at its start, and the unstretched lengths
# before and after the carriage.
_ACROSS = 0
_NUDGE, _SETTLED = 1e-6, 1e-6


class Hanging(NamedTuple):
    """By case."""

    load_z: Array
    peak_tension: Array
    bend_deg: Array  # and by support: how far the rope turns down over it
    end_slope: Array  # and by span: of the rope where the span ends
    length_m: Array  # unstretched, with that behind the tail


@dataclass(frozen=True, eq=False)
class Skyline:
    x: Array  # distances and heights of the tops
    z: Array
    weight: float  # per m
    stiffness: float  # modulus times cross-section
    anchor_m: float

    def empty(self, pretension: float) -> Hanging:
        """One case, with this tension at the tower."""
        shape = 1, len(self.x) - 1
        return self._hung(np.zeros(shape), np.full(shape, 0.5), np.array([pretension]), None)

    def loaded(self, length_m: float, at_m: Array, load: Array, near_tension: float) -> Hanging:
        """A case for each place of the carriage, none of them a top. `load` is by span."""
        along = (at_m[:, None] - self.x[:-1]) / np.diff(self.x)
        is_here = (along > 0) & (along < 1)
        along = np.where(is_here, along, 0.5)
        guess = near_tension * (4 * along * (1 - along)).min(axis=1) ** 0.4
        return self._hung(is_here * load, along, guess, length_m)

    def _piece(self, across: Array, up: Array, length_m: Array) -> tuple[Array, Array]:
        """Its width and rise."""
        then, stretch = up + self.weight * length_m, length_m / self.stiffness
        width_m = across * stretch + across / self.weight * (
            np.arcsinh(then / across) - np.arcsinh(up / across)
        )
        return width_m, (up + then) / 2 * stretch + (
            np.hypot(across, then) - np.hypot(across, up)
        ) / self.weight

    def _hung(self, load: Array, along: Array, at_tower: Array, length_m: float | None) -> Hanging:
        """Newton's method on all cases at once. Without a `length_m`, the tension `at_tower` is held."""
        width_m, rise_m = np.diff(self.x), np.diff(self.z)
        chord_m, cases, size = np.hypot(width_m, rise_m), len(load), 4 * len(width_m)
        tension = at_tower[:, None] + self.weight * (self.z[:-1] - self.z[0]).clip(0)
        across = tension * width_m / chord_m
        sag_m = (load + self.weight * chord_m / 2) * along * (1 - along) * width_m / across
        before_m = np.hypot(along * width_m, along * rise_m - sag_m)
        after_m = np.hypot((1 - along) * width_m, (1 - along) * rise_m + sag_m)
        up = across * rise_m / width_m - self.weight * chord_m / 2 - load * (1 - along)
        unknown = np.stack([across, up, before_m, after_m], axis=-1)

        def misfit(values: Array) -> tuple[Array, Hanging]:
            across, up, before_m, after_m = np.moveaxis(values, -1, 0)
            at_load = up + self.weight * before_m
            first, second = self._piece(across, up, before_m), self._piece(across, at_load + load, after_m)
            at_end = at_load + load + self.weight * after_m
            starts, ends = np.hypot(across, up), np.hypot(across, at_end)
            total_m = (before_m + after_m).sum(axis=-1) + self.anchor_m / (1 + ends[..., -1] / self.stiffness)
            held = starts[..., 0] - at_tower if length_m is None else total_m - length_m
            errors = [
                first[0] - along * width_m,
                first[0] + second[0] - width_m,
                first[1] + second[1] - rise_m,
                ends[..., :-1] - starts[..., 1:],
                held[..., None],
            ]
            turn = np.arctan2(at_end, across)[..., :-1] - np.arctan2(up, across)[..., 1:]
            load_z = ((load > 0) * (self.z[:-1] + first[1])).sum(axis=-1)
            hanging = Hanging(
                load_z, np.maximum(starts, ends).max(axis=-1), np.degrees(turn), at_end / across, total_m
            )
            return np.concatenate(errors, axis=-1), hanging

        nudges = _NUDGE * np.eye(size).reshape(size, 1, -1, 4)
        for _ in range(60):
            error, hanging = misfit(unknown)
            if abs(error).max() < _SETTLED:
                break
            slopes = np.moveaxis((misfit(unknown + nudges)[0] - error) / _NUDGE, 0, -1)
            step = np.linalg.solve(slopes, -error[..., None]).reshape(cases, -1, 4)
            # No step may take away more than half of any tension.
            shrinking = (-step[..., _ACROSS] / unknown[..., _ACROSS]).max(axis=1)
            unknown = unknown + step / np.maximum(1, 2 * shrinking)[:, None, None]
        return hanging._replace(
            peak_tension=np.where(abs(error).max(axis=1) < 1e3 * _SETTLED, hanging.peak_tension, np.nan)
        )
