"""Between the rows of a links table, which hold a road and a spur, and a network's ways, which hold one."""

import numpy as np
import pandas as pd

from skidway.inputs.table import Table
from skidway.model import EXTRA_FIXED_COSTS, FIXED_COSTS

BARRED = "barred"
# For each mode, the table's column for each column of the ways. `way` is the row among the ways.
_COLUMNS = {
    "road": {
        "length_m": "length_m",
        "build_cost": "road_cost",
        "carry_per_m3": "haul_cost_per_m3",
        "maintenance_per_m3": "maintenance_cost_per_m3",
        "carry_back_per_m3": "haul_back_cost_per_m3",
        **{name: name for name in (*EXTRA_FIXED_COSTS, "must_build")},
        "way": "road_way",
    },
    "spur": {
        "carry_per_m3": "skid_cost_per_m3",
        "carry_back_per_m3": "skid_back_cost_per_m3",
        "length_m": "spur_length_m",
        "build_cost": "spur_cost",
        "maintenance_per_m3": "spur_maintenance_cost_per_m3",
        **{name: f"spur_{name}" for name in (*EXTRA_FIXED_COSTS, "must_build")},
        "way": "spur_way",
    },
}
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
_ZERO_IF_BLANK = ["maintenance_per_m3", "must_build", *FIXED_COSTS]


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
    possible = _filled(table, "road_cost" if mode == "road" else "skid_cost_per_m3")
    ways = rows.assign(mode=mode, must_build=table.flags(columns["must_build"]))
    table.fault(
        ways["must_build"].to_numpy() & ~possible, f"must be built, but has no {mode} cost. Give one."
    )
    for name, column in columns.items():
        if name == "must_build" or column == "length_m":
            continue
        values = np.full(len(table), np.nan)
        if table.has(column):
            values = table.numbers(column, possible & (column in REQUIRED), words=[BARRED] * (name in _CARRY))
        if name == "carry_back_per_m3":
            values = np.where(_filled(table, column), values, ways["carry_per_m3"])
            values[ways["one_way"].to_numpy()] = np.nan
        elif name == "length_m":
            values = np.where(np.isnan(values), rows["length_m"], values)
        elif name in _ZERO_IF_BLANK:
            values = np.nan_to_num(values)
        ways[name] = values
    return (ways if mode == "road" else ways.assign(standard=""))[possible]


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
    road, spur = (
        ways.loc[ways["mode"] == mode, [*key, *columns, *["standard"] * (mode == "road")]].rename(
            columns=columns
        )
        for mode, columns in _COLUMNS.items()
    )
    rows = road.merge(spur, on=key, how="outer")
    rows = rows.iloc[np.argsort(rows[["road_way", "spur_way"]].min(axis=1).to_numpy())]
    rows["length_m"] = rows["length_m"].fillna(rows["spur_length_m"])
    rows["spur_length_m"] = rows["spur_length_m"].mask(rows["spur_length_m"] == rows["length_m"])
    one_way = rows[[columns["carry_back_per_m3"] for columns in _COLUMNS.values()]].isna().all(axis=1)
    rows["one_way"] = one_way.astype(int)
    for columns in _COLUMNS.values():
        present, ahead, back = rows[columns["way"]].notna(), *(columns[name] for name in _CARRY)
        for column in (ahead, back):
            rows[column] = rows[column].astype(object).mask(present & rows[column].isna(), BARRED)
        rows[back] = rows[back].mask(one_way | (rows[back] == rows[ahead]))
    order = rows[["road_way", "spur_way"]].to_numpy(float).ravel()
    if (np.diff(order[~np.isnan(order)]) > 0).all():
        rows[["road_way", "spur_way"]] = np.nan
    whole = ["road_way", "spur_way", "must_build", "spur_must_build"]
    rows = rows.astype(dict.fromkeys(whole, "Int64"))
    blank_is_zero = {"one_way", *(columns[name] for columns in _COLUMNS.values() for name in _ZERO_IF_BLANK)}
    telling = [
        column
        for column in OPTIONAL
        if (rows[column].dropna().astype(object) != (0 if column in blank_is_zero else "")).any()
    ]
    return rows[[*REQUIRED, *telling]]
