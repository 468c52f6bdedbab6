"""The turns from one road on to the next that a loaded truck cannot take."""

import math
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.design import Design, Limits
from skidway.model import Array, columns_of
from skidway.modes import are_trucked, is_trucked
from skidway.network.routing.bends import SWITCHBACK_TURN, switchback_length_m

_LOOKS = 13  # along each road from the corner
_MARGIN = 0.97  # of a switchback's turn, for what lies between those looks


class Headings(NamedTuple):
    """By link; only those of roads mean anything."""

    outward: Array  # by link, end and look: its heading away from that end, unwrapped
    sharpest: Array  # turn on to or off it


def sharpest_turn(limits: Limits) -> float:
    """The tightest curve that rounds off a corner must pass within a road's width of it."""
    return 2 * math.acos(limits.min_radius_m / (limits.min_radius_m + limits.width_m))


def headings_of(design: Design, links: gpd.GeoDataFrame) -> Headings:
    found = Headings(np.zeros((len(links), 2, _LOOKS)), np.zeros(len(links)))
    for (mode, standard), rows in links.groupby(["mode", "standard"]).indices.items():
        if is_trucked(mode):
            limits = design.limits(mode, standard)
            found.sharpest[rows] = sharpest_turn(limits)
            found.outward[rows] = _headings_outward(
                links.geometry.to_numpy()[rows], switchback_length_m(limits)
            )
    return found


def barred_turns(links: gpd.GeoDataFrame, headings: Headings) -> pd.DataFrame:
    """`into` and `onto`, each 2 * link, plus 1 if it runs to > from. Only turns that a plan would make anew.

    A corner may not be sharp, nor complete a switchback, which neither link pays for or has room for.
    """
    rows = np.flatnonzero(are_trucked(links["mode"]))
    ends = pd.factorize(columns_of(links, ("from", "to"), object)[rows].ravel())[0]
    heading, sharpest = headings.outward[rows].reshape(-1, _LOOKS), headings.sharpest[rows]

    # End 2k is where road k starts and 2k + 1 where it ends. A turn is from one end to another.
    is_open = columns_of(links, ("loaded_forward", "loaded_back"), bool)[rows]
    inward, outward = _at_one_node(ends, np.flatnonzero(is_open[:, ::-1]), np.flatnonzero(is_open))
    is_new = links["status"].to_numpy(object)[rows] == "new"
    is_chosen = ~links["must_build"].to_numpy(bool)[rows]
    corner = (heading[outward, 0] - heading[inward, 0]) % (2 * np.pi) - np.pi
    is_sharp = np.abs(corner) > sharpest[np.where(is_new[inward // 2], inward, outward) // 2]
    swing = np.abs(heading - heading[:, :1]).max(axis=1)
    is_switchback = ~is_sharp & (np.abs(corner) + swing[inward] + swing[outward] >= _MARGIN * SWITCHBACK_TURN)
    before, after = (
        heading[end[is_switchback]] - heading[end[is_switchback], :1] for end in (inward, outward)
    )
    is_switchback[is_switchback] = _completes_switchback(before, corner[is_switchback], after)
    barred = (is_sharp | is_switchback) & (
        (is_new & is_chosen)[inward // 2] | (is_new & is_chosen)[outward // 2]
    )
    way = (2 * rows[:, None] + [0, 1]).ravel()
    return pd.DataFrame({"into": way[inward[barred] ^ 1], "onto": way[outward[barred]]}, dtype="int32")


def _at_one_node(node: Array, inward: Array, outward: Array) -> tuple[Array, Array]:
    """Each of the `inward` ends, with each of the `outward` ends at its node."""
    outward = outward[np.argsort(node[outward], kind="stable")]
    first, stop = (np.searchsorted(node[outward], node[inward], side) for side in ("left", "right"))
    count = stop - first
    return np.repeat(inward, count), outward[np.repeat(stop - count.cumsum(), count) + np.arange(count.sum())]


def _completes_switchback(before: Array, corner: Array, after: Array) -> Array:
    """Looks at every stretch of a switchback's length that holds the corner."""
    found = np.zeros(len(corner), bool)
    for look in range(_LOOKS):
        swing = (corner - before[:, look])[:, None] + after[:, : _LOOKS - look]
        alone = np.maximum(np.abs(before[:, [look]]), np.abs(after[:, : _LOOKS - look]))
        found |= ((np.abs(swing) >= _MARGIN * SWITCHBACK_TURN) & (alone < SWITCHBACK_TURN)).any(axis=1)
    return found


def _headings_outward(lines: Array, window_m: float) -> Array:
    """By line and end: its heading away from there, at even steps up to `window_m`, unwrapped."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    is_chord = line[1:] == line[:-1]
    east, north = np.diff(xy, axis=0)[is_chord].T
    heading, ends_m = np.arctan2(north, east), np.hypot(east, north).cumsum()
    length_m = shapely.length(lines)[:, None]
    stop_m = ends_m[np.bincount(line[1:][is_chord]).cumsum() - 1, None]
    along_m = np.minimum(np.linspace(0, window_m, _LOOKS), length_m - 0.02).clip(0) + 0.005
    ahead, back = (
        heading[np.searchsorted(ends_m, at_m)] for at_m in (stop_m - length_m + along_m, stop_m - along_m)
    )
    return np.unwrap(np.stack([ahead, back + np.pi], axis=1), axis=2)
