"""The modes of a way. Pricing, the solver, the checks and the report all read this one table."""

from collections.abc import Iterable
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Layer(Enum):
    """The part of the timber's journey. Ways of one layer may follow one another in any order."""

    SKID = "from the stump to a landing"  # counts towards the skid limit and the spur capacity; fords streams
    TRUCK = "from a landing to an exit"  # has switchbacks, turns to keep, culverts and bridges


class Mode(NamedTuple):
    layer: Layer
    # Limits and prices.
    section: str  # of the config: a `Road` for the truck layer, and a `Spur` for the skid layer
    has_standards: bool
    zone_allows: str  # the keys of a soil zone that bar it, and that scale its costs
    zone_cost_factor: str
    takes_road_factor: bool
    # Headings in a plan's costs.
    construction: str
    carrying: str
    # Columns of links.csv.
    build_column: str
    carry_column: str
    carry_back_column: str
    column_prefix: str  # of its other columns
    # Style and wording.
    gis_layer: (
        str  # of plan.gpkg. All of the truck layer is in `roads`, which is styled by status and standard.
    )
    label: str
    colour: str


ROAD = "road"  # Existing roads and drawn lines are of this mode.
SPUR = "spur"
MODES = {
    ROAD: Mode(
        layer=Layer.TRUCK,
        section="road",
        has_standards=True,
        zone_allows="allow_roads",
        zone_cost_factor="road_cost_factor",
        takes_road_factor=True,
        construction="road_construction",
        carrying="trucking",
        build_column="road_cost",
        carry_column="haul_cost_per_m3",
        carry_back_column="haul_back_cost_per_m3",
        column_prefix="",
        gis_layer="roads",
        label="Road",
        colour="#d54e00",
    ),
    SPUR: Mode(
        layer=Layer.SKID,
        section="spur",
        has_standards=False,
        zone_allows="allow_spurs",
        zone_cost_factor="spur_cost_factor",
        takes_road_factor=False,
        construction="spur_construction",
        carrying="skidding",
        build_column="spur_cost",
        carry_column="skid_cost_per_m3",
        carry_back_column="skid_back_cost_per_m3",
        column_prefix="spur_",
        gis_layer="spurs",
        label="Spur",
        colour="#00785a",
    ),
}


def mode_of(name: str) -> Mode:
    if name not in MODES:
        raise ValueError(f"{name!r} is not a mode. The modes are: {', '.join(MODES)}")
    return MODES[name]


def is_trucked(name: str) -> bool:
    return mode_of(name).layer is Layer.TRUCK


def modes_in(layer: Layer) -> dict[str, Mode]:
    return {name: mode for name, mode in MODES.items() if mode.layer is layer}


def are_trucked(names: Iterable[str]) -> NDArray[Any]:
    return np.isin(np.asarray(names), list(modes_in(Layer.TRUCK)))


def cost_factors(names: Iterable[str], road_factor: float) -> NDArray[Any]:
    """What scales the costs of each way."""
    scaled = [name for name, mode in MODES.items() if mode.takes_road_factor]
    return np.where(np.isin(np.asarray(names), scaled), road_factor, 1.0)
