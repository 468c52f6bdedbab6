"""The design profile of a line: close to the ground, smooth, and within the grade and cut and fill limits."""

import math
from typing import NamedTuple

import numpy as np

from skidway.jit import kernel, lean_helper
from skidway.model import Array
from skidway.network.ground import ELEVATION, ROUGHNESS, SLOPE, Ground, surface

PROBES = 8  # samples of the ground between two vertices
SMOOTHING_PASSES = 4
# A fill slope chases a steep hillside much farther than a cut does, so the two balance with the centre line
# below the ground: by about this times the width and the square of the slope, up to a slope of 60%.
BENCHING = 0.15


class ProfileLimits(NamedTuple):
    """Grades are fractions."""

    rise: float
    fall: float
    cut_fill_m: float
    width_m: float


def fit_heights(
    ground: Ground, xy: Array, ends_z: tuple[float, float], limits: ProfileLimits
) -> Array | None:
    """A height for each vertex, or None if no profile keeps the limits."""
    work, (first, last) = np.empty((5, len(xy))), map(float, ends_z)
    found = fit_profile(ground.cells, ground.cell_m, xy - ground.origin, first, last, limits, work)
    return work[0] if found else None


@kernel
def fit_profile(
    cells: Array, cell_m: float, xy: Array, first: float, last: float, limits: ProfileLimits, work: Array
) -> bool:
    """Fit a profile between envelopes that keep the grade, then smooth it. False if none keeps the limits.

    xy: the vertices, from the ground's origin. first, last: the heights of the ends.
    work: five rows, of which the first is left with the heights.
    """
    rise, fall, cut_fill, bench = limits.rise, limits.fall, limits.cut_fill_m, BENCHING * limits.width_m
    z, above, low, high, run = work[0], work[1], work[2], work[3], work[4]
    end = len(xy) - 1
    for k in range(end + 1):
        u, v = xy[k, 0] / cell_m, xy[k, 1] / cell_m
        if not (0 <= u < cells.shape[1] - 1 and 0 <= v < cells.shape[0] - 1):
            return False
        z[k] = surface(cells, u, v, ELEVATION)[0]
        low[k], high[k] = -math.inf, math.inf
    low[0], high[0], low[end], high[end] = first, first, last, last

    # The profile is straight between vertices and the ground is not, so each vertex answers for both sides.
    for k in range(end):
        east, north = xy[k + 1, 0] - xy[k, 0], xy[k + 1, 1] - xy[k, 1]
        run[k] = math.sqrt(east * east + north * north)
        for probe in range(PROBES + 1):
            share = probe / PROBES
            u, v = (xy[k, 0] + share * east) / cell_m, (xy[k, 1] + share * north) / cell_m
            bulge = surface(cells, u, v, ELEVATION)[0] - z[k] - share * (z[k + 1] - z[k])
            leeway = cut_fill - cells[int(v + 0.5), int(u + 0.5), ROUGHNESS]
            if math.isnan(bulge + leeway):
                return False
            for j in range(k, k + 2):
                low[j], high[j] = max(low[j], z[j] + bulge - leeway), min(high[j], z[j] + bulge + leeway)
    _raise_to_grade(low, run, rise, fall)
    _lower_to_grade(high, run, rise, fall)

    # Means, clips and interpolations of profiles that keep the grade keep it too.
    for k in range(end + 1):
        slope = cells[int(xy[k, 1] / cell_m + 0.5), int(xy[k, 0] / cell_m + 0.5), SLOPE] / 100
        z[k] = above[k] = z[k] - bench * (slope * slope if slope < 0.6 else 0.36)
    _raise_to_grade(above, run, rise, fall)
    _lower_to_grade(z, run, rise, fall)
    for k in range(end + 1):
        if not low[k] <= high[k] + 1e-9:
            return False
        z[k] = min(max((z[k] + above[k]) / 2, low[k]), high[k])
    for _ in range(SMOOTHING_PASSES):
        for k in range(1, end):
            level = (z[k - 1] * run[k] + z[k + 1] * run[k - 1]) / (run[k - 1] + run[k])
            z[k] = min(max((z[k] + level) / 2, low[k]), high[k])
    z[0], z[end] = first, last
    return True


@lean_helper
def _raise_to_grade(z: Array, run: Array, rise: float, fall: float) -> None:
    """Make z the lowest profile within the grades that is nowhere below it."""
    for k in range(len(z) - 1):
        z[k + 1] = max(z[k + 1], z[k] - fall * run[k])
    for k in range(len(z) - 2, -1, -1):
        z[k] = max(z[k], z[k + 1] - rise * run[k])


@lean_helper
def _lower_to_grade(z: Array, run: Array, rise: float, fall: float) -> None:
    """Make z the highest profile within the grades that is nowhere above it."""
    for k in range(len(z) - 1):
        z[k + 1] = min(z[k + 1], z[k] + rise * run[k])
    for k in range(len(z) - 2, -1, -1):
        z[k] = min(z[k], z[k + 1] + fall * run[k])
