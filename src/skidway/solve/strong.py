"""The strong formulation: each site's timber is a commodity of its own, over the steps left to it."""

import cvxpy as cp
import numpy as np

from skidway.model import Array
from skidway.solve.incidence import numbered, sums
from skidway.solve.mip import Mip
from skidway.solve.problem import ROAD, SPUR, Problem
from skidway.solve.reduction import Steps


class StrongModel:
    def __init__(self, problem: Problem, steps: Steps) -> None:
        self.problem, self.steps = problem, steps
        arc, volume_m3 = steps.arc, problem.volume_m3[steps.site]
        gate, pair, kind = problem.gate[arc], problem.pair[arc], problem.kind[arc]
        contested = (pair >= 0) & np.isin(pair, pair[kind == ROAD]) & np.isin(pair, pair[kind == SPUR])
        gated = (problem.fixed[gate] > 0) | (contested & (kind == ROAD))
        self.gate_of_step, first = numbered(gate, gated)
        gates = gate[first]

        share = cp.Variable(len(arc), nonneg=True, name="share")
        state, _ = numbered(
            np.concatenate([steps.tail, steps.head]), np.concatenate([steps.tail, steps.head]) >= 0
        )
        states = state.max() + 1
        leaves, arrives = sums(state[: len(arc)], states), sums(state[len(arc) :], states)
        constraints = [(leaves - arrives) @ share == (np.arange(states) < len(problem.site)).astype(float)]
        cost = (volume_m3 * problem.cost[arc]) @ share
        if len(gates):
            built = cp.Variable(len(gates), boolean=True, name="built")
            cost += problem.fixed[gates] @ built
            # A site passes only gates that are built.
            row, example = numbered(steps.site * len(problem.tail) + gate, gated)
            constraints.append(sums(row, len(example)) @ share <= built[self.gate_of_step[example]])
            # Roads have no capacity, so some best plan has one road out of each node at most.
            is_road = problem.kind[gates] == ROAD
            row, example = numbered(problem.tail[gates], is_road)
            if len(example):
                constraints.append(sums(row, len(example)) @ built <= 1)
            # No site is skidded along a link that is a road.
            row, example = numbered(steps.site * len(problem.tail) + pair, contested & (kind == SPUR))
            if len(example):
                roads = sums(np.where(is_road, problem.pair[gates], -1), problem.pair.max() + 1)
                constraints.append(sums(row, len(example)) @ share + roads[pair[example]] @ built <= 1)
        row, example = numbered(arc, (kind == SPUR) & problem.capacitated)
        if len(example):
            constraints.append(sums(row, len(example), volume_m3) @ share <= problem.capacity_m3)
        self.mip = Mip(cost + problem.sunk_cost, constraints)

    def used_arcs(self, values: dict[str, Array]) -> Array:
        is_open = np.append(values.get("built", np.zeros(0)) > 0.5, True)[self.gate_of_step]
        used = np.zeros(len(self.problem.tail), bool)
        used[self.steps.arc[is_open & (values["share"] > 1e-9)]] = True
        return used
