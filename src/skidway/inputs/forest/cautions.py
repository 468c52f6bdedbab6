"""Input that is valid, but would keep timber from getting out or put it in the wrong place."""

from collections.abc import Iterator

import numpy as np
import shapely
from affine import Affine

from skidway.config.settings import Settings
from skidway.inputs.forest.barriers import Barriers
from skidway.inputs.forest.record import Forest
from skidway.inputs.raster.tiles import apply
from skidway.model import Array

_MOST_CUTS = 5
_STEEP_EXIT_PCT = 70.0  # on such ground a line is seldom found that keeps the cut and fill limit
_AROUND_EXIT_M = 20.0


def ground_warnings(settings: Settings, forest: Forest, metres: Array, grid: Affine) -> Iterator[str]:
    cuts = Barriers(settings, forest, metres, grid).timber_cut_off()
    for cut in sorted(cuts, key=cuts.__getitem__, reverse=True)[:_MOST_CUTS]:
        if round(cuts[cut]):
            yield f"About {cuts[cut]:,.0f} m3 is {cut.reason}. {cut.cure}."
    roads = [layer for layer in (forest.existing_roads, forest.must_build) if layer is not None]
    for name, point in zip(forest.exits["name"], forest.exits.geometry, strict=True):
        if any(layer.dwithin(point, settings.existing_roads.snap_m).any() for layer in roads):
            continue
        if (slope_pct := _slope_around_pct(point, metres, grid)) > _STEEP_EXIT_PCT:
            yield (
                f"Exit '{name}' is on ground of {slope_pct:.0f}%, at {point.x:.0f}, {point.y:.0f}, where no"
                " new road or spur may be able to start. Move it to gentler ground, or give the road that it"
                " stands on as inputs.existing_roads."
            )


def _slope_around_pct(point: shapely.Point, metres: Array, grid: Affine) -> float:
    column, row = np.floor(apply(~grid, point.x, point.y)).astype(int)
    span = max(1, round(_AROUND_EXIT_M / grid.a))
    window = metres[
        max(0, row - span) : max(0, row + span + 1), max(0, column - span) : max(0, column + span + 1)
    ]
    if min(window.shape) < 2:
        return 0.0
    slope_pct = 100 * np.hypot(*np.gradient(window, grid.a))
    return float(np.nanmedian(slope_pct)) if np.isfinite(slope_pct).any() else 0.0
