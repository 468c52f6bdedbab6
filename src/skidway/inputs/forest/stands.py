"""Stands made fit to plan: each named once, and each piece of ground and its timber counted once."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.forest.volumes import is_per_area, stated_values, stated_volumes
from skidway.inputs.forest.years import stated_years
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.features import Features
from skidway.inputs.vector.source import POINTS
from skidway.model import Array
from skidway.text import listing

_NOISE_M2 = 1.0  # overlaps that come from rounding coordinates
_SLIVER_M2 = 100.0
_EDGE_SHARE = 0.01  # an overlap this small is a badly drawn edge, not timber stated twice


def clean_stands(settings: Settings, features: Features) -> gpd.GeoDataFrame:
    """`stand`, `volume_m3` and geometry, from metric features. The index is the row in the file."""
    table, id_column = features.table, settings.stands.id_column
    if id_column:
        table.require(id_column)
    names = table.texts(id_column) if id_column else [""] * len(table)
    are_points = shapely.get_dimensions(features.shapes).max() == POINTS
    if are_points and is_per_area(settings):
        raise InputError(
            f"{table.path}: holds points, which have no area. Give their volumes in stands.volume_column."
        )
    stated = stated_volumes(settings, table, names, features.present)
    stands = gpd.GeoDataFrame({"stand": names, "stated": stated}, geometry=features.shapes, crs=features.crs)
    if settings.stands.value_column:
        stands["value_per_m3"] = stated_values(settings, table, names, features.present)
    if settings.has_years:
        stands["year"] = stated_years(settings, table, names)
    stands = _drop_copies(table, _drop_empty(settings, table, stands), are_points)
    if not is_per_area(settings):
        stands["stated"] *= _shares_of_totals(settings, table, stands)
    stands["stand"] = unique_names(
        table, stands["stand"], "" if not id_column else "feature ", bool(id_column)
    )
    if are_points:
        return _single_points(table, stands.rename(columns={"stated": "volume_m3"}))
    stands["volume_m3"] = stands["stated"] * (stands.area / 1e4 if is_per_area(settings) else 1.0)
    stands = _count_overlaps_once(table, stands, 0.0 if is_per_area(settings) else _EDGE_SHARE)
    table.note(
        _rows(table, stands.area < _SLIVER_M2), f"a sliver of under {_SLIVER_M2:g} m2, kept with its timber."
    )
    return stands.filter(["stand", "volume_m3", "value_per_m3", "year", "geometry"])


def unique_names(table: Table, names: pd.Series, prefix: str, tell: bool) -> list[str]:
    """Blank names become `prefix` and the feature's number; repeats become `A (2)`, `A (3)`."""
    if tell:
        table.note(_rows(table, names == ""), f"no id, so named '{prefix}N' by position in the file.")
    repeated = names.duplicated() & (names != "")
    table.note(
        _rows(table, repeated), f"id {listing(names[repeated].unique())} is repeated, so numbered (2), (3)..."
    )
    taken, counts, unique = set(names), dict.fromkeys(names, 1), []
    for (row, given), is_repeat in zip(names.items(), repeated, strict=True):
        name = stem = given or f"{prefix}{table.rows[row] if table.row_word == 'feature' else row + 1}"
        while (is_repeat or not given) and name in taken:
            counts[given] += 1
            name = f"{stem} ({counts[given]})"
        taken.add(name)
        unique.append(name)
    return unique


def _rows(table: Table, chosen: pd.Series) -> Array:
    return np.isin(np.arange(len(table)), chosen.index[chosen.to_numpy()])


def _drop_empty(settings: Settings, table: Table, stands: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    empty = stands.geometry.isna()
    placed_elsewhere = stands["stand"].isin(stands["stand"][~empty]) & bool(settings.inputs.volumes)
    homeless = empty & (stands["stated"] > 0) & ~placed_elsewhere & (not is_per_area(settings))
    cause = f"holds {stands['stated'][homeless].sum():,.0f} m3 but its geometry is empty."
    table.fault(homeless.to_numpy(), f"{cause} Draw the stand, or delete it or its volume.")
    table.note((empty & ~homeless).to_numpy(), "empty geometry and so no timber; left out.")
    return stands[~empty]


def _drop_copies(table: Table, stands: gpd.GeoDataFrame, are_points: bool) -> gpd.GeoDataFrame:
    shapes, stated, names = (stands[column].to_numpy() for column in ("geometry", "stated", "stand"))
    first, second = shapely.STRtree(shapes).query(shapes)
    same = (first < second) & (
        abs(shapely.bounds(shapes[first]) - shapely.bounds(shapes[second])).max(axis=1) < 0.01
    )
    first, second = first[same], second[same]
    year = stands["year"].fillna(-1).to_numpy() if "year" in stands else np.zeros(len(stands))
    if are_points:  # two piles may well lie at one landing
        same = shapely.equals(shapes[first], shapes[second]) & (names[first] == names[second])
        same &= (stated[first] == stated[second]) & (year[first] == year[second])
    else:
        difference = shapely.symmetric_difference(shapes[first], shapes[second])
        same = shapely.area(difference) < 1e-4 * shapely.area(shapes[first])
    clash = same & (abs(stated[first] - stated[second]) > 1e-9 * stated[first])
    rows = np.arange(len(table))
    cause = "duplicate stands, with the same outline but different volumes."
    table.fault(
        np.isin(rows, stands.index[[*first[clash], *second[clash]]]), f"{cause} Keep one, or add them up."
    )
    clash = same & (year[first] != year[second])
    table.fault(
        np.isin(rows, stands.index[[*first[clash], *second[clash]]]),
        "duplicate stands, with the same outline but different years. Keep the first harvest;"
        " economics.entries repeats every harvest.",
    )
    copies = stands.index[np.unique(second[same])]
    table.note(
        np.isin(rows, copies), "a duplicate of an earlier stand, left out so that its timber counts once."
    )
    return stands.drop(index=copies)


def _shares_of_totals(settings: Settings, table: Table, stands: gpd.GeoDataFrame) -> pd.Series | float:
    """Where several features bear one id, a total joined to that id is theirs to share."""
    if settings.inputs.volumes:
        weight = stands.area.where(stands.area > 0, 1.0)
        return weight / weight.groupby(stands["stand"]).transform("sum")
    # Splitting a multipart stand copies its total onto every part.
    doubtful = (
        stands.duplicated(["stand", "stated"], keep=False) & (stands["stand"] != "") & (stands["stated"] > 0)
    )
    table.fault(
        _rows(table, doubtful),
        f"id {listing(stands['stand'][doubtful].unique())} is repeated with the same volume, which could "
        "be each part's or the whole stand's. Merge the parts into one feature, or give each its own id.",
    )
    return 1.0


def _single_points(table: Table, sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    parts = shapely.get_num_geometries(sites.geometry.to_numpy())
    table.note(
        _rows(table, pd.Series(parts > 1, sites.index)), "several points, which share its volume equally."
    )
    sites = sites.assign(volume_m3=sites["volume_m3"] / parts).explode()
    return sites.assign(stand=unique_names(table, sites["stand"], "", tell=False))


def _count_overlaps_once(table: Table, stands: gpd.GeoDataFrame, spared_share: float) -> gpd.GeoDataFrame:
    """A stand that loses ground loses the timber on it, unless that is under `spared_share` of it."""
    trimmed = stands.set_geometry(_without_overlaps(stands.geometry.to_numpy()), crs=stands.crs)
    lost_m2 = stands.area - trimmed.area
    lost_m3 = stands["volume_m3"] * (lost_m2 / stands.area).where(lambda share: share > spared_share, 0.0)
    table.note(
        _rows(table, lost_m2 > _NOISE_M2),
        f"stand {listing(stands['stand'][lost_m2 > _NOISE_M2])} overlaps others by "
        f"{lost_m2.sum() / 1e4:,.2f} ha. That ground went to the smaller stand, and "
        f"{lost_m3.sum():,.0f} m3 was taken off so that no timber counts twice.",
    )
    return trimmed.assign(volume_m3=stands["volume_m3"] - lost_m3)[~trimmed.is_empty]


def _without_overlaps(shapes: Array) -> Array:
    """Shared ground goes to the smaller stand, so a patch drawn inside a larger stand survives."""
    rank = np.argsort(np.argsort(shapely.area(shapes).round(2), kind="stable"))
    loser, winner = shapely.STRtree(shapes).query(shapes, "intersects")
    loser, winner = loser[rank[loser] > rank[winner]], winner[rank[loser] > rank[winner]]
    real = shapely.area(shapely.intersection(shapes[loser], shapes[winner])) > 1e-6
    trimmed = shapes.copy()
    for at, others in pd.Series(winner[real]).groupby(loser[real]):
        trimmed[at] = shapely.difference(shapes[at], shapely.union_all(shapes[others.to_numpy()]))
    return trimmed
