"""Why a solve stopped: its status, and the reason in words."""

from typing import NamedTuple

from skidway.model import INTERRUPTED, SolveOptions, Status


class Ending(NamedTuple):
    status: Status
    stop_reason: str


BY_CTRL_C = Ending("time_limit", INTERRUPTED)
NOTHING_TO_DELIVER = Ending("optimal", "no timber can reach an exit")


def proved(gap: float, options: SolveOptions) -> Ending | None:
    """None if `gap` is wider than was asked for."""
    if gap == 0:
        return Ending("optimal", "proved optimal")
    if gap <= options.gap:
        return Ending("gap_reached", f"proved within the gap of {100 * options.gap:g}%")
    return None


def out_of_time(options: SolveOptions) -> Ending:
    return Ending("time_limit", f"reached the time limit of {options.time_limit_s:g} s")
