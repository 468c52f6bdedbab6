"""The colours of every map and chart. They are chosen to stay apart for colour-blind readers."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

import pandas as pd

from skidway.modes import (
    MODES,
    ROAD,
)

RoadStyles = dict[tuple[str, str], tuple[str, str]]  # status and standard: legend label and colour

INK = "#1c2321"
PAPER = "#f3f2ec"
CONTOUR = "#8a7350"
STAND = "#5d6350"
STREAM = "#56a9e0"
LAKE = "#bfe3fa"
NO_GO = "#8c3b4a"
UNUSED_ROAD = "#8d8d8d"
SKYLINE = "#23308f"

_NEW_ROADS = (MODES[ROAD].colour, "#f0a500", "#7a2e00", "#f5b8a0")  # by standard
_OLD_ROADS = {"upgraded": ("Road to upgrade", "#b04fc8"), "existing": ("Existing road, used", "#2b2b2b")}

# Tints for the cells of an access analysis: pale, so that lines and relief show through.
SYSTEMS = ("#9fd08a", "#8fbfe8", "#f2d680", "#c9b0e0", "#9adbd3")
COST_BANDS = ("#ffffe5", "#fff3b0", "#fedd7e", "#fdb949", "#f28a24", "#cc5608", "#7f2704")
LEFT, UNREACHABLE = ("Left: does not pay", "#8f8f8f"), ("Unreachable", "#a1005b")
TINT_OPACITY = 0.6

SERIES = ("#0072b2", "#d54e00", "#00785a", "#f0a500", INK)

# From the roads that few scenarios build to those that all do: light to dark, so that grey prints read.
FREQUENCIES = ("#e8b400", "#e06c1f", "#c8436b", "#7b2a8c", "#1b0c41")


@dataclass(frozen=True)
class Mark:
    label: str
    shape: str  # circle, square, diamond, triangle or cross
    fill: str
    size: float  # across, in CSS pixels


MARKS = {
    "site": Mark("Harvest site", "circle", "#ffffff", 4.5),
    "long_skid": Mark("Site with a long skid", "circle", INK, 5.5),
    "landing": Mark("Landing", "square", "#f0e442", 6.5),
    "tower": Mark("Yarder tower", "square", SKYLINE, 6),
    "support": Mark("Support or tail", "circle", SKYLINE, 3),
    "turnaround": Mark("Turnaround", "circle", "#d54e00", 11),
    "ford": Mark("Ford", "diamond", "#bfe3fa", 5.5),
    "culvert": Mark("Culvert", "diamond", "#0072b2", 9),
    "bridge": Mark("Bridge", "square", "#0072b2", 10),
    "left": Mark("Site left: does not pay", "cross", LEFT[1], 8),
    "unreachable": Mark("Unreachable site", "cross", "#a1005b", 9),
    "flag": Mark("Flagged by the checks", "triangle", "#f0a500", 11),
    "public_exit": Mark("Exit to a public road", "triangle", INK, 9),
    "exit": Mark("Exit", "triangle", INK, 15),
}

# The headings of a plan's costs, in the order in which they are shown.
COSTS = {
    "road_construction": ("Road construction", "#d54e00"),
    "road_upgrade": ("Road upgrades", "#b04fc8"),
    "crossings": ("Stream crossings", "#1b0c41"),
    "switchbacks": ("Switchbacks", "#f0a500"),
    "turnarounds": ("Turnarounds", "#6b6bff"),
    "difficult_ground": ("Difficult ground", "#7a2e00"),
    "landings": ("Landings", "#f0e442"),
    "spur_construction": ("Spur construction", "#a8e6a1"),
    "skidding": ("Skidding", "#00785a"),
    "rigging": ("Rigging skylines", "#3311dd"),
    "trucking": ("Trucking", "#56b4e9"),
    "maintenance": ("Maintenance", "#3d3d3d"),
    "upkeep": ("Yearly upkeep", "#c4c4c4"),
    "onward_haul": ("Onward haul", "#2a3fb0"),
    "value_forgone": ("Value of timber left", LEFT[1]),
}
COSTS |= {
    heading: (heading.replace("_", " ").capitalize(), mode.colour)
    for mode in MODES.values()
    for heading in (mode.construction, mode.carrying)
    if heading not in COSTS
}


def road_styles(roads: pd.DataFrame, standards: Iterable[str]) -> RoadStyles:
    """For the kinds of road in a layer. A config's standards keep their colours, built or not."""
    kinds = set(zip(roads["status"], roads["standard"], strict=True))
    ordered = dict.fromkeys([*standards, *sorted(standard for status, standard in kinds if status == "new")])
    styles = {
        ("new", standard): (f"New road, {standard}" if standard else "New road", colour)
        for standard, colour in zip(ordered, cycle(_NEW_ROADS))
        if ("new", standard) in kinds
    }
    return styles | {kind: _OLD_ROADS[kind[0]] for kind in sorted(kinds, reverse=True) if kind[0] != "new"}


def road_width(volume_m3: float, busiest_m3: float) -> float:
    """In CSS pixels. The square root keeps quiet branches apart from one another."""
    return 1.8 + 4.7 * (volume_m3 / busiest_m3) ** 0.5 if busiest_m3 > 0 else 1.8
