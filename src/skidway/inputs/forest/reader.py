"""The one way in for a forest's files. Every file is looked at before any fault is raised."""

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.coordinates.crs import LONLAT, crs_cure, metric_crs, refuse_impossible
from skidway.inputs.coordinates.datums import datum_doubt
from skidway.inputs.findings import Findings
from skidway.inputs.forest import attributes, extent
from skidway.inputs.forest.cautions import ground_warnings
from skidway.inputs.forest.record import Forest, scale_volumes
from skidway.inputs.forest.stands import clean_stands
from skidway.inputs.forest.volume_raster import with_raster_volumes
from skidway.inputs.forest.volumes import volume_column
from skidway.inputs.forest.years import scheduled
from skidway.inputs.forest.zone_raster import read_zone_raster
from skidway.inputs.raster.dem import sample_dem
from skidway.inputs.raster.files import holds_rasters
from skidway.inputs.raster.lakes import is_dry_land, level_patches
from skidway.inputs.raster.mosaic import Mosaic, open_mosaics
from skidway.inputs.raster.seams import seam_warnings
from skidway.inputs.vector.features import Features, read_features, whereabouts
from skidway.inputs.vector.source import LINES, POINTS, POLYGONS
from skidway.model import Array
from skidway.text import listing

_NEAR_M = 1_000.0  # streams, no-go areas and soils are kept this far beyond the planning area
_GLANCE_CELLS = 2000  # along each side of the sample of the DEM in which lakes and barriers are sought
_BARRIERS = ("streams", "lakes", "no_go", "soils")
_Cleaner = Callable[[Settings, Features], gpd.GeoDataFrame]
_LAYERS: dict[str, tuple[tuple[int, ...], _Cleaner]] = {
    "stands": ((POLYGONS, POINTS), clean_stands),
    "exits": ((POINTS,), attributes.exits),
    "existing_roads": ((LINES,), attributes.existing_roads),
    "must_build": ((LINES,), attributes.must_build),
    "streams": ((LINES,), lambda _, features: features.frame()),
    "lakes": ((POLYGONS,), lambda _, features: features.frame().assign(is_mapped=True)),
    "no_go": ((POLYGONS,), lambda _, features: features.frame()),
    "soils": ((POLYGONS,), attributes.soils),
}


def read_forest(settings: Settings, must_build: Features | None = None) -> Forest:
    """Read, repair and cross-check a forest's inputs. Raises InputError with every fault found.

    `must_build` is that input, if it has been read already.
    """
    if settings.inputs.dem is None or settings.inputs.stands is None:
        raise InputError("This needs inputs.dem and inputs.stands; network tables describe no terrain.")
    reader = _ForestReader(settings)
    reader.mosaics = reader.attempt(open_mosaics, settings.inputs.dem, reader.notes) or []
    opened = (
        {"must_build": replace(must_build, table=replace(must_build.table, findings=reader))}
        if must_build
        else {}
    )
    opened |= {
        name: found for name in _LAYERS if name not in opened and (found := reader.attempt(reader.open, name))
    }
    reader.choose_crs(opened)
    for name, features in opened.items():
        reader.attempt(reader.clean, name, features)
    area = reader.attempt(reader.planning_area) if reader.mosaics and "stands" in reader.placed else None
    exits = reader.frames.get(
        "exits", gpd.GeoDataFrame({"name": [], "cost_per_m3": []}, geometry=[], crs=reader.crs)
    )
    if "exits" in reader.frames or not settings.inputs.exits:
        reader.frames["exits"] = reader.attempt(attributes.open_exits, settings, exits)
    stocking = None
    if settings.inputs.volume_raster and "stands" in reader.frames and not reader.faults:
        reader.frames["stands"], stocking = with_raster_volumes(settings, reader.frames["stands"], reader)
    if settings.has_years and "stands" in reader.frames and not reader.faults:
        reader.frames["stands"] = scheduled(settings, reader.placed["stands"].table, reader.frames["stands"])
    reader.stop_on_faults()
    reader.query_oddities()
    reader.query_datums(opened)
    assert area
    reader.warnings += seam_warnings(reader.mosaics, reader.crs, area)
    metres, grid = sample_dem(reader.mosaics, reader.crs, area.bounds, _GLANCE_CELLS)
    reader.add_lakes(area, metres, grid)
    frames = {name: frame.reset_index(drop=True) for name, frame in reader.frames.items()}
    forest = Forest(reader.crs, area, excluded_km=reader.excluded_km, stocking=stocking, **frames)
    reader.warnings += ground_warnings(settings, forest, metres, grid)
    forest = replace(forest, notes=reader.portable(reader.notes), warnings=reader.portable(reader.warnings))
    return scale_volumes(forest, settings.stands)


class _ForestReader(Findings):
    """What has been read so far. A layer with a fault is absent, and checks that need it are skipped."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.mosaics: list[Mosaic] = []
        self.crs, self.middle = LONLAT, (0.0, 0.0)
        self.placed: dict[str, Features] = {}
        self.frames: dict[str, gpd.GeoDataFrame] = {}
        self.excluded_km: dict[str, float] = {}

    def open(self, name: str) -> Features | None:
        source = getattr(self.settings.inputs, name)
        if source is None or (name == "soils" and holds_rasters(source.path)):
            return None
        columns = {
            "stands": [self.settings.stands.id_column or "", volume_column(self.settings) or ""],
            "exits": [
                self.settings.exits.name_column or "name",
                self.settings.exits.cost_column or "cost_per_m3",
            ],
        }
        kinds, timber_column = _LAYERS[name][0], None
        if name == "stands" and not self.settings.inputs.volumes:
            timber_column = volume_column(self.settings)
        features = read_features(source, f"inputs.{name}", kinds, columns.get(name, []), self, timber_column)
        if features.present.any():
            return features
        if name in ("stands", "exits") or (name == "existing_roads" and self.settings.existing_roads.public):
            raise InputError(
                f"{source.path}: is empty, with no feature that has a geometry. Name another layer."
            )
        said = self.warnings if name in _BARRIERS else self.notes
        said.append(f"{source.path}: is empty, so the run goes on as if inputs.{name} were not given.")
        return None

    def choose_crs(self, opened: dict[str, Features]) -> None:
        """The DEM's own system if it measures truly, so that its cells need no resampling."""
        places = [whereabouts(mosaic.footprint(), mosaic.first.crs) for mosaic in self.mosaics[:1]]
        if stands := opened.get("stands"):
            on_dem = np.any(
                [stands.meets(mosaic.footprint(), mosaic.first.crs) for mosaic in self.mosaics], axis=0
            )
            if on_dem.any() or not places:
                shapes = stands.shapes[on_dem] if on_dem.any() else stands.shapes
                places.insert(0, whereabouts(shapely.box(*shapely.total_bounds(shapes)), stands.crs))
        candidates = [mosaic.first.crs for mosaic in self.mosaics[:1]] + ([stands.crs] if stands else [])
        self.middle = next((place for place in places if np.isfinite(place).all()), self.middle)
        self.crs = metric_crs(candidates, *self.middle)

    def clean(self, name: str, features: Features) -> None:
        for mosaic in self.mosaics:
            features.refuse_swapped(mosaic.footprint(), mosaic.first.crs)
        # An exit may be a distant mill, and has its own check.
        on_dem = (features.meets(mosaic.footprint(), mosaic.first.crs).any() for mosaic in self.mosaics)
        if self.mosaics and name in ("stands", "must_build") and not any(on_dem):
            raise InputError(self._off_dem(features))
        self.placed[name] = features.to_crs(self.crs)
        self.frames[name] = _LAYERS[name][1](self.settings, self.placed[name])
        if name == "existing_roads":
            self._exclude_classes()

    def _exclude_classes(self) -> None:
        roads = self.frames["existing_roads"]
        excluded = roads["road_class"].isin(self.settings.existing_roads.exclude)
        self.excluded_km = (
            (roads.length[excluded] / 1000).groupby(roads["road_class"][excluded]).sum().to_dict()
        )
        if excluded.all():
            del self.frames["existing_roads"], self.placed["existing_roads"]
        else:
            self.frames["existing_roads"] = roads[~excluded]

    def _off_dem(self, features: Features) -> str:
        dem, path = self.mosaics[0], features.table.path
        outline = shapely.box(*shapely.total_bounds(features.shapes))
        refuse_impossible(path, features.crs, outline.centroid.x, outline.centroid.y, features.key)
        here = whereabouts(outline, features.crs)
        there = whereabouts(dem.footprint(), dem.first.crs)
        return (
            f"{path}: lies off the DEM: near longitude {here[0]:.2f}, latitude {here[1]:.2f}, while "
            f"{dem.first.path.name} is near {there[0]:.2f}, {there[1]:.2f}. Supply a DEM that covers it, "
            f"unless the CRS of either is wrong. {crs_cure(path, features.key)}"
        )

    def planning_area(self) -> shapely.Polygon:
        """The planning area, and the checks that set the layers against it and the DEM."""
        settings, frames = self.settings, self.frames
        stands, roads = self.placed["stands"].shapes, frames.get("existing_roads")
        exits = gpd.GeoDataFrame(geometry=[], crs=self.crs)
        if "exits" in frames and (roads is not None or "existing_roads" not in self.placed):
            exits = extent.placed_exits(
                settings, self.placed["exits"].table, frames["exits"], stands, roads, self.mosaics
            )
            if len(exits) == len(frames["exits"]):
                frames["exits"] = exits
        footprint = shapely.union_all([mosaic.footprint_in(self.crs, self.middle) for mosaic in self.mosaics])
        area = extent.planning_area(settings, stands, exits, roads, frames.get("must_build"), footprint)
        if area.is_empty:
            raise InputError(self._off_dem(self.placed["stands"]))
        extent.refuse_too_large(settings, area, stands, self.mosaics, self.crs)
        self.attempt(extent.check_stands_on_ground, self.placed["stands"], area, self.mosaics)
        if "must_build" in frames:
            table = self.placed["must_build"].table
            self.attempt(extent.refuse_lines_off_ground, table, frames["must_build"], self.mosaics)
        surroundings = area.envelope.buffer(_NEAR_M, join_style="mitre")
        if settings.inputs.soils and holds_rasters(settings.inputs.soils.path):
            self.attempt(
                lambda: self.clean("soils", read_zone_raster(settings, surroundings, self.crs, self))
            )
        for name in filter(frames.__contains__, ("existing_roads", *_BARRIERS)):
            self._keep_near(name, area, surroundings)
        return area

    def _keep_near(self, name: str, area: shapely.Polygon, surroundings: shapely.Polygon) -> None:
        frame, path = self.frames[name], getattr(self.settings.inputs, name).path
        away_m, cure = frame.distance(surroundings), crs_cure(path, f"inputs.{name}")
        if away_m.min() > extent.TOO_FAR_M:
            cause = f"lies {away_m.min() / 1000:,.0f} km from the forest. Is it the wrong layer, or CRS?"
            self.faults.append(f"{path}: {cause} {cure}")
        elif name in _BARRIERS and not frame.intersects(area).any():
            self.warnings.append(
                f"{path}: misses the planning area altogether, by {frame.distance(area).min():,.0f} m, so"
                f" inputs.{name} has no effect. Is it the wrong layer, or CRS? {cure}"
            )
        elif away_m.min() > 0:
            self.notes.append(f"{path}: has nothing in or near the planning area.")
        if name != "existing_roads":  # a road far away may still be the way out
            self.frames[name] = frame[away_m == 0]

    def query_oddities(self) -> None:
        """Input that is valid, but unlikely to be what was meant."""
        inputs, frames = self.settings.inputs, self.frames
        if inputs.stands and not frames["stands"]["volume_m3"].any():
            self.notes.append(f"{inputs.stands.path}: every volume is 0, so there is nothing to plan.")
        if inputs.soils and not self.settings.zones:
            self.notes.append(f"{inputs.soils.path}: has no effect until its zones are listed under `zones`.")
        if self.settings.zones and not inputs.soils:
            self.notes.append("`zones` have no effect until `inputs.soils` says where they are.")
        if inputs.no_go and "no_go" in frames:
            barred = frames["no_go"].union_all()
            for name in frames["exits"]["name"][frames["exits"].within(barred)]:
                self.notes.append(
                    f"{inputs.no_go.path}: surrounds exit '{name}', so no new road can reach it."
                )

    def query_datums(self, opened: dict[str, Features]) -> None:
        systems = {mosaic.first.path: mosaic.first.crs for mosaic in self.mosaics}
        systems |= {features.table.path: features.crs for features in (self.placed | opened).values()}
        for path, crs in systems.items():
            if doubt := datum_doubt(crs, self.crs, *self.middle):
                said = self.warnings if doubt.is_serious else self.notes
                said.append(f"{path}: {doubt.words}. State its exact CRS, or reproject it in a GIS.")
        if doubt := datum_doubt(self.crs, LONLAT, *self.middle):
            self.notes.append(f"Positions in the GPS files {doubt.words}.")

    def add_lakes(self, area: shapely.Polygon, metres: Array, grid: Affine) -> None:
        """Add the DEM's level patches to the lakes, and say what new lines keep off."""
        least_ha, frames = self.settings.water.min_lake_ha, self.frames
        patches = [] if least_ha is None else level_patches(metres, grid, least_ha)
        mapped = frames["lakes"].union_all() if "lakes" in frames else shapely.Polygon()
        patches = [
            patch
            for patch in patches
            if patch.intersects(area)
            and patch.intersection(mapped).area < 0.8 * patch.area
            and not is_dry_land(patch, frames["stands"], frames["exits"])
        ]
        if patches:
            found = gpd.GeoDataFrame(
                {"is_mapped": False}, range(len(patches)), geometry=patches, crs=self.crs
            )
            frames["lakes"] = pd.concat([frames["lakes"], found]) if "lakes" in frames else found
            patches.sort(key=lambda patch: -patch.area)
            middles = shapely.point_on_surface(patches)
            places = (
                f"{p.area / 1e4:,.1f} ha at {at.x:.0f} {at.y:.0f}"
                for p, at in zip(patches, middles, strict=True)
            )
            self.warnings.append(
                "The DEM has dead-level patches, which were taken as lakes and kept free of new roads and"
                f" spurs: {listing(places, 5)}. If they are dry ground, set water.min_lake_ha to null."
            )
        if "lakes" in frames:
            wet_ha = frames["stands"].intersection(frames["lakes"].union_all()).area.sum() / 1e4
            if wet_ha >= 0.1:
                self.notes.append(
                    f"{wet_ha:,.1f} ha of the stands lie on lakes. Their volumes are unchanged, and are taken"
                    " to stand on their dry ground."
                )

    def portable(self, remarks: list[str]) -> tuple[str, ...]:
        """Remarks go into reports that are handed on, so they name files without this computer's folders."""
        assert self.settings.inputs.dem
        sources = [
            getattr(self.settings.inputs, name) for name in (*_LAYERS, "volumes", "schedule", "volume_raster")
        ]
        paths = [tile.path for mosaic in self.mosaics for tile, _ in mosaic.boxes]
        paths += [*self.settings.inputs.dem.path, *(source.path for source in sources if source)]
        remarks = list(dict.fromkeys(remarks))
        for path in paths:
            remarks = [remark.replace(str(path), path.name) for remark in remarks]
        return tuple(remarks)
