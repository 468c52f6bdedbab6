"""The attributes of exits, existing roads, lines that must be built, and soil zones."""

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.forest.road_classes import warn_of_non_roads
from skidway.inputs.forest.stands import unique_names
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.features import Features
from skidway.text import listing, suggestion


def exits(settings: Settings, features: Features) -> gpd.GeoDataFrame:
    table, section = features.table, settings.exits
    table.require(*filter(None, (section.name_column, section.cost_column)))
    cost_column = section.cost_column or "cost_per_m3"
    costs = table.numbers(cost_column, features.present & table.has(cost_column))
    frame = features.frame(name=table.texts(section.name_column or "name"), cost_per_m3=np.nan_to_num(costs))
    if frame.empty:
        raise InputError(f"{table.path}: holds no exit. Add a point where timber leaves the forest.")
    copies = frame.to_wkb().duplicated().to_numpy()
    table.note(
        np.isin(np.arange(len(table)), frame.index[copies]), "a duplicate of an earlier exit, left out."
    )
    frame = frame[~copies]
    return frame.assign(name=unique_names(table, frame["name"], "exit ", tell=False))


def open_exits(settings: Settings, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The exits that this scenario uses."""
    use, source = settings.exits.use, settings.inputs.exits
    if use is None:
        return frame
    names = list(frame["name"])
    _refuse_unknown(use, names, f"{source.path if source else 'inputs.exits'}: has no exit", "exits.use")
    if not use and not settings.existing_roads.public:
        raise InputError("exits.use is empty, so no timber could leave. Name an exit, or leave the key out.")
    return frame[frame["name"].isin(use)]


def existing_roads(settings: Settings, features: Features) -> gpd.GeoDataFrame:
    table, section = features.table, settings.existing_roads
    classes = pd.Series([""] * len(table), dtype=str)
    if section.class_column:
        table.require(section.class_column)
        named = (*section.public, *section.needs_upgrade, *section.exclude)
        classes = _spelt_as(table.texts(section.class_column), named)
        unclassed = features.present & (classes == "").to_numpy() & ("" not in section.exclude)
        table.note(unclassed, "no class, so taken as a road that is free to use.")
        absent = f"{table.path}: column '{section.class_column}' has no class"
        for key in ("public", "needs_upgrade"):
            found = set(classes[features.present])
            table.findings.attempt(
                _refuse_unknown, getattr(section, key), found, absent, f"existing_roads.{key}"
            )
        # One list may serve all the forests of a region, so a class that is absent is no fault.
        if spare := sorted(set(section.exclude) - set(classes)):
            hint = suggestion(spare[0], set(classes))
            table.findings.notes.append(
                f"{absent} {listing(map(repr, spare))}, which existing_roads.exclude names.{hint}"
            )
    warn_of_non_roads(section, features, classes)
    return features.frame(
        road_class=classes,
        public=classes.isin(section.public),
        needs_upgrade=classes.isin(section.needs_upgrade),
    )


def must_build(settings: Settings, features: Features) -> gpd.GeoDataFrame:
    assert settings.inputs.must_build
    table, column = features.table, settings.inputs.must_build.standard_column
    table.require(*filter(None, [column]))
    standards = _spelt_as(table.texts(column or "standard"), settings.standards)
    unknown = ~standards.isin(["", *settings.standards])
    cure = f"Leave it empty, or use one of the config's `standards`: {listing(settings.standards) or 'none'}"
    table.fault(
        unknown.to_numpy(), f"standard {listing(map(repr, standards[unknown].unique()))} is unknown. {cure}."
    )
    return features.frame(standard=standards)


def soils(settings: Settings, features: Features) -> gpd.GeoDataFrame:
    assert settings.inputs.soils
    table = features.table
    zones = _spelt_as(table.texts(_zone_column(table, settings.inputs.soils.zone_column)), settings.zones)
    table.note(features.present & (zones == "").to_numpy(), "no zone, so taken as ordinary ground.")
    _refuse_unknown(settings.zones, set(zones), f"{table.path}: has no zone", "zones")
    frame = features.frame(zone=zones)
    frame = frame[frame["zone"] != ""]
    listed = frame[frame["zone"].isin(settings.zones)]
    shapes, names = listed.geometry.to_numpy(), listed["zone"].to_numpy()
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    first, second = (side[names[first] < names[second]] for side in (first, second))
    overlap = shapely.area(shapely.intersection(shapes[first], shapes[second])) > 100
    rows = listed.index[[*first[overlap], *second[overlap]]]
    table.note(
        np.isin(np.arange(len(table)), rows), "different zones overlap here; check that this is meant."
    )
    return frame


def _zone_column(table: Table, given: str | None) -> str:
    own = [heading for heading in table.headings if heading.lower() not in ("fid", "objectid")]
    column = given or (own[0] if len(own) == 1 else "zone")
    if not given and not table.has(column):
        cure = f"Say which names the zones, as `soils: {{path: {table.path.name}, zone_column: NAME}}`"
        raise InputError(f"{table.path}: has no column 'zone'. {cure}: {listing(own, 50)}.")
    table.require(column)
    return column


def _spelt_as(values: list[str], names: Collection[str]) -> pd.Series:
    """Values that differ from a name in the config only by case or spacing take its spelling."""
    spelling = {" ".join(name.casefold().split()): name for name in names}
    spelt = [
        value if value in names else spelling.get(" ".join(value.casefold().split()), value)
        for value in values
    ]
    return pd.Series(spelt, dtype=str)


def _refuse_unknown(names: Collection[str], known: Collection[str], absent: str, key: str) -> None:
    choices = listing(map(repr, sorted(filter(None, known))), 20)
    faults = [
        f"{absent} '{name}', which {key} names.{suggestion(name, known)} Use one of: {choices}."
        for name in names
        if name not in known
    ]
    if faults:
        raise InputError(*faults)
