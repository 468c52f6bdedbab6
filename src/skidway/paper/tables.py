"""Our results beside the published ones, as Markdown."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from skidway.files import atomic
from skidway.paper import published

LABELS = {
    "total": "Total $",
    "skidding": "Skidding $",
    "construction": "Construction $",
    "activity": "Activity m3 km",
}


def _table(title: str, factors: Iterable[float], rows: dict[str, Iterable[str]]) -> str:
    head = [f"{factor:g}" for factor in factors]
    lines = [
        ["Road factor", *head],
        ["---", *["---:"] * len(head)],
        *([name, *row] for name, row in rows.items()),
    ]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _whole(values: Iterable[float]) -> list[str]:
    return [f"{value:,.0f}" for value in values]


def _decimal(values: Iterable[float | None], places: int = 2) -> list[str]:
    return ["<1" if value is None else f"{value:.{places}f}" for value in values]


def _trends(one: pd.DataFrame, two: pd.DataFrame) -> str:
    def measures(sweep: dict[str, np.ndarray], two_exits: np.ndarray) -> list[str]:
        roads = sweep["construction"] / published.ROAD_FACTORS
        series = (sweep["total"], sweep["skidding"], sweep["construction"], roads, sweep["activity"])
        saving = 100 * (1 - two_exits / sweep["total"][: len(two_exits)])
        return [*(f"x {row[-1] / row[0]:.2f}" for row in series), f"{saving.min():.0f}-{saving.max():.0f}%"]

    theirs = measures(
        {name: np.array(row) for name, row in published.TABLE_1.items()}, np.array(published.TABLE_4_TOTAL)
    )
    ours = measures({name: one[name].to_numpy() for name in LABELS}, two["total"].to_numpy())
    names = (
        "Total",
        "Skidding",
        "Construction",
        "Road built, at factor 1 prices",
        "Activity",
        "Saved by a second exit",
    )
    rows = "".join(f"| {' | '.join(row)} |\n" for row in zip(names, theirs, ours, strict=True))
    return f"### Trends\n\n| From road factor 1.3 to 0.1 | Published | Ours |\n| --- | ---: | ---: |\n{rows}"


def write_tables(batches: Sequence[Path], path: Path) -> None:
    trials = pd.concat(pd.read_csv(batch) for batch in batches)
    one, two = (trials[trials["batch"] == f"exits-{exits}"] for exits in (1, 2))
    random = trials[trials["batch"].str.startswith("random")].groupby("road_factor", sort=False)
    first: dict[str, Iterable[str]] = {}
    for name, label in LABELS.items():
        first |= {f"{label}, published": _whole(published.TABLE_1[name]), f"{label}, ours": _whole(one[name])}
    first |= {
        "Gap %, published": _decimal(published.TABLE_1_GAP_PCT),
        "Gap %, ours": _decimal(one["gap_pct"]),
        "Seconds, published": published.TABLE_1_SECONDS,
        "Seconds, ours": _decimal(one["seconds"], 1),
    }
    second: dict[str, Iterable[str]] = {
        "Mean gap %, published": _decimal(published.TABLE_2_GAP_PCT),
        "Mean gap %, ours": _decimal(random["gap_pct"].mean()),
        "Seconds, published": ["3,600" if factor <= 0.7 else "" for factor in published.SHORT_SWEEP],
        "Mean seconds, ours": _decimal(random["seconds"].mean(), 1),
        "Most seconds, ours": _decimal(random["seconds"].max(), 1),
    }
    fourth: dict[str, Iterable[str]] = {
        "Total $, published": _whole(published.TABLE_4_TOTAL),
        "Total $, ours": _whole(two["total"]),
        "Gap %, published": _decimal(published.TABLE_4_GAP_PCT),
        "Gap %, ours": _decimal(two["gap_pct"]),
        "Seconds, ours": _decimal(two["seconds"], 1),
    }
    triggers: dict[str, Iterable[str]] = {}
    for name, label in (("triggers-1", "with"), ("triggers-0", "without")):
        sample = trials[trials["batch"] == name]
        triggers[f"Cost $, {label} triggers"] = _whole(sample["total"])
        triggers[f"Gap %, {label} triggers"] = _decimal(sample["gap_pct"])
        triggers[f"Seconds, {label} triggers"] = _decimal(sample["seconds"], 0)
    parts = [
        _table("Table 1: one exit", published.ROAD_FACTORS, first),
        _table("Tables 2 and 3: ten Monte Carlo forests", published.SHORT_SWEEP, second),
        _table("Table 4: two exits", published.SHORT_SWEEP, fourth),
        _table("The paper's formulation on SCIP, one exit", sample["road_factor"], triggers),
        _trends(one, two),
    ]
    note = (
        "The paper's forest data are not public. Ours are illustrative, so compare patterns, not dollars.\n"
    )
    with atomic(path) as scratch:
        scratch.write_text("\n".join([note, *parts]), encoding="utf-8")
