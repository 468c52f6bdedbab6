"""Packages whose names load on first use, so that a command imports only the libraries that it needs."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def names_from(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for the package. `homes` has the module, within it, of each name."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
