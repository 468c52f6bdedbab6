"""The strong model on a core: a plan's own arcs, and those that the relaxation finds promising.

A core holds only some plans. SCIP may find a better one in it, but its bound says nothing of the others.
"""

import math
from dataclasses import replace

import numpy as np

from skidway.model import Array
from skidway.solve.bound.reduction import Steps, steps_over
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import route
from skidway.solve.graph.paths import to_mill
from skidway.solve.graph.routes import Routes
from skidway.solve.mip.strong import StrongModel
from skidway.solve.problem import FELL, FORGO, LEAVE, LOAD, ROAD, SPUR, Problem

MOST_STEPS = 12_000  # for a small forest
STEPS_PER_SITE = 8  # for a large one
# Ever smaller cores: the least promise of an arc, and how many sites a road must serve to be kept as it is.
SIZES = (
    (0.02, math.inf),
    (0.02, 100),
    (0.05, 40),
    (0.1, 20),
    (0.25, 10),
    (0.4, 4),
    (math.inf, 4),
    (math.inf, 0),
)
EFFORT = {"limits_totalnodes": 15, "lp_rootiterlim": 8_000, "lp_iterlim": 400}
SETTINGS = {
    "separating_maxroundsroot": 0,
    "separating_maxrounds": 0,
    "branching_pscost_priority": 100_000,  # Strong branching would not count its iterations.
}


class Core:
    def __init__(self, plan: Routes, promise: Array, effort: int = 1) -> None:
        """`effort` multiplies a small forest's steps, and SCIP's nodes and iterations."""
        self.plan = plan
        self.limits = SETTINGS | {name: effort * most for name, most in EFFORT.items()}
        most = max(effort * MOST_STEPS, STEPS_PER_SITE * len(plan.problem.site))
        self.trunk, narrowed, steps = _largest_that_fits(plan, promise, most)
        self.model = StrongModel(narrowed, steps)

    def solve(self, clock: Clock) -> tuple[Routes, bool]:
        """The better of the plan and SCIP's, and whether SCIP showed that the core holds none better."""
        outcome = self.model.mip.run_scip(
            clock,
            0.0,
            lambda cost, bound: None,
            cutoff=self.plan.cost * (1 - 1e-9),
            quick=True,
            **self.limits,
        )
        used = self.model.used_arcs(outcome.values) | self.trunk if outcome.values else None
        found = None if used is None else route(self.plan.problem, used)
        return found if found and found.cost < self.plan.cost else self.plan, outcome.finished


def _largest_that_fits(plan: Routes, promise: Array, most: int) -> tuple[Array, Problem, Steps]:
    problem = plan.problem
    free = (problem.kind == LEAVE) | np.isin(problem.kind, (FORGO, FELL, LOAD)) & (
        problem.fixed[problem.gate] == 0
    )
    served = np.bincount(plan.arcs, minlength=len(problem.tail))
    while True:
        for least_promise, most_served in SIZES:
            trunk = _trunk(plan, served > most_served)
            arcs = plan.used | free | (promise >= least_promise)
            arcs &= trunk | ~np.isin(problem.tail, problem.tail[trunk])
            arcs &= (problem.kind != SPUR) | (problem.pair < 0) | ~np.isin(problem.pair, problem.pair[trunk])
            narrowed = _with_trunk_built(problem, trunk)
            if (steps := steps_over(narrowed, arcs, most)) is not None:
                return trunk, narrowed, steps
        most *= 4  # The plan's own skids are too many.


def _trunk(plan: Routes, busy: Array) -> Array:
    """The `busy` roads that lead to the mill over busy roads only."""
    problem = plan.problem
    roads = busy & (problem.kind >= ROAD)
    onward, _ = to_mill(problem, np.where(roads, 0.0, np.inf))
    return roads & np.isfinite(onward[problem.head])


def _with_trunk_built(problem: Problem, trunk: Array) -> Problem:
    """Each trunk arc is paid for and leads straight to the mill, so that no site needs steps along it."""
    onward, _ = to_mill(problem, np.where(trunk, problem.cost, np.inf))
    is_paid = np.isin(np.arange(len(trunk)), problem.gate[trunk])
    return replace(
        problem.with_paid(is_paid),
        head=np.where(trunk, problem.mill, problem.head).astype(np.int32),
        cost=np.where(trunk, onward[problem.tail], problem.cost),
    )
