"""Each stand's stated volume: from the config, a column of its layer, or a table joined by id."""

import re
import unicodedata

import numpy as np
import pandas as pd

from skidway.config.settings import Settings
from skidway.config.sources import BOARD_FEET, BOARD_FEET_CURE
from skidway.errors import InputError
from skidway.inputs.raster.files import RASTER_SUFFIXES
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.source import open_source
from skidway.model import Array
from skidway.text import listing, suggestion
from skidway.units import ACRE_HA

_AREA_OF_KEY = {"volume_column": None, "volume_per_ha_column": "hectare", "volume_per_acre_column": "acre"}


def is_per_area(settings: Settings) -> bool:
    return settings.stands.volume_key != "volume_column"


def volume_column(settings: Settings) -> str | None:
    key = settings.stands.volume_key or ""
    return getattr(settings.stands, key) if key.endswith("_column") else None


def stated_volumes(settings: Settings, layer: Table, names: list[str], needed: Array) -> Array:
    """For each feature, m3 or (if `is_per_area`) m3 per hectare; NaN where that is missing or faulty."""
    key, column = settings.stands.volume_key or "", volume_column(settings)
    if settings.inputs.volume_raster:  # It is read once the stands are clean.
        values = np.zeros(len(layer))
    elif column is None:
        values = np.full(len(layer), getattr(settings.stands, key))
    elif settings.inputs.volumes:
        values = _joined(settings, column, layer, names, needed)
    else:
        values = _column(settings, layer, column, needed)
    return values * settings.stands.unit_m3 / (ACRE_HA if "acre" in key else 1)


def stated_values(settings: Settings, layer: Table, names: list[str], needed: Array) -> Array:
    """For each feature, the value per m3 in its own row or else in inputs.volumes; NaN if that is empty."""
    column, source = settings.stands.value_column or "", settings.inputs.volumes
    unit_m3 = settings.stands.m3_per_unit or 1.0
    if layer.has(column) or not source:
        layer.require(column)
        return layer.numbers(column, False) / unit_m3
    id_column = settings.stands.volumes_id_column or settings.stands.id_column or ""
    table, _, _ = open_source(source, "inputs.volumes", (), [id_column, column], layer.findings)
    table.require(id_column, column)
    rows = matching_rows(table, table.texts(id_column), layer, names)
    return np.where(needed & (rows >= 0), table.numbers(column, False)[rows] / unit_m3, np.nan)


def _column(settings: Settings, table: Table, column: str, needed: Array) -> Array:
    table.require(column)
    stated, implied = _AREA_OF_KEY[settings.stands.volume_key or ""], _area_in_heading(column)
    if implied and implied != stated:
        read = f"volume per {stated}" if stated else "total"
        key = next(key for key, area in _AREA_OF_KEY.items() if area == implied)
        table.findings.notes.append(
            f"{table.path}: '{column}' was read as each stand's {read}. If it is per {implied}, name it"
            f" under {key}."
        )
    if re.search(BOARD_FEET, _words(column)) and settings.stands.volume_unit != "mbf":
        table.findings.notes.append(
            f"{table.path}: '{column}' was read as {settings.stands.volume_unit}. {BOARD_FEET_CURE}."
        )
    return table.numbers(column, needed)


def _words(heading: str) -> str:
    """`VolPerAc`, `vol_per_ac` and `Vol (per ac)` all give `vol per ac`."""
    parted = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return " ".join(re.findall(r"[^\W_]+", parted)).casefold()


def _area_in_heading(heading: str) -> str | None:
    for area, unit in (("acre", "(ac|acres?)"), ("hectare", "(ha|hectares?)")):
        if re.search(rf"(\b|per|vol|volume|m3|[cm]cf|ft3|bf){unit}( 1)?$|\bper {unit}\b", _words(heading)):
            return area
    return None


def _joined(settings: Settings, column: str, layer: Table, names: list[str], needed: Array) -> Array:
    source, id_column = (
        settings.inputs.volumes,
        settings.stands.volumes_id_column or settings.stands.id_column,
    )
    assert source and id_column
    if source.path.suffix.lower() in RASTER_SUFFIXES:
        raise InputError(
            f"{source.path}: is a raster, but inputs.volumes must be a table with a row for each stand."
            " Give it as inputs.volume_raster, and leave out the volume setting under `stands`."
        )
    table, _, _ = open_source(source, "inputs.volumes", (), [id_column, column], layer.findings)
    table.require(id_column, column)
    if not len(table):
        raise InputError(f"{table.path}: has no rows. Give a row for each stand.")
    ids = table.texts(id_column)
    rows = matching_rows(table, ids, layer, names)
    used = pd.Series(ids).isin([ids[row] for row in rows if row >= 0]).to_numpy()
    repeated = used & pd.Series(ids).duplicated(keep=False).to_numpy()
    twice = listing(dict.fromkeys(np.array(ids)[repeated].tolist()))
    table.fault(repeated, f"stand {twice} is listed more than once. Add them up into one row for each stand.")
    spare = [name for name, is_used in zip(ids, used, strict=True) if not is_used]
    table.note(~used, f"no stand in {layer.path.name} is named {listing(map(repr, spare))}, so not planned.")
    lacking = needed & (rows < 0)
    if lacking.any():
        strangers = np.array(names)[lacking].tolist()
        cause = f"stand {listing(map(repr, strangers))} has no row in {table.path}."
        cause += suggestion(strangers[0], spare)
        layer.fault(lacking, f"{cause} Add one, with 0 if it is not harvested.")
    return np.where(rows >= 0, _column(settings, table, column, used)[rows], np.nan)


def matching_rows(table: Table, ids: list[str], layer: Table, names: list[str]) -> Array:
    """Each stand's row, or -1. Spreadsheets turn 007 into 7, so near ids match where only one pair could."""
    exact = {name: row for row, name in enumerate(ids) if name}
    spare_rows = _by_loose_id(set(exact) - set(names))
    near = {
        stands[0]: spare_rows[loose][0]
        for loose, stands in _by_loose_id(set(names) - set(exact) - {""}).items()
        if len(stands) == len(spare_rows.get(loose, ())) == 1
    }
    pairs = listing((f"{row!r} to {stand!r}" for stand, row in near.items()), 4)
    layer.note(
        [name in near for name in names], f"matched ids in {table.path.name} by zeros or case: {pairs}."
    )
    return np.array([exact.get(near.get(name, name), -1) for name in names], dtype=int)


def _by_loose_id(ids: set[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in sorted(ids):
        groups.setdefault(name.casefold().removesuffix(".0").lstrip("0"), []).append(name)
    return groups
