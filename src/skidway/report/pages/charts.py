"""The charts that compare scenarios."""

import io
from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from skidway.report import palette
from skidway.report.pages.assumptions import Setting
from skidway.units import Unit

_MOST_NAMED_SERIES = 5
_MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼"}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "skidway",
    "font.size": 9,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "ytick.left": False,
}


@dataclass(frozen=True)
class Series:
    """Scenarios that differ only in their road factor."""

    label: str
    colour: str
    marker: str
    scenarios: list[str]

    @property
    def symbol(self) -> str:
        return _MARKERS[self.marker]


def road_factor_series(settings: dict[str, dict[str, Setting]]) -> list[Series]:
    """Each is labelled by what sets it apart; a crowd of them, as from random draws, is drawn alike."""
    groups = defaultdict(list)
    for name, flat in settings.items():
        rest = frozenset((key, setting.text) for key, setting in flat.items() if key != "road_factor")
        groups[rest].append(name)
    if len(groups) > _MOST_NAMED_SERIES:
        return [Series("", palette.SERIES[0] + "80", "o", names) for names in groups.values()]
    shared = frozenset.intersection(*groups)
    labels = (", ".join(f"{key}: {text}" for key, text in sorted(rest - shared)) for rest in groups)
    return [
        Series(label or ("otherwise" if len(groups) > 1 else ""), colour, marker, names)
        for label, names, colour, marker in zip(
            labels, groups.values(), cycle(palette.SERIES), cycle(_MARKERS)
        )
    ]


def against_road_factor(summary: pd.DataFrame, column: str, series: list[Series]) -> Markup:
    """An SVG chart of one column of the summary, which is indexed by scenario."""
    with mpl.rc_context(_STYLE):
        figure = Figure((4.6, 2.7), layout="constrained")
        axes = figure.add_subplot(xlabel="Road factor")
        for one in series:
            rows = summary.loc[one.scenarios].sort_values("road_factor")
            style: dict[str, Any] = {
                "color": one.colour,
                "marker": one.marker,
                "markersize": 5,
                "clip_on": False,
            }
            axes.plot(rows["road_factor"], rows[column], **style)
        axes.set_ylim(0, 1.08 * summary[column].max() or 1)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.grid(axis="y", color="#dddddd", linewidth=0.6)
        drawing = io.StringIO()
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = drawing.getvalue()
    return Markup(svg[svg.index("<svg") :].replace("<svg", '<svg role="img" aria-hidden="true"', 1))


def skid_histograms(skids: dict[str, pd.DataFrame], unit: Unit) -> dict[str, Any]:
    """The percentage of each scenario's timber by skid distance, on bins and a height that all share."""
    longest_m = max(table["distance_m"].to_numpy(float).max(initial=1.0) for table in skids.values())
    edges = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(0, unit.of(longest_m))
    shares = {}
    for name, table in skids.items():
        distance_m, volume_m3 = table[["distance_m", "volume_m3"]].to_numpy(float).T
        shares[name] = (
            100
            * np.histogram(unit.of(distance_m).clip(0, edges[-1]), edges, weights=volume_m3)[0]
            / (volume_m3.sum() or 1)
        )
    return {"edges": edges, "shares": shares, "tallest": max(1.0, *(max(share) for share in shares.values()))}
