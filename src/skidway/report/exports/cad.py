"""New roads for road design programs: LandXML alignments with their profiles, and DXF polylines.

Both are in metres, in the plan's CRS. Each road runs from its exit end, as its chainage does.
"""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from pyproj import CRS

from skidway.files import atomic
from skidway.model import Array
from skidway.report.exports.xml_file import write_xml
from skidway.report.relief import Relief
from skidway.report.scenario import Scenario
from skidway.report.tables.road_names import centre_line

_SAME_POINT_M = 0.01
_GROUND_EVERY_M = 5.0
_LABEL_HEIGHT_M = 12
_METRIC = {
    "areaUnit": "squareMeter",
    "linearUnit": "meter",
    "volumeUnit": "cubicMeter",
    "temperatureUnit": "celsius",
    "pressureUnit": "HPA",
}


@dataclass(frozen=True, eq=False)
class _Road:
    name: str
    standard: str
    points: Array  # x, y and design elevation

    @property
    def stations_m(self) -> Array:
        return np.append(0.0, np.hypot(*np.diff(self.points[:, :2], axis=0).T).cumsum())


def write_cad(scenario: Scenario, relief: Relief) -> None:
    """Write roads.xml and roads.dxf into a scenario's folder."""
    links = scenario.layer("roads").query("status == 'new'")
    roads = [
        _Road(name, its_links["standard"].iloc[0], _without_repeats(centre_line(its_links)))
        for name, its_links in links.groupby("road", sort=False)
    ]
    roads = [road for road in roads if len(road.points) > 1]
    write_xml(_landxml(scenario.name, links.crs, roads, relief), scenario.folder / "roads.xml")
    _write_dxf(roads, scenario.folder / "roads.dxf")


def _without_repeats(points: Array) -> Array:
    """Design programs refuse an element of no length."""
    steps_m = np.hypot(*np.diff(points[:, :2], axis=0).T)
    return np.asarray(points[np.append(True, steps_m > _SAME_POINT_M)].round(4))


def _landxml(name: str, crs: CRS, roads: list[_Road], relief: Relief) -> Element:
    # A fixed date, so that the same plan gives the same bytes.
    root = Element(
        "LandXML",
        xmlns="http://www.landxml.org/schema/LandXML-1.2",
        version="1.2",
        date="2000-01-01",
        time="00:00:00",
    )
    SubElement(SubElement(root, "Units"), "Metric", _METRIC)
    code = {"epsgCode": str(epsg)} if (epsg := crs.to_epsg()) else {"ogcWktCode": crs.to_wkt()}
    SubElement(root, "CoordinateSystem", code, name=crs.name)
    SubElement(root, "Project", name=name)
    SubElement(root, "Application", name="Skidway")
    if roads:  # The schema allows no empty collection.
        SubElement(root, "Alignments", name="New roads").extend(_alignment(road, relief) for road in roads)
    return root


def _alignment(road: _Road, relief: Relief) -> Element:
    stations_m, (x, y, z) = road.stations_m, road.points.T
    alignment = Element(
        "Alignment",
        name=road.name,
        length=f"{stations_m[-1]:.4f}",
        staStart="0",
        desc=road.standard,
        state="proposed",
    )
    geometry = SubElement(alignment, "CoordGeom")
    for (start_m, end_m), ends in zip(pairwise(stations_m), pairwise(road.points), strict=True):
        line = SubElement(geometry, "Line", staStart=f"{start_m:.4f}", length=f"{end_m - start_m:.4f}")
        for tag, (east, north, _) in zip(("Start", "End"), ends, strict=True):
            SubElement(line, tag).text = f"{north:.4f} {east:.4f}"  # LandXML puts northing first.

    profile = SubElement(alignment, "Profile", name=road.name, staStart="0")
    along_m = np.linspace(0, stations_m[-1], 2 + int(stations_m[-1] / _GROUND_EVERY_M))
    ground_m = relief.heights(np.column_stack([np.interp(along_m, stations_m, axis) for axis in (x, y)]))
    known = [
        f"{at:.4f} {height:.3f}" for at, height in zip(along_m, ground_m, strict=True) if np.isfinite(height)
    ]
    if len(known) > 1:
        surface = SubElement(profile, "ProfSurf", name=f"{road.name} ground", state="existing")
        SubElement(surface, "PntList2D").text = " ".join(known)
    design = SubElement(profile, "ProfAlign", name=f"{road.name} design", state="proposed")
    for at, height in zip(stations_m, z, strict=True):
        SubElement(design, "PVI").text = f"{at:.4f} {height:.4f}"
    return alignment


def _write_dxf(roads: list[_Road], path: Path) -> None:
    """A 3D polyline on a layer of the road's name, and that name as text at its middle."""
    lines = [shapely.LineString(road.points) for road in roads]
    labels = [f'LABEL(t:"{road.name}",s:{_LABEL_HEIGHT_M}g)' for road in roads]
    drawing = gpd.GeoDataFrame(
        {
            "Layer": [road.name for road in roads] + ["Names"] * len(roads),
            "OGR_STYLE": [""] * len(roads) + labels,
        },
        geometry=[*lines, *(line.interpolate(0.5, normalized=True) for line in lines)],
    )
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # DXF holds none.
        pyogrio.write_dataframe(
            drawing, scratch, driver="DXF", dataset_options={"INSUNITS": "METERS", "MEASUREMENT": "METRIC"}
        )
