"""Prices on spur capacity, for the relaxation.

A spur carries no more than its capacity times the fraction built. The timber that it brings to a landing is
also held to the capacity times the roads built from that landing. Whole roads satisfy that anyway; without
it, half a road would collect a full spur's timber, and the bound would be weak.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from skidway.model import Array
from skidway.solve.bound.toll_tables import COLLECTED, SLOPE, Arcs
from skidway.solve.problem import LOAD, ROAD, SPUR, Problem

PEAK_MEMORY = 0.9999  # what is left of a peak flow after each tally


class CapacityPrices:
    """`extended` has an extra arc for each spur that ends at such a landing, which skids and loads."""

    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, problem.node_count
        self.roads = np.flatnonzero(problem.kind == ROAD)
        self.road_start = problem.tail[self.roads] - n
        self.spurs = np.flatnonzero((problem.kind == SPUR) & problem.capacitated)
        needs_road = np.zeros(n, bool)
        needs_road[problem.tail[(problem.kind == LOAD) & (problem.fixed == 0)]] = problem.capacitated
        needs_road[problem.tail[(problem.kind >= ROAD) & (problem.fixed == 0)] - n] = False
        self.last = self.spurs[needs_road[problem.head[self.spurs]]]
        self.landing = problem.head[self.last]
        self.extended = self._extended() if len(self.last) else problem
        self.own_only = (self.extended.kind == LOAD) & needs_road[self.extended.tail % n]
        self.flow_m3, self.peak_m3 = np.zeros((2, len(self.extended.tail)))

    def _extended(self) -> Problem:
        problem = self.problem
        extra: dict[str, Any] = {
            name: np.concatenate([getattr(problem, name), getattr(problem, name)[self.last]])
            for name in ("tail", "kind", "origin", "number", "cost", "length_m", "gate", "pair")
        }
        extra["head"] = np.concatenate([problem.head, self.landing + problem.node_count]).astype(np.int32)
        extra["fixed"] = np.concatenate([problem.fixed, np.zeros(len(self.last))])
        return replace(problem, **extra)

    def without(self, closed: Array) -> "CapacityPrices":
        """A copy in which the `closed` roads take no timber and earn no credit."""
        narrowed, kept = copy.copy(self), ~closed[self.roads]
        narrowed.roads, narrowed.road_start = self.roads[kept], self.road_start[kept]
        return narrowed

    def merged(self, flow_m3: Array) -> Array:
        """Flows on the extended arcs, as flows on the spurs that they follow."""
        count = len(self.problem.tail)
        return flow_m3[:count] + np.bincount(self.last, flow_m3[count:], count)

    def arc_prices(self, prices: Array) -> Array:
        """`prices` has one for each spur, then one for each extra arc, which pays both."""
        paid = prices.copy()
        paid[len(self.problem.tail) :] += prices[self.last]
        return paid

    def credit(self, prices: Array) -> Array:
        """By gate: what prices pay towards their spur, or towards each road that leaves their landing."""
        problem, count = self.problem, len(self.problem.tail)
        at_landing = np.bincount(self.landing, prices[count:], problem.node_count)
        credit = np.bincount(problem.gate, prices[:count], len(prices))
        credit[self.roads] = at_landing[self.road_start]
        return problem.capacity_m3 * credit

    def settle(self, arcs: Arcs, prices: Array, totals: Array, commit: bool) -> None:
        """Tally the credit that prices would move to at the present fractions built."""
        count, n, capacity_m3 = len(self.problem.tail), self.problem.node_count, self.problem.capacity_m3
        built, gate = arcs.built[self.roads], self.problem.gate
        spur_built = np.where(arcs.fixed[gate] > 0, arcs.built[gate], 1.0)
        allowed_m3 = capacity_m3 * np.bincount(self.road_start, built, n)[self.landing]
        carried_m3 = np.concatenate([self.merged(self.flow_m3), self.flow_m3[count:]])
        # The more timber has come and gone, the slower a price moves; or all of it would switch at once.
        self.peak_m3 = np.maximum(carried_m3, PEAK_MEMORY * self.peak_m3)
        rate = arcs.price_stiffness / np.maximum(self.peak_m3, capacity_m3)
        rise = rate * (carried_m3 - np.concatenate([capacity_m3 * spur_built, allowed_m3]))
        rise[:count][self.problem.kind != SPUR] = -np.inf
        moved = np.maximum(0.0, prices + rise)
        # All the roads from a landing answer its prices at once.
        rivals = np.maximum(1, np.bincount(self.road_start, built > 0, n))[self.landing]
        answering = capacity_m3 * np.where(moved > 0, rate, 0.0)
        answering[count:] *= rivals
        totals[:, COLLECTED], totals[:, SLOPE] = self.credit(moved), self.credit(answering)
        if commit:
            prices[:], heading = moved, moved + rise
            arcs.price[: len(prices)] = self.arc_prices(prices)
            both = self.arc_prices(np.maximum(0.0, heading))
            arcs.pressure[: len(prices)] = np.where(both > 0, both, heading)
