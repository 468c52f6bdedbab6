"""How many cores this process may use."""

import os


def usable_cores() -> int:
    """A cluster confines a job to some of a node's cores, which `os.cpu_count` ignores."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
