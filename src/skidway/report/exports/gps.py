"""New roads, skylines and the works along them, for a field GPS (GPX) and for Google Earth (KML)."""

import html
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pyproj

from skidway.model import Array
from skidway.report import palette
from skidway.report.exports.xml_file import write_xml
from skidway.report.scenario import Scenario
from skidway.report.tables.road_names import centre_line, whole_roads
from skidway.report.text import count, number


@dataclass(frozen=True, eq=False)
class _Feature:
    name: str
    note: str
    points: Array  # longitude, latitude and, for a line, design elevation
    colour: str = ""


def write_gps(folder: Path) -> None:
    """Write roads.gpx and roads.kml into a scenario's folder."""
    scenario = Scenario(folder.name, folder)
    to_gps = pyproj.Transformer.from_crs(scenario.layer("roads").crs, "EPSG:4326", always_xy=True)
    lines = {"New roads": _roads(scenario, to_gps), "Skylines": _skylines(scenario, to_gps)}
    places = _places(scenario, to_gps)
    for suffix, build in (("gpx", _gpx), ("kml", _kml)):
        write_xml(build(f"New roads: {scenario.name}", lines, places), folder / f"roads.{suffix}")


def _roads(scenario: Scenario, to_gps: pyproj.Transformer) -> list[_Feature]:
    links = scenario.layer("roads").query("status == 'new'")
    styles, totals = scenario.road_styles, whole_roads(links)
    found = []
    for name, its_links in links.groupby("road", sort=False):
        road, (x, y, z) = totals.loc[name], centre_line(its_links).T
        label, colour = styles["new", road["standard"]]
        note = (
            f"{label}: {scenario.units.length.say(road['length_m'])},"
            f" steepest grade {number(road['max_grade_pct'], 1)}%,"
            f" up to {scenario.units.volume(road['volume_m3'])}"
        )
        found.append(_Feature(name, note, np.column_stack([*to_gps.transform(x, y), z]), colour))
    return found


def _skylines(scenario: Scenario, to_gps: pyproj.Transformer) -> list[_Feature]:
    found = []
    for line in scenario.layer("cable_lines").to_dict("records"):
        x, y, z = np.array(line["geometry"].coords).T
        note = (
            f"Skyline from tower {line['tower']} ({line['system']}):"
            f" {scenario.units.length.say(line['length_m'])},"
            f" {count(line['supports'], 'support')}, {scenario.units.volume(line['volume_m3'])}"
        )
        found.append(
            _Feature(line["line"], note, np.column_stack([*to_gps.transform(x, y), z]), palette.SKYLINE)
        )
    return found


def _places(scenario: Scenario, to_gps: pyproj.Transformer) -> list[_Feature]:
    marks, roads = scenario.marks(), scenario.layer("roads").query("status == 'new'")
    nodes, links = {*roads["from"], *roads["to"]}, set(roads["link"])
    found, volume = [], scenario.units.volume
    for kind in ("exit", "landing", "turnaround", "culvert", "bridge", "tower", "support", "flag"):
        for row in marks[kind].to_dict("records") if kind in marks else []:
            if kind == "exit":
                name, note = f"Exit {row['name']}", volume(row["volume_m3"])
            elif kind == "flag":
                name, note = f"Check: {row['kind']}", row["text"]
            elif kind == "tower":
                name, note = f"Tower {row['name']}", volume(row["volume_m3"])
            elif kind == "support":
                name, note = row["name"], "Look for a tree that can hold it, and for anchors"
            elif kind == "turnaround":
                name, note = f"Turnaround {row['road']}", f"Ground of {number(row['slope_pct'])}%"
            elif kind == "landing" and row["node"] in nodes:
                name, note = f"Landing {row['node']}", volume(row["volume_m3"])
            elif kind != "landing" and row["link"] in links:
                name, note = (
                    f"{kind.title()} {row['road']}",
                    f"Catchment {scenario.units.area.say(row['catchment_ha'])}",
                )
            else:
                continue
            found.append(_Feature(name, note, np.array([to_gps.transform(*row["geometry"].coords[0])])))
    return found


def _children(parent: Element, **texts: str) -> Element:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text
    return parent


def _gpx(title: str, lines: dict[str, list[_Feature]], places: list[_Feature]) -> Element:
    root = Element("gpx", version="1.1", creator="Skidway", xmlns="http://www.topografix.com/GPX/1/1")
    _children(SubElement(root, "metadata"), name=title)
    for place in places:
        lon, lat = place.points[0]
        _children(
            SubElement(root, "wpt", lat=f"{lat:.7f}", lon=f"{lon:.7f}"), name=place.name, desc=place.note
        )
    for line in chain(*lines.values()):
        segment = SubElement(_children(SubElement(root, "trk"), name=line.name, desc=line.note), "trkseg")
        for lon, lat, z in line.points:
            _children(SubElement(segment, "trkpt", lat=f"{lat:.7f}", lon=f"{lon:.7f}"), ele=f"{z:.1f}")
    return root


def _kml(title: str, lines: dict[str, list[_Feature]], places: list[_Feature]) -> Element:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _children(SubElement(root, "Document"), name=title)
    for heading, features in (*lines.items(), ("Places", places)):
        if heading == "Skylines" and not features:
            continue
        folder = _children(SubElement(document, "Folder"), name=heading)
        for feature in features:
            # Viewers read a description as HTML, so it is escaped twice.
            mark = _children(SubElement(folder, "Placemark"), name=feature.name)
            _children(mark, description=html.escape(feature.note))
            path = " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in feature.points[:, :2])
            if feature.colour:
                blue_first = bytes.fromhex(feature.colour[1:])[::-1].hex()
                _children(
                    SubElement(SubElement(mark, "Style"), "LineStyle"), color=f"ff{blue_first}", width="3"
                )
                _children(SubElement(mark, "LineString"), tessellate="1", coordinates=path)
            else:
                _children(SubElement(mark, "Point"), coordinates=path)
    return root
