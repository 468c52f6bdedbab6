"""Links joined into the numbered roads that a crew would build: R1, its branches, and so on."""

from collections import defaultdict

import numpy as np
import pandas as pd
import shapely

from skidway.model import Array

_PREFIXES = {"new": "R", "upgraded": "U", "existing": "E"}
QUANTITIES = ["cut_m3", "fill_m3", "earthwork_m3", "switchbacks", "culverts", "bridges"]
EXTREMES = ["max_grade_pct", "max_cut_m", "max_fill_m"]


def name_roads(links: pd.DataFrame) -> pd.DataFrame:
    """Add `road` and `chainage_m`, the distance along that road from its exit end to the link's `to` end.

    A road runs away from the exit along the busiest branch, for as long as status and standard last.
    The longest has the lowest number.
    """
    ordered = links.sort_values("volume_m3", ascending=False, kind="stable")
    rows = ordered[["from", "to", "status", "standard", "length_m"]].to_dict("index")
    arriving = defaultdict(list)
    for link, row in rows.items():
        arriving[row["to"], row["status"], row["standard"]].append(link)
    behind = {}
    for link, row in rows.items():
        if branches := arriving[row["from"], row["status"], row["standard"]]:
            behind[link] = branches.pop(0)

    continuing, chains, placed = set(behind.values()), [], set()
    for link in sorted(rows, key=continuing.__contains__):  # A loop has no first link: any will do.
        chain = []
        while link is not None and link not in placed:
            chain.append(link)
            placed.add(link)
            link = behind.get(link)
        if chain:
            chains.append(chain)

    names, chainages, counts = {}, {}, dict.fromkeys(_PREFIXES, 0)
    for chain in sorted(chains, key=lambda chain: -sum(rows[link]["length_m"] for link in chain)):
        status, chainage_m = rows[chain[0]]["status"], 0.0
        counts[status] += 1
        for link in chain:
            names[link], chainages[link] = f"{_PREFIXES[status]}{counts[status]}", chainage_m
            chainage_m += rows[link]["length_m"]
    named = links.loc[list(names)]
    return named.assign(
        road=pd.Series(names, named.index, dtype=str),
        chainage_m=pd.Series(chainages, named.index, dtype=float),
    )


def whole_roads(links: pd.DataFrame) -> pd.DataFrame:
    """A row for each road in a `roads` layer, new ones first. `volume_m3` is that on its busiest link."""
    rules = {"status": "first", "standard": "first", "length_m": "sum", "volume_m3": "max"}
    rules |= dict.fromkeys(EXTREMES, "max") | ({"year": "min"} if "year" in links else {})
    grouped = links.groupby("road", sort=False)
    sums = grouped[[*QUANTITIES, *(column for column in links if column.endswith("_cost"))]].sum(min_count=1)
    roads = grouped.agg(rules).join(sums)
    return roads.sort_values("status", key=lambda status: status.map(list(_PREFIXES).index), kind="stable")


def centre_line(links: pd.DataFrame) -> Array:
    """The x, y and z of one road's links, from its exit end."""
    first, *rest = (shapely.get_coordinates(line, include_z=True)[::-1] for line in links["geometry"])
    return np.concatenate([first, *(points[1:] for points in rest)])
