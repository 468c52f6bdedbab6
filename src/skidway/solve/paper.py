"""The formulation of Najafi and Richards (2013); numbers in comments are their equations."""

import cvxpy as cp
import numpy as np

from skidway.model import Array
from skidway.solve.incidence import numbered, sums
from skidway.solve.mip import Mip
from skidway.solve.problem import LEAVE, LOAD, ROAD, SPUR, Problem


class PaperModel:
    """`volume` holds SV, left, TV and D, by the kind of its arc; `built` holds B, S and priced landings."""

    def __init__(self, problem: Problem, triggers: bool) -> None:
        self.problem = problem
        kind, n, total_m3 = problem.kind, problem.node_count, problem.volume_m3.sum()
        fixed = problem.fixed[problem.gate]
        on_link = (kind == SPUR) | (kind == ROAD)
        gated = on_link | (fixed > 0)
        self.link, first = numbered(np.where(on_link, problem.origin // 2, -1 - problem.origin), gated)
        supply_m3 = np.bincount(problem.site, problem.volume_m3, problem.mill + 1)
        supply_m3[-1] = -total_m3  # 13

        volume = cp.Variable(len(kind), nonneg=True, name="volume")
        leaves, arrives = sums(problem.tail, len(supply_m3)), sums(problem.head, len(supply_m3))  # 5-8
        constraints = [(leaves - arrives) @ volume == supply_m3]  # 9-12
        cost = problem.cost @ volume
        if len(first):
            built = cp.Variable(len(first), boolean=True, name="built")
            cost += fixed[first] @ built  # 1
            row, example = numbered(problem.pair[first], problem.pair[first] >= 0)
            if len(example):
                constraints.append(sums(row, len(example)) @ built <= 1)  # 2
            # 3 holds for a road's two directions together, 4 for each direction of a spur.
            row, example = numbered(np.where(kind == SPUR, -1 - np.arange(len(kind)), self.link), gated)
            most_m3 = np.where(kind[example] == SPUR, min(problem.capacity_m3, total_m3), total_m3)
            constraints.append(
                sums(row, len(example)) @ volume <= cp.multiply(most_m3, built[self.link[example]])
            )
            if triggers:
                ends = sums(problem.tail[first] % n, n) + sums(problem.head[first] % n, n)
                constraints += self._triggers(ends, kind[first], volume, built)
        self.mip = Mip(cost + problem.sunk_cost, constraints)

    def _triggers(
        self, ends: Array, link_kind: Array, volume: cp.Variable, built: cp.Variable
    ) -> list[cp.Constraint]:
        problem = self.problem
        interior = ~np.isin(np.arange(problem.node_count), problem.origin[problem.kind == LEAVE])
        roads, links = (ends * (link_kind == ROAD)).tocsr(), (ends * (link_kind != LOAD)).tocsr()
        constraints = []
        loads = np.flatnonzero(problem.kind == LOAD)
        if len(loads := loads[interior[problem.origin[loads]]]):
            constraints.append(
                volume[loads] <= problem.volume_m3.sum() * (roads[problem.origin[loads]] @ built)
            )  # 14
        if len(sites := problem.site[interior[problem.site]]):
            constraints.append(links[sites] @ built >= 1)  # 15, but not at exits
        if len(inner := np.flatnonzero(interior.astype(float) @ roads == 2)):
            # 16, over the other links: the product counts the link itself at both its ends.
            constraints.append((roads.T @ roads).tocsr()[inner] @ built >= 3 * built[inner])
        return constraints

    def used_arcs(self, values: dict[str, Array]) -> Array:
        return np.append(values.get("built", np.zeros(0)) > 0.5, True)[self.link]
