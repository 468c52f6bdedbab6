"""What sets the scenarios of a sweep apart, and how results spread over random draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from skidway.audit.results.sweeps import as_cell
from skidway.config.keys import dotted
from skidway.config.sweeps import DRAW_SUFFIX

_NOT_LISTED = ("road_factor", "currency", "title", "units", "print_maps")  # Every summary has the first two.
_SHARES = (0.05, 0.5, 0.95)


def swept(settings: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each scenario's settings, with a column for each key in which they differ."""
    rows = [{key: as_cell(value) for key, value in dotted(one).items()} for one in settings]
    keys = dict.fromkeys(key for row in rows for key in row if key not in _NOT_LISTED)
    columns = {key: [row.get(key) for row in rows] for key in keys}
    return pd.DataFrame({key: cells for key, cells in columns.items() if len(set(cells)) > 1})


def spreads(plans: pd.DataFrame) -> list[dict[str, Any]]:
    """For each scenario that was drawn more than once, from rows of a summary or a region's totals."""
    draws = plans[plans["scenario"].str.contains(DRAW_SUFFIX)]
    drawn_from = draws["scenario"].str.replace(DRAW_SUFFIX, "", regex=True)
    found = []
    for (name, currency), rows in draws.groupby([drawn_from, "currency"], sort=False):
        if "forests" in rows:  # A draw that some forests lack would look cheap.
            rows = rows[rows["forests"] == rows["forests"].max()]
        if len(rows) > 1:
            found.append(
                {
                    "scenario": name or "base",
                    "currency": currency,
                    "draws": len(rows),
                    "mean_cost": rows["total_cost"].mean(),
                    "costs": rows["total_cost"].quantile(_SHARES).tolist(),
                    "new_road_km": rows["new_road_km"].quantile(_SHARES).tolist(),
                    "gap": rows["gap"].max(),
                }
            )
    return found
