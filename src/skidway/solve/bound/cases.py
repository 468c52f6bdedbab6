"""The questions on which the search branches, and the plans that each answer leaves.

They are asked of a best plan that builds nothing that it does not use, and has one road out of each node
unless turns are barred. With harvest systems a road may be built for machines alone, and with harvest years
for another year, so the only question is whether a gate is used.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skidway.model import Array
from skidway.solve.problem import ROAD, SPUR, Problem

# A fraction built that is closer than this to 0 or 1 is not worth a question. But under a spur capacity,
# a sliver of road may take all the overflow.
LEAST_DOUBT, LEAST_DOUBT_OF_OVERFLOW = 0.02, 0.001
GATE_DISCOUNT = 0.25  # An answer about one gate settles less than one about a node.


class Question(NamedTuple):
    """Is this `gate` used? Or, if it is -1, does a road lead on from this truck `vertex`?"""

    gate: int = -1
    vertex: int = -1


@dataclass(frozen=True, eq=False)
class Case:
    """The plans that keep off the `closed` arcs, use the `paid` gates and truck timber from some vertices."""

    closed: Array
    paid: Array
    trucked: tuple[int, ...] = ()

    @classmethod
    def every_plan(cls, problem: Problem) -> "Case":
        return cls(np.zeros(len(problem.tail), bool), np.zeros(len(problem.tail), bool))

    def undecided(self, problem: Problem) -> Array:
        """The priced gates that are neither closed nor paid for."""
        return ~self.closed & (problem.with_paid(self.paid).fixed > 0)

    def without(self, problem: Problem, gates: Array) -> "Case":
        return replace(self, closed=self.closed | np.isin(problem.gate, gates))

    def answers(self, problem: Problem, question: Question) -> tuple["Case", "Case"]:
        """The cases of no and of yes."""
        gate, is_road = question.gate, problem.kind == ROAD
        if gate < 0:
            leaving = problem.with_copies(is_road & (problem.tail == question.vertex))
            no = replace(self, closed=self.closed | leaving)
            return no, replace(self, trucked=(*self.trucked, question.vertex))
        is_gate = problem.gate == gate
        yes = replace(self, paid=self.paid | (np.arange(len(is_gate)) == gate))
        if is_road[gate] and not problem.has_systems:
            start = int(problem.tail[gate])
            rivals = is_road & (problem.tail == start) & ~is_gate & problem.has_one_road_out
            rivals |= (problem.kind == SPUR) & (problem.pair == problem.pair[gate]) & (problem.pair >= 0)
            is_new = problem.is_papers and start not in self.trucked
            yes = replace(
                yes, closed=self.closed | rivals, trucked=(*self.trucked, start) if is_new else self.trucked
            )
        return replace(self, closed=self.closed | is_gate), yes


def best_question(problem: Problem, case: Case, built: Array, flow_m3: Array) -> Question | None:
    """About what the relaxation is most in doubt of, weighed by its cost; None if it is sure of all.

    built, flow_m3: the relaxation's, by arc.
    """
    vertices, is_road = problem.mill + 1, problem.kind == ROAD
    least = LEAST_DOUBT_OF_OVERFLOW if problem.capacitated else LEAST_DOUBT
    undecided = case.undecided(problem)
    by_gate = _doubt(built, least) * np.where(undecided, problem.fixed, 0.0)

    roads = is_road & undecided
    leaving = np.bincount(problem.tail[roads], built[roads], vertices)
    spent = np.bincount(problem.tail[roads], (built * problem.fixed)[roads], vertices)
    by_vertex = _doubt(leaving, least) * spent / np.maximum(leaving, least)
    by_vertex[problem.tail[(problem.kind >= ROAD) & ~case.closed & ~undecided]] = 0.0  # A way out is free.
    by_vertex[list(case.trucked)] = 0.0
    if by_vertex.max() > GATE_DISCOUNT * by_gate.max() and problem.is_papers:
        return Question(vertex=int(by_vertex.argmax()))
    if by_gate.max() > 0:
        return Question(gate=int(by_gate.argmax()))

    # Equation 2 is relaxed, so a link may be both skidded and trucked until its road is decided.
    paired = (problem.pair >= 0) & (flow_m3 > 1e-6 * problem.volume_m3.mean())
    clashes = paired & is_road & np.isin(problem.pair, problem.pair[paired & ~is_road])
    if clashes.any():
        return Question(gate=int(problem.gate[np.argmax(clashes * flow_m3)]))
    if problem.years:
        # The relaxation may build a work twice, where that is cheaper than keeping it up between two years.
        works = problem.years.works
        is_there = works.at(built) > 0.5
        is_rebuilt = (is_there[:, 1:] > is_there[:, :-1]).sum(axis=1) + is_there[:, 0] > 1
        is_rebuilt |= (works.start[:, 1:] + works.end[:, :-1] < 0).any(axis=1)
        by_gate = (
            works.spread(is_rebuilt[:, None] & is_there, np.zeros(len(built))) * undecided * problem.fixed
        )
    return Question(gate=int(by_gate.argmax())) if by_gate.max() > 0 else None


def _doubt(fraction: Array, least: float) -> Array:
    doubt = np.minimum(fraction, 1 - fraction)
    return np.where(doubt > least, doubt, 0.0)
