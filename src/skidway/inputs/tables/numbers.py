"""Numbers as spreadsheets write them, in any country."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from skidway.model import Array

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BARE = re.compile(r"[-+.eE0-9]*")
_SPACES = "' \u2019\u2009\u202f"
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789.,+-"}  # full-width forms
_MONEY = re.compile(r"^[$€£¥]\s*|\s*[$€£¥]$")
# Thousands in threes; the Indian twos are allowed before the last three.
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?:([{other}{_SPACES}])(?:\d{{3}}\1)*|(?<!\d{{3}}),(?:\d\d,)+)\d{{3}}([{mark}]\d*)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def parse(text: str, mark: str) -> float:
    """The value of `text` when `mark` is the decimal mark; NaN if it is not such a number."""
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = _MONEY.sub("", text.translate(_TO_ASCII))
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text) and text.count(mark) <= 1:
        text = re.sub(f"[{other}{_SPACES}]", "", text)
    if other in text:
        return math.nan
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan


def plain_values(cells: Sequence[str | float]) -> Array:
    """A whole column at once if it holds only bare numbers with decimal points; otherwise all NaN."""
    with suppress(TypeError, ValueError):
        if _BARE.fullmatch("".join(cells)):  # type: ignore[arg-type]
            return np.array([float(cell or "nan") for cell in cells])
    return np.full(len(cells), math.nan)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove: 1,5 and 1.234,5 prove a comma, but 1,234 proves nothing."""
    proved: set[str] = set()
    for text in texts:
        if "," in text or ("." in text and ("." not in proved or text.count(".") > 1)):
            fitting = [mark for mark in ".," if not math.isnan(parse(text, mark))]
            if len(fitting) == 1:
                proved.add(fitting[0])
    return proved
