"""A costed network as `nodes` and `links` tables. Imports no GIS library, so that `solve` starts quickly."""

from pathlib import Path

import numpy as np
import pandas as pd

from skidway.errors import InputError
from skidway.files import atomic
from skidway.inputs.findings import Findings
from skidway.inputs.tables import harvest, links, schedule, turns
from skidway.inputs.tables.files import read_table
from skidway.inputs.tables.table import Table
from skidway.model import NODE_DEFAULTS, Network, no_turns
from skidway.text import fold, listing, require_file, suggestion

MAX_NODES = 100_000
FURTHER_TABLES = (turns.FILE, *harvest.FILES)
_NODE_COLUMNS = ("node", "volume_m3", "is_exit")


def read_network(folder: Path | str, notes: list[str] | None = None) -> Network:
    """Read and validate a folder of network tables. Repairs and warnings are added to `notes`."""
    folder, findings = Path(folder), Findings()
    require_file(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file. Give the folder that holds nodes.csv and links.csv.")
    node_table = findings.attempt(_open, folder, "nodes", _NODE_COLUMNS, (*NODE_DEFAULTS, "year"), findings)
    link_table = findings.attempt(_open, folder, "links", links.REQUIRED, links.OPTIONAL, findings)
    read = None if node_table is None else findings.attempt(_nodes, node_table)
    ways = None if link_table is None else findings.attempt(links.to_ways, link_table)
    if node_table is not None and link_table is not None:
        _check_ends(node_table, link_table)
    findings.stop_on_faults()
    assert read is not None and ways is not None
    (nodes, years), barred = read, no_turns()
    if _spellings_of(folder, "turns"):
        barred = turns.to_turns(_open(folder, "turns", turns.REQUIRED, turns.OPTIONAL, findings), nodes, ways)
        findings.stop_on_faults()
    if ways.empty:
        findings.notes.append(
            f"{folder}: no link has a road_cost or skid_cost_per_m3, so no timber can move."
        )
    if notes is not None:
        notes += dict.fromkeys(findings.notes)
    return Network(
        nodes, ways, harvest.read_harvest(folder, nodes, ways), barred.reset_index(drop=True), years
    )


def write_network(network: Network, folder: Path | str) -> None:
    """Write tables that read back to the same nodes and ways, in the same order."""
    nodes = network.nodes if network.schedule is None else schedule.as_rows(network.nodes, network.schedule)
    extras = [name for name, default in NODE_DEFAULTS.items() if (nodes[name].dropna() != default).any()]
    extras += ["year"] if network.has_years else []
    tables = {"nodes": nodes[[*_NODE_COLUMNS, *extras]], "links": links.from_ways(network.ways)}
    for name, table in tables.items():
        flags = [column for column in ("is_exit", "can_land") if column in table]
        with atomic(Path(folder) / f"{name}.csv") as scratch:
            table.astype(dict.fromkeys(flags, int)).to_csv(scratch, index=False, lineterminator="\n")
    turns.write_turns(network.barred_turns, network.ways, Path(folder))
    harvest.write_harvest(network.harvest, Path(folder))


def _spellings_of(folder: Path, name: str) -> list[Path]:
    spellings = [name + suffix for suffix in (".csv", ".tsv", ".xlsx")]
    return sorted(path for path in folder.iterdir() if path.name.lower() in spellings)


def further_tables(folder: Path) -> list[Path]:
    """Those that the folder holds besides its nodes and links."""
    return [
        *_spellings_of(folder, "turns"),
        *(folder / name for name in harvest.FILES if (folder / name).is_file()),
    ]


def table_path(folder: Path, name: str) -> Path:
    """The one file in `folder` that holds the table `name`."""
    found = _spellings_of(folder, name)
    if len(found) > 1:
        raise InputError(f"{folder}: holds both {found[0].name} and {found[1].name}. Move one away.")
    if not found:
        raise InputError(
            f"{folder}: has no {name}.csv or {name}.xlsx. A network needs nodes and links tables."
        )
    return found[0]


def _open(
    folder: Path, name: str, required: tuple[str, ...], optional: tuple[str, ...], found: Findings
) -> Table:
    table = read_table(table_path(folder, name), required, found)
    table.require(*required)
    known = {fold(column) for column in (*required, *optional)}
    absent = [column for column in optional if not table.has(column)]
    for heading in table.headings:
        if heading and fold(heading) not in known:
            # A misspelt one_way, ignored, would change the plan.
            if hint := suggestion(heading, absent, cutoff=0.85):
                found.faults.append(
                    f"{table.path}: column '{heading}' is unknown.{hint} Rename or delete it."
                )
            else:
                found.notes.append(f"{table.path}: column '{heading}' is not used.")
    return table


def _nodes(table: Table) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """With their schedule, if they have years."""
    if len(table) > MAX_NODES:
        raise InputError(
            f"{table.path}: has {len(table):,} nodes; the limit is {MAX_NODES:,}. Split the network."
        )
    table.numeric = ["volume_m3", "x", "y", "exit_cost_per_m3", "landing_cost", "value_per_m3"]
    names = pd.Series(table.texts("node"), dtype=str)
    table.fault(names.eq("").to_numpy(), "the node has no name. Name it, or delete the row.")
    nodes = pd.DataFrame(
        {
            "node": names,
            "volume_m3": table.numbers("volume_m3"),
            "is_exit": table.flags("is_exit"),
            "x": table.numbers("x", False, signed=True),
            "y": table.numbers("y", False, signed=True),
            "exit_cost_per_m3": np.nan_to_num(table.numbers("exit_cost_per_m3", False)),
            "landing_cost": np.nan_to_num(table.numbers("landing_cost", False)),
            "can_land": table.flags("can_land", blank=True),
            "value_per_m3": table.numbers("value_per_m3", False),
        }
    )
    if not nodes["is_exit"].any():
        raise InputError(
            f"{table.path}: no node is an exit. Set is_exit to 1 where timber leaves the forest."
        )
    return schedule.split_years(table, nodes)


def _check_ends(nodes: Table, link_table: Table) -> None:
    names, linked = nodes.texts("node"), set()
    known = set(names)
    for column in ("from", "to"):
        ends = link_table.texts(column)
        linked.update(ends)
        link_table.fault([not end for end in ends], f"'{column}' is empty. Name a node, or delete the row.")
        unknown = [bool(end) and end not in known for end in ends]
        if strangers := list(dict.fromkeys(end for end, bad in zip(ends, unknown, strict=True) if bad)):
            cause = f"'{column}' names {listing(map(repr, strangers), 5)}, not in {nodes.path.name}."
            link_table.fault(
                unknown, f"{cause}{suggestion(strangers[0], known, 0.5)} Correct it, or add the node."
            )
    sums = [fold(name) in ("total", "totals", "sum", "grandtotal") and name not in linked for name in names]
    nodes.fault(sums, "looks like a row of totals, which would count the timber twice. Delete it.")
