"""The relaxation with harvest systems. Its sites are many, and pay very unlike tolls."""

import numpy as np

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.solve.bound import path_kernels, toll_kernels
from skidway.solve.bound.relaxation import Pace, Relaxation
from skidway.solve.bound.toll_tables import Sites

LEAST_BUILT = 1e-4
LONGEST_IDLE = 3  # in steps, of a path that is kept
BY_VOLUME = 0.1  # of a site's stake; the rest follows what it pays in tolls
RESTAKING = 0.3  # of the way to that, in one step


class HarvestRelaxation(Relaxation):
    pace = Pace(early_turns=6, late_turns=8, early_growth=0.3, late_growth=0.05)

    def step(self) -> None:
        super().step()
        self._restake()

    def _more_turns(self, count: int) -> None:
        """Only at the gates that are partly built or on a path. Tolls elsewhere would stay put."""
        arcs, is_awake = self.arcs, self.arcs.built > LEAST_BUILT
        path_kernels.mark_paths(arcs, self.sites, LONGEST_IDLE, is_awake)
        is_awake = self._wake(is_awake)
        self.pool.each(
            lambda block: toll_kernels.put_to_sleep(
                self.sites, self.blocks[block], self.blocks[block + 1], is_awake
            ),
            range(len(self.blocks) - 1),
        )
        self.arcs = arcs._replace(priced=arcs.priced[is_awake[arcs.priced]])
        super()._more_turns(count)
        self.arcs, self.sites.asleep[:] = arcs, 0

    def _wake(self, is_awake: Array) -> Array:
        """With any gates that must be settled together with these."""
        return is_awake

    def _restake(self) -> None:
        """A small patch may alone force a trail. By its volume, its tolls would rise far too slowly."""
        sites = self.sites
        _add_tolls_paid(sites, paying := np.zeros(len(sites.node)))
        if paying.any():
            aim_m3 = BY_VOLUME * sites.volume_m3 + (1 - BY_VOLUME) * self.mean_m3 * paying / paying.mean()
            sites.stake_m3[:] += RESTAKING * (aim_m3 - sites.stake_m3)
            sites.weight[:] = self.weight_of(sites.stake_m3)


@lean_kernel
def _add_tolls_paid(sites: Sites, paying: Array) -> None:
    """By site: its tolls, each for the share of its timber that passes the gate."""
    for site in range(len(sites.node)):
        for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
            paying[site] += sites.toll[entry] * sites.use[entry]
