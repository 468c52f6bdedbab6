"""CSV files and workbooks as people save them: any delimiter, with titles above and gaps between rows."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from skidway.errors import InputError
from skidway.inputs.findings import Findings
from skidway.inputs.tables.table import Cell, Table
from skidway.text import fold, listing, read_text, require_file, suggestion, tidy

WORKBOOKS = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS, ".xls", ".ods")
_TITLE_ROWS = 50
_NOT_PLAIN = re.compile(r'[\x00-\x09\x0b-\x20"#]')  # quotes, comments, and blanks that may need stripping
Row = tuple[int, list[Any]]


class Grid(NamedTuple):
    headings: list[str]
    columns: list[Sequence[Cell]]
    rows: list[int]


def read_table(
    path: Path,
    expected: Sequence[str],
    findings: Findings,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The table whose header is the row that holds most of the `expected` headings."""
    require_file(path)
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as .xlsx or CSV.")
    wanted = {fold(name) for name in expected if name}
    delimiter = None
    if path.suffix.lower() in WORKBOOKS:
        grid = _grid(path, _sheet_rows(path, sheet, wanted, findings), wanted, findings, is_text=False)
    else:
        text = read_text(path, findings.notes, encoding)
        delimiter = _delimiter(text, wanted)
        grid = _plain_grid(text, delimiter, wanted) or _grid(
            path, _csv_rows(path, text, delimiter), wanted, findings, is_text=True
        )
    return Table(
        path,
        *grid,
        findings,
        decimal={"point": ".", "comma": ",", None: None}[decimal],
        usual_decimal="." if delimiter == "," else None,
    )


def _grid(path: Path, read: Iterable[Row], wanted: set[str], findings: Findings, is_text: bool) -> Grid:
    rows = [(number, cells) for number, cells in read if cells.count("") < len(cells)]
    if not rows:
        raise InputError(f"{path}: is empty. It needs a header row and a row for each entry.")
    start = _header(rows, wanted)[1]
    if start:
        findings.notes.append(f"{path}: took row {rows[start][0]} as the header, and skipped the rows above.")
    headings = [str(cell) for cell in rows[start][1]]
    body = _even_rows(path, headings, rows[start + 1 :], wanted, findings, is_text)
    columns = list(zip(*(cells for _, cells in body), strict=True)) or [() for _ in headings]
    return Grid(headings, [*columns], [number for number, _ in body])


def _plain_grid(text: str, delimiter: str, wanted: set[str]) -> Grid | None:
    """The same at one stroke, for a file as a program writes it. None if any row may need a closer look."""
    if delimiter != "," or not text.isascii() or _NOT_PLAIN.search(text):
        return None
    lines = text.removesuffix("\n").split("\n")
    headings = lines[0].split(",")
    width = len(headings)
    is_even = {line.count(",") for line in lines} == {width - 1} and "," * (width - 1) not in lines
    first_rows = [(0, line.split(",")) for line in lines[:_TITLE_ROWS]]
    if not (is_even and all(headings)) or lines.count(lines[0]) > 1 or _header(first_rows, wanted)[1]:
        return None
    cells = ",".join(lines).split(",")
    return Grid(headings, [cells[width + at :: width] for at in range(width)], [*range(2, len(lines) + 1)])


def _header(rows: Sequence[Row], wanted: set[str]) -> tuple[tuple[int, int], int]:
    """How well the best of the first rows serves as a header, and its position."""
    scores = [
        (len(wanted & {fold(str(cell)) for cell in cells}), sum(cell not in ("", None) for cell in cells))
        for _, cells in rows[:_TITLE_ROWS]
    ] or [(0, 0)]
    best = max(range(len(scores)), key=lambda at: (scores[at][0], scores[at][1] > 1))
    return scores[best], best


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    lines = io.StringIO(text, newline=None)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimiter(text: str, wanted: set[str]) -> str:
    def fit(mark: str) -> tuple[int, int]:
        rows = list(enumerate(islice(_reader(text[:100_000], mark, False), _TITLE_ROWS)))
        (headings, cells), _ = _header(rows, wanted)
        return headings, 0 if mark == " " else cells  # spaces split any line into many cells

    return max(",;\t| ", key=fit)


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader, line, lines = _reader(text, delimiter, False), 1, list(io.StringIO(text, newline=None))
    clean = str.strip if text.isascii() else tidy
    unclosed = "a quotation mark is never closed. Close or remove it."
    try:
        for cells in reader:
            # An open quote swallows the rows after it, which would then be lost without a word.
            if reader.line_num > line or (cells and cells[-1].endswith("\n")):
                record = "".join(lines[line - 1 : reader.line_num])
                next(_reader(record, delimiter, True))
            yield line, list(map(clean, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: {unclosed}") from error


def _even_rows(
    path: Path, headings: list[str], rows: list[Row], wanted: set[str], findings: Findings, is_text: bool
) -> list[Row]:
    """Rows cut or padded to the header's width. In text, a wrong count of cells means that they slid."""
    width = len(headings)
    named = max((at + 1 for at, heading in enumerate(headings) if heading), default=0)
    least = max((at + 1 for at, heading in enumerate(headings) if fold(heading) in wanted), default=0)
    even, long, short, remarks = [], [], [], []
    for number, cells in rows:
        if len(cells) == named == width and cells != headings and str(cells[0])[:1] != "#":
            even.append((number, cells))
        elif cells == headings or (str(cells[0]).startswith("#") and not any(cells[1:]) and named > 1):
            remarks.append(number)
        elif is_text and any(cells[named:]):
            long.append(number)
        elif is_text and len(cells) < least:
            short.append(number)
        else:
            even.append((number, cells if len(cells) == width else (cells + [""] * width)[:width]))
    if remarks:
        findings.notes.append(f"{path}, row {listing(remarks)}: skipped a comment or a repeat of the header.")
    if long:
        cure = "Put numbers and names that hold the delimiter in quotes, or give the column a heading"
        findings.faults.append(f"{path}, row {listing(long)}: more cells than the header's {named}. {cure}.")
    if short:
        cure = "Complete the row, keeping the delimiters of empty cells, or delete it"
        findings.faults.append(
            f"{path}, row {listing(short)}: fewer cells than the header's {named}. {cure}."
        )
    return even


def _sheet_rows(path: Path, sheet: str | None, wanted: set[str], findings: Findings) -> list[Row]:
    sheets, formulas = _workbook(path, values=True), _workbook(path, values=False)
    if sheet is None:
        scores = {name: _header(rows, wanted)[0] for name, rows in sheets.items()}
        best = max(score[0] for score in scores.values())
        fitting = [name for name, score in scores.items() if score[0] == best and score[1]] or list(sheets)[
            :1
        ]
        if len(fitting) > 1:
            cure = "Choose one with `layer` in the config, or delete the others"
            raise InputError(f"{path}: has several sheets that could be meant: {listing(fitting)}. {cure}.")
        sheet = fitting[0]
        if sum(score[1] > 0 for score in scores.values()) > 1:
            findings.notes.append(f"{path}: read sheet '{sheet}', whose headings fit best.")
    if sheet not in sheets:
        raise InputError(
            f"{path}: has no sheet '{sheet}'.{suggestion(sheet, sheets)} It has {listing(sheets)}."
        )
    unworked = [
        number
        for (number, cells), (_, typed) in zip(sheets[sheet], formulas[sheet], strict=True)
        if any(cell is None and formula for cell, formula in zip(cells, typed, strict=True))
    ]
    if unworked:
        cure = "Open the workbook in a spreadsheet program and save it"
        raise InputError(f"{path}, row {listing(unworked)}: formulas have no stored result. {cure}.")
    return [(number, ["" if cell is None else cell for cell in cells]) for number, cells in sheets[sheet]]


def _workbook(path: Path, values: bool) -> dict[str, list[Row]]:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=values).worksheets:
                sheet.reset_dimensions()  # some programs state too small a range
                sheets[sheet.title] = [(at, list(map(_stored, row))) for at, row in enumerate(sheet.rows, 1)]
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"{path}: is not a readable workbook ({error}). Save it again as .xlsx.") from error
    return sheets


def _stored(cell: Any) -> Cell | None:
    """A cell's value; None where a number could stand but none is stored."""
    value = cell.value
    if value is None:
        return None if cell.data_type == "n" and hasattr(cell, "row") else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    shown = cell.number_format or ""
    if isinstance(value, int) and len(shown) > 1 and not shown.strip("0"):
        return str(value).zfill(len(shown))  # an id that the sheet shows as 007
    return value
