"""The relaxation with harvest years: the tolls of all years together pay for a work."""

import math

import numpy as np

from skidway.jit import lean_helper, lean_kernel
from skidway.model import Array
from skidway.solve.bound.harvest_relaxation import HarvestRelaxation
from skidway.solve.bound.toll_tables import COLLECTED, SLOPE, Arcs
from skidway.solve.problem import Problem
from skidway.solve.thread_pool import ThreadPool
from skidway.solve.works import NO_MEMBER, Works

# Columns of a work's table, by period. At a fraction u built, its tolls less upkeep are BALANCE - u * GIVE.
BALANCE, GIVE, OPENING, BUILT = range(4)
NEXT_TO_NOTHING = 1e-7  # of the slope of a work's tolls: what draws a period that has none towards 1


class YearRelaxation(HarvestRelaxation):
    """A gate's fraction built is how far its work is there in that period."""

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        super().__init__(problem, pool)
        self.work_of_priced = self.works.work_of(len(problem.gate))[self.arcs.priced]
        self.awake: Array | None = None  # the works that are being settled, if not all

    @property
    def works(self) -> Works:
        """At what they still cost in this case."""
        assert self.owed.years
        return self.owed.years.works

    def _unpaid(self, collected: Array, credit: Array | float = 0.0) -> tuple[Array, float]:
        surplus = self.works.surplus(collected)
        overpaid = surplus.max(axis=1, initial=0.0)
        return self.works.spread(overpaid[:, None] - surplus, np.zeros(len(collected))), float(overpaid.sum())

    def _affordable(self, collected: Array, credit: Array) -> Array:
        return self.works.spread(self.works.affordable(collected), np.ones(len(collected)))

    def _with_sharers(self, by_priced_gate: Array) -> Array:
        work = self.work_of_priced
        return np.bincount(work, by_priced_gate)[work]

    def _wake(self, is_awake: Array) -> Array:
        is_work_awake = np.asarray(self.works.at(is_awake).any(axis=1))
        self.awake = np.flatnonzero(is_work_awake)
        return self.works.spread(is_work_awake[:, None], is_awake)

    def _more_turns(self, count: int) -> None:
        super()._more_turns(count)
        self.awake = None

    def _settle(self) -> None:
        works = self.works
        chosen = np.arange(len(works.gates)) if self.awake is None else self.awake
        table = np.empty((works.gates.shape[1], 4))
        settle_works(self.arcs, self.totals, (works.gates, works.start, works.end), chosen, table)


@lean_helper
def _levels(table: Array) -> None:
    """Fill in BUILT by the taut-string method, as for total-variation denoising.

    The fraction built may rise into a period only if the tolls from there on pay its OPENING in full, and
    fall only once they leave nothing over. In between it is level.
    """
    begin, owed = 0, table[0, OPENING]
    while begin < len(table):
        least, most, fall_after, rise_after = -math.inf, math.inf, begin, begin
        left, give = owed, 0.0
        for period in range(begin, len(table)):
            left, give = left - table[period, BALANCE], give + table[period, GIVE]
            opening = table[period + 1, OPENING] if period + 1 < len(table) else 0.0
            low, high = -left / give, (opening - left) / give
            if low > most:
                level, stop, owed = most, rise_after + 1, table[rise_after + 1, OPENING]
                break
            if high >= least and low >= least:
                least, fall_after = low, period
            if high < least or period + 1 == len(table):
                level, stop, owed = least, fall_after + 1, 0.0
                break
            if high <= most:
                most, rise_after = high, period
        for period in range(begin, stop):
            table[period, BUILT] = level
        begin = stop


@lean_kernel
def settle_works(
    arcs: Arcs, totals: Array, works: tuple[Array, Array, Array], chosen: Array, table: Array
) -> None:
    """A joint Newton step for each `chosen` work's gates, towards the fractions at which its tolls just pay.

    totals: by block and gate, from tally_tolls. works: the arrays of a Works. table: scratch, by period.
    """
    gates, start, end = works
    for work in chosen:
        all_give = 0.0
        for period in range(len(table)):
            gate, collected, give = gates[work, period], 0.0, 0.0
            if gate != NO_MEMBER and arcs.fixed[gate] > 0:
                for block in range(len(totals)):
                    collected, give = (
                        collected + totals[block, gate, COLLECTED],
                        give + totals[block, gate, SLOPE],
                    )
                collected += give * arcs.built[gate]
            before = end[work, period - 1] if period else 0.0
            table[period, OPENING] = opening = max(0.0, start[work, period] + before)
            table[period, BALANCE] = collected - (start[work, period] + end[work, period] - opening)
            table[period, GIVE], table[period, BUILT], all_give = give, 0.0, all_give + give
        if all_give > 0:
            for period in range(len(table)):
                table[period, BALANCE] += NEXT_TO_NOTHING * all_give
                table[period, GIVE] += NEXT_TO_NOTHING * all_give
            _levels(table)
        for period in range(len(table)):
            gate = gates[work, period]
            if gate == NO_MEMBER:
                continue
            is_untolled = table[period, GIVE] <= NEXT_TO_NOTHING * all_give
            least = arcs.built[gate] / 2 if is_untolled else 0.0
            arcs.built[gate] = max(least, table[period, BUILT]) if arcs.fixed[gate] > 0 else 1.0
