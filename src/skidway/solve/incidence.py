"""Sparse matrices for writing constraints as sums."""

import numpy as np
from scipy.sparse import csr_array

from skidway.model import Array


def sums(group: Array, count: int, weight: Array | float = 1.0) -> csr_array:
    """The matrix that adds up a vector's items by `group`, leaving out those in group -1."""
    items = np.flatnonzero(group >= 0)
    values = np.broadcast_to(weight, group.shape)[items].astype(float)
    return csr_array((values, (group[items], items)), shape=(count, len(group)))


def numbered(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Number the distinct keys of the wanted items, giving the rest -1; and the first item of each number."""
    group = np.full(len(keys), -1)
    _, first, group[wanted] = np.unique(keys[wanted], return_index=True, return_inverse=True)
    return group, np.flatnonzero(wanted)[first]
