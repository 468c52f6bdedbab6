"""Lines in a layer of existing roads that are probably not roads for trucks."""

import re

import numpy as np
import pandas as pd
import shapely

from skidway.config.sources import ExistingRoads
from skidway.inputs.vector.features import Features
from skidway.model import Array
from skidway.text import fold, listing

# Words of OpenStreetMap and of national maps.
_NOT_FOR_TRUCKS = re.compile(
    r"\b(foot ?(way|path|bridge)|path|trail|steps|stairs|pedestrian|sidewalk|(cycle|bridle) ?(way|path)"
    r"|hiking|piste|via ferrata|stream|river|creek|brook|ditch|drain|canal|water ?(way|course)"
    r"|power( ?line)?|transmission|minor line|cable|pipe ?line|rail(way|road)?|tram|ferry|fence|boundary"
    r"|contour|proposed|planned|abandoned|decommissioned|sentier|sendero|fussweg|pfad)s?\b"
)
_ROAD = re.compile(r"\b(road|rd|highway|street|truck)\b")  # as in "Mill Creek Road"
_CLASS_HEADINGS = ("fclass", "highway", "class", "type", "kind", "category", "roadclass", "roadtype", "ftype")
_OTHER_THEMES = ("waterway", "power", "railway", "aerialway", "barrier")  # columns of OpenStreetMap


def warn_of_non_roads(section: ExistingRoads, features: Features, classes: pd.Series) -> None:
    """Classes that the config names have been thought about, and are passed over."""
    table = features.table
    unlisted = ~classes.isin([*section.public, *section.needs_upgrade, *section.exclude]).to_numpy()
    length_km = np.nan_to_num(shapely.length(features.shapes)) / 1000

    def warn(kinds: pd.Series, where: Array, cure: str) -> None:
        where = where & unlisted
        found = pd.Series(length_km[where]).groupby(kinds[where].to_numpy()).sum()
        if found.any():
            lengths = listing(f"'{kind}' ({km:,.1f} km)" for kind, km in found.items())
            table.findings.warnings.append(
                f"{table.path}: trucks would drive on {lengths} as on any road, at no cost to build. {cure}."
            )

    if section.class_column:
        cure = "If these are not roads, list them under existing_roads.exclude, or else under needs_upgrade"
        warn(classes, _are_not_for_trucks(classes), cure)
    for heading in table.headings:
        if fold(heading) in _OTHER_THEMES:
            values = pd.Series(table.texts(heading), dtype=str)
            unclassed = (values != "") & (classes == "")
            unclassed &= pd.Series(table.texts("highway"), dtype=str) == ""  # A road may cross a dam.
            cure = 'Remove them, or name a class_column in which they are blank and exclude ""'
            warn(f"{heading} " + values, unclassed.to_numpy(bool), cure)
        elif fold(heading) in _CLASS_HEADINGS and not section.class_column:
            values = pd.Series(table.texts(heading), dtype=str)
            cure = f"Set existing_roads.class_column to {heading}, and list them under exclude"
            warn(values, _are_not_for_trucks(values), cure)


def _are_not_for_trucks(classes: pd.Series) -> Array:
    words = [re.sub(r"[\W_]+", " ", name.casefold()) for name in classes]
    return np.array([bool(_NOT_FOR_TRUCKS.search(text)) and not _ROAD.search(text) for text in words], bool)
