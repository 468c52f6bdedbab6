"""Attributes that a GIS has written into the descriptions of KML placemarks."""

import re
from html.parser import HTMLParser

from skidway.text import tidy

_EMPTY = ("<null>", "null")


class _Rows(HTMLParser):
    """The cells of each innermost table row, and the lines of text outside any table."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.lines = [""]
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "table":
            self.tables.append([])
            self._in_cell = False
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            self.tables[-1][-1].append("")
            self._in_cell = True
        elif tag in ("br", "p", "div", "li"):
            self.lines.append("")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th"):
            self._in_cell = False

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.tables[-1][-1][-1] += data
        elif not self.tables:
            first, *rest = data.split("\n")
            self.lines[-1] += first
            self.lines += rest


def described(description: str) -> dict[str, str]:
    """The names and values in a table, or in lines such as `volume = 120`."""
    parser = _Rows()
    parser.feed(description)
    parser.close()
    pairs = [found.groups() for line in parser.lines if (found := re.fullmatch(r"([^:=]+)[:=](.*)", line))]
    for rows in parser.tables:
        if len(rows) == 2 and len(rows[0]) == len(rows[1]) > 2:  # names above their values
            pairs += zip(*rows, strict=True)
        else:
            pairs += [tuple(row) for row in rows if len(row) == 2]
    values = {tidy(name).rstrip(":"): tidy(value) for name, value in pairs if tidy(name)}
    return {name: "" if value.lower() in _EMPTY else value for name, value in values.items()}
