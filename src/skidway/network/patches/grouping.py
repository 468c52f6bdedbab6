"""Cells grouped into patches that have their ways out in common."""

import numpy as np
import pandas as pd

from skidway.jit import helper, kernel
from skidway.model import Array
from skidway.network.cells.grid import CellGrid
from skidway.network.patches.catchments import Groups

BLOCK_CELLS = 7  # along each side of the squares within which patches are formed
# A patch has only the ways out that all its cells have. Two are joined unless their cells, between them,
# would lose more than this many cells' whole choice.
PATCH_WORTH_CELLS = 5.0
WINCHED_WEIGHT = 3.0  # A cell that no machine can drive to counts for more: its every way out must be built.
YARDED_WEIGHT, DRIVEN_WEIGHT_FOR_CABLE = 4.0, 1.0  # the same for its ways out by cable


def blocks_of(grid: CellGrid, cell: Array, value_per_m3: Array, year: Array) -> Array:
    """A number for each square, year and value of timber: what is worth more must be free to go alone."""
    row, column = np.divmod(cell, grid.columns)
    keys = {"row": row // BLOCK_CELLS, "column": column // BLOCK_CELLS, "value": value_per_m3, "year": year}
    return pd.DataFrame(keys).groupby(list(keys), dropna=False).ngroup().to_numpy()


def groups_of(grid: CellGrid, cell: Array, group: Array, volume_m3: Array) -> tuple[Groups, Array]:
    """From pieces of timber, each in a cell and a group. Also gives the member that each piece is part of."""
    keys, member = np.unique(group * grid.size + cell, return_inverse=True)
    owner, cells = np.divmod(keys, grid.size)
    member_m3, by_cell = np.bincount(member, volume_m3), np.argsort(cells, kind="stable")
    groups = Groups(
        first=np.searchsorted(owner, np.arange(owner.max(initial=-1) + 2)),
        cell=cells,
        weight=member_m3 / np.bincount(owner, member_m3)[owner],
        first_of_cell=np.searchsorted(cells[by_cell], np.arange(grid.size + 1)),
        of_cell=owner[by_cell],
    )
    return groups, member


@helper
def _ones(words: Array, others: Array) -> int:
    count = 0
    for index in range(len(words)):
        word = words[index] & others[index]
        while word:
            word, count = word & (word - 1), count + 1
    return count


@kernel
def join_alike(first_member: Array, first_way: Array, masks: Array, weight: Array, worth: float) -> Array:
    """Agglomerative clustering within each block. Gives each member the first of its patch; -1 with no way.

    masks: for each way out of block b, masks[first_way[b]:first_way[b + 1]], a bit for each member served.
    """
    leader = np.arange(first_member[-1])
    for block in range(len(first_member) - 1):
        begin, count = first_member[block], first_member[block + 1] - first_member[block]
        ways = masks[first_way[block] : first_way[block + 1]]
        common = np.zeros((count, len(ways) // 60 + 1), np.int64)  # a bit for each way of the patch
        for way in range(len(ways)):
            for member in range(count):
                common[member, way // 60] |= (ways[way] >> member & 1) << way % 60
        kept = np.array([_ones(common[member], common[member]) for member in range(count)])
        stake = weight[begin : begin + count] / np.maximum(
            kept, 1
        )  # what each way is worth to the patch's cells together
        leader[begin : begin + count][kept == 0] = -1
        loss, changed = np.full((count, count), np.inf), -1
        while True:
            for one in range(count):
                for other in range(one + 1, count):
                    if changed in (-1, one, other):
                        both = _ones(common[one], common[other])
                        lost = stake[one] * (kept[one] - both) + stake[other] * (kept[other] - both)
                        loss[one, other] = lost if both else np.inf
            changed, joined = divmod(np.argmin(loss), count)
            if loss[changed, joined] > worth:
                break
            common[changed] &= common[joined]
            kept[changed], stake[changed] = (
                _ones(common[changed], common[changed]),
                stake[changed] + stake[joined],
            )
            common[joined], loss[joined], loss[:, joined] = 0, np.inf, np.inf
            own = leader[begin : begin + count]
            own[own == begin + joined] = begin + changed
    return leader
