"""What `engine` loads once, for all the jobs of a run. A job imports for itself whatever is missing here."""

import gc
from importlib import import_module

from skidway.garbage import collect_seldom


def load(*modules: str) -> None:
    collect_seldom()
    # The config comes first: to find its docstrings, pydantic looks through every module that is loaded.
    for name in ("skidway.config.batch", *modules):
        import_module(name)
    import_module("skidway.jit").start_numba()
    gc.freeze()  # A collection in a fork would copy every page that it looked at.
