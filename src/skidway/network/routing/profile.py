"""The design profile of a line: close to the ground, smooth, and within the grade and cut and fill limits."""

import math

import numpy as np

from skidway.jit import kernel, lean_helper
from skidway.model import Array
from skidway.network.ground import ELEVATION, ROUGHNESS, SLOPE, Ground, surface

PROBES = 8  # samples of the ground between two vertices
SMOOTHING_PASSES = 4
# A fill slope chases a steep hillside much farther than a cut does, so the two balance with the centre line
# below the ground: by about this times the width and the square of the slope, up to a slope of 60%.
BENCHING = 0.15


def fit_heights(
    ground: Ground,
    xy: Array,
    ends_z: tuple[float, float],
    rise: float,
    fall: float,
    cut_fill_m: float,
    width_m: float,
) -> Array | None:
    """A height for each vertex, or None if no profile keeps the limits. Grades are fractions."""
    uv = (xy - ground.origin) / ground.cell_m
    work = np.empty((5, len(xy)))
    first, last = map(float, ends_z)
    grades = rise * ground.cell_m, fall * ground.cell_m
    found = _fit(ground.cells, uv, first, last, *grades, float(cut_fill_m), BENCHING * width_m, work)
    return work[0] if found else None


@kernel
def _fit(
    cells: Array,
    uv: Array,
    first: float,
    last: float,
    rise: float,
    fall: float,
    cut_fill: float,
    bench: float,
    work: Array,
) -> bool:
    """Fit a profile between envelopes that keep the grade, then smooth it. False if none keeps the limits.

    uv: the vertices, as columns and rows of `cells`. first, last: the heights of the ends.
    rise, fall: in metres per cell. bench: how far the profile sinks into a slope of 100%.
    work: five rows, of which the first is left with the heights.
    """
    z, above, low, high, run = work[0], work[1], work[2], work[3], work[4]
    end = len(uv) - 1
    for k in range(end + 1):
        if not (0 <= uv[k, 0] < cells.shape[1] - 1 and 0 <= uv[k, 1] < cells.shape[0] - 1):
            return False
        z[k] = surface(cells, uv[k, 0], uv[k, 1], ELEVATION)[0]
        low[k], high[k] = -math.inf, math.inf
    low[0], high[0], low[end], high[end] = first, first, last, last

    # The profile is straight between vertices and the ground is not, so each vertex answers for both sides.
    for k in range(end):
        east, north = uv[k + 1, 0] - uv[k, 0], uv[k + 1, 1] - uv[k, 1]
        run[k] = math.sqrt(east * east + north * north)
        for probe in range(PROBES + 1):
            share = probe / PROBES
            u, v = uv[k, 0] + share * east, uv[k, 1] + share * north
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
        slope = cells[int(uv[k, 1] + 0.5), int(uv[k, 0] + 0.5), SLOPE] / 100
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
