"""The clean, metric layers of one forest, and the stage file that keeps them."""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from skidway.config.sources import Stands
from skidway.errors import InputError
from skidway.files import atomic
from skidway.inputs.forest.stocking import Stocking
from skidway.model import Array

FORMAT = 1
LAYERS = ("stands", "exits", "existing_roads", "streams", "lakes", "no_go", "soils", "must_build")


@dataclass(frozen=True, eq=False)
class Forest:
    """Every layer is in `crs`, in two dimensions, with rows numbered from 0.

    area: the outline of stands, exits and the way to an existing road, with a margin.
    stands: `stand` (unique), `volume_m3`, and `value_per_m3` and `year` (from now) if columns gave them;
        polygons that do not overlap, or points. Some may lie off the DEM.
    exits: `name` (unique), `cost_per_m3`; points. Empty if timber leaves only by public roads.
    existing_roads: `road_class`, `public`, `needs_upgrade`; single lines, not clipped to the area.
    streams, no_go, soils (`zone`): single lines or polygons, those in or near the area.
    lakes: single polygons, from the layer or, where `is_mapped` is false, from the DEM.
    must_build: `standard`; single lines.
    drawn_heights: of a proposal alone, the 3D lines whose heights those that must be built are to keep.
    notes: every repair. warnings: what may well make the plan wrong.
    stocking: how the timber is spread within stands, if a raster gave it.
    excluded_km: the length of each class of road that was left out.
    """

    crs: CRS
    area: shapely.Polygon
    stands: gpd.GeoDataFrame
    exits: gpd.GeoDataFrame
    notes: tuple[str, ...] = ()
    existing_roads: gpd.GeoDataFrame | None = None
    streams: gpd.GeoDataFrame | None = None
    no_go: gpd.GeoDataFrame | None = None
    soils: gpd.GeoDataFrame | None = None
    must_build: gpd.GeoDataFrame | None = None
    lakes: gpd.GeoDataFrame | None = None
    warnings: tuple[str, ...] = ()
    drawn_heights: gpd.GeoSeries | None = None
    excluded_km: dict[str, float] = field(default_factory=dict)
    stocking: Stocking | None = None

    def values_per_m3(self, stands: Stands) -> Array:
        """By stand; NaN where its timber must be harvested."""
        own = self.stands["value_per_m3"].to_numpy(float) if "value_per_m3" in self.stands else np.nan
        usual = np.nan if stands.value_per_m3 is None else stands.value_per_m3
        return np.broadcast_to(np.where(np.isnan(own), usual, own), len(self.stands))

    @property
    def years(self) -> Array:
        """By stand: from now until its harvest, which is 0 if it has no year."""
        return (
            np.nan_to_num(self.stands["year"].to_numpy(float))
            if "year" in self.stands
            else np.zeros(len(self.stands))
        )

    @property
    def remarks(self) -> list[str]:
        """For the terminal, with the warnings last, where they are seen."""
        return [*(f"Note: {text}" for text in self.notes), *(f"Warning: {text}" for text in self.warnings)]

    @property
    def off_limits(self) -> shapely.Geometry:
        """No-go areas and lakes, as one geometry."""
        layers = (layer for layer in (self.no_go, self.lakes) if layer is not None)
        return shapely.union_all([shapely.Polygon(), *(shape for one in layers for shape in one.geometry)])


def scale_volumes(forest: Forest, stands: Stands) -> Forest:
    """Apply `volume_factor` and the seeded draws. A stand's draw depends only on its name and the seed."""
    sigma = math.sqrt(math.log1p(stands.volume_cv**2))
    normal = np.array([_normal(f"{stands.volume_seed}:{name}") for name in forest.stands["stand"]])
    factors = stands.volume_factor * np.exp(sigma * normal - sigma**2 / 2)
    return replace(forest, stands=forest.stands.assign(volume_m3=forest.stands["volume_m3"] * factors))


def _normal(label: str) -> float:
    """A standard normal draw that is the same on every machine and library version."""
    bits = int.from_bytes(hashlib.sha256(label.encode()).digest()[:6])
    return NormalDist().inv_cdf((bits + 0.5) / 2**48)


def write_forest(forest: Forest, path: Path) -> None:
    """JSON with geometries as WKB: exact, and the same bytes for the same forest."""
    record: dict[str, Any] = {"format": FORMAT, "crs": forest.crs.to_wkt(), "area": forest.area.wkb_hex}
    record |= {"notes": forest.notes, "warnings": forest.warnings, "excluded_km": forest.excluded_km}
    for name in LAYERS:
        if (layer := getattr(forest, name)) is not None:
            record[name] = layer.to_wkb(hex=True).to_dict("list")
    record["stocking"] = forest.stocking and forest.stocking.as_record()
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(record), encoding="utf-8")


def load_forest(path: Path) -> Forest:
    record = json.loads(path.read_text(encoding="utf-8"))
    if record["format"] != FORMAT:
        raise InputError(f"{path}: is in format {record['format']}, not {FORMAT}. Delete it and run again.")
    crs, layers = CRS.from_wkt(record["crs"]), {}
    for name in filter(record.__contains__, LAYERS):
        shapes = gpd.GeoSeries.from_wkb(record[name].pop("geometry"), crs=crs)
        layers[name] = gpd.GeoDataFrame(pd.DataFrame(record[name]), geometry=shapes)
    said: dict[str, Any] = {name: tuple(record[name]) for name in ("notes", "warnings")}
    said["stocking"] = record.get("stocking") and Stocking.from_record(record["stocking"])
    return Forest(crs, shapely.from_wkb(record["area"]), excluded_km=record["excluded_km"], **said, **layers)
