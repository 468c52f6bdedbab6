"""Plans, and prices to plan by, from the fractions that a relaxation builds."""

import numpy as np

from skidway.model import Array
from skidway.solve.bound.relaxation import Relaxation, Tolls
from skidway.solve.flows.assignment import complete
from skidway.solve.graph.paths import to_mill
from skidway.solve.graph.routes import Routes
from skidway.solve.problem import LOAD, ROAD, SPUR


def rounded(relaxation: Relaxation, threshold: float) -> Routes:
    """Build what the relaxation mostly uses, and join it up along the roads that it favours."""
    problem, share, flow_m3 = relaxation.problem, relaxation.built(), relaxation.flow_m3()
    weight = (
        (problem.fixed[problem.gate] + problem.volume_m3.mean() * problem.cost)
        * (1.01 - share)
        / (0.01 + share)
    )
    _, via = to_mill(problem, np.where(problem.kind >= ROAD, weight, np.inf))
    is_gate = problem.gate == np.arange(len(share))
    wanted = np.bincount(problem.tail, share * is_gate, problem.mill + 1) >= threshold
    built = (problem.kind == SPUR) & (flow_m3 > 0) | (problem.kind == LOAD) & (share >= threshold)
    vertices = np.flatnonzero(wanted & (via >= 0))
    while len(vertices):
        built[via[vertices]] = True
        vertices = np.unique(problem.head[via[vertices]])
        vertices = vertices[(via[vertices] >= 0) & ~built[via[vertices]]]
    return complete(problem, built)


def spur_prices(relaxation: Relaxation, tolls: Tolls) -> Array:
    """Spurs' capacities and fixed costs as a price per m3, at the relaxation's flows."""
    problem = relaxation.problem
    flow_m3 = np.maximum(relaxation.flow_m3(), problem.volume_m3.mean())
    building = np.where(problem.kind == SPUR, problem.fixed[problem.gate] / flow_m3, 0.0)
    return tolls.price + tolls.landing_price + building


def promise(relaxation: Relaxation) -> Array:
    """By arc, from 0 to 1: how far it is built or, if it is free, how much of a site's timber it takes."""
    problem, flow_m3 = relaxation.problem, relaxation.flow_m3()
    carried = np.minimum(
        1.0, flow_m3 / problem.volume_m3[np.argsort(problem.volume_m3)[len(problem.site) // 4]]
    )
    return np.where(problem.fixed[problem.gate] > 0, relaxation.built() * (flow_m3 > 0), carried)
