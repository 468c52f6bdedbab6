"""The maps of a page. Scenarios share terrain and surroundings, so each is stored once."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from jinja2.utils import htmlsafe_json_dumps

from skidway.model import Array
from skidway.report import palette
from skidway.report.pages import map_data
from skidway.report.relief import Relief
from skidway.report.scenario import Scenario
from skidway.report.shapes import outlines, scale_bar
from skidway.units import Unit

_THUMBNAIL_UNITS = 1000


@dataclass
class MapLayers:
    parts: dict[str, int] = field(default_factory=dict)  # JSON, and its number in the page
    hillshades: list[str] = field(default_factory=list)
    size_bytes: int = 0
    _grounds: dict[Path, tuple[Relief, dict[str, int], Array]] = field(default_factory=dict)
    _bounds: dict[Any, Array] = field(default_factory=dict)

    def store(self, part: Any) -> int:
        text = htmlsafe_json_dumps(part, separators=(",", ":"))
        if text not in self.parts:
            self.parts[text] = len(self.parts)
            self.size_bytes += len(text)
        return self.parts[text]

    def add(self, scenario: Scenario, terrain: Path | None) -> tuple[dict[str, Any], dict[str, Any]]:
        """Store a scenario's map. Returns what the script needs to find it, and a small fixed map."""
        bounds = scenario.bounds
        assert bounds is not None
        grain = map_data.grain_of(bounds)
        relief, ground, extent = (
            self._ground(terrain, grain, scenario.units.length) if terrain else (None, {}, bounds)
        )
        # One frame for scenarios on the same ground, so that their surroundings come out alike.
        frame = self._bounds.setdefault(terrain, bounds)
        view = ground | {
            "bounds": bounds.tolist(),
            "surroundings": self.store(map_data.surroundings(scenario, frame, grain)),
            "plan": self.store(map_data.plan(scenario, relief, grain)),
        }
        small = _thumbnail(scenario, bounds, extent) | {"hillshade": ground.get("hillshade")}
        self.size_bytes += len(str(small))
        return view, small

    def _ground(self, terrain: Path, grain: float, unit: Unit) -> tuple[Relief, dict[str, int], Array]:
        if terrain not in self._grounds:
            relief = Relief.read(terrain)
            drawn = relief.for_drawing()
            picture = map_data.hillshade_uri(drawn)
            if picture not in self.hillshades:
                self.hillshades.append(picture)
                self.size_bytes += len(picture)
            numbers = {
                "hillshade": self.hillshades.index(picture),
                "ground": self.store(map_data.ground(drawn, grain, unit)),
            }
            self._grounds[terrain] = relief, numbers, np.array(drawn.bounds)
        return self._grounds[terrain]


def _thumbnail(scenario: Scenario, bounds: Array, extent: Array) -> dict[str, Any]:
    """SVG paths, which print sharply and need no script."""
    size = bounds[2:] - bounds[:2]
    size = np.maximum(size, max(size) / 2)
    corner, unit = (bounds[:2] + bounds[2:] + size * [-1, 1]) / 2, max(size) / _THUMBNAIL_UNITS

    def placed(points: Array) -> Array:
        return np.asarray(np.rint((points - corner) / unit * [1, -1]), int)

    def box(bounds: Array) -> list[float]:
        return [*placed(bounds[[0, 3]]).tolist(), *((bounds[2:] - bounds[:2]) / unit).round(1).tolist()]

    def path(shapes: Any) -> str:
        lines = outlines(shapely.simplify(shapes.geometry.to_numpy(), 1.5 * unit))
        return "".join("M" + " ".join(map(str, placed(line).ravel())) for line in lines)

    roads, marks = scenario.layer("roads"), scenario.marks()
    lines = [(path(ways), mode.label, mode.colour, 2) for mode, ways in scenario.skid_ways().items()]
    if len(skylines := scenario.layer("cable_lines")):
        lines.append((path(skylines), "Skyline", palette.SKYLINE, 1))
    for (status, standard), (label, colour) in reversed(scenario.road_styles.items()):
        alike = roads[(roads["status"] == status) & (roads["standard"] == standard)]
        lines.append((path(alike), label, colour, 7))
    bar_m, bar_unit = scale_bar(size[0] / 4, scenario.units)
    return {
        "size": np.rint(size / unit).astype(int).tolist(),
        "image": box(extent),
        "cells": scenario.access and box(np.array(scenario.access.grid.outline.bounds)),
        "lines": lines,
        "points": {
            kind: placed(shapely.get_coordinates(marks[kind]["geometry"])).tolist() if kind in marks else []
            for kind in ("exit", "unreachable")
        },
        "bar": (round(bar_m / unit), f"{bar_unit.of(bar_m):,g} {bar_unit.name}"),
    }
