"""Diving: build the gates that the relaxation is surest of, let it settle, and go on until it doubts none."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skidway.model import Array
from skidway.solve.bound.relaxation import Relaxation
from skidway.solve.flows.assignment import with_free

CORE, DOUBTFUL, SURE = 0.005, 0.1, 0.95  # fractions built
FIRST_STEPS, STEPS = 15, 5
FEWEST_GATES = 2  # built at one time


def dive(relaxation: Relaxation, plan_arcs: Array, share: float, stopped: Callable[[], bool]) -> Relaxation:
    """A relaxation that builds whole gates, after building `share` of the doubtful ones at a time.

    It keeps to the gates that `relaxation` builds any of, and those of a plan, which makes its steps quick.
    """
    problem = relaxation.problem
    outside = (problem.fixed > 0) & ~with_free(problem, (relaxation.built() > CORE) | plan_arcs)
    case, steps = (
        relaxation.case.without(problem, np.flatnonzero(outside & ~relaxation.case.paid)),
        FIRST_STEPS,
    )
    while True:
        relaxation = relaxation.narrowed(case, relaxation.pool)
        for _ in range(steps):
            relaxation.step()
        built, undecided = relaxation.built(), case.undecided(problem)
        doubtful = np.flatnonzero(undecided & (built > DOUBTFUL) & (built < SURE))
        if not len(doubtful) or stopped():
            return relaxation
        paid = case.paid | (undecided & (built >= SURE))
        paid[
            doubtful[np.argsort(-built[doubtful], kind="stable")][
                : max(FEWEST_GATES, int(share * len(doubtful)))
            ]
        ] = True
        case, steps = replace(case, paid=paid), STEPS
