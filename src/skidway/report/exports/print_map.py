"""A scenario's map on an A4 or Letter sheet, at a round scale."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from skidway.files import atomic
from skidway.model import Array
from skidway.report import findings, palette
from skidway.report.access import AccessView, Theme
from skidway.report.relief import Relief
from skidway.report.scenario import Scenario
from skidway.report.shapes import label_point, outlines, scale_bar
from skidway.report.tables.summary import summarise
from skidway.report.text import money, number, printable
from skidway.units import Unit, Units


class _Paper(NamedTuple):
    name: str
    size_mm: Array
    frame_mm: Array  # left, bottom, width, height
    scales: tuple[float, ...]  # those in common use, times a power of ten


_A4 = _Paper(
    "A4",
    np.array([297.0, 210.0]),
    np.array([12.0, 12.0, 206.0, 188.0]),
    (1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 10),
)
_LETTER = _Paper(  # Its scales give a round number of feet to the inch.
    "Letter",
    np.array([279.4, 215.9]),
    np.array([12.0, 12.0, 188.4, 193.9]),
    (1.2, 1.584, 1.8, 2.4, 3, 3.6, 4.8, 6, 7.2, 9.6, 12),
)
_TO_PANEL_MM = 7.0
_POINTS_PER_PIXEL = 0.6
_MOST_LABELS = 60
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "cross": "X"}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name or a price may hold dollar signs.
    "font.size": 7.5,
    "text.color": palette.INK,
    "lines.solid_capstyle": "round",
    "hatch.linewidth": 0.5,
}
_AREAS: dict[str, tuple[str, dict[str, Any]]] = {
    "lakes": ("Lake", {"facecolor": palette.LAKE, "edgecolor": palette.STREAM, "zorder": 2}),
    "no_go": ("No-go area", {"facecolor": "none", "edgecolor": palette.NO_GO, "hatch": "////"}),
}
_HALO = [withStroke(linewidth=1.8, foreground="white")]


@contextmanager
def map_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def write_print_map(folder: Path, terrain: Path | None) -> None:
    """Write map.png and map.pdf into a scenario's folder. With harvest systems, page 2 shows cost per m3."""
    scenario = Scenario(folder.name, folder)
    with map_style():
        sheet = draw_sheet(scenario, terrain)
        with atomic(folder / "map.png") as scratch:
            sheet.savefig(scratch, dpi=200, pil_kwargs={"compress_level": 3})
        about = {"CreationDate": None, "Creator": "Skidway"}
        with atomic(folder / "map.pdf") as scratch, PdfPages(scratch, metadata=about) as pages:
            pages.savefig(sheet)
            if scenario.access:
                pages.savefig(draw_sheet(scenario, terrain, by_cost=True))


def remove_print_map(folder: Path) -> None:
    """One that an earlier run drew may be of another plan."""
    for name in ("map.png", "map.pdf"):
        (folder / name).unlink(missing_ok=True)


def draw_sheet(scenario: Scenario, terrain: Path | None, by_cost: bool = False) -> Figure:
    units = scenario.units
    paper = _LETTER if units.is_us else _A4
    sheet = Figure(tuple(paper.size_mm / 25.4))
    axes = sheet.add_axes(tuple(paper.frame_mm / np.tile(paper.size_mm, 2)), facecolor=palette.PAPER)
    if scenario.bounds is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "Give x and y for every node to see the plan on a map.", ha="center", size=10)
        _panel(sheet, paper, scenario, [], "")
        return sheet
    scale = _frame(axes, paper, scenario.bounds)
    ground = _ground(axes, Relief.read(terrain).for_drawing(), units.length) if terrain else []
    keys = [*_surroundings(axes, scenario), *ground]
    if access := scenario.access:
        keys = [*tint(axes, access, access.by_cost if by_cost else access.by_system), *keys]
    _names(axes, scenario, scale)  # before the roads, which no stand's name may hide
    keys = [*_links(axes, scenario), *_marks(axes, scenario), *keys]
    note = "Links are drawn straight, on the x and y of the network tables."
    if scenario.on_terrain:
        _scale_and_north(axes, scale, units)
        note = (
            f"Scale 1:{scale:,.0f} on {paper.name}. Grid and north: {scenario.layer('sites').crs.name}. "
            "Lines are corridors at the accuracy of the elevation model: survey them before building."
        )
    if len(scenario.layer("cable_lines")):
        note += " Anchors and support trees need a field visit."
    _panel(sheet, paper, scenario, keys, note)
    return sheet


def _frame(axes: Axes, paper: _Paper, bounds: Array) -> float:
    """Centre the map at the largest round scale that shows it all, and return that scale's divisor."""
    needed = float(max((bounds[2:] - bounds[:2]) * 1000 / paper.frame_mm[2:]))
    power = 10 ** math.floor(math.log10(needed))
    scale = next(step * power for step in paper.scales if step * power >= needed)
    centre, half = (bounds[:2] + bounds[2:]) / 2, paper.frame_mm[2:] * scale / 2000
    axes.set(xlim=(centre[0] - half[0], centre[0] + half[0]), ylim=(centre[1] - half[1], centre[1] + half[1]))
    axes.set_autoscale_on(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.tick_params(labelsize=6, length=2.5, pad=2)
    axes.tick_params(axis="y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")
    return float(scale)


def draw_lines(
    axes: Axes, shapes: object, label: str, colour: str, pixels: float, dashed: bool = False
) -> Artist:
    """Draw lines as one broken line, which is far quicker than many; it is also their key in the legend."""
    gap = np.full((1, 2), np.nan)
    points = np.concatenate([gap, *(part for line in outlines(shapes) for part in (line, gap))])
    width, style = pixels * _POINTS_PER_PIXEL, (0, (3, 1.3)) if dashed else "solid"
    return axes.plot(*points.T, c=colour, lw=width, ls=style, label=printable(label))[0]


def _ground(axes: Axes, relief: Relief, unit: Unit) -> list[Artist]:
    west, south, east, north = relief.bounds
    axes.imshow(relief.hillshade(), extent=(west, east, south, north), aspect="auto", interpolation="none")
    contours, label = relief.contours(unit), f"Contour, every {relief.contour_interval(unit):g} {unit.name}"
    for bold, pixels in ((False, 0.35), (True, 0.8)):
        alike = [line for _, is_index, lines in contours if is_index == bold for line in lines]
        key = draw_lines(axes, alike, label, palette.CONTOUR + "99", pixels)
    for height, is_index, lines in contours:
        if is_index and len(lines):
            longest = lines[np.argmax(shapely.length(lines))]
            for place in shapely.line_interpolate_point(longest, [0.25, 0.75], normalized=True):
                _label(axes, place.x, place.y, number(height), size=5, color=palette.CONTOUR, zorder=2)
    return [key] if contours else []


def tint(axes: Axes, access: AccessView, theme: Theme) -> list[Artist]:
    west, south, east, north = access.grid.outline.bounds
    placed: dict[str, Any] = {"extent": (west, east, south, north), "aspect": "auto", "interpolation": "none"}
    axes.imshow(access.picture(theme), alpha=palette.TINT_OPACITY, **placed)
    shown = access.legend(theme).itertuples()
    return [
        Patch(label=printable(str(row.label)), fc=str(row.colour), alpha=palette.TINT_OPACITY)
        for row in shown
    ]


def _surroundings(axes: Axes, scenario: Scenario) -> list[Artist]:
    keys = []
    if (stands := scenario.layer("stands")).area.any():
        keys.append(draw_lines(axes, stands.geometry, "Stand", palette.STAND + "99", 0.8))
    for name, (label, style) in _AREAS.items():
        if len(areas := scenario.layer(name)):
            rings = (Outline(ring, closed=True) for ring in outlines(areas.geometry.orient_polygons()))
            axes.add_artist(PathPatch(Outline.make_compound_path(*rings), lw=0.6, **style))
            keys.append(Patch(label=label, lw=0.6, **style))
    if len(streams := scenario.layer("streams")):
        keys.append(draw_lines(axes, streams.geometry, "Stream", palette.STREAM, 1.4))
    if len(existing := scenario.layer("existing_roads")):
        for public, roads in existing.groupby("public"):
            label, pixels = ("Public road", 3) if public else ("Existing road, not used", 1.1)
            keys.append(draw_lines(axes, roads.geometry, label, palette.UNUSED_ROAD, pixels))
    return keys[::-1]


def _links(axes: Axes, scenario: Scenario) -> list[Artist]:
    roads = scenario.layer("roads")
    keys = [
        draw_lines(axes, ways.geometry, mode.label, mode.colour, 1.0, dashed=True)
        for mode, ways in scenario.skid_ways().items()
        if len(ways)
    ]
    if len(skylines := scenario.layer("cable_lines")):
        keys.append(draw_lines(axes, skylines.geometry, "Skyline", palette.SKYLINE, 0.7))
    busiest_m3 = roads["volume_m3"].max()
    widths = roads["volume_m3"].map(lambda m3: round(palette.road_width(m3, busiest_m3) * 2) * 0.4)
    for width, lines in roads.geometry.groupby(widths):
        draw_lines(axes, lines, "", "white", width + 1.4)
    for (status, standard), (label, colour) in reversed(scenario.road_styles.items()):
        alike = roads.geometry[(roads["status"] == status) & (roads["standard"] == standard)]
        for width, lines in alike.groupby(widths):
            draw_lines(axes, lines, "", colour, width)
        keys.insert(0, draw_lines(axes, [], label, colour, 3))
    return keys


def _marks(axes: Axes, scenario: Scenario) -> list[Artist]:
    keys: list[Artist] = []
    crowding = min(1.0, max(0.3, math.sqrt(500 / max(1, sum(map(len, scenario.marks().values()))))))
    for kind, points in scenario.marks().items():
        mark = palette.MARKS[kind]
        size = mark.size * _POINTS_PER_PIXEL * (0.75 if mark.shape == "diamond" else 1)
        keys += axes.plot(
            *shapely.get_coordinates(points["geometry"]).T,
            linestyle="none",
            marker=_MARKERS[mark.shape],
            markersize=size * (1 if kind == "exit" else crowding),
            markerfacecolor=mark.fill,
            markeredgecolor="white" if kind in ("exit", "unreachable") else palette.INK,
            markeredgewidth=0.35,
            label=mark.label,
            zorder=3,
        )
    return keys[::-1]


def _label(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    axes.text(x, y, printable(text), ha="center", va="center", clip_on=True, path_effects=_HALO, **style)


def _names(axes: Axes, scenario: Scenario, scale: float) -> None:
    """Name the longer roads to be built, and the stands that have room."""
    m_per_mm = scale / 1000
    stands, roads = scenario.layer("stands"), scenario.layer("roads")
    verges = roads.simplify(m_per_mm / 4).buffer(m_per_mm / 2, 2).union_all()
    for stand in stands.loc[stands.area.nlargest(_MOST_LABELS).index].itertuples():
        x, y, room_m = label_point(stand.geometry.difference(verges) or stand.geometry)
        if room_m / m_per_mm > 1 + 0.4 * len(stand.stand):
            _label(axes, x, y, stand.stand, size=5.5, style="italic", color=palette.STAND, zorder=2)
    built = roads[roads["status"] != "existing"]
    lengths_m = built.groupby("road")["length_m"].sum().nlargest(_MOST_LABELS)
    for name, length_m in lengths_m[lengths_m > 12 * m_per_mm].items():
        middle = built[(built["road"] == name) & (built["chainage_m"] <= length_m / 2)].iloc[-1]
        before, after = shapely.get_coordinates(middle.geometry.interpolate([0.45, 0.55], normalized=True))
        aside = (after - before)[::-1] * [-1, 1] / (math.dist(before, after) or 1)
        x, y = before + 2.8 * m_per_mm * aside
        _label(axes, x, y, str(name), size=6, weight="bold", zorder=5)
    for exit_ in scenario.layer("exits").query("not public_road")[:_MOST_LABELS].itertuples():
        _label(axes, exit_.geometry.x, exit_.geometry.y - 3.2 * m_per_mm, exit_.name, size=6, zorder=5)


def _scale_and_north(axes: Axes, scale: float, units: Units) -> None:
    m_per_mm = scale / 1000
    bar_m, unit = scale_bar(55 * m_per_mm, units)
    left, bottom = axes.get_xlim()[0] + 7 * m_per_mm, axes.get_ylim()[0] + 6 * m_per_mm
    for half, fill in enumerate((palette.INK, "white")):
        corner = (left + half * bar_m / 2, bottom)
        axes.add_artist(
            Rectangle(corner, bar_m / 2, 1.3 * m_per_mm, fc=fill, ec=palette.INK, lw=0.5, zorder=6)
        )
    for part, text in ((0, "0"), (0.5, f"{unit.of(bar_m / 2):,g}"), (1, f"{unit.of(bar_m):,g} {unit.name}")):
        _label(axes, left + part * bar_m, bottom + 3.4 * m_per_mm, text, zorder=6)
    tip = np.array([axes.get_xlim()[1] - 8 * m_per_mm, axes.get_ylim()[1] - 9 * m_per_mm])
    for side, fill in ((-1, palette.INK), (1, "white")):
        corners = tip + m_per_mm * np.array([(0, 0), (side * 2.3, -10), (0, -7.8)])
        axes.fill(*corners.T, fc=fill, ec=palette.INK, lw=0.5, zorder=6)
    _label(axes, tip[0], tip[1] + 2.6 * m_per_mm, "N", size=10, weight="bold", zorder=6)


def _panel(sheet: Figure, paper: _Paper, scenario: Scenario, keys: list[Artist], note: str) -> None:
    """Title, answer and legend, beside the map."""
    row, left = summarise(scenario), (paper.frame_mm[0] + paper.frame_mm[2] + _TO_PANEL_MM) / paper.size_mm[0]
    top_mm = paper.frame_mm[1] + paper.frame_mm[3]

    def paragraph(text: str, size: float = 7.5, **style: Any) -> None:
        nonlocal top_mm
        lines = textwrap.wrap(printable(text), int((285 if style.get("weight") else 325) / size))
        sheet.text(
            left, top_mm / paper.size_mm[1], "\n".join(lines), size=size, va="top", linespacing=1.3, **style
        )
        top_mm -= len(lines) * size * 0.47 + 2.5

    paragraph(scenario.settings["title"] or "Road and spur plan", color=palette.STAND)
    paragraph(scenario.name, 13, weight="bold")
    paragraph(findings.headline(row, scenario.units), 8.5)
    timber, per_m3 = scenario.units.timber, ""
    if row["delivered_m3"]:
        per_m3 = f", or {money(row['cost_per_m3'] * timber.size, row['currency'], 2)} per {timber.one}"
    if row["left_m3"]:
        per_m3 = f", with {money(row['value_forgone_cost'], row['currency'])} for timber left"
    paragraph(f"Total cost {money(row['total_cost'], row['currency'])}{per_m3}. {findings.proof(row)}")
    if drivable := findings.drivable(scenario):
        paragraph(drivable, 6.5)
    cautions = findings.warnings(scenario)
    for caution in cautions if len(cautions) <= 3 else [*cautions[:2], "The report has further warnings."]:
        paragraph(
            textwrap.shorten(caution, 180, placeholder=" …"), 6.5, color=palette.MARKS["unreachable"].fill
        )
    if keys:
        corner = (left, (top_mm - 2) / paper.size_mm[1])
        placed: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": corner,
            "borderaxespad": 0,
            "borderpad": 0,
        }
        title = "Wider roads carry more timber" if len(scenario.layer("roads")) else None
        placed["labelspacing"] = 0.6 if len(keys) <= 16 else 0.2
        sheet.legend(handles=keys, frameon=False, title=title, alignment="left", **placed)
    sheet.text(
        left,
        paper.frame_mm[1] / paper.size_mm[1],
        textwrap.fill(note, 52),
        size=6,
        va="bottom",
        linespacing=1.3,
    )
