"""The formulation of Najafi and Richards (2013). Each family of constraints has its equations' numbers."""

import cvxpy as cp
import numpy as np

from skidway.model import Array
from skidway.solve.incidence import numbered, sums
from skidway.solve.mip.solvers import Mip
from skidway.solve.problem import LEAVE, LOAD, ROAD, SPUR, Problem


class PaperModel:
    """`volume` holds SV, left, TV and D, by the kind of its arc; `built` holds B, S and priced landings."""

    def __init__(self, problem: Problem, triggers: bool) -> None:
        self.problem, self.total_m3 = problem, problem.volume_m3.sum()
        kind, n = problem.kind, problem.node_count
        fixed = problem.fixed[problem.gate]
        on_link = (kind == SPUR) | (kind == ROAD)
        self.gated = on_link | (fixed > 0)
        self.link, first = numbered(np.where(on_link, problem.origin // 2, -1 - problem.origin), self.gated)
        self.pair = problem.pair[first]
        ends = sums(problem.tail[first] % n, n) + sums(problem.head[first] % n, n)
        self.roads_at, self.links_at = (
            ends.multiply(of).tocsr() for of in (kind[first] == ROAD, kind[first] != LOAD)
        )
        self.is_interior = ~np.isin(np.arange(n), problem.origin[kind == LEAVE])

        self.volume = cp.Variable(len(kind), nonneg=True, name="volume")
        cost = problem.cost @ self.volume + problem.sunk_cost  # equation 1
        families = [self.eq5_13_volume_balance]
        if len(first):
            self.built = cp.Variable(len(first), boolean=True, name="built")
            cost += fixed[first] @ self.built
            families += [self.eq2_road_or_spur, self.eq3_4_carry_only_if_built]
            if triggers:
                families += [
                    self.eq14_landing_has_road,
                    self.eq15_site_has_link,
                    self.eq16_road_joins_another,
                ]
        self.mip = Mip(cost, families)

    def eq2_road_or_spur(self) -> cp.Constraint | None:
        row, example = numbered(self.pair, self.pair >= 0)
        return sums(row, len(example)) @ self.built <= 1 if len(example) else None

    def eq3_4_carry_only_if_built(self) -> cp.Constraint | None:
        """3 holds for a road's two directions together, and 4 for each direction of a spur."""
        kind = self.problem.kind
        row, example = numbered(np.where(kind == SPUR, -1 - np.arange(len(kind)), self.link), self.gated)
        most_m3 = np.where(kind[example] == SPUR, min(self.problem.capacity_m3, self.total_m3), self.total_m3)
        return sums(row, len(example)) @ self.volume <= cp.multiply(most_m3, self.built[self.link[example]])

    def eq5_13_volume_balance(self) -> cp.Constraint | None:
        """What is skidded and trucked in and out of each node balances, and the mill gets it all."""
        problem = self.problem
        supply_m3 = np.bincount(problem.site, problem.volume_m3, problem.mill + 1)
        supply_m3[problem.mill] = -self.total_m3
        leaves, arrives = sums(problem.tail, len(supply_m3)), sums(problem.head, len(supply_m3))
        return (leaves - arrives) @ self.volume == supply_m3

    def eq14_landing_has_road(self) -> cp.Constraint | None:
        loads = np.flatnonzero(self.problem.kind == LOAD)
        loads = loads[self.is_interior[self.problem.origin[loads]]]
        if not len(loads):
            return None
        return self.volume[loads] <= self.total_m3 * (self.roads_at[self.problem.origin[loads]] @ self.built)

    def eq15_site_has_link(self) -> cp.Constraint | None:
        """Not at exits, nor where timber may be left."""
        sites = self.problem.site[self.problem.site < self.problem.first_stump]
        sites = sites[self.is_interior[sites]]
        return self.links_at[sites] @ self.built >= 1 if len(sites) else None

    def eq16_road_joins_another(self) -> cp.Constraint | None:
        inner = np.flatnonzero(self.is_interior.astype(float) @ self.roads_at == 2)
        if not len(inner):
            return None
        # The product counts the link itself at both its ends, so 3 asks for one other.
        return (self.roads_at.T @ self.roads_at).tocsr()[inner] @ self.built >= 3 * self.built[inner]

    def used_arcs(self, values: dict[str, Array]) -> Array:
        return np.append(values.get("built", np.zeros(0)) > 0.5, True)[self.link]
