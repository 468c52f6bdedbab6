"""One scenario's results folder, as every table, map and page reads it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from skidway.model import Array, Plan
from skidway.modes import (
    Layer,
    Mode,
    modes_in,
)
from skidway.report import palette
from skidway.report.access import AccessView
from skidway.report.shapes import tops_of
from skidway.store import read_plan
from skidway.units import Units

_STRUCTURES = ("ford", "culvert", "bridge")


@dataclass(eq=False)
class Scenario:
    name: str
    folder: Path
    shown_in: Units | None = None  # in place of its own, so that a page has one set of units
    _layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)

    @cached_property
    def plan(self) -> Plan:
        return replace(read_plan(self.folder), certificate=None)

    @cached_property
    def record(self) -> dict[str, Any]:
        """The settings, which of them were given, and the input files."""
        return dict(json.loads((self.folder / "settings.json").read_text(encoding="utf-8")))

    @cached_property
    def checks(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "checks.json").read_text(encoding="utf-8")))

    @cached_property
    def cells(self) -> pd.DataFrame | None:
        """Of the access analysis, which only a plan with harvest systems has."""
        path = self.folder / "cells.parquet"
        return pd.read_parquet(path) if self.plan.ground_cost is not None else None

    @cached_property
    def skylines(self) -> gpd.GeoDataFrame | None:
        """With their profiles. Only a scenario with a yarder has the table."""
        systems = self.settings.get("systems") or {}
        has_yarder = any(system["kind"] == "cable" for system in systems.values())
        return gpd.read_parquet(self.folder / "cable_lines.parquet") if has_yarder else None

    @cached_property
    def access(self) -> AccessView | None:
        if self.cells is None:
            return None
        systems = {name: system["max_distance_m"] for name, system in self.settings["systems"].items()}
        return AccessView(self.cells, systems, self.currency, self.units)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.record["settings"])

    @property
    def currency(self) -> str:
        return str(self.settings["currency"])

    @property
    def start_year(self) -> int:
        """What the layers add to the years from now."""
        return int(self.settings["stands"].get("start_year") or 0)

    @cached_property
    def units(self) -> Units:
        return self.shown_in or Units.of(self.settings)

    def retold(self, message: str) -> str:
        """A stored message, in the units that are shown."""
        return self.units.retold(message, self.layer("stands").get("stand", ()))

    @cached_property
    def _layer_names(self) -> set[str]:
        return set(pyogrio.list_layers(self.folder / "plan.gpkg")[:, 0])

    def layer(self, name: str) -> gpd.GeoDataFrame:
        """A layer of plan.gpkg; one that the forest lacks has no rows, and no columns but its geometry."""
        if name not in self._layers:
            if name in self._layer_names:
                self._layers[name] = pyogrio.read_dataframe(self.folder / "plan.gpkg", layer=name)
            else:
                self._layers[name] = gpd.GeoDataFrame(geometry=[])
        return self._layers[name]

    def skid_ways(self) -> dict[Mode, gpd.GeoDataFrame]:
        """The links of each mode of the skid layer."""
        return {mode: self.layer(mode.gis_layer) for mode in modes_in(Layer.SKID).values()}

    def release(self) -> None:
        """Free the layers, so that hundreds of scenarios fit in memory."""
        self._layers.clear()
        for name in ("cells", "access", "skylines"):
            vars(self).pop(name, None)

    @property
    def on_terrain(self) -> bool:
        """False for a plan made from network tables."""
        return "stands" in self._layer_names

    @cached_property
    def bounds(self) -> Array | None:
        """West, south, east and north of the plan with a margin; None if its nodes have no coordinates."""
        roads, exits = self.layer("roads"), self.layer("exits")
        if self.on_terrain:  # The way out by existing roads may be far longer than the forest.
            roads = roads[roads["status"] != "existing"]
        layers = (roads, *self.skid_ways().values(), *map(self.layer, ("sites", "stands", "cable_lines")))
        shapes = np.concatenate([layer.geometry.to_numpy() for layer in layers])
        if not len(shapes) or shapely.is_missing([*shapes, *exits.geometry]).any():
            return None
        core = shapely.box(*shapely.total_bounds(shapes))
        near = exits[~exits["public_road"] & exits.dwithin(core, core.length / 8)]
        bounds = shapely.total_bounds([core, *near.geometry])
        margin = 0.04 * (max(bounds[2:] - bounds[:2]) or 1000.0)
        return np.asarray(bounds + margin * np.array([-1, -1, 1, 1]))

    @property
    def area_ha(self) -> float:
        """That of the stands, or of the hull around them if they are points."""
        stands = self.layer("stands").geometry
        return float(stands.area.sum() or stands.union_all().convex_hull.area) / 1e4 or np.nan

    @cached_property
    def road_styles(self) -> palette.RoadStyles:
        return palette.road_styles(self.layer("roads"), self.settings["standards"])

    def marks(self) -> dict[str, pd.DataFrame]:
        """The points of a map, by their key in the palette and from the bottom up."""
        sites, landings, crossings = self.layer("sites"), self.layer("landings"), self.layer("crossings")
        # Where timber is only skidded to a public road, the mark is a landing's.
        exits = self.layer("exits")
        exits = exits[~exits["public_road"] | exits["node"].isin(self.layer("roads")["to"])]
        # A site on a road is its own landing; unless landings are priced it needs no second mark.
        busy = ((landings["skidded_m3"] > 0) | (landings["cost"] > 0)) & ~landings["node"].isin(exits["node"])
        if self.plan.ground_cost is not None:  # The cells show the timber.
            sites, busy = sites[:0], busy & (landings["cost"] > 0)
        marks = {
            "site": sites[sites["reachable"] & ~sites["long_skid"] & (sites["left_m3"] == 0)],
            "left": sites[sites["left_m3"] > 0],
            "long_skid": sites[sites["long_skid"]],
            "turnaround": self.layer("turnarounds"),
            **tops_of(self.layer("cable_lines")),
            "landing": landings[busy],
            **{kind: crossings[crossings["structure"] == kind] for kind in _STRUCTURES if len(crossings)},
            "unreachable": sites[~sites["reachable"]],
            "flag": flags.assign(text=flags["text"].map(self.retold))
            if len(flags := self.layer("flags"))
            else flags,
            "exit": exits,
        }
        return {kind: points for kind, points in marks.items() if len(points)}


def side_by_side(folders: Mapping[str, Path]) -> list[Scenario]:
    """All in the units of the first."""
    units = Scenario(*next(iter(folders.items()))).units
    return [Scenario(name, folder, units) for name, folder in folders.items()]
