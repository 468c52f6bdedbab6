"""A stronger bound for priced trails that may be skidded both ways.

With one gate for both directions, two neighbours could each pay half of the trail between them and leave by
it in opposite directions. No best plan needs that: they could swap the rest of their routes. So of a trail's
two ends, only one starts its own timber on it, and the trail collects the larger of their tolls, not the sum.
"""

import numpy as np

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.solve.bound.toll_tables import COLLECTED, SLOPE, Arcs
from skidway.solve.graph.paths import Graph
from skidway.solve.problem import SPUR, Problem

SHARED, ONE_END, OTHER_END = range(3)  # columns of OwnTrails.gates


class OwnTrails:
    """Each arc of such a trail gets a twin for the timber that starts at its tail, with a gate of its own."""

    def __init__(self, problem: Problem, extended: Problem) -> None:
        """`extended` is the problem with the extra arcs of CapacityPrices, which follow its spurs."""
        count = len(extended.tail)
        back = np.flatnonzero((problem.gate != np.arange(len(problem.gate))) & (problem.kind == SPUR))
        twinned = np.flatnonzero(np.isin(extended.gate, problem.gate[back]))
        self.arc_of = np.concatenate([np.arange(count), twinned])  # by arc or twin
        self.twin = np.arange(count, dtype=np.int32)
        self.twin[twinned] = count + np.arange(len(twinned))
        shared = problem.gate[back]
        self.gates = np.column_stack([shared, self.twin[shared], self.twin[back]])
        self.tail, self.back = extended.tail, np.arange(count)
        self.back[shared] = back
        self.gate = np.concatenate(
            [extended.gate, self.gate_for(extended.tail[twinned], extended.gate[twinned])]
        )

    def gate_for(self, node: Array, gate: Array) -> Array:
        """Where the site at each `node` pays its toll for a `gate` of the problem."""
        from_other_end = np.where(node == self.tail[self.back[gate]], self.twin[self.back[gate]], gate)
        return np.where(node == self.tail[gate], self.twin[gate], from_other_end).astype(np.int32)

    def opened(self, graph: Graph) -> Graph:
        """The graph in which paths begin on the twins."""
        twins = self.twin[graph.arc]
        return graph._replace(opening_arc=twins, opening_gate=self.gate[twins])

    def charged(self, tolls: Array) -> Array:
        """By gate, twins included: the tolls that count against its fixed cost, from the sums of its own."""
        shared, one, other = self.gates.T
        total = tolls.copy()
        total[shared] += np.maximum(tolls[one], tolls[other])
        total[one] += tolls[shared]
        total[other] += tolls[shared]
        return total


@lean_kernel
def settle_trails(arcs: Arcs, totals: Array, gates: Array, before: Array, most_built: float) -> None:
    """A joint Newton step for each trail's three gates. It is built as far as its two ends' gates together.

    totals: by block and gate, from tally_tolls. before: the fractions built at which they were tallied.
    """
    for trail in range(len(gates)):
        shared, one, other = gates[trail, SHARED], gates[trail, ONE_END], gates[trail, OTHER_END]
        left, slope = arcs.fixed[shared], 0.0
        toll_one, toll_other, slope_one, slope_other = 0.0, 0.0, 0.0, 0.0
        for block in range(len(totals)):
            left, slope = left - totals[block, shared, COLLECTED], slope + totals[block, shared, SLOPE]
            toll_one += totals[block, one, COLLECTED]
            toll_other += totals[block, other, COLLECTED]
            slope_one += totals[block, one, SLOPE]
            slope_other += totals[block, other, SLOPE]
        if slope + slope_one + slope_other == 0 or arcs.fixed[shared] == 0:
            arcs.built[one], arcs.built[other] = before[one] / 2, before[other] / 2
        else:
            # If the shared tolls leave `own` to pay, an end's gate is built max(0, most - own * give).
            give_one = 1 / max(slope_one, arcs.stiffness[one])
            give_other = 1 / max(slope_other, arcs.stiffness[other])
            most_one, most_other = before[one] + toll_one * give_one, before[other] + toll_other * give_other
            unbuilt = left - slope * (before[one] + before[other])
            own = max(
                unbuilt,
                (unbuilt + slope * most_one) / (1 + slope * give_one),
                (unbuilt + slope * most_other) / (1 + slope * give_other),
                (unbuilt + slope * (most_one + most_other)) / (1 + slope * (give_one + give_other)),
                (most_one - most_built) / give_one,
                (most_other - most_built) / give_other,
                (most_one + most_other - most_built) / (give_one + give_other),
            )
            arcs.built[one] = max(0.0, most_one - own * give_one)
            arcs.built[other] = max(0.0, most_other - own * give_other)
        arcs.built[shared] = arcs.built[one] + arcs.built[other]
