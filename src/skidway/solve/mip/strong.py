"""The strong formulation: each site's timber is a commodity of its own, over the steps left to it.

docs/model.md gives these constraints as equations, under the same names.
"""

import cvxpy as cp
import numpy as np

from skidway.model import Array
from skidway.solve.bound.reduction import Steps
from skidway.solve.incidence import numbered, sums
from skidway.solve.mip.solvers import Mip
from skidway.solve.mip.spans import Spans
from skidway.solve.problem import ROAD, SPUR, Problem


class StrongModel:
    """`share` is the part of its site's timber that takes each step, and `built` is 1 for each open gate."""

    def __init__(self, problem: Problem, steps: Steps) -> None:
        self.problem, self.steps = problem, steps
        self.volume_m3 = problem.volume_m3[steps.site]
        self.gate, self.pair, self.kind = (of[steps.arc] for of in (problem.gate, problem.pair, problem.kind))
        self.contested = (self.pair >= 0) & np.isin(self.pair, self.pair[self.kind == ROAD])
        self.contested &= np.isin(self.pair, self.pair[self.kind == SPUR])
        self.gated = (problem.fixed[self.gate] > 0) | (self.contested & (self.kind == ROAD))
        self.gate_of_step, first = numbered(self.gate, self.gated)
        self.gates = self.gate[first]

        self.share = cp.Variable(len(steps.arc), nonneg=True, name="share")
        cost = (self.volume_m3 * problem.cost[steps.arc]) @ self.share + problem.sunk_cost
        families = [self.flow_balance]
        if len(self.gates):
            self.built = cp.Variable(len(self.gates), boolean=True, name="built")
            families += [self.use_only_if_built, self.one_road_out, self.road_or_spur]
            if problem.years and problem.fixed[self.gates].any():
                spans = Spans(problem, self.gates, self.built)
                cost += spans.cost
                families += [spans.one_span, spans.ends_after_it_starts, spans.there_when_used]
            else:
                cost += problem.fixed[self.gates] @ self.built
        self.mip = Mip(cost, [*families, self.spur_capacity])

    def flow_balance(self) -> cp.Constraint | None:
        """All of a site's timber leaves it, and what reaches any other state goes on."""
        ends, count = np.concatenate([self.steps.tail, self.steps.head]), len(self.steps.arc)
        state, first = numbered(ends, ends >= 0)
        leaves, arrives = sums(state[:count], len(first)), sums(state[count:], len(first))
        return (leaves - arrives) @ self.share == (np.arange(len(first)) < len(self.problem.site)).astype(
            float
        )

    def use_only_if_built(self) -> cp.Constraint | None:
        """A site passes a gate only as far as that is built."""
        row, example = numbered(self.steps.site * len(self.problem.tail) + self.gate, self.gated)
        return sums(row, len(example)) @ self.share <= self.built[self.gate_of_step[example]]

    def one_road_out(self) -> cp.Constraint | None:
        """Roads have no capacity, so some best plan has at most one out of each node."""
        if not self.problem.has_one_road_out:  # A second may serve the timber beside it, or avoid a turn.
            return None
        row, example = numbered(self.problem.tail[self.gates], self.problem.kind[self.gates] == ROAD)
        return sums(row, len(example)) @ self.built <= 1 if len(example) else None

    def road_or_spur(self) -> cp.Constraint | None:
        """No site is skidded along a link that is a road: the paper's equation 2."""
        problem, skidded = self.problem, self.contested & (self.kind == SPUR)
        row, example = numbered(self.steps.site * len(problem.tail) + self.pair, skidded)
        if not len(example):
            return None
        pair_of_road = np.where(problem.kind[self.gates] == ROAD, problem.pair[self.gates], -1)
        roads = sums(pair_of_road, problem.pair.max() + 1)[self.pair[example]]
        return sums(row, len(example)) @ self.share + roads @ self.built <= 1

    def spur_capacity(self) -> cp.Constraint | None:
        """A spur carries no more than its capacity in each direction, times the fraction built."""
        if not self.problem.capacitated:
            return None
        row, example = numbered(self.steps.arc, self.kind == SPUR)
        if not len(example):
            return None
        is_open: cp.Expression | float = 1.0
        if len(self.gates):
            is_open = cp.hstack([self.built, np.ones(1)])[self.gate_of_step[example]]
        return sums(row, len(example), self.volume_m3) @ self.share <= self.problem.capacity_m3 * is_open

    def used_arcs(self, values: dict[str, Array]) -> Array:
        is_open = np.append(values.get("built", np.zeros(0)) > 0.5, True)[self.gate_of_step]
        used = np.zeros(len(self.problem.tail), bool)
        used[self.steps.arc[is_open & (values["share"] > 1e-9)]] = True
        return used
