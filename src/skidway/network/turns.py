"""The turns from one road on to the next that a loaded truck cannot take."""

import numpy as np
import pandas as pd
import shapely

from skidway.config.design import Design
from skidway.model import Array
from skidway.modes import are_trucked
from skidway.network.candidates import Candidates
from skidway.network.routing.bends import SWITCHBACK_TURN, switchback_length_m

_LOOKS = 13  # along each road from the corner
_MARGIN = 0.97  # of a switchback's turn, for what lies between those looks


def barred_turns(design: Design, candidates: Candidates) -> pd.DataFrame:
    """`into` and `onto`, each 2 * link, plus 1 if it runs to > from. Only turns that a plan would make anew.

    A corner is rounded off on the ground by the tightest curve, which must pass within a road's width of it.
    Nor may the corner complete a switchback, which neither link pays for or has room for.
    """
    links = candidates.links
    rows = np.flatnonzero(are_trucked(links["mode"]))
    roads, ends = links.iloc[rows], links[["from", "to"]].to_numpy()[rows]
    limits = [design.limits(*kind) for kind in zip(roads["mode"], roads["standard"], strict=True)]
    window_m = np.array([switchback_length_m(one) for one in limits], float)
    sharpest = np.array(
        [2 * np.arccos(one.min_radius_m / (one.min_radius_m + one.width_m)) for one in limits], float
    )
    heading = _headings_outward(roads.geometry.to_numpy(), window_m)

    # End 2k is where road k starts and 2k + 1 where it ends. A turn is from one end to another.
    table = pd.DataFrame({"node": ends.ravel(), "end": np.arange(2 * len(rows))})
    is_open = roads[["loaded_forward", "loaded_back"]].to_numpy(bool)
    pairs = table[is_open[:, ::-1].ravel()].merge(table[is_open.ravel()], on="node")
    inward, outward = pairs["end_x"].to_numpy(), pairs["end_y"].to_numpy()
    is_new, is_chosen = (roads["status"] == "new").to_numpy(), ~roads["must_build"].to_numpy(bool)
    corner = (heading[outward, 0] - heading[inward, 0]) % (2 * np.pi) - np.pi
    before, after = (heading[end] - heading[end, :1] for end in (inward, outward))
    # Every stretch of a switchback's length that holds the corner.
    is_switchback = np.zeros(len(pairs), bool)
    for look in range(_LOOKS):
        swing = (corner - before[:, look])[:, None] + after[:, : _LOOKS - look]
        alone = np.maximum(np.abs(before[:, [look]]), np.abs(after[:, : _LOOKS - look]))
        is_switchback |= ((np.abs(swing) >= _MARGIN * SWITCHBACK_TURN) & (alone < SWITCHBACK_TURN)).any(
            axis=1
        )
    is_sharp = np.abs(corner) > sharpest[np.where(is_new[inward // 2], inward, outward) // 2]
    barred = (is_sharp | is_switchback) & (
        (is_new & is_chosen)[inward // 2] | (is_new & is_chosen)[outward // 2]
    )
    way = (2 * rows[:, None] + [0, 1]).ravel()
    return pd.DataFrame({"into": way[inward[barred] ^ 1], "onto": way[outward[barred]]}, dtype="int32")


def _headings_outward(lines: Array, window_m: Array) -> Array:
    """By end of each line: its heading away from there, at even steps up to `window_m`, unwrapped."""
    lines = np.column_stack([lines, shapely.reverse(lines)]).ravel()
    along_m = np.repeat(window_m, 2)[:, None] * np.linspace(0, 1, _LOOKS)
    along_m = np.minimum(along_m, shapely.length(lines)[:, None] - 0.02).clip(0)
    here, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[:, None], along_m + step_m).ravel())
        for step_m in (0.0, 0.01)
    )
    east, north = (ahead - here).T
    return np.unwrap(np.arctan2(north, east).reshape(-1, _LOOKS), axis=1)
