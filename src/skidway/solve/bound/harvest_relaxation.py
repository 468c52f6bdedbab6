"""The relaxation with harvest systems. Its sites pay very unlike tolls, and its trucks have turns to keep."""

from dataclasses import replace

import numpy as np

from skidway.model import Array
from skidway.solve.bound import site_table
from skidway.solve.bound import toll_kernels as kernels
from skidway.solve.bound.capacity_prices import CapacityPrices
from skidway.solve.bound.relaxation import Pace, Relaxation
from skidway.solve.harvest_problem import turn_numbers
from skidway.solve.problem import NO_GATE, Problem
from skidway.solve.thread_pool import ThreadPool

LEAST_BUILT = 1e-4
LONGEST_IDLE = 3  # in steps, of a path that is kept
BY_VOLUME = 0.1  # of a site's stake; the rest follows what it pays in tolls
RESTAKING = 0.3  # of the way to that, in one step
STEPS_PER_TURNS = 5  # between looks at the turns that are made
TURNING_SHARE = 0.05  # of a site's timber that must make a barred turn before the bound takes it on


class HarvestRelaxation(Relaxation):
    """It begins with no turn barred, as they slow each search, and then bars those that it makes."""

    pace = Pace(early_turns=3, late_turns=8, early_growth=0.25, late_growth=0.15)

    def __init__(self, problem: Problem, barred: Array, pool: ThreadPool) -> None:
        """`barred` holds the turn_numbers of the barred turns."""
        assert problem.free_to_turn is not None
        self.whole, self.barred = problem, barred
        super().__init__(replace(problem, head=problem.free_to_turn[problem.head]), pool)

    def step(self) -> None:
        super().step()
        self._restake()
        if self.steps % STEPS_PER_TURNS == 0 and len(self.barred):
            self._bar_turns_made()

    def _more_turns(self, count: int) -> None:
        """Only at the gates that are partly built or on a path. Tolls elsewhere would stay put."""
        arcs, is_awake = self.arcs, self.arcs.built > LEAST_BUILT
        kernels.mark_paths(arcs, self.sites, LONGEST_IDLE, is_awake)
        self.pool.each(
            lambda block: kernels.put_to_sleep(
                self.sites, self.blocks[block], self.blocks[block + 1], is_awake
            ),
            range(len(self.blocks) - 1),
        )
        self.arcs = arcs._replace(priced=arcs.priced[is_awake[arcs.priced]])
        super()._more_turns(count)
        self.arcs, self.sites.asleep[:] = arcs, 0

    def _restake(self) -> None:
        """A small patch may alone force a trail. By its volume, its tolls would rise far too slowly."""
        sites = self.sites
        entries = site_table.entries(sites.first, sites.filled)
        owner = np.repeat(np.arange(len(sites.node)), sites.filled)
        paying = np.bincount(owner, sites.toll[entries] * sites.use[entries], len(sites.node))
        if paying.any():
            aim_m3 = BY_VOLUME * sites.volume_m3 + (1 - BY_VOLUME) * self.mean_m3 * paying / paying.mean()
            sites.stake_m3[:] += RESTAKING * (aim_m3 - sites.stake_m3)
            sites.weight[:] = self.weight_of(sites.stake_m3)

    def _bar_turns_made(self) -> None:
        whole, sites = self.whole, self.sites
        site, path = np.nonzero(sites.path_size)
        arcs = sites.paths[site, path]  # from the mill backwards
        on_truck = np.arange(arcs.shape[1]) < sites.path_size[site, path][:, None]
        on_truck &= whole.head[arcs] >= whole.node_count
        ways = np.where(on_truck, whole.number[arcs], NO_GATE)
        turns = turn_numbers(ways[:, 1:], ways[:, :-1])
        is_barred = self.barred[np.searchsorted(self.barred, turns).clip(max=len(self.barred) - 1)] == turns
        into = np.unique(ways[:, 1:][is_barred & (sites.share[site, path] > TURNING_SHARE)[:, None]])
        if not len(into):
            return
        cut = np.zeros(sites.share.shape, bool)
        cut[site, path] = (is_barred & np.isin(ways[:, 1:], into)).any(axis=1)
        site_table.drop_paths(sites, cut)
        self.problem = replace(
            whole, head=np.where(np.isin(whole.number, into), whole.head, self.problem.head)
        )
        self.capacity_prices = CapacityPrices(self.problem)
        self._open(self.case)
