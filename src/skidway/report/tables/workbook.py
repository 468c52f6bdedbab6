"""summary.xlsx: the scenarios, a bill of quantities for each road, and the cost of each stand."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from skidway.files import atomic
from skidway.report.scenario import Scenario, side_by_side
from skidway.report.side_slopes import side_slope_table
from skidway.report.tables.road_names import whole_roads
from skidway.report.tables.summary import summarise
from skidway.report.tables.sweeps import swept
from skidway.report.text import printable
from skidway.units import Units

_MOST_ROWS = 1_048_575  # Excel's limit, less the header
_NUMBER_FORMATS = {  # by the end of a column's name; the first match counts
    "gap": "0.00%",
    **dict.fromkeys(("road_factor", "year"), "General"),
    "_per_m3": "#,##0.00",
    "m3_km": "#,##0",
    "_km": "#,##0.00",
    **dict.fromkeys(("_pct", "_ha", "seconds", "cut_m", "fill_m", "clearance_m"), "#,##0.0"),
}


def write_workbook(folders: Mapping[str, Path], path: Path) -> None:
    rows, settings, details = [], [], defaultdict(list)
    scenarios = side_by_side(folders)
    for scenario in scenarios:
        rows.append(row := summarise(scenario))
        settings.append(scenario.settings)
        for title, table in _details(scenario, row["entries"]).items():
            details[title].append(table.assign(scenario=scenario.name)[["scenario", *table.columns]])
        scenario.release()
    sheets = {"Scenarios": [pd.DataFrame(rows).join(swept(settings))], **details}
    book = Workbook(write_only=True)
    for title, tables in sheets.items():
        whole = pd.concat(tables, ignore_index=True)
        formats, shown = list(map(_number_format, whole.columns)), _in_units(whole, scenarios[0].units)
        for page, first in enumerate(range(0, max(1, len(whole)), _MOST_ROWS), start=1):
            sheet = book.create_sheet(title if page == 1 else f"{title} {page}")
            _fill(sheet, shown[first : first + _MOST_ROWS], formats)
    with atomic(path) as scratch:
        book.save(scratch)


def _in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    columns = {}
    for name, cells in table.items():
        shown, size = units.renamed(str(name))
        columns[shown] = cells.map(partial(_divided, size)) if size != 1 else cells
    return pd.DataFrame(columns)


def _divided(size: float, cell: Any) -> Any:
    """A setting's column may hold text, such as `null`."""
    return cell / size if isinstance(cell, Real) else cell


def _details(scenario: Scenario, entries: int) -> dict[str, pd.DataFrame]:
    roads = whole_roads(scenario.layer("roads")).reset_index()
    if (units := scenario.units).is_us:
        roads.insert(
            roads.columns.get_loc("length_m") + 1, "end_station", roads["length_m"].map(units.station)
        )
    if scenario.on_terrain:
        title, timber = "Stands", scenario.layer("stands")
        delivered_m3 = timber["delivered_m3"]
    else:
        title, timber = "Sites", scenario.layer("sites").drop(columns="stand")
        timber["reason"] = timber["reason"].map(scenario.retold, na_action="ignore")
        delivered_m3 = (timber["volume_m3"] - timber["left_m3"]).where(timber["reachable"], 0.0)
    per_m3 = (timber["total_cost"] - timber["value_forgone"]) / (entries * delivered_m3).where(
        delivered_m3 > 0
    )
    tables = {"Bill of quantities": roads, title: timber.drop(columns="geometry").assign(cost_per_m3=per_m3)}
    if scenario.plan.has_years:
        tables |= {
            "Programme of works": scenario.layer("programme"),
            "Spending by year": scenario.layer("spending"),
        }
    if scenario.on_terrain:
        tables["Side slopes"] = side_slope_table(scenario.layer("roads"))
    if access := scenario.access:
        tables["Systems"] = access.system_table().drop(columns="colour")
        tables[f"Cost per {scenario.units.timber.word}"] = access.legend(access.by_cost).drop(
            columns="colour"
        )
        tables["Distances"] = access.distance_table()
    if scenario.skylines is not None:
        tables["Cable lines"] = scenario.layer("cable_lines").drop(columns="geometry")
    return tables


def _fill(sheet: Any, table: pd.DataFrame, formats: list[str]) -> None:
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
    for row in table.itertuples(index=False):
        sheet.append([cell(value, style) for value, style in zip(row, formats, strict=True)])


def _number_format(column: str) -> str:
    if "." in column:  # A setting is shown as it was given.
        return "General"
    return next((style for end, style in _NUMBER_FORMATS.items() if column.endswith(end)), "#,##0")
