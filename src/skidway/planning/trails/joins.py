"""Other ways on from a trail's stops: a short trail to a line nearby, or a drive over the ground."""

from concurrent.futures import Executor

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skidway.model import Array
from skidway.modes import are_trucked
from skidway.network.patches import sweeps
from skidway.network.routing.router import Router
from skidway.planning.trails.cover import Cover, ToTruck
from skidway.planning.trails.tracks import Tracks, steps_of

SHORTEST_M, LONGEST_M = 10.0, 110.0
LOOKED_AT, OFFERED = 40, 2  # of the stops nearest to each
DETOUR, HAIRPIN_STEPS = 1.3, 20
JOINS_PER_TASK = 200


def joins_of(
    tracks: Tracks, trails: pd.DataFrame, can_cut: Array, router: Router, threads: Executor
) -> pd.DataFrame:
    """`tail` and `head` stops, and a `line`.

    Each leaves a step of the `trails`. It turns back only to cut short a hairpin that the loads take anyway.
    Along a road that only machines use, it may take the place of that road.
    """
    xyz, following = tracks.map_xyz, np.arange(tracks.truck)
    following[trails["tail"]] = trails["head"]
    place, trails = xyz[:, :2] @ [1, 1j], trails[can_cut[trails["tail"]]]
    tail, ahead = trails["tail"].to_numpy(), place[trails["head"]] - place[trails["tail"]]
    is_inner = tail >= len(tracks.nodes)
    onward, line = np.zeros(len(xyz), complex), -1 - np.arange(len(xyz))  # A node is a line of its own.
    onward[tail[is_inner]], line[tail[is_inner]] = ahead[is_inner], trails["way"][is_inner]
    heads = np.flatnonzero(can_cut)
    near = KDTree(xyz[heads, :2]).query(xyz[tail, :2], LOOKED_AT, distance_upper_bound=LONGEST_M)[1]
    step, rank = np.nonzero(near < len(heads))
    tail, head = tail[step], heads[near[step, rank]]
    bearing, rise_pct = place[head] - place[tail], 100 * (xyz[head, 2] - xyz[tail, 2])
    limits = router.limits
    least_m = np.max(
        [abs(bearing), rise_pct / limits.max_adverse_grade_pct, -rise_pct / limits.max_grade_pct], axis=0
    )
    is_fit = (abs(bearing) >= SHORTEST_M) & (least_m <= np.minimum(LONGEST_M, DETOUR * abs(bearing)))
    goes_on = ((bearing * ahead[step].conj()).real >= 0) & ((bearing * onward[head].conj()).real >= 0)
    is_fit &= goes_on | _is_on_the_way(following, tail, head)
    is_other = (line[head] != trails["way"].to_numpy()[step]) & (head != trails["head"].to_numpy()[step])
    is_fit &= is_other | are_trucked([tracks.lines[way].kind[0] for way in trails["way"]])[step]
    pairs = pd.DataFrame({"tail": tail, "head": head, "to": line[head], "least_m": least_m})[is_fit]
    pairs = pairs.sort_values("least_m", kind="stable").drop_duplicates(["tail", "to"])
    pairs = pairs.groupby("tail").head(OFFERED).sort_index()

    ends, longest_m = (
        xyz[pairs[["tail", "head"]].to_numpy()],
        DETOUR * pairs["least_m"].to_numpy() + SHORTEST_M,
    )
    parts = np.array_split(np.arange(len(pairs)), len(pairs) // JOINS_PER_TASK + 1)
    routed = threads.map(
        lambda part: router.route_all(ends[part], longest_m[part]) if len(part) else [], parts
    )
    lines = pd.Series([line for part in routed for line in part], pairs.index, object)
    return pairs[["tail", "head"]].assign(line=lines).dropna()


def _is_on_the_way(following: Array, tail: Array, head: Array) -> Array:
    """Whether the loads from each tail soon pass its head. `following` is by stop: the next on its trail."""
    is_passed = np.zeros(len(tail), bool)
    for _ in range(HAIRPIN_STEPS):
        tail = following[tail]
        is_passed |= tail == head
    return is_passed


def drives_of(cover: Cover, system: int, tails: Array, now: ToTruck) -> pd.DataFrame:
    """From each of the `tails` to a stop where timber is gathered: the one on its shortest way to a truck."""
    tracks, reach, goals = cover.tracks, cover.reaches[system], cover.goals[system]
    heads = cover.gathering[(goals.limit_m[cover.gathering] > 0) & ~now.is_driven[system, cover.gathering]]
    tails = tails[reach.going.surface.can_stand[tracks.links.land.grid.cells_at(tracks.map_xyz[tails, :2])]]
    if not (len(tails) and len(heads)):
        return steps_of(tail=tails[:0])
    limit_m = np.minimum(goals.limit_m, goals.over_ground_m)[heads]
    near = KDTree(tracks.xyz[tails, :2]).query_ball_point(tracks.xyz[heads, :2], limit_m, return_sorted=True)
    head, tail = np.repeat(heads, list(map(len, near))), tails[np.concatenate(near).astype(int)]
    first = np.searchsorted(head, np.arange(tracks.truck + 1))
    length_m = sweeps.drives(reach.going, goals, heads, (first, tail), tracks.xyz)[:, 1]
    found = steps_of(tail=tail, head=head, length_m=length_m, system=system, is_built=False, may_go=True)
    found = found.iloc[np.argsort(length_m + now.length_m[system, head], kind="stable")]
    return found[np.isfinite(found["length_m"]) & (found["tail"] != found["head"])].drop_duplicates("tail")
