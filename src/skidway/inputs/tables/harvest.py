"""The further tables of a network with harvest systems. A run writes them; they are too long to edit."""

from pathlib import Path

import numpy as np
import pandas as pd

from skidway.errors import InputError
from skidway.files import atomic
from skidway.model import LEG_COLUMNS, NO_WAY, Harvest
from skidway.modes import are_trucked

_COLUMNS = {
    "systems": {
        "system": "str",
        "cost_per_m3": "float64",
        "cost_per_m3_km": "float64",
        "max_distance_m": "float64",
    },
    "legs": LEG_COLUMNS,
}
FILES = [f"{name}.parquet" for name in _COLUMNS]
_CURE = "Take the whole folder `network` from a scenario, and add, move or delete no row of its tables."


def write_harvest(harvest: Harvest | None, folder: Path) -> None:
    for name, file in zip(_COLUMNS, FILES, strict=True):
        if harvest is None:
            (folder / file).unlink(missing_ok=True)
        else:
            with atomic(folder / file) as scratch:
                getattr(harvest, name).to_parquet(scratch, index=False, compression="zstd")


def read_harvest(folder: Path, nodes: pd.DataFrame, ways: pd.DataFrame) -> Harvest | None:
    if not any((folder / name).is_file() for name in FILES):
        return None
    tables = {}
    for (name, columns), file in zip(_COLUMNS.items(), FILES, strict=True):
        try:
            table = pd.read_parquet(folder / file)
            table = table.assign(rigging_per_m3=table.get("rigging_per_m3", 0.0))
            tables[name] = table[list(columns)].astype(columns)
        except (OSError, KeyError, ValueError, TypeError) as error:
            raise InputError(f"{folder / file}: is missing or damaged ({error}). {_CURE}") from error
    if not _fits(harvest := Harvest(**tables), nodes, ways):
        raise InputError(f"{folder}: the legs of its harvest systems do not fit its nodes and links. {_CURE}")
    return harvest


def _fits(harvest: Harvest, nodes: pd.DataFrame, ways: pd.DataFrame) -> bool:
    systems, legs = harvest.systems, harvest.legs
    figures = [
        *(systems[name] for name in systems.columns[1:]),
        legs["effort_m"],
        legs["distance_m"],
        legs["longest_m"],
        legs["rigging_per_m3"],
    ]
    ranges = [
        *((legs[end], 0, len(nodes)) for end in ("tail", "head")),
        (legs["system"], 0, len(systems)),
        (legs["way"], NO_WAY, 2 * len(ways)),
        *((values, 0, np.inf) for values in figures),
        (legs["hauled"].dropna(), 0, 1 + 1e-9),
    ]
    if not all(((values >= least) & (values < above)).all() for values, least, above in ranges):
        return False
    ends = pd.Index(nodes["node"]).get_indexer(ways[["from", "to"]].to_numpy().ravel())
    is_open = ways[["carry_per_m3", "carry_back_per_m3"]].notna().to_numpy().ravel()
    is_patch, along = (nodes["volume_m3"] > 0).to_numpy(), legs[legs["way"] != NO_WAY]
    roadside, between = legs[legs["hauled"].notna()], along[~is_patch[along["tail"]]]
    return bool(
        not is_patch[np.concatenate([ends, legs["head"], np.flatnonzero(nodes["is_exit"])])].any()
        and is_open[along["way"]].all()
        and (ends[along["way"] ^ 1] == along["head"]).all()
        and (ends[between["way"]] == between["tail"]).all()
        and (is_patch[roadside["tail"]] & (roadside["way"] != NO_WAY)).all()
        and are_trucked(ways["mode"])[roadside["way"] // 2].all()
    )
