"""How often Python looks for cycles of garbage."""

import gc


def collect_seldom() -> None:
    """For a process of Skidway's own. Loading libraries makes many objects, and little garbage."""
    gc.set_threshold(50_000)
