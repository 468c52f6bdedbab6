"""What the interactive map draws and tells, as compact JSON for templates/map.js."""

import base64
import io
import json
import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import shapely
from PIL import Image

from skidway.model import PROFILE_COLUMNS, Array
from skidway.report import palette
from skidway.report.access import AccessView
from skidway.report.pages.corridors import Corridors
from skidway.report.relief import Relief
from skidway.report.scenario import Scenario
from skidway.report.shapes import label_point, outlines
from skidway.report.tables.road_names import centre_line, whole_roads
from skidway.units import Unit, Units

_PROFILE_STEP_M = 10
_MOST_PROFILE_POINTS = 200
_FACTS = {
    "site": ["node", "stand", "volume_m3", "reason", "total_cost"],
    "landing": ["node", "volume_m3", "cost"],
    "tower": ["name", "volume_m3", "cost"],
    "support": ["name"],
    "turnaround": ["road", "cost", "slope_pct"],
    "exit": ["name", "public_road", "volume_m3"],
    "flag": ["text"],
    "crossing": ["road", "catchment_ha"],
}


def styles(units: Units) -> dict[str, Any]:
    colours = ("INK", "CONTOUR", "STAND", "STREAM", "LAKE", "NO_GO", "UNUSED_ROAD", "SKYLINE")
    return {
        "colours": {name.lower(): getattr(palette, name) for name in colours},
        "units": {kind: unit._asdict() for kind, unit in units._asdict().items()} | {"is_us": units.is_us},
        "tint_opacity": palette.TINT_OPACITY,
        "marks": {kind: asdict(mark) for kind, mark in palette.MARKS.items()},
    }


def grain_of(bounds: Array) -> float:
    """Coordinates are sent as whole numbers of this: a decimetre, or less for tables in other units."""
    return min(0.1, 10.0 ** math.floor(math.log10(max(bounds[2:] - bounds[:2]) / 1e4)))


def _packed(shapes: object, grain: float, tolerance: float = 3) -> list[list[int]]:
    """Each line or ring as its first point, then the steps from point to point."""
    lines = outlines(shapely.simplify(np.asarray(shapes, object), tolerance * grain))
    return [np.diff(np.rint(line / grain).astype(int), axis=0, prepend=0).ravel().tolist() for line in lines]


def _table(table: pd.DataFrame, columns: Iterable[str], **more: Any) -> dict[str, Any]:
    """With its `year` too, if it has one."""
    chosen = pd.DataFrame(table[list(dict.fromkeys([*columns, *table.filter(["year"])]))]).assign(**more)
    return dict(json.loads(chosen.to_json(orient="split", index=False, double_precision=2)))


def hillshade_uri(relief: Relief) -> str:
    picture = io.BytesIO()
    Image.fromarray(relief.hillshade()).save(picture, "JPEG", quality=85)
    return "data:image/jpeg;base64," + base64.b64encode(picture.getvalue()).decode()


def picture_uri(pixels: Array) -> str:
    picture = io.BytesIO()
    Image.fromarray(pixels).save(picture, "PNG")
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def _tints(access: AccessView | None) -> list[dict[str, Any]]:
    """A picture of each system's cells, and of those left or unreachable, so that each can be hidden."""
    if access is None:
        return []
    theme, bounds = access.by_system, access.grid.outline.bounds
    pixels, classes = access.picture(theme), access.raster(theme)[..., None]
    return [
        {
            "label": label,
            "colour": colour,
            "bounds": bounds,
            "picture": picture_uri(pixels * (classes == number)),
        }
        for number, label, colour in access.legend(theme)[["label", "colour"]].itertuples()
    ]


def ground(relief: Relief, grain: float, unit: Unit) -> dict[str, Any]:
    levels = [[height, is_index, _packed(lines, grain)] for height, is_index, lines in relief.contours(unit)]
    return {
        "bounds": relief.bounds,
        "interval": relief.contour_interval(unit),
        "levels": levels,
        "grain": grain,
    }


def surroundings(scenario: Scenario, bounds: Array, grain: float) -> dict[str, Any]:
    """What does not depend on the plan, and so is usually shared by all scenarios."""
    reach = max(bounds[2:] - bounds[:2])
    nearby = bounds + reach * np.array([-1, -1, 1, 1])

    def near(shapes: Any) -> list[list[int]]:
        return _packed(shapely.clip_by_rect(shapes.geometry.to_numpy(), *nearby), grain, 10)

    stands, existing = scenario.layer("stands"), scenario.layer("existing_roads")
    public = existing.get("public", pd.Series(dtype=bool))
    return {
        "stands": [
            [stand.stand, np.round(label_point(stand.geometry)).tolist(), _packed(stand.geometry, grain, 10)]
            for stand in stands.itertuples()
        ],
        "streams": near(scenario.layer("streams")),
        "lakes": near(scenario.layer("lakes")),
        "no_go": near(scenario.layer("no_go")),
        "public": near(existing[public]),
        "existing": near(existing[~public]),
        "grain": grain,
    }


def plan(scenario: Scenario, relief: Relief | None, grain: float) -> dict[str, Any]:
    roads, skids = scenario.layer("roads"), scenario.plan.skids[: 0 if scenario.access else None]
    spurs = pd.concat(
        ways.assign(label=mode.label, colour=mode.colour) for mode, ways in scenario.skid_ways().items()
    )
    styles, totals = scenario.road_styles, whole_roads(roads)
    kinds = [styles[kind] for kind in zip(totals["status"], totals["standard"], strict=True)]
    profiles = {name: _profile(links, relief) for name, links in roads.groupby("road")}
    of_links = ["from", "to", "length_m", "volume_m3", "max_grade_pct", "total_cost"]
    of_roads = ["status", "length_m", "volume_m3", "max_grade_pct", "cut_m3", "fill_m3", "switchbacks"]
    of_roads += ["culverts", "bridges", "fixed_cost", "total_cost"]
    of_stands = [
        "area_ha",
        "volume_m3",
        "unreachable_m3",
        "left_m3",
        "mean_skid_m",
        "total_cost",
        "net_revenue",
    ]
    return {
        "currency": scenario.currency,
        "grain": grain,
        "tints": _tints(scenario.access),
        "programme": _programme(scenario),
        "roads": _table(
            totals,
            of_roads,
            name=totals.index,
            label=[label for label, _ in kinds],
            colour=[colour for _, colour in kinds],
            profile=[profiles[name] for name in totals.index],
        ),
        "links": _table(
            roads,
            [*of_links, "link", "road", "chainage_m"],
            width=[palette.road_width(m3, roads["volume_m3"].max()) for m3 in roads["volume_m3"]],
            line=_packed(roads.geometry, grain),
        ),
        "spurs": _table(spurs, [*of_links, "label", "colour"], line=_packed(spurs.geometry, grain)),
        "skylines": _skylines(scenario, grain),
        "skids": _table(
            skids,
            ["site", "volume_m3", "distance_m"],
            route=skids["route"].map(json.loads),
            **(_in_their_years(scenario, skids) if "year" in skids else {}),
        ),
        "stands": _table(scenario.layer("stands"), of_stands if scenario.on_terrain else []),
        "marks": [
            [kind, _points(kind, _retold(scenario, points), grain)]
            for kind, points in scenario.marks().items()
        ],
    }


def _in_their_years(scenario: Scenario, skids: pd.DataFrame) -> dict[str, Any]:
    """The roads from a landing may differ from year to year, so each skid names its own `links`."""
    links = skids["roads"].map(lambda roads: [way // 2 for way in json.loads(roads)])
    return {"year": skids["year"] + scenario.start_year, "links": links}


def _programme(scenario: Scenario) -> dict[str, Any] | None:
    """The years of the map's slider: those with a harvest or with works."""
    if not scenario.plan.has_years:
        return None
    works, timber = scenario.layer("programme"), scenario.layer("stands" if scenario.on_terrain else "sites")
    years = {*works["year"], *timber["year"].dropna(), *(scenario.plan.skids["year"] + scenario.start_year)}
    return {
        "years": np.round(sorted(years), 2).tolist(),
        "works": _table(works, ["work", "road", "length_m", "number", "cost"]),
    }


def _skylines(scenario: Scenario, grain: float) -> dict[str, Any]:
    """`tops` has pairs of a distance and a height. The profile's heights are in steps of a decimetre."""
    if (lines := scenario.skylines) is None:
        return _table(pd.DataFrame(), [])
    tops = [shapely.get_coordinates(shape, include_z=True) for shape in lines.geometry]
    return _table(
        lines,
        lines.columns.drop(["line", *PROFILE_COLUMNS, "geometry"]),
        **({"year": lines["year"] + scenario.start_year} if "year" in lines else {}),
        name=lines["line"],
        line=_packed(lines.geometry, grain),
        tops=[
            np.column_stack([np.hypot(*(xyz - xyz[0]).T[:2]), xyz[:, 2]]).round(1).tolist() for xyz in tops
        ],
        **{
            name: [np.diff(np.rint(10 * heights).astype(int), prepend=0).tolist() for heights in lines[name]]
            for name in PROFILE_COLUMNS
        },
    )


def _retold(scenario: Scenario, points: pd.DataFrame) -> pd.DataFrame:
    if "reason" not in points:
        return points
    reasons = points["reason"].dropna().unique()
    return points.assign(reason=points["reason"].map({one: scenario.retold(one) for one in reasons}))


def _points(kind: str, points: pd.DataFrame, grain: float) -> dict[str, Any]:
    group = "site" if "reachable" in points else "crossing" if "structure" in points else kind
    at = np.rint(shapely.get_coordinates(points["geometry"]) / grain).astype(int).tolist()
    return _table(points, _FACTS[group], at=at)


def _profile(links: pd.DataFrame, relief: Relief | None) -> dict[str, Any] | None:
    """Design and ground elevation at even steps from the road's exit end."""
    if relief is None:
        return None
    points = centre_line(links)
    along_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points[:, :2], axis=0).T))])
    stations = np.linspace(0, along_m[-1], int(min(_MOST_PROFILE_POINTS, 2 + along_m[-1] / _PROFILE_STEP_M)))
    sampled = np.column_stack([np.interp(stations, along_m, axis) for axis in points.T])
    return {"design": sampled[:, 2].round(1).tolist(), "ground": relief.heights(sampled).round(1).tolist()}


def corridors(found: Corridors, scenario_count: int, grain: float) -> list[dict[str, Any]]:
    """Stretches in up to five classes, rarest first. Those of every scenario are a class of their own."""
    colours = palette.FREQUENCIES
    groups = np.array_split(np.arange(1, scenario_count), min(scenario_count, len(colours)) - 1)
    classes = []
    for number, counts in enumerate([*groups, np.array([scenario_count])]):
        place = round(number * (len(colours) - 1) / len(groups))
        span = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]}\N{EN DASH}{counts[-1]}"
        stretches = found.stretches[np.isin(found.chosen_by, counts)]
        lines = shapely.line_merge(shapely.multilinestrings(stretches)) if len(stretches) else []
        classes.append(
            {
                "label": "Every scenario" if number == len(groups) else f"{span} of {scenario_count}",
                "km": round(float(shapely.length(stretches).sum()) / 1000, 3),
                "colour": colours[place],
                "width": 2 + 0.75 * place,
                "lines": _packed(lines, grain),
                "grain": grain,
            }
        )
    return classes
