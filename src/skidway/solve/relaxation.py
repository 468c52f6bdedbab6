"""The lower bound: share each fixed cost among the sites as tolls, and let each site go its cheapest way.

Any tolls give a bound. Good ones are found by an augmented Lagrangian method, which also yields the
fraction of each gate that the linear relaxation builds.
"""

from dataclasses import dataclass

import numpy as np

from skidway.model import Array
from skidway.solve.crew import Crew
from skidway.solve.paths import new_search, open_graph
from skidway.solve.problem import SPUR, Problem
from skidway.solve.tolls import Arcs, Scratch, Sites, add_flows, choose_paths, price_sites, settle_tolls

P = dict(paths=8, tau=0.007, growth=0.12, inner=3, rho=0.02, c=10)


@dataclass(frozen=True, eq=False)
class Tolls:
    """Site k pays toll[first[k]:first[k + 1]] at those gates; `bound` is what that proves."""

    bound: float
    first: Array
    gate: Array
    toll: Array
    price: Array
    paid: Array
    uncovered: Array  # by gate: the fixed cost that tolls leave unpaid


class Relaxation:
    def __init__(self, problem: Problem, crew: Crew) -> None:
        self.problem, self.crew = problem, crew
        self.graph = open_graph(problem, problem.cost)
        m, k, paths = len(problem.tail), len(problem.site), int(P["paths"])
        self.limited = np.flatnonzero((problem.kind == SPUR) & problem.capacitated)
        per_m3 = (problem.cost + problem.fixed / problem.volume_m3.sum())[problem.kind <= 2].mean()
        self.arcs = Arcs(
            gate=problem.gate,
            cost=problem.cost,
            fixed=problem.fixed.copy(),
            built=np.zeros(m),
            stiffness=np.zeros(m),
            price=np.zeros(m),
            pressure=np.full(m, -np.inf),
            allowance=np.zeros(m),
            price_stiffness=P["rho"] * float(per_m3),
            growth=float(P["growth"]),
        )
        self.sites = Sites(
            node=problem.site,
            volume_m3=problem.volume_m3,
            weight=0.1 + problem.volume_m3 / problem.volume_m3.mean(),
            paid=np.zeros(k),
            first=np.zeros(k + 1, np.int64),
            count=np.zeros(k, np.int64),
            gate=np.zeros(0, np.int32),
            toll=np.zeros(0),
            use=np.zeros(0),
            paths=np.zeros((k, paths, 0), np.int32),
            path_size=np.zeros((k, paths), np.int32),
            share=np.zeros((k, paths)),
            longest=np.zeros(k, np.int64),
            refused=np.zeros(k, np.int64),
        )
        self.workers = [
            (
                new_search(problem),
                Scratch(np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m, np.int8)),
                chosen,
            )
            for chosen in np.array_split(np.argsort(np.arange(k) // 16 % crew.size, kind="stable"), crew.size)
        ]
        # By gate: its tolls, how they answer the fraction built, the weight of its users, the m3 of its payers.
        self.collected, self.slope, self.users, self.holders = (np.zeros(m) for _ in range(4))
        self.crowd = np.ones(m)
        self.live = np.zeros((0, 2), np.int32)
        self.estimate = -np.inf
        self.scale = 1.0
        self._choose(explore=True)  # Learns how long paths are.
        self._make_room()

    def _choose(self, explore: bool) -> None:
        self.crew.each(
            lambda own: choose_paths(self.graph, self.arcs, self.sites, *own, explore), self.workers
        )

    def _make_room(self) -> None:
        sites = self.sites
        if (missing := sites.longest.max() - sites.paths.shape[2]) > 0:
            sites = sites._replace(paths=np.pad(sites.paths, ((0, 0), (0, 0), (0, missing + 8))))
        if (sites.count * 9 // 8 + sites.refused + sites.longest > np.diff(sites.first)).any():
            room = (sites.count + sites.refused) * 3 // 2 + 2 * sites.longest + 64
            first = np.concatenate([[0], np.cumsum(room)])
            old, new = _entries(sites.first, sites.count), _entries(first, sites.count)
            columns = {
                name: np.zeros(first[-1], getattr(sites, name).dtype) for name in ("gate", "toll", "use")
            }
            for name, column in columns.items():
                column[new] = getattr(sites, name)[old]
            sites = sites._replace(first=first, **columns)
            self.live = np.empty((first[-1], 2), np.int32)
        sites.refused[:] = 0
        self.sites = sites

    def flow_m3(self) -> Array:
        flow = np.zeros(len(self.problem.tail))
        add_flows(self.sites, flow)
        return flow

    def _price_capacity(self) -> None:
        arcs, spurs, capacity_m3 = self.arcs, self.limited, self.problem.capacity_m3
        flow = self.flow_m3()[spurs]
        rise = arcs.price_stiffness * (flow - capacity_m3) / np.maximum(flow, capacity_m3)
        arcs.price[spurs] = np.maximum(0, arcs.price[spurs] + rise)
        arcs.pressure[spurs] = arcs.price[spurs] + rise

    def step(self) -> None:
        """Search once for better paths, then let paths and tolls answer each other a few times."""
        problem, arcs = self.problem, self.arcs
        spare = np.maximum(0, arcs.fixed - self.collected) / (
            self.holders + P["c"] * problem.volume_m3.mean()
        )
        arcs.allowance[:] = arcs.price + spare[problem.gate]
        self.crowd += 0.3 * (np.maximum(1, self.users) - self.crowd)
        arcs.stiffness[:] = self.scale * P["tau"] * arcs.fixed / self.crowd
        for turn in range(int(P["inner"])):
            self._choose(explore=turn == 0)
            settle_tolls(arcs, self.sites, self.collected, self.slope, self.users, self.holders, self.live)
            if problem.capacitated:
                self._price_capacity()
        self._make_room()

    def tolls(self) -> Tolls:
        """The present tolls and their bound, worked out afresh."""
        problem, sites, price = self.problem, self.sites, self.arcs.price
        self.crew.each(lambda own: price_sites(self.graph, self.arcs, sites, *own), self.workers)
        entries = _entries(sites.first, sites.count)
        gate, toll = sites.gate[entries], sites.toll[entries]
        uncovered = problem.fixed - np.bincount(gate, toll, len(price))
        bound = problem.sunk_cost + sites.paid.sum() + np.minimum(0, uncovered).sum()
        if problem.capacitated:
            bound -= problem.capacity_m3 * price.sum()
        first = np.concatenate([[0], np.cumsum(sites.count)])
        return Tolls(
            float(bound), first, gate, toll, price.copy(), sites.paid.copy(), np.maximum(0, uncovered)
        )


def _entries(first: Array, count: Array) -> Array:
    return np.repeat(first[:-1] - np.cumsum(count) + count, count) + np.arange(count.sum())
