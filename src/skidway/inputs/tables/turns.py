"""The optional `turns` table: the turns from one road on to the next that no loaded truck may take."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from skidway.files import atomic
from skidway.inputs.tables.table import Table
from skidway.model import Array
from skidway.modes import are_trucked

FILE = "turns.csv"
REQUIRED = ("from", "via", "to")
OPTIONAL = ("standard_in", "standard_out", "mode_in", "mode_out")  # Without one, a row is for them all.


def _directions(ways: pd.DataFrame) -> pd.DataFrame:
    """Indexed by 2 * way, plus 1 if it runs to > from."""
    ends = ways[["from", "to"]].to_numpy(object)
    table = pd.DataFrame({"tail": ends.ravel(), "head": ends[:, ::-1].ravel()})
    table[["standard", "mode"]] = ways[["standard", "mode"]].to_numpy(object).repeat(2, axis=0)
    is_open = ways[["carry_per_m3", "carry_back_per_m3"]].notna().to_numpy().ravel()
    return table[is_open & are_trucked(table["mode"])].astype(str)


def to_turns(table: Table, nodes: pd.DataFrame, ways: pd.DataFrame) -> pd.DataFrame:
    """A turn on to or off a road that the links lack bars nothing, so links may be deleted freely."""
    names = pd.Index(nodes["node"].to_numpy(object), object)  # Their rows are far quicker to match.

    def rows_of(texts: Iterable[str]) -> Array:
        return names.get_indexer(pd.Index(texts, object))

    rows = pd.DataFrame({name: rows_of(table.texts(name)) for name in REQUIRED})
    unknown = (rows < 0).any(axis=1).to_numpy()
    table.fault(unknown, "names a node that is not among the nodes. Correct it, or delete the row.")
    rows = rows.assign(
        **{name: pd.Series(table.texts(name), dtype=str) for name in filter(table.has, OPTIONAL)}
    )
    roads = _directions(ways)
    for side, way, ends in (("in", "into", ["from", "via"]), ("out", "onto", ["via", "to"])):
        named = pd.DataFrame(
            {ends[0]: rows_of(roads["tail"]), ends[1]: rows_of(roads["head"]), way: roads.index}
        )
        rows = rows.merge(named, on=ends)
        for column in ("standard", "mode"):
            if (asked := f"{column}_{side}") in rows:
                rows = rows[rows[asked].to_numpy() == roads[column][rows[way]].to_numpy()]
    into, onto = np.divmod(np.unique(rows["into"] * 2 * len(ways) + rows["onto"]), 2 * len(ways) or 1)
    return pd.DataFrame({"into": into, "onto": onto}, dtype="int32")


def write_turns(barred: pd.DataFrame, ways: pd.DataFrame, folder: Path) -> None:
    roads = _directions(ways)
    barred = barred[np.isin(barred[["into", "onto"]], roads.index).all(axis=1)]
    into, onto = (roads.loc[barred[way]].reset_index(drop=True) for way in ("into", "onto"))
    table = pd.DataFrame({"from": into["tail"], "via": into["head"], "to": onto["head"]})
    for column in ("standard", "mode"):
        if roads[column].nunique() > 1:
            table[f"{column}_in"], table[f"{column}_out"] = into[column], onto[column]
    with atomic(folder / FILE) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")
