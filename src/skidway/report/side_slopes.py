"""How much of each road lies on ground of each steepness."""

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from skidway.model import Array
from skidway.report.relief import Relief

_EDGES_PCT = (0, 20, 35, 50, 65)
# The columns of the layer `roads`, and what to call each.
SIDE_SLOPES = {f"on_{low}_to_{high}_pct_m": f"{low} to {high}%" for low, high in pairwise(_EDGES_PCT)}
SIDE_SLOPES[f"on_over_{_EDGES_PCT[-1]}_pct_m"] = f"Over {_EDGES_PCT[-1]}%"
_STEP_M = 5.0


def side_slope_lengths(lines: Array, relief: Relief) -> pd.DataFrame:
    """Ground beyond the terrain counts as level."""
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, _STEP_M), return_index=True)
    within = line[1:] == line[:-1]
    middle, length_m = ((xy[1:] + xy[:-1]) / 2)[within], np.hypot(*np.diff(xy, axis=0).T)[within]
    rises = (
        relief.heights(middle + step) - relief.heights(middle - step) for step in relief.cell_m * np.eye(2)
    )
    slope_pct = np.nan_to_num(100 * np.hypot(*rises) / (2 * relief.cell_m))
    slots = line[1:][within] * len(SIDE_SLOPES) + np.searchsorted(_EDGES_PCT[1:], slope_pct)
    lengths_m = np.bincount(slots, length_m, len(lines) * len(SIDE_SLOPES)).astype(float)
    return pd.DataFrame(lengths_m.reshape(-1, len(SIDE_SLOPES)), columns=list(SIDE_SLOPES))


def side_slope_table(roads: pd.DataFrame) -> pd.DataFrame:
    """From the layer `roads`: the new road on each class of ground."""
    lengths_m = roads.reindex(columns=list(SIDE_SLOPES))[roads["status"] == "new"].sum()
    return pd.DataFrame({"side_slope": SIDE_SLOPES.values(), "new_road_km": lengths_m.to_numpy(float) / 1000})
