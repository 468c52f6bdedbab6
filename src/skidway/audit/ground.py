"""Check a plan's new roads and spurs against the source DEM, not against the terrain made from it."""

import numpy as np
import shapely
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from skidway.audit.checks import arcs_of, flows_of
from skidway.config.settings import Settings
from skidway.inputs import Forest, read_dem
from skidway.model import Array, Network, Plan
from skidway.network import Candidates

_STEP_M = 2.0
_MARGIN_M = 300.0  # keeps the edge of the window away from the lines, on coarse DEMs too
_GRADE_PCT = 0.01
_HEIGHT_M = 0.05


def ground_faults(
    settings: Settings, forest: Forest, candidates: Candidates, network: Network, plan: Plan
) -> list[str]:
    """Where the new lines that carry timber break the limits of grade, or of cut and fill."""
    arcs, links = arcs_of(network), candidates.links
    used = {arc: arcs[arc][0] for arc, _ in flows_of(plan) if arc in arcs}
    new = {arc: row for arc, row in used.items() if links["status"].iat[row] == "new"}
    if not new:
        return []
    west, south, east, north = links.iloc[list(new.values())].total_bounds
    bounds = (west - _MARGIN_M, south - _MARGIN_M, east + _MARGIN_M, north + _MARGIN_M)
    ground = _bilinear(read_dem(settings, forest.crs, bounds))
    faults = []
    for arc, row in new.items():
        limits = settings.limits(arc.mode, arc.standard)
        points = shapely.get_coordinates(links.geometry.iat[row], include_z=True)
        if links["from"].iat[row] != arc.tail:
            points = points[::-1]
        along_m = np.append(0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum())
        grade_pct = 100 * np.diff(points[:, 2]) / np.diff(along_m).clip(1e-6)
        stations_m = np.append(np.arange(0, along_m[-1], _STEP_M), along_m)
        x, y, z = (np.interp(stations_m, along_m, column) for column in points.T)
        height_m: Array = np.abs(z - ground((y, x)))
        if np.isnan(height_m).any():
            faults.append(f"{arc} crosses ground for which the DEM has no elevation")
        for what, value, limit, slack, unit in (
            ("grade", np.abs(grade_pct).max(), limits.max_grade_pct, _GRADE_PCT, "%"),
            ("climb with the load", grade_pct.max(), limits.max_adverse_grade_pct, _GRADE_PCT, "%"),
            ("cut or fill", np.nan_to_num(height_m).max(), limits.max_cut_fill_m, _HEIGHT_M, " m"),
        ):
            if value > limit + slack:
                faults.append(f"{arc} has a {what} of {value:.2f}{unit}; the limit is {limit:g}{unit}")
    return faults


def _bilinear(dem: xr.DataArray) -> RegularGridInterpolator:
    axes = (dem["y"].to_numpy(), dem["x"].to_numpy())
    return RegularGridInterpolator(axes, dem.to_numpy().astype(float), bounds_error=False)
