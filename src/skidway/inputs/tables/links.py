"""Between the rows of a links table, which hold a way of each mode, and a network's ways, which hold one."""

from functools import reduce

import numpy as np
import pandas as pd

from skidway.inputs.tables.table import Table
from skidway.model import EXTRA_FIXED_COSTS, FIXED_COSTS
from skidway.modes import (
    MODES,
    Layer,
    Mode,
    is_trucked,
    mode_of,
)

BARRED = "barred"


def _columns_of(name: str, mode: Mode) -> dict[str, str]:
    """The table's column for each column of the ways. `way` is the row among the ways."""
    named = {
        "length_m": f"{mode.column_prefix}length_m",
        "build_cost": mode.build_column,
        "carry_per_m3": mode.carry_column,
        "maintenance_per_m3": f"{mode.column_prefix}maintenance_cost_per_m3",
        "carry_back_per_m3": mode.carry_back_column,
    }
    if mode.layer is Layer.SKID:  # Its costs of carrying come first, since they say that it is possible.
        named = {column: named[column] for column in ("carry_per_m3", "carry_back_per_m3")} | named
    others = {
        column: mode.column_prefix + column
        for column in (*EXTRA_FIXED_COSTS, "upkeep_cost_per_year", "must_build")
    }
    return named | others | {"way": f"{name}_way"}


_COLUMNS = {name: _columns_of(name, mode) for name, mode in MODES.items()}
REQUIRED = (
    "from",
    "to",
    "length_m",
    "road_cost",
    "haul_cost_per_m3",
    "maintenance_cost_per_m3",
    "skid_cost_per_m3",
)
_BY_MODE = [column for columns in _COLUMNS.values() for column in columns.values()]
OPTIONAL = ("one_way", "standard", *(column for column in _BY_MODE if column not in REQUIRED))
_CARRY = ["carry_per_m3", "carry_back_per_m3"]
_ZERO_IF_BLANK = ["maintenance_per_m3", "must_build", *FIXED_COSTS, "upkeep_cost_per_year"]


def to_ways(table: Table) -> pd.DataFrame:
    table.numeric = [column for column in _BY_MODE if table.has(column)]
    rows = pd.DataFrame(
        {name: pd.Series(table.texts(name), dtype=str) for name in ("from", "to", "standard")}
    )
    rows["row"], rows["one_way"] = rows.index, table.flags("one_way")
    rows["length_m"] = table.numbers("length_m")
    loops = (rows["from"] == rows["to"]) & (rows["from"] != "")
    table.fault(loops.to_numpy(), "the link joins a node to itself. Correct or delete it.")
    ways = pd.concat([_ways_of(mode, table, rows) for mode in _COLUMNS], ignore_index=True)
    _refuse_repeats(table, ways)
    ways = ways.sort_values(["way", "row", "mode"], ignore_index=True)
    return ways[["from", "to", "mode", "standard", "length_m", *_CARRY, *_ZERO_IF_BLANK]]


def _ways_of(mode: str, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    columns = _COLUMNS[mode]
    possible = _filled(table, columns["build_cost" if is_trucked(mode) else "carry_per_m3"])
    ways = rows.assign(mode=mode, must_build=table.flags(columns["must_build"]))
    table.fault(
        ways["must_build"].to_numpy() & ~possible, f"must be built, but has no {mode} cost. Give one."
    )
    for name, column in columns.items():
        if name == "must_build" or column == "length_m":
            continue
        values = np.full(len(table), np.nan)
        if table.has(column):
            words = [BARRED] if name in _CARRY else []
            values = table.numbers(column, possible if column in REQUIRED else False, words=words)
        if name == "carry_back_per_m3":
            values = np.where(_filled(table, column), values, ways["carry_per_m3"])
            values[ways["one_way"].to_numpy()] = np.nan
        elif name == "length_m":
            values = np.where(np.isnan(values), rows["length_m"], values)
        elif name in _ZERO_IF_BLANK:
            values = np.nan_to_num(values)
        ways[name] = values
    return (ways if mode_of(mode).has_standards else ways.assign(standard=""))[possible]


def _filled(table: Table, column: str) -> np.ndarray:
    return np.array([cell != "" for cell in table.cells(column)], dtype=bool)


def _refuse_repeats(table: Table, ways: pd.DataFrame) -> None:
    """Each direction of a pair may be given once for each mode and standard."""
    ahead, back = (ways[ways[name].notna() & (ways["from"] != ways["to"])] for name in _CARRY)
    arcs = pd.concat([ahead, back.rename(columns={"from": "to", "to": "from"})])
    repeats = arcs[arcs.duplicated(["from", "to", "mode", "standard"], keep=False)]
    if len(repeats):
        link = repeats.iloc[0]
        cause = f"duplicate links, such as {link['from']} to {link['to']}."
        cure = "Keep one row for each pair, or mark two opposite rows one_way."
        table.fault(np.isin(np.arange(len(table)), repeats["row"]), f"{cause} {cure}")


def from_ways(ways: pd.DataFrame) -> pd.DataFrame:
    """Rows for a links table, with only those optional columns that say something."""
    ways = ways.assign(way=ways.index, must_build=ways["must_build"].astype(int))
    ways["turn"] = ways.groupby(["from", "to", "mode"]).cumcount()  # the spur shares the first standard's row
    key = ["from", "to", "turn"]
    parts = []
    for mode, columns in _COLUMNS.items():
        standard = ["standard"] if mode_of(mode).has_standards else []
        parts.append(ways.loc[ways["mode"] == mode, [*key, *columns, *standard]].rename(columns=columns))
    rows = reduce(lambda rows, part: rows.merge(part, on=key, how="outer"), parts)
    numbers = [columns["way"] for columns in _COLUMNS.values()]
    rows = rows.iloc[np.argsort(rows[numbers].min(axis=1).to_numpy())]
    for length in (columns["length_m"] for columns in _COLUMNS.values() if columns["length_m"] != "length_m"):
        rows["length_m"] = rows["length_m"].fillna(rows[length])
        rows[length] = rows[length].mask(rows[length] == rows["length_m"])
    one_way = rows[[columns["carry_back_per_m3"] for columns in _COLUMNS.values()]].isna().all(axis=1)
    rows["one_way"] = one_way.astype(int)
    for columns in _COLUMNS.values():
        present, ahead, back = rows[columns["way"]].notna(), *(columns[name] for name in _CARRY)
        for column in (ahead, back):
            rows[column] = rows[column].astype(object).mask(present & rows[column].isna(), BARRED)
        rows[back] = rows[back].mask(one_way | (rows[back] == rows[ahead]))
    order = rows[numbers].to_numpy(float).ravel()
    if (np.diff(order[~np.isnan(order)]) > 0).all():
        rows[numbers] = np.nan
    whole = [*numbers, *(columns["must_build"] for columns in _COLUMNS.values())]
    rows = rows.astype(dict.fromkeys(whole, "Int64"))
    blank_is_zero = {"one_way", *(columns[name] for columns in _COLUMNS.values() for name in _ZERO_IF_BLANK)}
    telling = [
        column
        for column in OPTIONAL
        if (rows[column].dropna().astype(object) != (0 if column in blank_is_zero else "")).any()
    ]
    return rows[[*REQUIRED, *telling]]
