"""kernels.json: the kernels that each kind of scenario calls, in that order, with their arguments' types.

A type is a scalar's name, an array such as "float64 2 C", a list for a tuple, or a named tuple's key in
`tuples`. `make kernels` writes the file.
"""

import ast
import json
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, cast

import numba
import numpy as np
from numba import types

LIST = Path(__file__).with_name("kernels.json")


def listed(kind: str) -> list[tuple[Any, tuple[Any, ...]]]:
    """Each kernel, with a signature to compile it for."""
    known = json.loads(LIST.read_text(encoding="utf-8"))

    def typed(words: str | list[Any]) -> Any:
        if isinstance(words, list):
            return types.BaseTuple.from_types(list(map(typed, words)))
        if fields := known["tuples"].get(words):
            return types.BaseTuple.from_types(list(map(typed, fields)), resolve_name(words))
        if words[-1] not in "CFA":
            return numba.from_dtype(np.dtype(words))
        item, dimensions, layout = words.rsplit(" ", 2)
        dtype = np.dtype(ast.literal_eval(item) if item.startswith("[") else item)
        return types.Array(numba.from_dtype(dtype), int(dimensions), cast(Any, layout))

    return [(resolve_name(name), tuple(map(typed, known["kernels"][name]))) for name in known["kinds"][kind]]
