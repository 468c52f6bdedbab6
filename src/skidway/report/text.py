"""Numbers in words, and users' text made safe for files that would otherwise run or refuse it."""

import math
import re
from pathlib import Path

import pandas as pd

from skidway.files import atomic

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would take for a formula is written after an apostrophe."""
    safe = table.map(
        lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
    )
    with atomic(path) as scratch:
        safe.to_csv(scratch, index=False, float_format="%.12g", lineterminator="\n")


def number(value: float | None, decimals: int = 0) -> str:
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    return f"{value:z,.{decimals}f}"


def money(value: float, currency: str, decimals: int = 0) -> str:
    space = "\N{NO-BREAK SPACE}" if currency[-1:].isalpha() else ""
    return f"{currency}{space}{number(value, decimals)}"


def gap_pct(gap: float) -> str:
    """Rounded up, so that it never claims more than was proved."""
    return f"{max(0, math.ceil(gap * 1e4 - 1e-6)) / 100:.2f}"


def count(how_many: int, thing: str) -> str:
    return f"{how_many:,} {thing}{'' if how_many == 1 else 's'}"
