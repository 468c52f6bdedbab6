"""What `engine` loads once, for all the jobs of a run. A job imports for itself whatever is missing here."""

import gc
from importlib import import_module

from skidway.garbage import collect_seldom
from skidway.jit import start_numba


def load(*modules: str) -> None:
    collect_seldom()
    for name in modules:
        import_module(name)
    start_numba()
    gc.freeze()  # A collection in a fork would copy every page that it looked at.
