"""Telling missing ground from real ground, where a DEM does not say which is which."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from skidway.model import Array

LOWEST_M, HIGHEST_M = -450.0, 9000.0  # just beyond the Dead Sea's shore and Everest
# Values that programs fill gaps with, but that ground can also have.
FILL_VALUES = (0, -1, -9, -99, -100, -999, -1000, -9999, -32767, -32768, 9999, 32767, 65535)
_CLIFF_M = 2.0
_CLIFF_RATIO = 4.0
_TOUCHING = np.ones((3, 3), bool)


def fill_patches(same: Array, metres: Array, when_rimless: Callable[[], bool]) -> Array:
    """Which of the cells marked `same`, all of one value, are filler.

    Ground runs down to a shore or a flat at its usual slope, whereas filler ends in a cliff. So each patch
    is judged by the step across its rim against the next step inland.
    """
    patches, count = ndimage.label(same, _TOUCHING)
    rims, steps, next_steps = [], [], []
    for turns in range(4):
        patch, height = np.rot90(patches, turns), np.rot90(metres, turns)
        ground = (patch == 0) & np.isfinite(height)
        row, column = np.nonzero((patch[:, :-2] > 0) & ground[:, 1:-1] & ground[:, 2:])
        rims.append(patch[row, column])
        steps.append(abs(height[row, column + 1] - height[row, column]))
        next_steps.append(abs(height[row, column + 2] - height[row, column + 1]))
    rim = np.concatenate(rims)
    if not rim.size:
        return same & when_rimless()
    cliff = np.concatenate(steps) > np.maximum(_CLIFF_M, _CLIFF_RATIO * np.concatenate(next_steps))
    votes = np.bincount(rim, np.where(cliff, 1, -1), count + 1)
    rimless = np.bincount(rim, minlength=count + 1) == 0
    filler = np.where(rimless, cliff.mean() > 0.5, votes > 0)
    return same & filler[patches]


def without_pinholes(void: Array, width: float) -> Array:
    """The voids that span at least `width` cells; smaller ones, common in lidar, bar no road."""
    if width <= 1:
        return void
    patches, _ = ndimage.label(void, _TOUCHING)
    spans = [
        max(rows.stop - rows.start, cols.stop - cols.start) for rows, cols in ndimage.find_objects(patches)
    ]
    return np.array([False, *(span >= width for span in spans)])[patches]
