"""The lower bound: share each fixed cost among the sites as tolls, and let each site go its cheapest way.

Any tolls give a bound. Good ones are found by an augmented Lagrangian method, which also yields the
fraction of each gate that the linear relaxation builds.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skidway.model import Array
from skidway.solve.bound import path_kernels, site_table, toll_kernels
from skidway.solve.bound.capacity_prices import CapacityPrices
from skidway.solve.bound.cases import Case
from skidway.solve.bound.levelling import level_tolls, scale_tolls
from skidway.solve.bound.own_trails import OwnTrails, settle_trails
from skidway.solve.bound.toll_tables import COLLECTED, PAYERS_M3, USERS, Arcs, Scratch, Sites
from skidway.solve.graph.paths import SearchMemory, new_search_memory, open_graph
from skidway.solve.problem import LEAVE, Problem
from skidway.solve.thread_pool import ThreadPool
from skidway.solve.turns import is_barred

EARLY_STEPS = 50  # Tolls first have far to go, and later must settle.
STIFFNESS = 0.007  # of a gate's tolls together, as a part of its fixed cost
PRICE_STIFFNESS = 0.05  # as a part of a typical cost per m3
NEWCOMERS = 3  # sites for which a part of each gate's uncovered cost is kept back
OVERBOOKING = 2  # times that levelling offers this cost, as few of a gate's payers need all of their part
AMBITION = 0.1  # of the first step, as a part of a typical fixed cost; unbounded, it would search everywhere
RECENCY = 10  # the mean of tolls rests mostly on the last 1 / RECENCY of the steps
LEVELLINGS = 3  # passes over a mean of tolls; more add little
ROUNDING = 1e-13
BRANCH_STEPS = 5  # what tolls that a narrower case takes over count for in its mean
STEPS_PER_TURNS = 5  # between looks at the turns that are made
TURNING_SHARE = 0.05  # of a site's timber that must make a barred turn before the bound takes it on
MOSTLY_TURNING = 0.5  # of the sites. Beyond that, each look would send them to the next barred turn.


Worker = tuple[SearchMemory, Scratch, Array]  # a thread's memory, and its sites


class Pace(NamedTuple):
    early_turns: int = 5  # of paths and tolls for each search, which costs more
    late_turns: int = 5
    early_growth: float = 0.25  # of a toll's stiffness with the toll
    late_growth: float = 0.06
    overbooking: float = 1.5  # as OVERBOOKING, for the steps


@dataclass(frozen=True, eq=False)
class Tolls:
    """The site at vertex payer[k] pays toll[first[k]:first[k + 1]] at those gates, which proves `bound`."""

    bound: float
    payer: Array  # the problem's sites, then the case's trucked vertices
    first: Array
    gate: Array
    toll: Array
    price: Array  # by arc, per m3
    landing_price: Array  # by arc, per m3 that is loaded at its end
    paid: Array  # by site, on its cheapest path
    uncovered: Array  # by gate: the fixed cost left unpaid


class Relaxation:
    """Of the plans in `case`, which at first are all. A trucked vertex is a site that hauls free.

    It begins with no turn barred, as they slow each search, and then bars those that it makes.
    Where most sites then make another, as on steep ground, it bars them all.
    """

    pace = Pace()

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        self.problem, self.capacity_prices = problem, CapacityPrices(problem)
        extended = self.capacity_prices.extended
        self.head = problem.turns.free_to_turn[extended.head] if problem.turns else extended.head
        self.trails = OwnTrails(problem, extended)
        arc_of = self.trails.arc_of
        self.problem_gate = extended.gate[arc_of]  # of each gate, twins included
        m, self.mean_m3 = len(arc_of), float(problem.volume_m3.mean())
        per_m3 = (problem.cost + problem.fixed / problem.volume_m3.sum())[problem.kind != LEAVE].mean()
        self.arcs = Arcs(
            gate=self.trails.gate,
            cost=extended.cost[arc_of],
            fixed=np.where(self.trails.gate == np.arange(m), problem.fixed[self.problem_gate], 0.0),
            priced=np.flatnonzero(
                (self.trails.gate == np.arange(m)) & (problem.fixed[self.problem_gate] > 0)
            ),
            built=np.zeros(m),
            stiffness=np.zeros(m),
            price=np.zeros(m),
            pressure=np.full(m, -np.inf),
            allowance=np.zeros(m),
            price_stiffness=PRICE_STIFFNESS * float(per_m3) if problem.capacitated else 0.0,
            ambition=0.0,
            growth=self.pace.early_growth,
        )
        self.sites = self._new_sites(problem.site, problem.volume_m3)
        self.crowd = np.ones(len(self.arcs.priced))
        self.prices, self.mean_prices = np.zeros((2, len(extended.tail)))
        self.steps = 0
        gates = problem.fixed[problem.fixed > 0]
        self.typical_gate = float(np.median(gates)) if len(gates) else 0.0
        self._open(Case.every_plan(problem))
        self._share_out(pool, self._new_workers(pool))
        for _ in range(2):  # First to learn how long paths are, then to keep them.
            self._choose(explore=True)
            self.sites = site_table.with_room(self.sites)

    def _new_sites(self, node: Array, volume_m3: Array, path_arcs: int = 0) -> Sites:
        return site_table.new_sites(node, volume_m3, self.weight_of(volume_m3), path_arcs)

    def weight_of(self, stake_m3: Array) -> Array:
        return 0.1 + stake_m3 / self.mean_m3

    def _open(self, case: Case) -> None:
        extended, last = replace(self.capacity_prices.extended, head=self.head), self.capacity_prices.last
        cost = np.where(np.concatenate([case.closed, case.closed[last]]), np.inf, extended.cost)
        self.case, self.paid_gates = case, np.flatnonzero(case.paid)
        self.owed = self.problem.with_paid(case.paid)
        self.graph = self.trails.opened(open_graph(extended, cost, self.capacity_prices.own_only))
        if not self.problem.is_papers:  # With harvest systems, giving back those tolls stalls the bound.
            self.graph = self.graph._replace(first_arrival=extended.mill)

    def _new_workers(self, pool: ThreadPool) -> list[Worker]:
        m, k = len(self.arcs.gate), len(self.problem.site)
        return [
            (
                new_search_memory(self.capacity_prices.extended),
                Scratch(np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m, np.int8)),
                chosen,
            )
            for chosen in np.array_split(np.argsort(np.arange(k) // 16 % pool.size, kind="stable"), pool.size)
        ]

    def _share_out(self, pool: ThreadPool, workers: list[Worker]) -> None:
        m, k = len(self.arcs.gate), len(self.problem.site)
        self.pool, self.workers = pool, workers
        # Sums are taken in blocks that do not depend on the threads, so that rounding does not either.
        self.blocks = np.linspace(0, len(self.sites.node), (2 if k < 1000 else 4) + 1).astype(int)
        self.totals = np.zeros((len(self.blocks) - (0 if self.problem.capacitated else 1), m, 4))

    def narrowed(self, case: Case, pool: ThreadPool) -> "Relaxation":
        """The relaxation of a `case` within this one's, which begins from its tolls and paths."""
        child = copy.copy(self)
        child._open(case)
        child.capacity_prices = self.capacity_prices.without(case.closed)
        is_open, is_tolled = np.zeros((2, len(self.arcs.gate)), bool)
        is_open[child.graph.arc] = is_open[child.graph.opening_arc] = True
        is_tolled[self.arcs.gate[is_open]] = True
        is_paid = case.paid | ((child.owed.fixed == 0) & (self.problem.fixed > 0))
        is_tolled &= ~is_paid[self.problem_gate]
        changing = ["fixed", "built", "stiffness", "allowance"]
        if self.problem.capacitated:
            changing += ["price", "pressure"]
            child.prices, child.mean_prices = self.prices.copy(), self.mean_prices.copy()
        child.arcs = self.arcs._replace(**{name: getattr(self.arcs, name).copy() for name in changing})
        child.arcs.built[~is_tolled] = 0.0
        np.minimum(child.arcs.fixed, child.owed.fixed[self.problem_gate], out=child.arcs.fixed)
        child.arcs.built[np.flatnonzero(is_paid)] = 1.0
        vertices = np.array(case.trucked[len(self.case.trucked) :], np.int32)
        newcomers = self._new_sites(vertices, np.full(len(vertices), self.mean_m3), self.sites.paths.shape[2])
        child.sites = site_table.narrowed(self.sites, is_open, is_tolled, newcomers)
        child.crowd, child.steps = self.crowd.copy(), BRANCH_STEPS
        child._share_out(pool, self.workers if pool is self.pool else self._new_workers(pool))
        child.totals[0, self.arcs.priced] = self.totals[:, self.arcs.priced].sum(axis=0)
        return child

    def _for_sites(self, kernel: Callable[..., None], arcs: Arcs, sites: Sites, *more: bool) -> None:
        graph, count = self.graph, len(self.problem.site)
        self.pool.each(lambda own: kernel(graph, arcs, sites, *own, *more), self.workers)
        if self.case.trucked:
            onward = np.where(np.isfinite(graph.onward), 0.0, np.inf)
            free = graph._replace(detour=np.zeros(len(graph.arc)), onward=onward)
            trucks = *self.workers[0][:-1], np.arange(count, len(sites.node))
            kernel(free, arcs._replace(cost=np.zeros(len(arcs.cost))), sites, *trucks, *more)

    def _choose(self, explore: bool) -> None:
        self._for_sites(path_kernels.choose_paths, self.arcs, self.sites, explore)
        if self.problem.capacitated:
            self.capacity_prices.flow_m3 = self._extended_flow_m3()

    def _tally(self, commit: bool) -> None:
        def add_up(block: int) -> None:
            start, stop = self.blocks[block : block + 2]
            toll_kernels.tally_tolls(self.arcs, self.sites, start, stop, self.totals[block], commit)

        self.pool.each(add_up, range(len(self.blocks) - 1))
        if self.problem.capacitated:
            count = len(self.prices)
            self.capacity_prices.settle(self.arcs, self.prices, self.totals[-1, :count], commit)
            if commit:
                for column in (self.arcs.price, self.arcs.pressure):
                    column[count:] = column[self.trails.arc_of[count:]]

    def _settle(self) -> None:
        built = self.arcs.built
        before = built.copy() if len(self.trails.gates) else built
        # Tolls never call for more than a whole gate, but building a spur twice would double its capacity.
        most_built = 1.0 if self.problem.capacitated else math.inf
        toll_kernels.settle_gates(self.arcs, self.totals)
        if len(self.trails.gates):
            settle_trails(self.arcs, self.totals, self.trails.gates, before, most_built)
        if self.problem.capacitated:
            np.minimum(built, most_built, out=built)
        built[self.paid_gates] = 1.0

    def _arc_prices(self, prices: Array) -> Array:
        return self.capacity_prices.arc_prices(prices)[self.trails.arc_of]

    def _extended_flow_m3(self) -> Array:
        flow_m3 = np.zeros(len(self.arcs.gate))
        path_kernels.add_flows(self.sites, len(self.problem.site), flow_m3)
        return np.bincount(self.trails.arc_of, flow_m3)

    def flow_m3(self) -> Array:
        """By arc; loading arcs are left out under a spur capacity."""
        return self.capacity_prices.merged(self._extended_flow_m3())

    def built(self) -> Array:
        """By arc, the fraction built."""
        return np.clip(self.arcs.built[self.problem.gate], 0, 1)

    def step(self) -> None:
        """Search once for better paths, then let paths and tolls answer each other a few times."""
        pace = self.pace
        arcs = self.arcs = self.arcs._replace(
            ambition=0.0 if self.steps else AMBITION * self.typical_gate,
            growth=pace.late_growth
            + (pace.early_growth - pace.late_growth) * EARLY_STEPS / (EARLY_STEPS + self.steps),
        )
        gates = arcs.priced
        totals, by_gate = self.totals[:, gates].sum(axis=0), np.zeros(len(arcs.gate))
        by_gate[gates] = totals[:, COLLECTED]
        offered = pace.overbooking * self._unpaid(by_gate)[0]
        arcs.allowance[:] = arcs.price + self._allowance(offered, totals[:, PAYERS_M3])
        self.crowd += 0.3 * (np.maximum(1, self._with_sharers(totals[:, USERS])) - self.crowd)
        arcs.stiffness[gates] = STIFFNESS * arcs.fixed[gates] / self.crowd
        self._turn(explore=True)
        self._more_turns((pace.early_turns if self.steps < EARLY_STEPS else pace.late_turns) - 1)
        self.steps += 1
        recent = RECENCY / (self.steps + RECENCY - 1)
        if self.problem.capacitated:
            self.mean_prices += recent * (self.prices - self.mean_prices)
        toll_kernels.average_tolls(self.sites, recent)
        self.sites = site_table.with_room(self.sites)
        if self.steps % STEPS_PER_TURNS == 0:
            self._bar_turns_made()

    def _allowance(self, uncovered: Array, payers_m3_of_priced: Array) -> Array:
        """By arc: what each m3 may take in tolls of its gate's `uncovered` cost."""
        gates, by_gate = self.arcs.priced, np.zeros(len(uncovered))
        by_gate[gates] = uncovered[gates] / (
            self._with_sharers(payers_m3_of_priced) + NEWCOMERS * self.mean_m3
        )
        return np.asarray(by_gate[self.arcs.gate])

    def _unpaid(self, collected: Array, credit: Array | float = 0.0) -> tuple[Array, float]:
        """From each gate's tolls: the part of its fixed cost that they leave, and all that is overpaid."""
        unpaid = self.arcs.fixed - self.trails.charged(collected) - credit
        return np.maximum(0, unpaid), -float(np.minimum(0, unpaid[: len(self.problem.tail)]).sum())

    def _with_sharers(self, by_priced_gate: Array) -> Array:
        """Summed over the gates that have a fixed cost in common."""
        return by_priced_gate

    def _bar_turns_made(self) -> None:
        turns, whole, sites = self.problem.turns, self.capacity_prices.extended, self.sites
        if not turns or np.array_equal(self.head, whole.head):
            return
        site, path = np.nonzero(sites.path_size)
        arcs = self.trails.arc_of[sites.paths[site, path]]  # from the mill backwards
        on_path = np.arange(arcs.shape[1]) < sites.path_size[site, path][:, None]
        row, position = np.nonzero((on_path & (self.head != whole.head)[arcs])[:, 1:])
        into, onto = whole.number[arcs[row, position + 1]], whole.number[arcs[row, position]]
        barred = is_barred(turns, into, onto)
        made = np.unique(into[barred & (sites.share[site[row], path[row]] > TURNING_SHARE)])
        if not len(made):
            return
        cut = np.zeros(sites.share.shape, bool)
        rows = row[barred & np.isin(into, made)]
        cut[site[rows], path[rows]] = True
        # The first paths say little, as they heed no turns at all. With all barred, each search is slow.
        if self.steps > STEPS_PER_TURNS and sites.share[cut].sum() > MOSTLY_TURNING * len(sites.node):
            made = np.unique(whole.number)
            cut[site[row[barred]], path[row[barred]]] = True
        site_table.drop_paths(sites, cut)
        self.head = np.where(np.isin(whole.number, made), whole.head, self.head)
        self._open(self.case)

    def _turn(self, explore: bool) -> None:
        self._choose(explore)
        self._tally(commit=False)
        self._settle()
        self._tally(commit=True)

    def _more_turns(self, count: int) -> None:
        for _ in range(count):
            self._turn(explore=False)

    def tolls(self, averaged: bool = False, levellings: int = 0) -> Tolls:
        """The present tolls, or their recent mean, levelled so many times; and their bound worked out afresh.

        The bound is infinite if the case leaves a site with no path.
        """
        problem, count = self.problem, len(self.problem.tail)
        sites = site_table.with_own_tolls(self.sites, self.sites.mean if averaged else self.sites.toll)
        prices = self.mean_prices if averaged else self.prices
        credit = np.zeros(len(self.arcs.gate))
        if problem.capacitated:
            credit[:count] = np.where(self.case.closed, 0.0, self.capacity_prices.credit(prices)[:count])
        arcs = self.arcs._replace(price=self._arc_prices(prices), built=np.ones(len(credit)))
        collected, payers_m3 = self._cut_back(sites, credit)
        for _ in range(levellings):
            offered = OVERBOOKING * self._unpaid(collected, credit)[0]
            arcs = arcs._replace(allowance=arcs.price + self._allowance(offered, payers_m3[arcs.priced]))
            self._for_sites(level_tolls, arcs, sites)
            collected, payers_m3 = self._cut_back(sites, credit)
        self._for_sites(path_kernels.price_sites, arcs, sites)
        entries = site_table.entries(sites.first, sites.filled)
        uncovered, overpaid = self._unpaid(collected, credit)
        return Tolls(
            # Should tolls grow huge, the rounding error left when they cancel out must not count as proof.
            bound=float(self.owed.sunk_cost + sites.paid.sum() * (1 - ROUNDING) - overpaid),
            payer=sites.node,
            first=np.concatenate([[0], np.cumsum(sites.filled)]),
            gate=self.problem_gate[sites.gate[entries]],
            toll=sites.toll[entries],
            price=prices[:count].copy(),
            landing_price=np.bincount(self.capacity_prices.last, prices[count:], count).astype(float),
            paid=sites.paid,
            uncovered=uncovered[:count],
        )

    def _cut_back(self, sites: Sites, credit: Array) -> tuple[Array, Array]:
        """Scale tolls down where they overpay a gate. Returns their sums by gate, and their payers' stakes.

        That costs a site no more than the excess would cost the bound. It also keeps the bound true where a
        load passes a gate twice, and would pay its part of the excess twice.
        """
        collected, payers_m3 = np.empty((2, len(credit)))
        scale_tolls(sites, np.ones(len(credit)), collected, payers_m3)
        scale_tolls(sites, self._affordable(collected, credit), collected, payers_m3)
        return collected, payers_m3

    def _affordable(self, collected: Array, credit: Array) -> Array:
        """By gate, the part of its tolls that its fixed cost has room for."""
        room, charged = np.maximum(0.0, self.arcs.fixed - credit), self.trails.charged(collected)
        return np.divide(room, charged, out=np.ones(len(room)), where=charged > room)[self.problem_gate]
