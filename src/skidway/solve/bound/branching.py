"""Branch and bound inside the relaxation. Every branch has tolls of its own, so the tree is a certificate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from skidway.model import Array
from skidway.solve.bound.cases import Case, Question, best_question
from skidway.solve.bound.relaxation import LEVELLINGS, Relaxation, Tolls
from skidway.solve.thread_pool import ThreadPool

STEPS_PER_LOOK = 10
FEWEST_STEPS, MOST_STEPS = 30, 200  # for a branch at one time
PATIENCE = 5  # A branch goes on while this many more looks, at its last pace, would reach the goal.
MOST_TOLLS = 12_000_000  # in the whole tree, which bounds its memory and the certificate's size
TOLLS_PER_ARC = 3  # what a branch keeps for each arc takes as much memory as this many
WORTH_DROPPING = 0.3  # of the open gates, where there is no question to ask


@dataclass(eq=False)
class Branch:
    """One case. It is a leaf, or is split by a `question` once the `dropped` gates are taken out."""

    relaxation: Relaxation | None  # of a leaf that may yet hold a better plan
    tolls: Tolls  # the best found for it
    inherited: float = -math.inf  # what is proved for the cases that hold it
    dropped: Array = field(default_factory=lambda: np.zeros(0, int))
    question: Question | None = None
    children: tuple["Branch", ...] = ()  # no and yes; or one, if gates were only dropped

    @property
    def bound(self) -> float:
        return max(self.inherited, self.tolls.bound)

    def offer(self, tolls: Tolls) -> None:
        if tolls.bound > self.tolls.bound:
            self.tolls = tolls


class BranchTree:
    """Best first: it always works on the leaf with the lowest bound."""

    def __init__(self, relaxation: Relaxation, stopped: Callable[[], bool]) -> None:
        self.problem, self.pool, self.stopped = relaxation.problem, relaxation.pool, stopped
        self.root = Branch(relaxation, relaxation.tolls())
        self.leaves = [self.root]
        self.settled = math.inf  # the lowest bound of the leaves that were closed and the gates dropped
        self.stored_tolls = 0

    @property
    def bound(self) -> float:
        return max(self.root.bound, min([self.settled, *(leaf.bound for leaf in self.leaves)]))

    @property
    def lowest(self) -> Branch:
        return min(self.leaves, key=lambda leaf: leaf.bound)

    def close_from(self, cutoff: float) -> None:
        """Let go of the leaves that hold no plan below `cutoff`."""
        for leaf in self.leaves:
            if leaf.bound >= cutoff:
                self.settled, leaf.relaxation = min(self.settled, leaf.bound), None
        self.leaves = [leaf for leaf in self.leaves if leaf.relaxation]

    def grow(self, goal: float, cutoff: float) -> tuple[list[Relaxation], int]:
        """Split the lowest leaf, or go on with it. Returns the relaxations worked on, and the steps taken.

        goal: the bound that would do. cutoff: the bound that shows that a case holds no better plan.
        """
        leaf = self.lowest
        parent, tolls = leaf.relaxation, leaf.tolls
        assert parent
        problem, case = self.problem, parent.case
        undecided = case.undecided(problem)
        # A plan that uses a gate costs the bound, and at least what the tolls leave unpaid there.
        dropped = np.flatnonzero(undecided & (tolls.bound + tolls.uncovered >= cutoff))
        case = case.without(problem, dropped)
        question = best_question(problem, case, parent.built(), parent.flow_m3())
        is_worth_it = question or len(dropped) > WORTH_DROPPING * undecided.sum()
        if self.stored_tolls > MOST_TOLLS or not is_worth_it:
            return [parent], self._raise(leaf, goal)

        def solved(narrower: Case) -> tuple[Branch, int]:
            relaxation = parent.narrowed(narrower, ThreadPool(1))
            child = Branch(relaxation, relaxation.tolls(averaged=True), leaf.bound)
            return child, self._raise(child, goal)

        children, steps = zip(
            *self.pool.each(solved, case.answers(problem, question) if question else [case]), strict=True
        )
        leaf.relaxation, leaf.dropped, leaf.question, leaf.children = None, dropped, question, children
        self.settled = min(self.settled, tolls.bound + tolls.uncovered[dropped].min(initial=math.inf))
        self.leaves = [other for other in self.leaves if other is not leaf] + list(children)
        self.stored_tolls += sum(
            len(child.tolls.toll) + TOLLS_PER_ARC * len(problem.tail) for child in children
        )
        return [child.relaxation for child in children if child.bound < cutoff], sum(steps)

    def _raise(self, branch: Branch, goal: float) -> int:
        """Work on a leaf while its bound rises fast enough. Returns the number of steps."""
        relaxation, steps, pace = branch.relaxation, 0, 0.0
        assert relaxation
        while branch.bound < goal and steps < MOST_STEPS and not self.stopped():
            before = branch.tolls.bound
            for _ in range(STEPS_PER_LOOK):
                relaxation.step()
            steps += STEPS_PER_LOOK
            branch.offer(relaxation.tolls())
            branch.offer(relaxation.tolls(averaged=True, levellings=LEVELLINGS))
            gain = branch.tolls.bound - before
            pace = gain if steps <= 2 * STEPS_PER_LOOK else (pace + gain) / 2
            if steps >= FEWEST_STEPS and branch.tolls.bound + PATIENCE * pace < goal:
                break
        return steps
