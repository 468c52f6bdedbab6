"""Where water runs on an elevation grid, and how much ground drains through each cell."""

import heapq
import math

import numpy as np
from scipy import ndimage

from skidway.jit import kernel
from skidway.model import Array


def drain(elevation: Array) -> tuple[Array, Array]:
    """For each cell, the flat index of the next downstream (-1 off the grid) and the cells it drains."""
    padded = np.pad(elevation.astype(np.float64), 1, constant_values=np.nan)
    unknown = np.isnan(padded)
    outlets = np.flatnonzero(ndimage.binary_dilation(unknown, np.ones((3, 3))) & ~unknown)
    below, cells = np.full(padded.size, -1), np.ones(padded.size)
    if len(outlets):
        order = np.empty(np.count_nonzero(~unknown), np.int64)
        seen = unknown.ravel().astype(np.uint8)
        _flood(padded.ravel(), padded.shape[1], outlets, seen, order, below, cells)
    below = below.reshape(padded.shape)[1:-1, 1:-1]
    row, column = np.divmod(below, padded.shape[1])
    below = np.where(below < 0, -1, (row - 1) * elevation.shape[1] + column - 1)
    return below, np.where(unknown, 0.0, cells.reshape(padded.shape))[1:-1, 1:-1]


@kernel
def _flood(
    z: Array, width: int, outlets: Array, seen: Array, order: Array, below: Array, cells: Array
) -> None:
    """Priority flood: work inwards from the outlets, lowest first, so hollows drain over their lowest lip.

    z: heights, row by row of `width`. seen: set for cells without data.
    Fills `order` with the cells as they drain, `below` with each one's next, and `cells` with its catchment.
    """
    queued, drained = 1, 2
    heap = [(z[outlets[0]], 0, outlets[0])]
    seen[outlets[0]] = queued
    for k in range(1, len(outlets)):
        heapq.heappush(heap, (z[outlets[k]], k, outlets[k]))
        seen[outlets[k]] = queued
    arrivals = len(outlets)  # Breaks ties, so that flats drain by the shortest way.
    for k in range(len(order)):
        cell = heapq.heappop(heap)[2]
        order[k], seen[cell], steepest = cell, drained, 0.0
        for row in range(-1, 2):
            for column in range(-1, 2):
                other = cell + row * width + column
                if seen[other] == 0:
                    seen[other], below[other] = queued, cell
                    arrivals += 1
                    heapq.heappush(heap, (z[other], arrivals, other))
                elif seen[other] == drained and other != cell:
                    fall = (z[cell] - z[other]) / math.sqrt(row * row + column * column)
                    if fall > steepest:
                        steepest, below[cell] = fall, other
    for k in range(len(order) - 1, -1, -1):
        if below[order[k]] >= 0:
            cells[below[order[k]]] += cells[order[k]]


def reaches(below: Array, is_stream: Array) -> list[list[int]]:
    """Runs of stream cells, each from a source or confluence down to the next confluence or the edge."""
    below, wet = below.ravel(), np.flatnonzero(is_stream)
    feeders = np.bincount(below[wet][below[wet] >= 0], minlength=below.size)
    found = []
    for head in wet[feeders[wet] != 1]:
        run = [int(head)]
        while below[run[-1]] >= 0 and (len(run) == 1 or feeders[run[-1]] == 1):
            run.append(int(below[run[-1]]))
        if len(run) > 1:
            found.append(run)
    return found
