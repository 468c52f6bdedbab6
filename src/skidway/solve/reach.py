"""Which timber cannot reach an exit, whatever is built, and why."""

import numpy as np

from skidway.model import Array
from skidway.solve.capacity import share_out
from skidway.solve.paths import to_mill
from skidway.solve.problem import Problem


def stranded(problem: Problem) -> dict[int, str]:
    """The reason for each stranded site, by its place in problem.site."""
    skid_m = to_mill(problem, problem.length_m)[0][problem.site]
    reasons = {}
    for site in np.flatnonzero(np.isinf(skid_m) | (skid_m > problem.max_skid_m)):
        if np.isfinite(skid_m[site]):
            reasons[int(site)] = (
                f"the nearest landing that a road can reach is {skid_m[site]:,.0f} m away,"
                f" beyond the skid limit of {problem.max_skid_m:,.0f} m"
            )
        else:
            within = " within the skid limit" if np.isfinite(problem.max_skid_m) else ""
            reasons[int(site)] = f"no chain of possible spurs{within} and roads leads to an exit"
    # Sites where a road can come need no spur.
    skidded = np.setdiff1d(np.flatnonzero(_needs_spur(problem)), list(reasons))
    if (rest := problem.with_sites(skidded)).capacitated:
        for site in _overflowing(rest):
            reasons[int(skidded[site])] = (
                f"the spurs that lead from it cannot take its timber at {problem.capacity_m3:,g} m3 each"
            )
    return dict(sorted(reasons.items()))


def _needs_spur(problem: Problem) -> Array:
    spurs = (problem.head < problem.node_count).astype(float)
    return to_mill(problem, spurs)[0][problem.site] > 0


def _overflowing(problem: Problem) -> Array:
    """Whole sites to leave out so that the rest fit, such that none of them could be put back."""

    def short(sites: Array) -> Array:
        return share_out(problem.with_sites(sites), problem.length_m)[1]

    fits = np.ones(len(problem.site), bool)
    while fits.any() and (left := short(fits)).any():  # Without the skid limit first, then with it.
        fits[np.flatnonzero(fits)[left]] = False
    doubtful = np.flatnonzero(~fits)
    for site in doubtful[np.argsort(-problem.volume_m3[doubtful], kind="stable")]:
        fits[site] = True
        fits[site] = not short(fits).any()
    return np.flatnonzero(~fits)
