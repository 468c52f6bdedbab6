"""Numba kernels that compile once per install, also if it is read-only or many jobs start together."""

import getpass
import hashlib
import inspect
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from skidway.compiling import waiting_for_kernel
from skidway.locks import locked

Function = TypeVar("Function", bound=Callable[..., Any])

_LONGEST_WAIT_S = 180.0
_depth = 0  # of kernels that are being compiled for one another
_turn = threading.RLock()


def start_numba() -> None:
    """Do now what the first kernel to be loaded would: it takes a third of a second."""
    cpu_target.target_context.refresh()


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _names(code: CodeType) -> list[str]:
    """A comprehension has code of its own."""
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]


def _ingredients(function: Any, found: dict[str, str]) -> dict[str, str]:
    """The source of a kernel and of all that it calls, and the constants that they read from anywhere."""
    function = getattr(function, "py_func", function)
    found[f"{function.__module__}.{function.__qualname__}"] = _file_digest(inspect.getfile(function))
    for name in _names(function.__code__):
        value = getattr(used := function.__globals__.get(name), "py_func", used)
        if inspect.isfunction(value) and f"{value.__module__}.{value.__qualname__}" not in found:
            _ingredients(value, found)
        elif isinstance(value, int | float | str | tuple):
            found[f"{function.__module__}.{name}"] = repr(value)
    for name, hint in function.__annotations__.items():  # Named tuples are read by position.
        found[f"{function.__qualname__}({name})"] = repr(getattr(hint, "_fields", None))
    return found


def _load_or_compile(kernel: Any, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """One at a time: jobs that wait here find the first one's machine code in the cache."""
    global _depth
    # Numba looks only at the kernel's own file, and would keep stale helpers and constants.
    kernel._cache._cache_file._source_stamp = sorted(_ingredients(kernel, {}).items())
    with _turn, ExitStack() as held:
        if not _depth:  # Numba writes its cache atomically, so after a long wait it is safe to go on.
            held.enter_context(waiting_for_kernel())
            held.enter_context(locked(Path(kernel.stats.cache_path) / "compile.lock", _LONGEST_WAIT_S))
        _depth += 1
        try:
            return load_or_compile(signature)
        finally:
            _depth -= 1


def _cached(function: Function, **options: Any) -> Function:
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    try:
        dispatcher: Any = jit(function)
    except RuntimeError:  # Numba can write neither beside the source nor in the user's home.
        folder = Path(tempfile.gettempdir()) / f"skidway-kernels-{getpass.getuser()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        folder.chmod(0o700)  # Fails on another user's folder, whose code must not be loaded.
        vars(numba.config)["CACHE_DIR"] = str(folder)
        dispatcher = jit(function)
    if dispatcher is not function:  # It is with NUMBA_DISABLE_JIT.
        load_or_compile = dispatcher.compile
        dispatcher.compile = lambda signature: _load_or_compile(dispatcher, load_or_compile, signature)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it. It releases the GIL, so threads run it in parallel."""
    return _cached(function)


def helper(function: Function) -> Function:
    """What only such kernels call."""
    return cast(Function, register_jitable(no_cfunc_wrapper=True, error_model="numpy")(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to the arrays it passes on."""
    return _cached(function, _nrt=False)


def lean_helper(function: Function) -> Function:
    """Like lean_kernel, for what only kernels call: Python's entry point costs most of the compile time."""
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True, error_model="numpy")(function))


def lean_inline(function: Function) -> Function:
    """A lean_helper so small that passing its tuples of arrays would cost more than its work."""
    jit = register_jitable(_nrt=False, no_cfunc_wrapper=True, error_model="numpy", forceinline=True)
    return cast(Function, jit(function))
