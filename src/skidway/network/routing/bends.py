"""Curve radii and switchbacks of a line."""

import math
from typing import NamedTuple

import numpy as np

from skidway.config.design import Limits
from skidway.model import Array
from skidway.network.ground import SLOPE, Ground

SWITCHBACK_TURN = math.radians(120)


class Switchback(NamedTuple):
    along_m: float  # from the start of the line to the middle of the turn
    slope_pct: float  # mean of the ground under the turn
    first_m: float  # to its first and last vertices
    last_m: float


def switchback_length_m(limits: Limits) -> float:
    """A switchback is a turn of 120 degrees or more within this length."""
    return max(60.0, 3 * limits.min_radius_m)


def turns_of(xy: Array) -> tuple[Array, Array]:
    """Each segment's length, and the signed turn in radians at each inner vertex."""
    east, north = np.diff(xy, axis=0).T
    turns = np.arctan2(
        east[:-1] * north[1:] - north[:-1] * east[1:], east[:-1] * east[1:] + north[:-1] * north[1:]
    )
    return np.hypot(east, north), turns


def find_switchbacks(ground: Ground, xy: Array, limits: Limits) -> list[Switchback]:
    lengths, turns = turns_of(xy)
    heading = np.concatenate([[0], np.cumsum(turns)])
    if np.ptp(heading) < SWITCHBACK_TURN:
        return []
    along, middles = np.cumsum(lengths)[:-1], (xy[:-1] + xy[1:]) / 2
    # Every run of inner vertices, first..last, that is short enough and turns far enough.
    reach = np.searchsorted(along, along + switchback_length_m(limits), "right") - np.arange(len(along))
    first, extra = np.nonzero(np.arange(reach.max()) < reach[:, None])
    last = first + extra
    swing = heading[last + 1] - heading[first]
    sharp = np.abs(swing) >= SWITCHBACK_TURN
    first, last, side = first[sharp], last[sharp], np.sign(swing[sharp])

    found = []
    while len(first):  # The tightest run stands for all that overlap it, or overlap those.
        k = np.argmin(np.round(along[last] - along[first], 6))
        slope_pct = np.nan_to_num(ground.nearest(middles[first[k] : last[k] + 2], SLOPE)).mean()
        first_m, last_m = float(along[first[k]]), float(along[last[k]])
        found.append(Switchback((first_m + last_m) / 2, float(slope_pct), first_m, last_m))
        same = (side == side[k]) & (first <= last[k]) & (last >= first[k])
        same = (side == side[k]) & (first <= last[same].max()) & (last >= first[same].min())
        first, last, side = first[~same], last[~same], side[~same]
    return sorted(found)
