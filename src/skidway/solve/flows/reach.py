"""Which timber cannot reach an exit, whatever is built, and why."""

import numpy as np

from skidway.model import Array
from skidway.solve.flows.capacity import share_out
from skidway.solve.flows.overflow import most_that_fits
from skidway.solve.graph.paths import to_mill
from skidway.solve.problem import FORGO, SPUR, Problem


def stranded(problem: Problem, names: Array) -> dict[int, str]:
    """The reason for each stranded site, by its place in problem.site. `names` are those of the nodes."""
    skid_m = to_mill(problem, np.where(problem.kind == FORGO, np.inf, problem.length_m))[0][problem.site]
    reasons = {}
    for site in np.flatnonzero(np.isinf(skid_m) | (skid_m > problem.max_skid_m)):
        if problem.has_systems:
            reasons[int(site)] = "no machine can bring it to any possible road or trail within its limits"
        elif np.isfinite(skid_m[site]):
            reasons[int(site)] = (
                f"the nearest landing that a road can reach is {skid_m[site]:,.0f} m away,"
                f" beyond the skid limit of {problem.max_skid_m:,.0f} m"
            )
        else:
            within = " within the skid limit" if np.isfinite(problem.max_skid_m) else ""
            reasons[int(site)] = f"no chain of possible spurs{within} and roads leads to an exit"
    # Sites where a road can come need no spur, and those with a value can leave what does not fit.
    must_fit = _needs_spur(problem) & (problem.site < problem.first_stump)
    skidded = np.setdiff1d(np.flatnonzero(must_fit), list(reasons))
    if (rest := problem.with_sites(skidded)).capacitated:
        reasons |= {int(skidded[site]): reason for site, reason in _overflowing(rest, names).items()}
    return dict(sorted(reasons.items()))


def _needs_spur(problem: Problem) -> Array:
    spurs = (problem.head < problem.node_count).astype(float)
    return to_mill(problem, spurs)[0][problem.site] > 0


def _overflowing(problem: Problem, names: Array) -> dict[int, str]:
    """The whole sites to leave out so that the most timber fits, each with the spur that stops it."""
    choice = most_that_fits(problem, np.argsort(np.argsort(names.astype(str), kind="stable")))
    flow_m3 = np.zeros(len(problem.tail))
    if choice.fits.any() and not choice.fits.all():
        routes, _ = share_out(problem.with_sites(choice.fits), problem.length_m)
        assert routes
        flow_m3 = routes.flow_m3
    _, shortest = to_mill(problem, problem.length_m + np.where(problem.kind == SPUR, 1e-9, 0))
    reasons = {}
    for site in np.flatnonzero(~choice.fits).tolist():
        reason = f"the spurs that lead from it cannot take its timber at {problem.capacity_m3:,g} m3 each"
        arc = shortest[problem.site[site]]
        while problem.kind[arc] == SPUR and flow_m3[arc] + problem.volume_m3[site] <= problem.capacity_m3:
            arc = shortest[problem.head[arc]]
        if problem.kind[arc] == SPUR and flow_m3[arc] > 0:
            spur = f"{names[problem.tail[arc]]} > {names[problem.head[arc]]}"
            reason += f": it shares the spur {spur}, which carries {flow_m3[arc]:,.6g} m3 of other timber"
        doubt = (
            "" if choice.is_proved else " (another choice of sites to leave out might deliver a little more)"
        )
        reasons[site] = reason + doubt
    return reasons
