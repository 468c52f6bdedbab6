"""The map of `skidway access`: system and cost per m3, side by side."""

from pathlib import Path

import geopandas as gpd
import shapely
from matplotlib.figure import Figure

from skidway.files import atomic
from skidway.inputs import Forest
from skidway.network import Candidates
from skidway.report import palette
from skidway.report.access import AccessView
from skidway.report.exports.print_map import draw_lines, map_style, tint
from skidway.report.relief import Relief


def write_access_map(
    view: AccessView,
    relief: Relief,
    forest: Forest,
    candidates: Candidates,
    skylines: gpd.GeoDataFrame | None,
    path: Path,
) -> None:
    west, south, east, north = relief.bounds
    shade, exits = relief.for_drawing().hillshade(), shapely.get_coordinates(forest.exits.geometry)
    public = (
        []
        if forest.existing_roads is None
        else forest.existing_roads.geometry[forest.existing_roads["public"]]
    )
    lines = [
        (candidates.streams.geometry, "Stream", palette.STREAM, 1.2),
        (public, "Public road", palette.UNUSED_ROAD, 3),
        ([] if skylines is None else skylines.geometry, "Skyline", palette.SKYLINE, 0.6),
        (candidates.links.geometry, "Road", palette.INK, 1.4),
    ]
    with map_style():
        sheet = Figure(
            (11.7, 1.3 + 5.4 * min(1.5, max(0.4, (north - south) / (east - west)))), layout="constrained"
        )
        for axes, theme in zip(sheet.subplots(1, 2), (view.by_system, view.by_cost), strict=True):
            axes.imshow(shade, extent=(west, east, south, north))
            keys = tint(axes, view, theme)
            keys += [draw_lines(axes, *line) for line in lines if len(line[0])]
            keys += axes.plot(*exits.T, "^", c=palette.INK, label="Exit") if len(exits) else []
            axes.set(title=theme.title, xlim=(west, east), ylim=(south, north), aspect="equal")
            axes.ticklabel_format(style="plain", useOffset=False)
            axes.tick_params(labelsize=6)
            axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(0, -0.05), ncols=3, frameon=False)
        with atomic(path) as scratch:
            sheet.savefig(scratch, dpi=170, bbox_inches="tight", pil_kwargs={"compress_level": 3})
