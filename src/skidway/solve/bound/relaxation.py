"""The lower bound: share each fixed cost among the sites as tolls, and let each site go its cheapest way.

Any tolls give a bound. Good ones are found by an augmented Lagrangian method, which also yields the
fraction of each gate that the linear relaxation builds.
"""

from dataclasses import dataclass

import numpy as np

from skidway.model import Array
from skidway.solve.bound import toll_kernels as kernels
from skidway.solve.bound.capacity_prices import CapacityPrices
from skidway.solve.bound.toll_kernels import COLLECTED, PAYERS_M3, USERS, Arcs, Scratch, Sites
from skidway.solve.graph.paths import new_search_memory, open_graph
from skidway.solve.problem import LEAVE, Problem
from skidway.solve.thread_pool import ThreadPool

PATHS = 16  # that a site remembers
TURNS = 3  # of paths and tolls for each search, which costs more
STIFFNESS = 0.007  # of a gate's tolls together, as a part of its fixed cost
GROWTH = 0.12  # of a toll's stiffness with the toll
PRICE_STIFFNESS = 0.05  # as a part of a typical cost per m3
NEWCOMERS = 5  # sites for which a part of each gate's uncovered cost is kept back
AMBITION = 0.1  # of the first step, as a part of a typical fixed cost; unbounded, it would search everywhere
RECENCY = 10  # the mean of tolls rests mostly on the last 1 / RECENCY of the steps
WARM_STEPS = 100  # what tolls taken over count for in the mean


@dataclass(frozen=True, eq=False)
class Tolls:
    """Site k pays toll[first[k]:first[k + 1]] at those gates; `bound` is what that proves."""

    bound: float
    first: Array
    gate: Array
    toll: Array
    price: Array  # by arc, per m3
    landing_price: Array  # by arc, per m3 that is loaded at its end
    paid: Array  # by site, on its cheapest path
    uncovered: Array  # by gate: the fixed cost left unpaid


class Relaxation:
    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        self.problem, self.pool, self.capacity_prices = problem, pool, CapacityPrices(problem)
        extended = self.capacity_prices.extended
        self.graph = open_graph(extended, extended.cost, self.capacity_prices.own_only)
        m, k = len(extended.tail), len(problem.site)
        per_m3 = (problem.cost + problem.fixed / problem.volume_m3.sum())[problem.kind != LEAVE].mean()
        self.arcs = Arcs(
            gate=extended.gate,
            cost=extended.cost,
            fixed=extended.fixed.copy(),
            built=np.zeros(m),
            stiffness=np.zeros(m),
            price=np.zeros(m),
            pressure=np.full(m, -np.inf),
            allowance=np.zeros(m),
            price_stiffness=PRICE_STIFFNESS * float(per_m3),
            ambition=0.0,
            growth=GROWTH,
        )
        self.sites = Sites(
            node=problem.site,
            volume_m3=problem.volume_m3,
            weight=0.1 + problem.volume_m3 / problem.volume_m3.mean(),
            paid=np.zeros(k),
            first=np.zeros(k + 1, np.int64),
            filled=np.zeros(k, np.int64),
            gate=np.zeros(0, np.int32),
            toll=np.zeros(0),
            mean=np.zeros(0),
            use=np.zeros(0),
            paths=np.zeros((k, PATHS, 0), np.int32),
            path_size=np.zeros((k, PATHS), np.int32),
            share=np.zeros((k, PATHS)),
            idle=np.zeros((k, PATHS), np.int32),
            longest=np.zeros(k, np.int64),
            refused=np.zeros(k, np.int64),
        )
        self.workers = [
            (
                new_search_memory(extended),
                Scratch(np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m, np.int8)),
                chosen,
            )
            for chosen in np.array_split(np.argsort(np.arange(k) // 16 % pool.size, kind="stable"), pool.size)
        ]
        # Sums are taken in blocks that do not depend on the threads, so that rounding does not either.
        self.blocks = np.linspace(0, k, (2 if k < 1000 else 4) + 1).astype(int)
        self.totals = np.zeros((len(self.blocks) - (0 if problem.capacitated else 1), m, 4))
        self.crowd, self.prices, self.mean_prices = np.ones(m), np.zeros(m), np.zeros(m)
        self.steps = 0
        gates = problem.fixed[problem.fixed > 0]
        self.typical_gate = float(np.median(gates)) if len(gates) else 0.0
        for _ in range(2):  # First to learn how long paths are, then to keep them.
            self._choose(explore=True)
            self._make_room()

    def _choose(self, explore: bool) -> None:
        self.pool.each(
            lambda own: kernels.choose_paths(self.graph, self.arcs, self.sites, *own, explore), self.workers
        )
        if self.problem.capacitated:
            self.capacity_prices.flow_m3 = self._extended_flow_m3()

    def _tally(self, commit: bool) -> None:
        def add_up(block: int) -> None:
            start, stop = self.blocks[block : block + 2]
            kernels.tally_tolls(self.arcs, self.sites, start, stop, self.totals[block], commit)

        self.pool.each(add_up, range(len(self.blocks) - 1))
        if self.problem.capacitated:
            self.capacity_prices.settle(self.arcs, self.prices, self.totals[-1], commit)

    def _make_room(self) -> None:
        sites = self.sites
        if (missing := sites.longest.max() - sites.paths.shape[2]) > 0:
            sites = sites._replace(paths=np.pad(sites.paths, ((0, 0), (0, 0), (0, missing + 8))))
        if (sites.filled * 9 // 8 + sites.refused + sites.longest > np.diff(sites.first)).any():
            room = (sites.filled + sites.refused) * 3 // 2 + 2 * sites.longest + 64
            first = np.concatenate([[0], np.cumsum(room)])
            old, new = _entries(sites.first, sites.filled), _entries(first, sites.filled)
            names = ("gate", "toll", "mean", "use")
            columns = {name: np.zeros(first[-1], getattr(sites, name).dtype) for name in names}
            for name, column in columns.items():
                column[new] = getattr(sites, name)[old]
            sites = sites._replace(first=first, **columns)
        sites.refused[:] = 0
        self.sites = sites

    def start_from(self, site: Array, gate: Array, toll: Array, price: Array, landing_price: Array) -> None:
        """Take over tolls, given in order of site, and prices by arc."""
        count = np.bincount(site, minlength=len(self.problem.site))
        self.sites.filled[:], self.sites.refused[:] = 0, count
        self._make_room()
        entries = _entries(self.sites.first, count)
        self.sites.filled[:], self.sites.gate[entries] = count, gate
        self.sites.toll[entries] = self.sites.mean[entries] = toll
        self.sites.use[entries] = 0.0
        self._tally(commit=True)
        if self.problem.capacitated:
            self.prices[:] = self.mean_prices[:] = np.concatenate(
                [price, landing_price[self.capacity_prices.last]]
            )
            self.arcs.price[:] = self.capacity_prices.arc_prices(self.prices)
        self.steps = WARM_STEPS

    def _extended_flow_m3(self) -> Array:
        flow_m3 = np.zeros(len(self.arcs.gate))
        kernels.add_flows(self.sites, flow_m3)
        return flow_m3

    def flow_m3(self) -> Array:
        """By arc; loading arcs are left out under a spur capacity."""
        return self.capacity_prices.merged(self._extended_flow_m3())

    def built(self) -> Array:
        """By arc, the fraction built."""
        return np.clip(self.arcs.built[self.problem.gate], 0, 1)

    def step(self) -> None:
        """SearchMemory once for better paths, then let paths and tolls answer each other a few times."""
        arcs = self.arcs = self.arcs._replace(ambition=0.0 if self.steps else AMBITION * self.typical_gate)
        totals = self.totals.sum(axis=0)
        payers_m3 = totals[:, PAYERS_M3] + NEWCOMERS * self.problem.volume_m3.mean()
        arcs.allowance[:] = (
            arcs.price + (np.maximum(0, arcs.fixed - totals[:, COLLECTED]) / payers_m3)[arcs.gate]
        )
        self.crowd += 0.3 * (np.maximum(1, totals[:, USERS]) - self.crowd)
        arcs.stiffness[:] = STIFFNESS * arcs.fixed / self.crowd
        for turn in range(TURNS):
            self._choose(explore=turn == 0)
            self._tally(commit=False)
            kernels.settle_gates(arcs, self.totals)
            self._tally(commit=True)
        self.steps += 1
        recent = RECENCY / (self.steps + RECENCY - 1)
        self.mean_prices += recent * (self.prices - self.mean_prices)
        self.pool.each(lambda own: kernels.average_tolls(self.sites, own[-1], recent), self.workers)
        self._make_room()

    def tolls(self, averaged: bool = False) -> Tolls:
        """The present tolls, or their recent mean, and their bound worked out afresh."""
        problem, capacity_prices, count = self.problem, self.capacity_prices, len(self.problem.tail)
        sites = self.sites._replace(toll=self.sites.mean) if averaged else self.sites
        prices = self.mean_prices if averaged else self.prices
        arcs = self.arcs._replace(price=capacity_prices.arc_prices(prices))
        self.pool.each(lambda own: kernels.price_sites(self.graph, arcs, sites, *own), self.workers)
        entries = _entries(sites.first, sites.filled)
        gate, toll = sites.gate[entries], sites.toll[entries]
        uncovered, bound = (
            problem.fixed - np.bincount(gate, toll, count),
            problem.sunk_cost + sites.paid.sum(),
        )
        if problem.capacitated:
            uncovered -= capacity_prices.credit(prices[count:])[:count]
            bound -= problem.capacity_m3 * prices[:count].sum()
        return Tolls(
            bound=float(bound + np.minimum(0, uncovered).sum()),
            first=np.concatenate([[0], np.cumsum(sites.filled)]),
            gate=gate,
            toll=toll,
            price=prices[:count].copy(),
            landing_price=np.bincount(capacity_prices.last, prices[count:], count).astype(float),
            paid=sites.paid.copy(),
            uncovered=np.maximum(0, uncovered),
        )


def _entries(first: Array, count: Array) -> Array:
    return np.repeat(first[:-1] - np.cumsum(count) + count, count) + np.arange(count.sum())
