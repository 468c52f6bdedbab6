"""How often Python looks for cycles of garbage, and when freed memory goes back to the system."""

import ctypes
import gc
import sys


def collect_seldom() -> None:
    """For a process of Skidway's own. Loading libraries makes many objects, and little garbage."""
    gc.set_threshold(50_000)


def give_back_memory() -> None:
    """Linux's allocator keeps the small blocks that were freed, though large arrays cannot use them."""
    if arrow := sys.modules.get("pyarrow"):  # It has an allocator of its own.
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
