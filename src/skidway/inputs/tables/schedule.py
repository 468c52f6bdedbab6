"""Harvest years in a nodes table. A node whose timber is cut in several years has a row for each."""

import numpy as np
import pandas as pd

from skidway.errors import InputError
from skidway.inputs.tables.table import Table
from skidway.model import LATEST_YEAR, MOST_HARVEST_YEARS, SCHEDULE_COLUMNS
from skidway.text import listing


def split_years(table: Table, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The nodes and their schedule, from the table's `rows`. There is none if the column is empty."""
    year, has_timber = table.numbers("year", False), (rows["volume_m3"] > 0).to_numpy()
    if np.isnan(year[has_timber]).all():
        year[:] = np.nan
    rows = rows.assign(year=year)
    is_plain = (rows["year"].isna() | ~has_timber).groupby(rows["node"]).transform("any")
    repeated = rows["node"].duplicated(keep=False) & is_plain | rows.duplicated(["node", "year"], keep=False)
    repeated &= rows["node"] != ""
    cure = "Keep one row each" + (
        "" if np.isnan(year).all() else ", or one for each year in which it has timber"
    )
    table.fault(
        repeated.to_numpy(),
        f"node {listing(map(repr, rows['node'][repeated].unique()))} is repeated. {cure}.",
    )
    if np.isnan(year).all():
        return rows.drop(columns="year"), None

    is_blank = np.array([cell == "" for cell in table.cells("year")])
    table.fault(
        has_timber & is_blank, "has timber but no year. Give the years until its harvest, or 0 for now."
    )
    table.fault(
        year > LATEST_YEAR, "year looks like a calendar year. Give the years from now until the harvest."
    )
    of_node = rows.drop(columns=SCHEDULE_COLUMNS[1:])
    unlike = (
        rows["node"].isin(of_node.drop_duplicates()["node"].loc[lambda names: names.duplicated()]) & ~repeated
    )
    table.fault(unlike.to_numpy(), "rows of one node may differ only in year, volume_m3 and value_per_m3.")
    schedule = rows.loc[has_timber, SCHEDULE_COLUMNS]
    if (count := schedule["year"].nunique()) > MOST_HARVEST_YEARS:
        raise InputError(
            f"{table.path}: has {count} years; the limit is {MOST_HARVEST_YEARS}. Round them to periods."
        )
    nodes = rows.drop(columns="year").drop_duplicates("node", ignore_index=True)
    return with_totals(nodes, schedule), in_order(schedule, nodes)


def in_order(schedule: pd.DataFrame, nodes: pd.DataFrame) -> pd.DataFrame:
    """By node, then by year."""
    order = np.lexsort([schedule["year"], pd.Index(nodes["node"]).get_indexer(schedule["node"])])
    return schedule.iloc[order].reset_index(drop=True)


def with_totals(nodes: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    """A node with several years has their whole volume, and the value of the first."""
    by_node = in_order(schedule, nodes).groupby("node")
    first = by_node.head(1).set_index("node")["value_per_m3"]
    return nodes.assign(
        volume_m3=nodes["node"].map(by_node["volume_m3"].sum()).fillna(0.0).astype(float),
        value_per_m3=nodes["node"].map(first).astype(float),
    )


def as_rows(nodes: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    rows = nodes.drop(columns=["volume_m3", "value_per_m3"]).merge(schedule, "left", "node")
    return rows.fillna({"volume_m3": 0.0})
