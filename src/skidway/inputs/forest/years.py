"""Each stand's harvest year: from a column of its layer, or from a scheduler's table of stand and year."""

import geopandas as gpd
import numpy as np
import pandas as pd

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.forest.volumes import matching_rows
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.source import open_source
from skidway.model import LATEST_YEAR, MOST_HARVEST_YEARS, Array
from skidway.text import listing


def stated_years(settings: Settings, layer: Table, names: list[str]) -> Array:
    """For each feature, the years from now: negative if that is past, and NaN if it has none."""
    stands, inputs, column = settings.stands, settings.inputs, settings.stands.year_column or ""
    if not inputs.schedule and (layer.has(column) or not inputs.volumes):
        layer.require(column)
        return _from_now(settings, layer, column)
    key = "schedule" if inputs.schedule else "volumes"
    id_column = getattr(stands, f"{key}_id_column") or stands.id_column or ""
    table, _, _ = open_source(getattr(inputs, key), f"inputs.{key}", (), [id_column, column], layer.findings)
    table.require(id_column, column)
    ids = pd.Series(table.texts(id_column), dtype=str)
    rows = matching_rows(table, ids.tolist(), layer, names)
    if inputs.schedule:  # The table of volumes has its own checks.
        is_used = ids.isin(ids[rows[rows >= 0]])
        repeated = is_used & ids.duplicated(keep=False)
        table.fault(
            repeated.to_numpy(),
            f"stand {listing(ids[repeated].unique())} is listed more than once. Keep its first harvest;"
            " economics.entries repeats every harvest.",
        )
        spare = listing(map(repr, ids[~is_used]))
        table.note(~is_used.to_numpy(), f"no stand in {layer.path.name} is named {spare}, so not planned.")
    return np.append(_from_now(settings, table, column), np.nan)[rows]


def _from_now(settings: Settings, table: Table, column: str) -> Array:
    years, start = table.numbers(column, False), settings.stands.start_year
    if start is None:
        cure = "Set stands.start_year to the year that counts as now"
        table.fault(years > LATEST_YEAR, f"{column} looks like a calendar year. {cure}.")
        return years
    cure = "Correct it, or leave out stands.start_year if the column has years from now"
    table.fault(abs(years - start) > LATEST_YEAR, f"{column} is no calendar year near {start}. {cure}.")
    return years - start


def scheduled(settings: Settings, table: Table, stands: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Every stand with timber has a year to come. The index is the row in the file, as in `table`."""
    has_timber, start = stands["volume_m3"] > 0, settings.stands.start_year
    for unplanned, cause in (
        (has_timber & stands["year"].isna(), "has no harvest year"),
        (has_timber & (stands["year"] < 0), f"has a harvest year before {start}"),
    ):
        said = f"stand {listing(stands['stand'][unplanned])} {cause}"
        if not settings.stands.skip_unscheduled:
            cure = "Give it a year to come, or set stands.skip_unscheduled to leave such stands out"
            table.fault(np.isin(np.arange(len(table)), stands.index[unplanned]), f"{said}. {cure}.")
        elif unplanned.any():
            lost_m3 = stands["volume_m3"][unplanned].sum()
            table.findings.warnings.append(f"{table.path}: {said}, so {lost_m3:,.0f} m3 is not planned.")
    is_planned = has_timber & (stands["year"] >= 0)
    if (count := stands["year"][is_planned].nunique()) > MOST_HARVEST_YEARS:
        raise InputError(
            f"{table.path}: the stands have {count} harvest years; the limit is {MOST_HARVEST_YEARS}. Round"
            " them to periods."
        )
    return stands.assign(
        volume_m3=stands["volume_m3"].where(is_planned, 0.0), year=stands["year"].where(is_planned)
    )
