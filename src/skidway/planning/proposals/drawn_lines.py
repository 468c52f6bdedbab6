"""A file of drawn roads, read as lines that must be built."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from skidway.config.settings import Settings
from skidway.config.sources import MustBuild
from skidway.inputs import Forest, read_forest, read_lines
from skidway.network.ground import Ground
from skidway.planning.proposals.stepped_lines import raster_step_m, smoothed
from skidway.terrain import build_terrain

TRACED_M = 30.0  # A line that stays on an existing road for this long is that road, not a new one.
SAME_LINE_M = 0.05


def with_proposal(
    settings: Settings, own: Forest, path: Path, layer: str | None = None, smooth: bool = False
) -> tuple[Forest, xr.Dataset]:
    """The config's `own` forest with the proposal among its lines that must be built, and its terrain."""
    notes: list[str] = []
    drawn = read_lines(path, layer, notes)
    inputs = settings.inputs.model_copy(update={"must_build": MustBuild(path=path.absolute())})
    forest = read_forest(settings.model_copy(update={"inputs": inputs}), must_build=drawn)
    assert forest.must_build is not None
    step_m = raster_step_m(forest.must_build.geometry.to_numpy())
    forest = replace(
        forest,
        notes=(*forest.notes, *notes),
        drawn_heights=gpd.GeoSeries(drawn.with_heights(forest.crs), crs=forest.crs).explode(),
    )
    if step_m and not smooth:
        warning = (
            f"The proposal's lines look stepped, as if traced over raster cells of {step_m:.0f} m. The"
            " steps add length, curves and switchbacks to its price: add --smooth to take them out."
        )
        forest = replace(forest, warnings=(*forest.warnings, warning))
    forest = _without_tracings(settings, forest)
    lines = forest.must_build
    assert lines is not None
    if lines.within(own.area).all():  # The same ground gives the same sites and streams as a run.
        forest = replace(forest, area=own.area, lakes=own.lakes)
    else:
        forest = replace(forest, area=forest.area.union(own.area).convex_hull)
    terrain = build_terrain(settings, forest)
    if smooth and len(lines):
        forest = smoothed(settings, forest, Ground(settings, forest, terrain))
        forest = replace(forest, notes=(*forest.notes, "The proposal's lines were smoothed."))
    return replace(
        forest, must_build=pd.concat([own.must_build, forest.must_build], ignore_index=True)
    ), terrain


def _without_tracings(settings: Settings, forest: Forest) -> Forest:
    if forest.existing_roads is None or forest.must_build is None:
        return forest
    reach_m = min(settings.road.width_m, settings.existing_roads.snap_m) / 2
    lines, roads = forest.must_build, forest.existing_roads.union_all()
    # A line that lies exactly on a road is that road, however short. Gaps between roads were closed as roads.
    closed = lines.length <= settings.existing_roads.snap_m
    ends = shapely.get_point(lines.geometry.to_numpy()[:, None], [0, -1])
    copies = lines.within(roads.buffer(SAME_LINE_M)) | (
        closed & shapely.dwithin(ends, roads, reach_m).all(axis=1)
    )
    parts = lines[~copies].intersection(roads.buffer(reach_m)).line_merge().explode()
    traced = parts[parts.length > TRACED_M]
    if not (traced_m := traced.length.sum() + lines.length[copies].sum()):
        return forest
    lines = lines[~copies]
    rest = lines.difference(traced.union_all().buffer(SAME_LINE_M)) if len(traced) else lines.geometry
    lines = lines.set_geometry(rest).explode(ignore_index=True)
    note = f"{traced_m:,.0f} m of the proposal lie on existing roads, and are priced as those."
    kept = lines[np.asarray(lines.length > 0)].reset_index(drop=True)
    return replace(forest, must_build=kept, notes=(*forest.notes, note))
