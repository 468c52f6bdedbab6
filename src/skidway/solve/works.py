"""With harvest years: the links and landings that several years' timber may share."""

from dataclasses import dataclass, replace

import numpy as np

from skidway.model import Array

NO_MEMBER = NO_WORK = -1


@dataclass(frozen=True, eq=False)
class Works:
    """A work is a landing, or one direction of a way. It has a gate in each period: each year with a harvest.

    One that is first used in period a and last in period b costs start[work, a] + end[work, b]. Along the
    periods `start` never rises, and `end` never falls.
    """

    gates: Array  # by work and period; NO_MEMBER where that year's timber cannot get to it
    start: Array
    end: Array

    def at(self, by_gate: Array) -> Array:
        """By work and period; zero for a gate that is missing."""
        return np.where(self.gates == NO_MEMBER, by_gate.dtype.type(0), by_gate[self.gates])

    def spread(self, values: Array, by_gate: Array) -> Array:
        """A copy of `by_gate`, with these `values` by work and period."""
        is_there, by_gate = self.gates != NO_MEMBER, by_gate.copy()
        by_gate[self.gates[is_there]] = np.broadcast_to(values, is_there.shape)[is_there]
        return by_gate

    def work_of(self, gate_count: int) -> Array:
        return self.spread(np.arange(len(self.gates))[:, None], np.full(gate_count, NO_WORK))

    def _ends_paid(self, is_used: Array) -> tuple[Array, Array, Array]:
        """The works that have a gate in the mask, and the `start` and `end` that each then pays."""
        used = self.at(is_used)
        rows = np.flatnonzero(used.any(axis=1))
        first, last = used[rows].argmax(axis=1), used.shape[1] - 1 - used[rows, ::-1].argmax(axis=1)
        return rows, self.start[rows, first], self.end[rows, last]

    def costs(self, times_used: Array) -> Array:
        """By work. One that the same load passes twice is paid for twice."""
        rows, start, end = self._ends_paid(times_used > 0)
        return np.bincount(rows, (start + end) * self.at(times_used)[rows].max(axis=1), len(self.gates))

    def after_paying(self, is_paid: Array) -> tuple["Works", float]:
        """What earlier or later use would add, once the gates in a mask are paid for; and what those cost."""
        rows, start_paid, end_paid = self._ends_paid(is_paid)
        start, end = self.start.copy(), self.end.copy()
        start[rows], end[rows] = (
            (start[rows] - start_paid[:, None]).clip(0),
            (end[rows] - end_paid[:, None]).clip(0),
        )
        return replace(self, start=start, end=end), float((start_paid + end_paid).sum())

    def surplus(self, tolls: Array) -> Array:
        """By work and period: the most by which its tolls exceed its cost, over any span with that period."""
        paid = self.at(tolls)
        so_far = paid.cumsum(axis=1)
        to_last = np.maximum.accumulate((so_far - self.end)[:, ::-1], axis=1)[:, ::-1]
        return to_last - np.minimum.accumulate(so_far - paid + self.start, axis=1)

    def affordable(self, tolls: Array) -> Array:
        """By work and period: the part of its tolls to keep, so that no span collects more than it costs."""
        paid, part = self.at(tolls), np.ones(self.gates.shape)
        for first in range(paid.shape[1]):
            collected, cost = paid[:, first:].cumsum(axis=1), self.start[:, [first]] + self.end[:, first:]
            by_last = np.divide(cost, collected, out=np.ones(cost.shape), where=collected > cost.clip(0))
            least = np.minimum.accumulate(by_last.clip(0)[:, ::-1], axis=1)[:, ::-1]
            part[:, first:] = np.minimum(part[:, first:], least)
        return part
