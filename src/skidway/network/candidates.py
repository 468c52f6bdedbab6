"""The candidate network as quantities on the ground, before any price or volume, and its files."""

import json
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd

from skidway.errors import InputError
from skidway.files import atomic

FORMAT = 1
LAYERS = ("nodes", "links", "crossings", "streams")
ZONE_PREFIX = "zone_m:"  # of the columns that hold a link's length in each soil zone


@dataclass(frozen=True, eq=False)
class Candidates:
    """Everything that a plan may use. docs/tables.md lists the columns.

    nodes: points, each with the one elevation `z_m` that all its links share.
    links: a row for each way, drawn from > to at design elevation.
    crossings: where new links cross streams; `link` is a row of `links`.
    shares: the part of each stand that each node gathers; a stand's shares sum to 1.
    """

    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    crossings: gpd.GeoDataFrame
    streams: gpd.GeoDataFrame
    shares: pd.DataFrame
    notes: tuple[str, ...] = ()


def write_candidates(candidates: Candidates, folder: Path) -> None:
    for name in (*LAYERS, "shares"):
        with atomic(folder / f"{name}.parquet") as scratch:
            getattr(candidates, name).to_parquet(scratch, compression="zstd")
    with atomic(folder / "candidates.json") as scratch:
        scratch.write_text(json.dumps({"format": FORMAT, "notes": candidates.notes}, indent=1) + "\n")


def load_candidates(folder: Path) -> Candidates:
    about = json.loads((folder / "candidates.json").read_text())
    if about["format"] != FORMAT:
        raise InputError(f"{folder}: written by another version of Skidway. Delete it and run again.")
    return Candidates(
        **{name: gpd.read_parquet(folder / f"{name}.parquet") for name in LAYERS},
        shares=pd.read_parquet(folder / "shares.parquet"),
        notes=tuple(about["notes"]),
    )
