"""Numba kernels that compile once per install, also if it is read-only or many jobs start together."""

import getpass
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import BaseFileLock, FileLock

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _lock(folder: str) -> BaseFileLock:
    return FileLock(Path(folder) / "compile.lock")


def _cached(function: Function, inline: str) -> Any:
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", inline=inline)
    try:
        return jit(function)
    except RuntimeError:  # Numba can write neither beside the source nor in the user's home.
        folder = Path(tempfile.gettempdir()) / f"skidway-kernels-{getpass.getuser()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        folder.chmod(0o700)  # Fails on another user's folder, whose code must not be loaded.
        vars(numba.config)["CACHE_DIR"] = str(folder)
        return jit(function)


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it. It releases the GIL, so threads run it in parallel."""
    dispatcher = _cached(function, "never")
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    load_or_compile = dispatcher.compile

    def one_at_a_time(signature: Any) -> Any:
        # Jobs that wait here find the first one's machine code in the cache.
        with _lock(dispatcher.stats.cache_path):
            return load_or_compile(signature)

    dispatcher.compile = one_at_a_time
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A small helper of kernels, compiled into each caller."""
    return cast(Function, _cached(function, "always"))
