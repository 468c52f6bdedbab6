"""summary.xlsx: the scenarios, a bill of quantities for each road, and the cost of each stand."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from skidway.files import atomic
from skidway.report.scenario import Scenario
from skidway.report.side_slopes import side_slope_table
from skidway.report.tables.road_names import whole_roads
from skidway.report.tables.summary import summarise
from skidway.report.tables.sweeps import swept
from skidway.report.text import printable

_MOST_ROWS = 1_048_575  # Excel's limit, less the header
_NUMBER_FORMATS = {  # by the end of a column's name; the first match counts
    "gap": "0.00%",
    "road_factor": "General",
    "_per_m3": "#,##0.00",
    "m3_km": "#,##0",
    "_km": "#,##0.00",
    **dict.fromkeys(("_pct", "_ha", "seconds", "cut_m", "fill_m", "clearance_m"), "#,##0.0"),
}


def write_workbook(folders: Mapping[str, Path], path: Path) -> None:
    rows, settings, details = [], [], defaultdict(list)
    for name, folder in folders.items():
        scenario = Scenario(name, folder)
        rows.append(row := summarise(scenario))
        settings.append(scenario.settings)
        for title, table in _details(scenario, row["entries"]).items():
            details[title].append(table.assign(scenario=name)[["scenario", *table.columns]])
    sheets = {"Scenarios": [pd.DataFrame(rows).join(swept(settings))], **details}
    book = Workbook(write_only=True)
    for title, tables in sheets.items():
        whole = pd.concat(tables, ignore_index=True)
        for page, first in enumerate(range(0, max(1, len(whole)), _MOST_ROWS), start=1):
            _fill(
                book.create_sheet(title if page == 1 else f"{title} {page}"),
                whole[first : first + _MOST_ROWS],
            )
    with atomic(path) as scratch:
        book.save(scratch)


def _details(scenario: Scenario, entries: int) -> dict[str, pd.DataFrame]:
    roads = whole_roads(scenario.layer("roads")).reset_index()
    if scenario.on_terrain:
        title, timber = "Stands", scenario.layer("stands")
        delivered_m3 = timber["delivered_m3"]
    else:
        title, timber = "Sites", scenario.layer("sites").drop(columns="stand")
        delivered_m3 = (timber["volume_m3"] - timber["left_m3"]).where(timber["reachable"], 0.0)
    per_m3 = (timber["total_cost"] - timber["value_forgone"]) / (entries * delivered_m3).where(
        delivered_m3 > 0
    )
    tables = {"Bill of quantities": roads, title: timber.drop(columns="geometry").assign(cost_per_m3=per_m3)}
    if scenario.on_terrain:
        tables["Side slopes"] = side_slope_table(scenario.layer("roads"))
    if access := scenario.access:
        tables["Systems"] = access.system_table().drop(columns="colour")
        tables["Cost per m3"] = access.legend(access.by_cost).drop(columns="colour")
        tables["Distances"] = access.distance_table()
    if scenario.skylines is not None:
        tables["Cable lines"] = scenario.layer("cable_lines").drop(columns="geometry")
    return tables


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    def cell(value: Any, number_format: str = "General") -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, printable(value))
            made.data_type = "s"  # Otherwise a name that starts with = becomes a formula.
            made.quotePrefix = value.startswith(("=", "+", "-", "@"))
            return made
        made = WriteOnlyCell(sheet, None if pd.isna(value) else value)
        made.number_format = number_format
        return made

    header = [cell(column) for column in table.columns]
    for position, (column, title) in enumerate(zip(table.columns, header, strict=True), start=1):
        is_text = not pd.api.types.is_numeric_dtype(table[column])
        longest = max([len(column), *(map(len, map(str, table[column])) if is_text else [8])])
        sheet.column_dimensions[get_column_letter(position)].width = min(longest, 40) + 4
        title.font, title.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="2F4A3E")
        title.alignment = Alignment(horizontal="left" if is_text else "center")
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(table) + 1}"
    sheet.append(header)
    formats = [_number_format(column) for column in table.columns]
    for row in table.itertuples(index=False):
        sheet.append([cell(value, style) for value, style in zip(row, formats, strict=True)])


def _number_format(column: str) -> str:
    if "." in column:  # A setting is shown as it was given.
        return "General"
    return next((style for end, style in _NUMBER_FORMATS.items() if column.endswith(end)), "#,##0")
