"""What a solve needs when it runs as a job: a time limit that fits, and somewhere to stop."""

import math
from contextlib import suppress
from pathlib import Path

from skidway.inputs import write_network
from skidway.inputs.tables.network import FURTHER_TABLES
from skidway.model import Network, Plan, Progress
from skidway.store import FILES, write_plan

_WRAP_UP_SHARE, _WRAP_UP_S = 0.1, 40.0  # of a job's runtime, for loading, pricing and writing


def time_limit_within(time_limit_s: float, runtime_s: float) -> float:
    """The solver's limit, cut short if the job would otherwise be killed before the plan is written."""
    return min(time_limit_s, max(1.0, runtime_s * (1 - _WRAP_UP_SHARE) - _WRAP_UP_S))


def in_words(state: Progress) -> str:
    cost = f"{state.cost:,.0f}" if math.isfinite(state.cost) else "none yet"
    if not state.bound:
        return f"cost {cost} ({state.phase})"
    return f"cost {cost}, bound {state.bound:,.0f}, gap {state.gap:.2%} ({state.phase})"


def keep_if_interrupted(network: Network, plan: Plan, folder: Path) -> None:
    """After Ctrl-C, keep the best plan so far aside and fail, so that the next run finishes the solve."""
    if plan.interrupted:
        write_network(network, folder / "network")
        write_plan(plan, folder)
        raise KeyboardInterrupt(
            f"Interrupted. The best plan so far (gap {plan.gap:.2%}) is in {folder.resolve()}."
        )
    for name in (*FILES, *(f"network/{table}" for table in ("nodes.csv", "links.csv", *FURTHER_TABLES))):
        (folder / name).unlink(missing_ok=True)
    for emptied in (folder / "network", folder):
        with suppress(OSError):  # It was never made, or holds files of the user's.
            emptied.rmdir()
