"""Columns of names, numbers and flags, from a table file or a layer's attributes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np

from skidway.errors import InputError
from skidway.inputs.findings import Findings
from skidway.inputs.tables.numbers import decimal_marks, parse, plain_values
from skidway.model import Array
from skidway.text import fold, listing, plural, suggestion

Cell = str | int | float  # an empty cell is ""
LARGEST = 1e15
_NOT_A_NUMBER = "is not a number. Give it without words or units, or empty the cell if it does not apply"
_YES = {"1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "y", "x", "wahr", "vrai", "verdadero", "ja", "oui"}
_NO = {"", "0", "0.0", "0,0", "0.00", "0,00", "false", "no", "n", "falsch", "faux", "falso", "nein", "non"}


@dataclass
class Table:
    """Cells as they were stored. Reading a column adds its faults to `findings`, by row."""

    path: Path
    headings: list[str]
    columns: list[Sequence[Cell]]
    rows: list[int]  # as the user's program numbers them
    findings: Findings
    row_word: str = "row"
    decimal: str | None = None  # as the config states it
    usual_decimal: str | None = None  # as the kind of file implies it
    numeric: list[str] = field(default_factory=list)  # the columns whose numbers can prove a decimal mark
    _marks: set[str] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, wanted: Array) -> "Table":
        """The rows in a mask, under their own numbers."""
        kept = np.flatnonzero(wanted).tolist()
        columns: list[Sequence[Cell]] = [[column[at] for at in kept] for column in self.columns]
        return replace(self, columns=columns, rows=[self.rows[at] for at in kept])

    def place(self, positions: Iterable[int]) -> str:
        rows = [self.rows[position] for position in positions]
        return f"{self.path}, {self.row_word}{plural(len(rows))} {listing(rows)}"

    def fault(self, where: Array | Sequence[bool], text: str) -> None:
        if np.any(where):
            self.findings.faults.append(f"{self.place(np.flatnonzero(where))}: {text}")

    def note(self, where: Array | Sequence[bool], text: str) -> None:
        if np.any(where):
            self.findings.notes.append(f"{self.place(np.flatnonzero(where))}: {text}")

    def find(self, name: str) -> int | None:
        """The column headed `name`, whatever its case and spacing, or as a shapefile shortens it."""
        same = [at for at, heading in enumerate(self.headings) if fold(heading) == fold(name) and heading]
        if self.row_word == "feature":
            same = [at for at in same if self.headings[at] == name] or same
        if not same and self.row_word == "feature" and len(name.encode()) > 10:
            short = name.encode()[:10].decode(errors="ignore").casefold()
            same = [at for at, heading in enumerate(self.headings) if heading.casefold() == short]
            if same:  # a second long name with the same start is numbered, and either could be meant
                twins = (f"{short[:8]}_1", f"{short[:9]}1", f"{short[:9]}_1")
                same += [at for at, heading in enumerate(self.headings) if heading.casefold() in twins]
                same = sorted(set(same))
                self.findings.notes.append(
                    f"{self.path}: took '{self.headings[same[0]]}' for '{name}', cut short."
                )
        if len(same) > 1:
            names = " and ".join(f"'{self.headings[at]}'" for at in same)
            raise InputError(
                f"{self.path}: columns {names} could both be '{name}'. Rename one, or name it exactly."
            )
        return same[0] if same else None

    def has(self, name: str) -> bool:
        return self.find(name) is not None

    def require(self, *names: str) -> None:
        present = listing(filter(None, self.headings), 50) or "none"
        faults = [
            f"{self.path}: has no column '{name}'.{suggestion(name, self.headings)} "
            f"Add or rename it; the columns are: {present}."
            for name in names
            if not self.has(name)
        ]
        if faults:
            raise InputError(*faults)

    def cells(self, name: str) -> Sequence[Cell]:
        """A column's cells; all empty if there is no such column."""
        at = self.find(name)
        return [""] * len(self) if at is None else self.columns[at]

    def texts(self, name: str) -> list[str]:
        """A column as text. A whole number stored as 7.0 is `7`; text such as `007` or `NA` is kept."""
        cells = self.cells(name)
        if set(map(type, cells)) == {str}:
            return list(cast(Sequence[str], cells))
        return [f"{cell:.0f}" if isinstance(cell, float) and cell % 1 == 0 else str(cell) for cell in cells]

    def flags(self, name: str, blank: bool = False) -> Array:
        words = [text.casefold() for text in self.texts(name)]
        odd = [word not in _YES and word not in _NO for word in words]
        if any(odd):
            self.fault(odd, f"{name} is {words[odd.index(True)]!r}. Write 1 for yes or 0 for no.")
        return np.array([word in _YES if word else blank for word in words], dtype=bool)

    def numbers(
        self, name: str, needed: Array | bool = True, *, signed: bool = False, words: Sequence[str] = ()
    ) -> Array:
        """A column's values. Cells that are empty, faulty or one of `words` are NaN."""
        cells = self.cells(name)
        marks = self._decimal_marks(name)
        blank = np.array([cell == "" for cell in cells], dtype=bool)
        values = np.full(len(cells), math.nan)
        if marks == {"."} or (not marks and self.usual_decimal == "."):
            values = plain_values(cells)
        odd = ~blank & ~((values >= 0) & (values <= LARGEST))
        values[odd] = math.nan
        wrong: dict[str, list[int]] = defaultdict(list)
        for at in np.flatnonzero(odd).tolist():
            cell = cells[at]
            if str(cell).casefold() in words:
                continue
            value, problem = self._value(cell, marks) if isinstance(cell, str) else (float(cell), "")
            if not problem and abs(value) > LARGEST:
                problem = "is too large to be real. Give the true value"
            if not problem and value < 0 and not signed:
                problem = "is negative. Give the true value, or 0"
            if problem:
                wrong[problem].append(at)
            else:
                values[at] = value
        for problem, positions in wrong.items():
            shown = listing(dict.fromkeys(repr(cells[at]) for at in positions), 4)
            self.findings.faults.append(f"{self.place(positions)}: {name} {shown} {problem}.")
        self._tell_thousands(name, cells, np.where(odd, values, 0), marks)
        self.fault(blank & needed, f"{name} is missing. Fill it in, with 0 if there is none.")
        return values

    def _tell_thousands(self, name: str, cells: Sequence[Cell], values: Array, marks: set[str]) -> None:
        mark = "." if marks == {","} else ","
        at = next((at for at in np.flatnonzero(abs(values) >= 1000).tolist() if mark in str(cells[at])), None)
        if at is not None and isinstance(cells[at], str):
            self.findings.notes.append(
                f"{self.place([at])}: {name} {cells[at]!r} was read as {values[at]:.12g}, and others alike."
            )

    def _decimal_marks(self, name: str) -> set[str]:
        if self.decimal:
            return {self.decimal}
        if self._marks is None or name not in self.numeric:
            self.numeric = list(dict.fromkeys([*self.numeric, name]))
            texts = (cell for column in self.numeric for cell in self.cells(column) if isinstance(cell, str))
            self._marks = decimal_marks(texts)
            if "," in self._marks:
                both = " as well as decimal points" if "." in self._marks else ""
                self.findings.notes.append(f"{self.path}: read with decimal commas{both}.")
        return self._marks

    def _value(self, text: str, marks: set[str]) -> tuple[float, str]:
        # Where points are the custom, a stray 1,5 elsewhere does not turn 1.234 into a thousand.
        if len(marks) == 1 and (self.decimal or "." in marks or "." not in text or not self.usual_decimal):
            value = parse(text, *marks)
        else:
            point, comma = parse(text, "."), parse(text, ",")
            value = comma if math.isnan(point) else point
            usual = not marks and self.usual_decimal == "." and "," not in text
            if abs(point - comma) > 0 and not usual:
                cure = (
                    "Remove thousands marks or add a final 0 to decimals; a config can also state `decimal`"
                )
                return math.nan, f"could hold a decimal mark or a thousands mark. {cure}"
        return value, _NOT_A_NUMBER if math.isnan(value) else ""
