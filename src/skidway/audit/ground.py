"""Check a plan's new roads and spurs against the source DEM, not against the terrain made from it."""

import numpy as np
import shapely
from pyproj import CRS, Transformer
from scipy.ndimage import map_coordinates

from skidway.audit.checks import arcs_of, flows_of
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.inputs.mosaic import open_mosaics
from skidway.model import Array, Network, Plan
from skidway.network import Candidates

_STEP_M = 2.0
_GRADE_PCT = 0.01
_HEIGHT_M = 0.05


def ground_faults(
    settings: Settings, forest: Forest, candidates: Candidates, network: Network, plan: Plan
) -> list[str]:
    """Where the new lines that carry timber break the limits of grade, or of cut and fill."""
    arcs, links = arcs_of(network), candidates.links
    used = {arc: arcs[arc][0] for arc, _ in flows_of(plan) if arc in arcs}
    new = {arc: row for arc, row in used.items() if links["status"].iat[row] == "new"}
    source = _Source(settings, forest.crs)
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
        ground_m, has_data = source.at(x, y)
        height_m = np.abs(z - ground_m)
        if not has_data.all():
            faults.append(f"{arc} crosses ground for which the DEM has no elevation")
        for what, value, limit, slack, unit in (
            ("grade", np.abs(grade_pct).max(), limits.max_grade_pct, _GRADE_PCT, "%"),
            ("climb with the load", grade_pct.max(), limits.max_adverse_grade_pct, _GRADE_PCT, "%"),
            ("cut or fill", np.nan_to_num(height_m).max(), limits.max_cut_fill_m, _HEIGHT_M, " m"),
        ):
            if value > limit + slack:
                faults.append(f"{arc} has a {what} of {value:.2f}{unit}; the limit is {limit:g}{unit}")
    return faults


class _Source:
    """The DEM's own cells, in its own coordinate system: nothing is resampled."""

    def __init__(self, settings: Settings, crs: CRS) -> None:
        assert settings.inputs.dem
        self._mosaics = [
            (mosaic, Transformer.from_crs(crs, mosaic.first.crs, always_xy=True))
            for mosaic in open_mosaics(settings.inputs.dem, [])
        ]

    def at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Bilinear elevations, NaN beside a void; and whether each point's own cell has data."""
        ground_m, has_data = np.full(len(x), np.nan), np.zeros(len(x), bool)
        for mosaic, transformer in self._mosaics:
            a, b, c, d, e, f = (~mosaic.first.transform)[:6]
            east, north = transformer.transform(x, y)
            cells = np.array([d * east + e * north + f, a * east + b * north + c])
            (top, left), (bottom, right) = (
                cells.min(axis=1).astype(int) - 3,
                cells.max(axis=1).astype(int) + 3,
            )
            metres, _ = mosaic.read((left, top, right, bottom))
            within = cells - [[top], [left]]
            has_data |= np.isfinite(metres[tuple(within.astype(int))])
            found = map_coordinates(metres, within - 0.5, order=1, output=float)
            ground_m = np.where(np.isnan(ground_m), found, ground_m)
        return ground_m, has_data
