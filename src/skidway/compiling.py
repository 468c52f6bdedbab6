"""The time that this process spends compiling kernels, or waiting for another to."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_LOAD_S = 1.0  # A longer wait for a kernel is compilation.
_spent_s = 0.0
_began: float | None = None


def compiling_seconds() -> float:
    return _spent_s


def is_compiling() -> bool:
    began = _began
    return began is not None and time.monotonic() - began > _LONGEST_LOAD_S


@contextmanager
def waiting_for_kernel() -> Iterator[None]:
    """For one thread at a time."""
    global _began, _spent_s
    began = _began = time.monotonic()
    try:
        yield
    finally:
        _spent_s += time.monotonic() - began if is_compiling() else 0.0
        _began = None
