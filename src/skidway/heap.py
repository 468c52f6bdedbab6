"""A binary min-heap in two preallocated arrays. Callers keep its size."""

from skidway.jit import lean_helper
from skidway.model import Array


@lean_helper
def push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    slot = size
    while slot > 0:
        above = (slot - 1) >> 1
        if keys[above] <= key:
            break
        keys[slot], items[slot] = keys[above], items[above]
        slot = above
    keys[slot], items[slot] = key, item
    return size + 1


@lean_helper
def pop(keys: Array, items: Array, size: int) -> int:
    """Remove the item in slot 0 and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    slot = 0
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        if below + 1 < size and keys[below + 1] < keys[below]:
            below += 1
        if keys[below] >= key:
            break
        keys[slot], items[slot] = keys[below], items[below]
        slot = below
    keys[slot], items[slot] = key, item
    return size
