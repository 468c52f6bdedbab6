"""A region's summary.csv and index page, from the summaries of its forests."""

import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from skidway.report.pages.templating import write_page
from skidway.report.tables.sweeps import spreads
from skidway.report.text import write_csv
from skidway.units import METRIC, Units

_ADDED_UP = ["total_cost", "lower_bound", "new_road_km", "upgraded_road_km", "delivered_m3", "unreachable_m3"]


def write_region(
    forests: Mapping[str, Path],
    failures: Mapping[str, str],
    folder: Path,
    title: str = "Regional plan",
    units: Units = METRIC,
) -> None:
    """`forests` has the results folder of each forest; `failures` says why others have no plans."""
    tables = {name: _read_summary(place) for name, place in forests.items() if name not in failures}
    failed = pd.DataFrame({"forest": list(failures), "status": "failed", "error": list(failures.values())})
    parts = [table.assign(forest=name) for name, table in tables.items()]
    summary = pd.concat([*parts, failed], ignore_index=True)
    write_csv(summary[["forest", *summary.columns.drop("forest")]], folder / "summary.csv")
    totals = _totals(pd.concat(parts)) if parts else None
    write_page(
        "region.html",
        folder / "index.html",
        units,
        title=title,
        failures=failures,
        totals=[] if totals is None else totals.to_dict("records"),
        spreads=[] if totals is None else spreads(totals),
        forests=[
            {
                "name": name,
                "link": quote(Path(os.path.relpath(forests[name] / "report.html", folder)).as_posix()),
                "plans": table.to_dict("records"),
            }
            for name, table in tables.items()
        ],
    )


def _read_summary(folder: Path) -> pd.DataFrame:
    """A scenario called NA or 007 keeps its name, and a setting its spelling."""
    path = folder / "summary.csv"
    settings = pd.read_csv(path, nrows=0).loc[:, "currency":].columns
    text = dict.fromkeys(("scenario", "status", *settings), str)
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    return table.fillna({"currency": ""})


def _totals(plans: pd.DataFrame) -> pd.DataFrame:
    """By scenario. Money in different currencies is never added up."""
    grouped = plans.assign(stopped=plans["status"] == "time_limit").groupby(
        ["scenario", "currency"], sort=False
    )
    totals = grouped[[*_ADDED_UP, "stopped"]].sum().assign(forests=grouped.size())
    totals["gap"] = (1 - totals["lower_bound"] / totals["total_cost"]).fillna(0.0)
    return totals.reset_index()
