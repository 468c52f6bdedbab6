"""The design profile of a line: close to the ground, smooth, and within the grade and cut and fill limits."""

import numpy as np

from skidway.model import Array
from skidway.network.ground import ROUGHNESS, Ground

PROBES = 8  # samples of the ground between two vertices
SMOOTHING_PASSES = 4


def fit_heights(
    ground: Ground, xy: Array, ends_z: tuple[float, float], rise: float, fall: float, cut_fill_m: float
) -> Array | None:
    """A height for each vertex, or None if no profile keeps the limits. Grades are fractions."""
    moves = np.diff(xy, axis=0)
    along = np.concatenate([[0], np.cumsum(np.hypot(*moves.T))])
    share = np.linspace(0, 1, PROBES + 1)
    probes = (xy[:-1, None] + share[:, None] * moves[:, None]).reshape(-1, 2)
    z = ground.bilinear(probes).reshape(-1, PROBES + 1)
    leeway = cut_fill_m - ground.nearest(probes, ROUGHNESS).reshape(z.shape)
    surface = np.append(z[:, 0], z[-1, -1])

    # The profile is straight between vertices and the ground is not, so each vertex answers for both sides.
    bulge = z - (z[:, :1] + share * (z[:, -1:] - z[:, :1]))
    deepest, tallest = (leeway - bulge).min(axis=1), (leeway + bulge).min(axis=1)
    low = surface - np.minimum(np.append(deepest, np.inf), np.append(np.inf, deepest))
    high = surface + np.minimum(np.append(tallest, np.inf), np.append(np.inf, tallest))
    low[[0, -1]], high[[0, -1]] = np.maximum(low[[0, -1]], ends_z), np.minimum(high[[0, -1]], ends_z)
    low, high = _just_above(low, along, rise, fall), _just_below(high, along, rise, fall)
    if not (low <= high + 1e-9).all():
        return None

    # Means, clips and interpolations of profiles that keep the grade keep it too.
    balanced = (_just_above(surface, along, rise, fall) + _just_below(surface, along, rise, fall)) / 2
    heights = np.minimum(np.maximum(balanced, low), high)
    onward = (along[1:-1] - along[:-2]) / (along[2:] - along[:-2])
    for turn in range(2 * SMOOTHING_PASSES):
        eased = (heights[1:-1] + heights[:-2] + onward * (heights[2:] - heights[:-2])) / 2
        alternate = slice(turn % 2, None, 2)
        heights[1:-1][alternate] = np.minimum(np.maximum(eased, low[1:-1]), high[1:-1])[alternate]
    heights[[0, -1]] = ends_z
    return heights


def _just_below(z: Array, along: Array, rise: float, fall: float) -> Array:
    """The highest profile within the grades that is nowhere above z."""
    from_behind = np.minimum.accumulate(z - rise * along) + rise * along
    from_ahead = np.minimum.accumulate((z + fall * along)[::-1])[::-1] - fall * along
    return np.minimum(from_behind, from_ahead)


def _just_above(z: Array, along: Array, rise: float, fall: float) -> Array:
    return -_just_below(-z, along, fall, rise)
