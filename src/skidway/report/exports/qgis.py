"""Default QGIS styles for the layers of plan.gpkg, in the table that QGIS looks for."""

from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd
import shapely

from skidway.model import LATEST_YEAR
from skidway.modes import (
    Layer,
    modes_in,
)
from skidway.report import palette
from skidway.report.text import printable

_MM_PER_PIXEL = 0.26
_YEAR_ZERO = 2000  # QGIS needs dates, so with no start year 2005 stands for year 5.
_FROM_EXPRESSIONS = "4"  # QGIS's number for that temporal mode
_SHAPES = {"cross": "cross_fill"}

Rule = tuple[str, str, Element]  # legend label, filter, symbol


def style_table(layers: dict[str, pd.DataFrame], standards: list[str]) -> pd.DataFrame:
    last_year = max(
        (layer["year"].max() for layer in layers.values() if "year" in layer and len(layer)), default=0
    )
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": _style(
                name,
                _road_rules(layer, standards) if name == "roads" else _rules(name, layer),
                _in_time(name, layer, last_year),
            ),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Skidway's default style",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp("2000-01-01"),
        }
        for name, layer in layers.items()
    ]
    return pd.DataFrame(rows)


def _in_time(name: str, layer: pd.DataFrame, last_year: float) -> Element | None:
    """For the Temporal Controller: works are shown from their year on, and harvests in their year alone."""
    if "year" not in layer or name == "sites":
        return None
    origin = _YEAR_ZERO if last_year <= LATEST_YEAR else 0
    start = f'{origin} + floor("year")'
    end = start if name in ("stands", "cable_lines") else str(origin + int(last_year))
    dates = {
        "startExpression": f"make_datetime({start}, 1, 1, 0, 0, 1)",
        "endExpression": f"make_datetime({end}, 12, 31, 23, 59, 59)",
    }
    return Element("temporal", dates, enabled="1", mode=_FROM_EXPRESSIONS)


def _style(name: str, drawn: list[Rule], in_time: Element | None) -> str:
    labels = {"stands": '"stand"', "exits": 'if("public_road", NULL, "name")', "roads": '"road"'}
    root = Element("qgis", version="3.22", styleCategories="Symbology|Labeling")
    if in_time is not None:
        root.set("styleCategories", "Symbology|Labeling|Temporal")
        root.append(in_time)
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rules, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, (label, condition, symbol) in enumerate(drawn):
        SubElement(rules, "rule", key=f"{name}-{number}", symbol=str(number), label=label, filter=condition)
        symbol.set("name", str(number))
        symbols.append(symbol)
    if name in labels:
        root.set("labelsEnabled", "1")
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        font = {"fontSize": "8", "fontWeight": "50", "textColor": _rgba(palette.INK), "textOpacity": "1"}
        text = SubElement(settings, "text-style", font, fieldName=labels[name], isExpression="1")
        SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor=_rgba("#ffffff"))
        along = {"placement": "2", "placementFlags": "14"} if name == "roads" else {"placement": "0"}
        SubElement(settings, "placement", along, dist="1.5")
        SubElement(settings, "rendering", drawLabels="1", mergeLines="1", obstacle="0")
    return printable(tostring(root, encoding="unicode"))


def _rules(name: str, layer: pd.DataFrame) -> list[Rule]:
    for mode in modes_in(Layer.SKID).values():
        if mode.gis_layer == name:
            return [(mode.label, "", _line(mode.colour, 1.3, "dash"))]
    match name:
        case "streams":
            return [("Stream", "", _line(palette.STREAM, 1.5))]
        case "cable_lines":
            return [("Skyline", "", _line(palette.SKYLINE, 1.2))]
        case "existing_roads":
            return [
                ("Public road", '"public"', _line(palette.UNUSED_ROAD, 3)),
                ("Existing road", 'NOT "public"', _line(palette.UNUSED_ROAD, 1.2)),
            ]
        case "no_go":
            return [("No-go area", "", _area(palette.NO_GO, "b_diagonal"))]
        case "lakes":
            return [("Lake", "", _area(palette.LAKE, "solid"))]
        case "harvest" | "harvest_cost":
            tints = zip(layer["label"], layer["colour"], strict=True)
            return [(label, f'"label" = {_quoted(label)}', _tint(colour)) for label, colour in tints]
        case "stands":
            points = len(layer) and shapely.get_dimensions(layer["geometry"]).max() == 0
            return [_mark("site")] if points else [("Stand", "", _area(palette.STAND, "no"))]
        case "sites":
            return [
                _mark("site", '"reachable" AND NOT "long_skid" AND "left_m3" = 0'),
                _mark("left", '"left_m3" > 0'),
                _mark("long_skid", '"long_skid"'),
                _mark("unreachable", 'NOT "reachable"'),
            ]
        case "crossings":
            return [_mark(kind, f"\"structure\" = '{kind}'") for kind in ("culvert", "bridge", "ford")]
        case "exits":
            return [_mark("exit", 'NOT "public_road"'), _mark("public_exit", '"public_road"')]
        case _:
            return [_mark(name.removesuffix("s"))]


def _road_rules(roads: pd.DataFrame, standards: list[str]) -> list[Rule]:
    busiest_m3 = max([1.0, *roads["volume_m3"]])
    thinnest, thickest = (palette.road_width(share, 1) * _MM_PER_PIXEL for share in (0, 1))
    width = f'{thinnest:.2f} + {thickest - thinnest:.2f} * sqrt("volume_m3" / {busiest_m3:.1f})'
    rules = []
    for (status, standard), (label, colour) in palette.road_styles(roads, standards).items():
        symbol = _line(colour, 3)
        defined = SubElement(SubElement(symbol[0], "data_defined_properties"), "Option", type="Map")
        properties = SubElement(defined, "Option", type="Map", name="properties")
        by_volume = SubElement(properties, "Option", type="Map", name="outlineWidth")
        SubElement(by_volume, "Option", type="bool", name="active", value="true")
        SubElement(by_volume, "Option", type="QString", name="expression", value=width)
        SubElement(by_volume, "Option", type="int", name="type", value="3")
        condition = f"\"status\" = '{status}'" + (
            f' AND "standard" = {_quoted(standard)}' if standard else ""
        )
        rules.append((label, condition, symbol))
    return rules


def _quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _tint(colour: str) -> Element:
    symbol = _symbol("fill", "SimpleFill", style="solid", outline_style="no", color=_rgba(colour))
    symbol.set("alpha", str(palette.TINT_OPACITY))
    return symbol


def _symbol(kind: str, drawn_as: str, **options: object) -> Element:
    symbol = Element("symbol", type=kind, alpha="1")
    listed = SubElement(
        SubElement(symbol, "layer", {"class": drawn_as, "enabled": "1"}), "Option", type="Map"
    )
    for name, value in options.items():
        SubElement(listed, "Option", type="QString", name=name, value=str(value))
    return symbol


def _line(colour: str, pixels: float, style: str = "solid") -> Element:
    ends = {"capstyle": "round", "joinstyle": "round"}
    width = f"{pixels * _MM_PER_PIXEL:.2f}"
    return _symbol("line", "SimpleLine", line_color=_rgba(colour), line_width=width, line_style=style, **ends)


def _area(colour: str, style: str) -> Element:
    colours = {"color": _rgba(colour), "outline_color": _rgba(colour)}
    return _symbol("fill", "SimpleFill", style=style, outline_width=0.25, **colours)


def _mark(kind: str, condition: str = "") -> Rule:
    mark = palette.MARKS[kind]
    symbol = _symbol(
        "marker",
        "SimpleMarker",
        name=_SHAPES.get(mark.shape, mark.shape),
        angle=45 if mark.shape == "cross" else 0,
        size=f"{mark.size * _MM_PER_PIXEL:.1f}",
        color=_rgba(mark.fill),
        outline_color=_rgba(palette.INK),
    )
    return mark.label, condition, symbol


def _rgba(colour: str) -> str:
    return ",".join(str(channel) for channel in [*bytes.fromhex(colour[1:]), 255])
