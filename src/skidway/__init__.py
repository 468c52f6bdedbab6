"""Skidway designs forest roads and skid trails together, at least cost, with a proven bound.

The names here are the public API (docs/api.md). They load on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skidway.errors import CheckError, InputError

if TYPE_CHECKING:
    from skidway.api import load_config, read_layers, read_plan, run, solve_tables, verify

__all__ = [
    "CheckError",
    "InputError",
    "load_config",
    "read_layers",
    "read_plan",
    "run",
    "solve_tables",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api"), name)
