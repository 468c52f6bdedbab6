"""Which whole sites to deliver when the spurs cannot take all their timber, even with every road built."""

import math
from dataclasses import dataclass

import numpy as np

from skidway.model import Array
from skidway.solve.flows.capacity import share_out
from skidway.solve.graph.paths import to_mill
from skidway.solve.problem import SPUR, Problem

_MOST_STEPS = 60_000  # of the layered graph; beyond this, distances are rounded up to make it smaller
_NODES = 500  # of each branch-and-bound search. Counting nodes and not seconds keeps the choice repeatable.


@dataclass(frozen=True)
class Choice:
    fits: Array  # by site
    is_proved: bool  # that no other choice delivers more


def most_that_fits(problem: Problem, rank: Array) -> Choice:
    """Of the choices that deliver most, the cheapest to move. `rank` orders the nodes by name.

    Every order is taken from the names, so the order of the tables' rows plays no part.
    """

    def fit(sites: Array) -> bool:
        return not sites.any() or not share_out(problem.with_sites(sites), problem.length_m)[1].any()

    if fit(everything := np.ones(len(problem.site), bool)):
        return Choice(everything, True)
    fits, is_proved = _by_integer_programme(problem, rank)
    largest_first = np.lexsort((rank[problem.site], -problem.volume_m3))
    for site in largest_first[::-1]:  # The programme's tolerance may have let in a site too many.
        if fits[site] and not fit(fits):
            fits[site] = is_proved = False
        elif fits[site]:
            break
    for site in largest_first[~fits[largest_first]]:
        fits[site] = True
        fits[site] = fit(fits)
    return Choice(fits, is_proved)


def _by_integer_programme(problem: Problem, rank: Array) -> tuple[Array, bool]:
    """A flow over the spurs, with a binary variable for each site."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    from skidway.solve.incidence import numbered, sums

    sites = np.argsort(rank[problem.site])
    volume = problem.volume_m3[sites] / problem.capacity_m3
    arc, tail, head, is_exact = _layered_spurs(problem, problem.site[sites], rank)
    states = max(len(sites), tail.max(initial=0) + 1, head.max(initial=0) + 1)
    spur, example = numbered(rank[problem.tail[arc]] * len(rank) + rank[problem.head[arc]], arc >= 0)
    balance = sparse.hstack(
        [-sums(np.arange(len(sites)), states, volume), sums(tail, states) - sums(head, states)]
    )
    load = sparse.hstack([sparse.csr_array((len(example), len(sites))), sums(spur, len(example))])
    rules = [LinearConstraint(balance, 0, 0), LinearConstraint(load, ub=1)]
    is_site = np.arange(len(sites) + len(arc)) < len(sites)
    delivered = np.append(volume, np.zeros(len(arc)))
    onward = to_mill(problem, problem.cost)[0][problem.head[arc]]
    moving = np.append(np.zeros(len(sites)), problem.cost[arc] + np.where(head < 0, onward, 0.0))
    settings = {"integrality": is_site, "bounds": Bounds(0, np.where(is_site, 1, np.inf))}

    most = milp(-delivered, constraints=rules, options={"node_limit": _NODES, "mip_rel_gap": 0}, **settings)
    fits = np.zeros(len(sites), bool)
    if most.x is None:
        return fits, False
    most_volume = volume @ np.rint(most.x[is_site])
    as_much = LinearConstraint(delivered, lb=most_volume * (1 - 1e-9))
    cheapest = milp(moving, constraints=[*rules, as_much], options={"node_limit": _NODES // 10}, **settings)
    is_as_much = cheapest.x is not None and volume @ np.rint(cheapest.x[is_site]) >= most_volume * (1 - 1e-9)
    fits[sites] = (cheapest if is_as_much else most).x[is_site] > 0.5
    return fits, is_exact and most.status == 0


def _layered_spurs(problem: Problem, starts: Array, rank: Array) -> tuple[Array, Array, Array, bool]:
    """The arc, tail and head of each step between states, and whether no distance was rounded.

    A state is a node and the distance skidded to it. State k is where starts[k] begins, and -1 is any landing
    that a road can reach.
    """
    to_landing_m = to_mill(problem, problem.length_m)[0]
    is_landing = to_mill(problem, (problem.kind == SPUR).astype(float))[0] == 0
    spurs = np.flatnonzero(problem.kind == SPUR)
    leaving: dict[int, list[tuple[int, int, float]]] = {}
    for arc in spurs[np.argsort(rank[problem.head[spurs]], kind="stable")].tolist():
        length_m = problem.length_m[arc] if math.isfinite(problem.max_skid_m) else 0.0
        leaving.setdefault(int(problem.tail[arc]), []).append((arc, int(problem.head[arc]), length_m))

    def unfolded(unit_m: float, most: float) -> list[tuple[int, int, int]] | None:
        states = [(node, 0) for node in starts.tolist()]
        number, steps = {state: at for at, state in enumerate(states)}, []
        for at, (node, units) in enumerate(states):  # The list grows as it is read.
            for arc, head, length_m in leaving.get(node, ()):
                after = (head, units + math.ceil(length_m / unit_m - 1e-3))
                if units * unit_m + length_m + to_landing_m[head] > problem.max_skid_m:
                    continue
                if not is_landing[head] and number.setdefault(after, len(states)) == len(states):
                    states.append(after)
                steps.append((arc, at, -1 if is_landing[head] else number[after]))
            if len(steps) > most:
                return None
        return steps

    exact = unfolded(1e-7, _MOST_STEPS if math.isfinite(problem.max_skid_m) else math.inf)
    steps = exact
    for parts, most in ((100, _MOST_STEPS), (30, _MOST_STEPS), (10, math.inf)):
        steps = unfolded(problem.max_skid_m / parts, most) if steps is None else steps
    arcs, tails, heads = np.array(steps, int).reshape(-1, 3).T
    return arcs, tails, heads, exact is not None
