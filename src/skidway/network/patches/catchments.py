"""A goal's catchment is the cells that it serves. Each is swept once, and summed for any groups of cells."""

import math
from hashlib import sha256
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from skidway.jit import kernel
from skidway.model import Array
from skidway.network.cells.going import Going
from skidway.network.patches.shelf import Shelf
from skidway.network.patches.sweeps import ALONG, CAUGHT, NODE, ROADSIDE, WORTHWHILE_M, Goals, sweep_each

OWN_GOAL, GROUP, EFFORT_SUM, DISTANCE_SUM, HAULED_SUM, LONGEST, RIGGING_SUM = range(SUMS := 7)


class Groups(NamedTuple):
    """Groups of at most 63 cells. A cell that several stands share may be in several."""

    first: Array
    cell: Array  # by member
    weight: Array  # its part of the group's timber
    first_of_cell: Array
    of_cell: Array  # the groups of cell c are of_cell[first_of_cell[c]:first_of_cell[c + 1]]


class Catchments:
    """For one machine. A scenario's networks have most of their goals in common.

    What is remembered changes the time that an answer takes, and never the answer.
    """

    def __init__(self, going: Going) -> None:
        self.going, self._known = going, Shelf()

    def forget(self) -> None:
        self._known = Shelf()

    def served(
        self, goals: Goals, chosen: Array, groups: Groups, whole: bool, remember: bool = True
    ) -> tuple[Array, Array]:
        """A row of sums for each `chosen` goal and group that it serves, and a bit for each member served.

        With `whole`, only groups of which it serves every member.
        """
        first, caught = self._recalled(goals, chosen) if remember else sweep_each(self.going, goals, chosen)
        return _summed(self.going.surface.easy_m, goals, chosen, first, caught, groups, whole)

    def _recalled(self, goals: Goals, chosen: Array) -> tuple[Array, Array]:
        """What sweep_each gives."""
        keys, kind = _keys(goals, chosen), goals.kind[chosen]
        is_swept = np.array([key not in self._known for key in keys])
        # A sweep along a way gives way to that of its node, so it needs that one again.
        node_place = np.maximum.accumulate(np.where(kind == NODE, np.arange(len(kind)), 0))
        is_swept[node_place[is_swept & (kind == ALONG)]] = True
        new = {}
        if is_swept.any():
            first, caught = sweep_each(self.going, goals, chosen[is_swept])
            for key, (begin, end) in zip(compress(keys, is_swept), pairwise(first), strict=True):
                if key not in self._known:
                    new[key] = caught[begin:end].tobytes()
        parts = [new[key] if key in new else self._known[key] for key in keys]
        self._known.offer(new)
        first = np.cumsum([0, *map(len, parts)]) // CAUGHT.itemsize
        return first, np.frombuffer(bytearray().join(parts), CAUGHT)


def _keys(goals: Goals, chosen: Array) -> list[bytes]:
    """A digest of all that each goal's sweep depends on."""
    limits = np.column_stack([goals.limit_m[chosen], goals.over_ground_m[chosen]])
    keys, of_node = [], b""
    for goal, own_limits in zip(chosen.tolist(), limits, strict=True):
        kind, seeds = goals.kind[goal], slice(goals.first[goal], goals.first[goal + 1])
        own = own_limits.tobytes() + goals.xyz[seeds].tobytes() + goals.onward_m[seeds].tobytes()
        keys.append((of_node if kind == ALONG else b"") + sha256(own).digest())
        of_node = keys[-1] if kind == NODE else of_node
    return keys


@kernel
def _summed(
    easy_m: Array, goals: Goals, chosen: Array, first: Array, caught: Array, groups: Groups, whole: bool
) -> tuple[Array, Array]:
    """The goal at each place of `chosen` has caught[first[place]:first[place + 1]]."""
    # By cell: its row in the latest catchment that has it, of a node and of a link.
    of_node, of_link = np.full(len(easy_m), -1), np.full(len(easy_m), -1)
    seen_for, node_place = np.full(len(groups.first), -1), -1
    sums, masks, written = np.empty((1024, SUMS)), np.empty(1024, np.int64), 0
    for place, goal in enumerate(chosen):
        kind, seeds = goals.kind[goal], goals.first[goal]
        node_place, own = (place, of_node) if kind == NODE else (node_place, of_link)
        for at in range(first[place], first[place + 1]):
            own[caught[at].cell] = at
        for at in range(first[place], first[place + 1]):
            cell, distance_m = caught[at].cell, float(caught[at].distance_m)
            if kind == ROADSIDE and easy_m[cell] > 0:
                by_node_m = math.hypot(distance_m, goals.to_node_m[seeds + caught[at].seed])
                if by_node_m < distance_m + WORTHWHILE_M:
                    continue
            for index in range(groups.first_of_cell[cell], groups.first_of_cell[cell + 1]):
                group = groups.of_cell[index]
                if seen_for[group] == goal:
                    continue
                if written == len(masks):
                    sums, masks = np.concatenate((sums, sums)), np.concatenate((masks, masks))
                seen_for[group], mask, begin = goal, 0, groups.first[group]
                effort_m = summed_m = hauled = longest_m = 0.0
                for member in range(begin, groups.first[group + 1]):
                    row, weight = own[groups.cell[member]], groups.weight[member]
                    if row >= first[place]:
                        hauled += weight * goals.hauled[seeds + caught[row].seed]
                    else:  # Those beside the node go straight to it.
                        row = of_node[groups.cell[member]]
                        if (
                            kind != ALONG
                            or row < first[node_place]
                            or caught[row].distance_m > goals.limit_m[goal]
                        ):
                            continue
                    mask |= 1 << (member - begin)
                    effort_m += weight * caught[row].effort_m
                    summed_m += weight * caught[row].distance_m
                    longest_m = max(longest_m, float(caught[row].distance_m))
                if not whole or mask == (1 << (groups.first[group + 1] - begin)) - 1:
                    masks[written], sums[written, OWN_GOAL], sums[written, GROUP] = mask, goal, group
                    sums[written, EFFORT_SUM], sums[written, DISTANCE_SUM] = effort_m, summed_m
                    sums[written, HAULED_SUM], sums[written, LONGEST] = hauled, longest_m
                    sums[written, RIGGING_SUM] = 0.0
                    written += 1
    return sums[:written].copy(), masks[:written].copy()
