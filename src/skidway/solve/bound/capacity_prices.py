"""Prices on spur capacity, for the relaxation.

Beside `flow <= capacity` on every spur, the timber that a spur brings to a landing is held to the
capacity times the roads built from that landing. Whole roads satisfy that anyway; without it, half a
road would collect a full spur's timber, and the bound would be weak.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from skidway.model import Array
from skidway.solve.bound.toll_kernels import COLLECTED, SLOPE, Arcs
from skidway.solve.problem import LOAD, ROAD, SPUR, Problem


class CapacityPrices:
    """`extended` has an extra arc for each spur that ends at such a landing, which skids and loads."""

    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, problem.node_count
        self.roads = np.flatnonzero(problem.kind == ROAD)
        self.road_start = problem.tail[self.roads] - n
        self.spurs = np.flatnonzero((problem.kind == SPUR) & problem.capacitated)
        needs_road = np.zeros(n, bool)
        needs_road[problem.origin[(problem.kind == LOAD) & (problem.fixed == 0)]] = problem.capacitated
        needs_road[problem.tail[(problem.kind >= ROAD) & (problem.fixed == 0)] - n] = False
        self.last = self.spurs[needs_road[problem.head[self.spurs]]]
        self.landing = problem.head[self.last]
        extra: dict[str, Any] = {
            name: np.concatenate([getattr(problem, name), getattr(problem, name)[self.last]])
            for name in ("tail", "kind", "origin", "cost", "length_m", "gate", "pair")
        }
        extra["head"] = np.concatenate([problem.head, self.landing + n]).astype(np.int32)
        extra["fixed"] = np.concatenate([problem.fixed, np.zeros(len(self.last))])
        self.extended = replace(problem, **extra)
        self.own_only = (self.extended.kind == LOAD) & needs_road[self.extended.tail % n]
        self.flow_m3 = np.zeros(len(self.extended.tail))

    def merged(self, flow_m3: Array) -> Array:
        """Flows on the extended arcs, as flows on the spurs that they follow."""
        count = len(self.problem.tail)
        return flow_m3[:count] + np.bincount(self.last, flow_m3[count:], count)

    def arc_prices(self, prices: Array) -> Array:
        """`prices` has one for each spur, then one for each extra arc, which pays both."""
        paid = prices.copy()
        paid[len(self.problem.tail) :] += prices[self.last]
        return paid

    def credit(self, per_m3: Array) -> Array:
        """By gate: what landing prices pay towards each road that leaves the landing."""
        at_landing = np.bincount(self.landing, per_m3, self.problem.node_count)
        credit = np.zeros(len(self.extended.tail))
        credit[self.roads] = self.problem.capacity_m3 * at_landing[self.road_start]
        return credit

    def settle(self, arcs: Arcs, prices: Array, totals: Array, commit: bool) -> None:
        """Tally the credit that prices would move to at the present fractions built."""
        count, n, capacity_m3 = len(self.problem.tail), self.problem.node_count, self.problem.capacity_m3
        built = arcs.built[self.roads]
        allowed_m3 = capacity_m3 * np.bincount(self.road_start, built, n)[self.landing]
        carried_m3 = np.concatenate([self.merged(self.flow_m3), self.flow_m3[count:]])
        rate = arcs.price_stiffness / np.maximum(carried_m3, capacity_m3)
        rise = rate * (carried_m3 - np.concatenate([np.full(count, capacity_m3), allowed_m3]))
        rise[:count][self.problem.kind != SPUR] = -np.inf
        moved = np.maximum(0.0, prices + rise)
        # All the roads from a landing answer its prices at once.
        rivals = np.maximum(1, np.bincount(self.road_start, built > 0, n))[self.landing]
        totals[:, COLLECTED] = self.credit(moved[count:])
        totals[:, SLOPE] = self.credit(rivals * capacity_m3 * (np.where(moved > 0, rate, 0.0))[count:])
        if commit:
            prices[:], heading = moved, moved + rise
            arcs.price[:] = self.arc_prices(prices)
            both = self.arc_prices(np.maximum(0.0, heading))
            arcs.pressure[:] = np.where(both > 0, both, heading)
