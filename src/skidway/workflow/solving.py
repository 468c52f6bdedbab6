"""What a solve needs when it runs as a job: a time limit that fits, and somewhere to stop."""

import math
from contextlib import suppress
from pathlib import Path

from skidway.inputs import write_network
from skidway.inputs.tables.network import FURTHER_TABLES
from skidway.model import Network, Plan, Progress
from skidway.store import FILES, write_plan

ASIDE, BEST_SO_FAR = "interrupted", "best_so_far.gpkg"
KEPT = "Interrupted. The best plan so far"  # how the message of a solve that kept one begins
_OF_TERRAIN = (BEST_SO_FAR, "access.tif", "cells.parquet", "cable_lines.parquet", "candidates/*")
_WRAP_UP_SHARE, _WRAP_UP_S = 0.1, 40.0  # of a job's runtime, for loading, pricing and writing


def time_limit_within(time_limit_s: float, runtime_s: float) -> float:
    """The solver's limit, cut short if the job would otherwise be killed before the plan is written."""
    return min(time_limit_s, max(1.0, runtime_s * (1 - _WRAP_UP_SHARE) - _WRAP_UP_S))


def in_words(state: Progress) -> str:
    cost = f"{state.cost:,.0f}" if math.isfinite(state.cost) else "none yet"
    if not state.bound:
        return f"cost {cost} ({state.phase})"
    return f"cost {cost}, bound {state.bound:,.0f}, gap {state.gap:.2%} ({state.phase})"


def write_solved(network: Network, plan: Plan, folder: Path) -> None:
    """After Ctrl-C the folder is the one aside, and this fails, so that the next run finishes the solve."""
    write_network(network, folder / "network")
    write_plan(plan, folder)
    if plan.interrupted:
        raise KeyboardInterrupt(f"{KEPT} (gap {plan.gap:.2%}) is in {folder.resolve()}.")


def folder_for(plan: Plan, of_scenario: Path) -> Path:
    """Clears away what an earlier Ctrl-C kept aside."""
    aside = of_scenario / ASIDE
    for name in (*FILES, *(f"network/{table}" for table in ("nodes.csv", "links.csv", *FURTHER_TABLES))):
        (aside / name).unlink(missing_ok=True)
    for path in (path for pattern in _OF_TERRAIN for path in aside.glob(pattern)):
        with suppress(PermissionError):  # A GIS may still be showing it.
            path.unlink()
    for emptied in (aside / "network", aside / "candidates", aside):
        with suppress(OSError):  # It was never made, or holds files of the user's.
            emptied.rmdir()
    return aside if plan.interrupted else of_scenario
