"""Check that stored skylines are a layout for the stored cells, and are rightly priced."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.audit.ground.prices import present_values
from skidway.audit.plan.present_values import present_value
from skidway.config.settings import Settings
from skidway.text import listing

_SLACK_M = 0.02


def layout_faults(settings: Settings, lines: gpd.GeoDataFrame, harvested: pd.DataFrame) -> Iterator[str]:
    """No two lines of one year cross, and each yarded cell is within lateral reach of its own."""
    lines, machines = lines.set_index("line"), settings.machines
    shapes, yarders = (
        shapely.force_2d(lines.geometry.to_numpy()),
        [machines[name] for name in lines["system"]],
    )
    towers, year = (
        shapely.get_point(shapes, 0),
        lines.get("year", pd.Series(0.0, lines.index)).to_numpy(float),
    )
    worth = present_value(year, settings.economics.discount_rate_pct)
    one, other = shapely.STRtree(shapes).query(shapes, "intersects")
    is_a_fan = shapely.equals(shapely.intersection(shapes[one], shapes[other]), towers[one]) & shapely.equals(
        towers[one], towers[other]
    )
    for pair in np.flatnonzero((one < other) & ~is_a_fan & (year[one] == year[other]))[:3]:
        yield f"skylines {lines.index[one[pair]]} and {lines.index[other[pair]]} cross"

    names = np.array(list(machines))[harvested["system"] - 1]
    by_cable = np.array([machines[name].is_cable for name in names], bool)
    cells, row = harvested[by_cable], lines.index.get_indexer(harvested["line"][by_cable])
    if (row < 0).any() or (lines["system"].to_numpy()[row] != names[by_cable]).any():
        yield "a yarded cell has no skyline of its yarder"
        return
    if np.any(year[row] != cells.get("year", 0.0)):
        yield "a yarded cell has a skyline of another year"
    away_m = shapely.distance(shapely.points(cells[["x", "y"]].to_numpy()), shapes[row])
    for cell in cells[away_m > np.array([one.lateral_m for one in yarders])[row] + _SLACK_M][:3].itertuples():
        yield f"the cell at {cell.x:.0f}, {cell.y:.0f} is beyond the lateral reach of skyline {cell.line}"

    length_m, supports = shapely.length(shapes), shapely.get_num_points(shapes) - 2
    setup = [
        one.setup_cost + one.setup_cost_per_km * metres / 1000 + one.support_cost * count
        for one, metres, count in zip(yarders, length_m, supports, strict=True)
    ]
    for column, due in {
        "length_m": length_m,
        "supports": supports,
        "volume_m3": np.bincount(row, cells["volume_m3"], len(lines)),
        "setup_cost": present_values(settings)[0] * worth * np.array(setup),
    }.items():
        if len(odd := lines.index[~np.isclose(lines[column], due, rtol=1e-6)]):
            yield f"{column} is misstated for skyline {listing(odd, 5)}"
    paid = (lines["landing_cost"] / worth).groupby(lines["tower"]).sum()
    if len(odd := paid.index[~np.isclose(paid, 0) & ~np.isclose(paid, settings.landing.cost)]):
        yield f"the landing of tower {listing(odd, 5)} is mispriced"
