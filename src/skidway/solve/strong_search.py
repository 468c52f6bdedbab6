"""The strong method: raise the bound, improve the plan, and branch on whatever lies between them.

Effort is counted in steps, moves and nodes, never in seconds. The clock only ends the search, or passes
up a MIP that could not even be built in time, so a run that reaches its gap gives the same plan
whatever the number of threads.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skidway.model import Array, SolveOptions, relative_gap
from skidway.solve.bound.branching import Branch, BranchTree
from skidway.solve.bound.reduction import Steps, reduce
from skidway.solve.bound.relaxation import LEVELLINGS, Relaxation
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import complete, reroute, route
from skidway.solve.graph.routes import Routes
from skidway.solve.heuristics.annealing import Annealer
from skidway.solve.heuristics.rounding import promise, rounded, spur_prices
from skidway.solve.problem import ROAD, SPUR
from skidway.solve.thread_pool import ThreadPool
from skidway.solve.tolerances import PROVED, SCIP_TOLERANCE, checked_bound, margin, rounded_up

CHAINS = 2
CORE_ROUNDS = (5, 7, 10, 15)  # before branching; most searches are over by then
LONGEST_REST = 2  # in rounds, of annealing
SLOW = 0.25  # of the way to the goal, in one round
FIRST_BRANCHING, STEPS_PER_ROUND = 200, 1000  # steps of branching, between searches for a better plan
NEAR = 0.0005  # Below this gap SCIP's programmes are easy.
LARGE_CORE = 4  # times the usual effort, which it then gets
MIP_STEPS_PER_ROUND = 4000
MOST_MIP_STEPS = 600_000
STEPS_BUILT_PER_S = 20_000  # on a slow machine


@dataclass(frozen=True, eq=False)
class Start:
    routes: Routes
    enough: Callable[[float, float], bool] | None = None  # of cost and bound, in place of the gap
    rounds: float = math.inf  # If finite, the search ends after so many, and does not branch.


class StrongSearch:
    steps_per_look = 5  # at the bound
    slight_gain = 0.0  # of the gap asked for: annealing that saves no more has found nothing

    def __init__(
        self,
        options: SolveOptions,
        clock: Clock,
        pool: ThreadPool,
        start: Start,
        relaxation: Relaxation | None = None,
    ) -> None:
        self.problem, self.options, self.clock, self.pool = start.routes.problem, options, clock, pool
        self.best, self.enough, self.rounds = start.routes, start.enough, start.rounds
        self.seeks_proof = math.isinf(start.rounds)  # Otherwise the relaxation only points to good plans.
        self.unavoidable_cost = 0.0  # left out of the gap
        self.relaxation = relaxation or Relaxation(self.problem, pool)  # of every plan
        self.tree = BranchTree(self.relaxation, clock.stopped)
        self.mip_bound = 0.0
        self.levelling_gain = 0.0  # what levelling last added to the bound
        self.seeds = np.random.default_rng(options.seed)
        self.next_annealing, self.failures = 0, 0

    @property
    def bound(self) -> float:
        cost = self.best.cost
        by_tolls = checked_bound(cost, rounded_up(self.problem, self.tree.bound))
        return max(by_tolls, checked_bound(cost, self.mip_bound, SCIP_TOLERANCE))

    @property
    def cutoff(self) -> float:
        """A case with this bound holds no better plan."""
        cost = self.best.cost
        close = cost * (1 - PROVED / 2)
        return min(close, cost - 1 + 2 * margin(cost)) if self.problem.has_whole_costs else close

    @property
    def goal(self) -> float:
        """The bound that would reach the aim."""
        return min(self.cutoff, self.best.cost - 0.999 * self.aim * (self.best.cost - self.unavoidable_cost))

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.bound, self.unavoidable_cost)

    @property
    def aim(self) -> float:
        """The gap to close to: the one asked for, unless that is reached and still not `enough`."""
        return self.options.gap if self.gap > self.options.gap else self.gap / 2

    def is_enough(self, bound: float) -> bool:
        gap = relative_gap(self.best.cost, bound, self.unavoidable_cost)
        return gap <= PROVED or (
            self.enough(self.best.cost, bound) if self.enough else gap <= self.options.gap
        )

    def over(self) -> bool:
        return self.is_enough(self.bound) or self.clock.stopped()

    def offer(self, phase: str, routes: Routes | None) -> None:
        if routes is not None and routes.cost < self.best.cost * (1 - 1e-12):
            self.best = routes
        self.clock.report(phase, self.best.cost, self.bound)

    def run(self) -> None:
        self.offer("bound", None)
        effort, is_slow = 0, False
        while not self.over() and not is_slow and effort < self.rounds:
            before = self.tree.bound
            self.raise_bound(min(10 + 10 * effort, 100))
            if not self.is_left_to_the_bound(self.tree.bound - before):
                self.look_for_plans(effort)
            if effort in CORE_ROUNDS and not self.over():
                self.search_core()
            is_slow = effort > 2 and self.is_time_to_branch(self.tree.bound - before)
            effort += 1
        if not self.seeks_proof:
            return
        for round_ in itertools.count(1):
            self.branch(min(FIRST_BRANCHING * round_, STEPS_PER_ROUND))
            if self.over():
                return
            self.look_for_plans(effort + round_)
            if not self.over() and round_.bit_count() == 1:
                self.search_core()
                if not self.over():
                    self.prove_by_mip(min(MOST_MIP_STEPS, MIP_STEPS_PER_ROUND * round_))

    def is_left_to_the_bound(self, gain: float) -> bool:
        """Whether to pass over the search for plans, after a round in which the bound made this gain."""
        return False

    def is_time_to_branch(self, gain: float) -> bool:
        """Once the bound gains little in a round, only branching will close the gap."""
        return gain < SLOW * (self.goal - self.tree.bound)

    def branch(self, steps: int) -> None:
        while steps > 0 and not self.over():
            self.tree.close_from(self.cutoff)
            relaxations, taken = self.tree.grow(self.goal, self.cutoff)
            for routes in (
                self.pool.each(lambda one: self.rounded(one, 0.5), relaxations) if relaxations else [None]
            ):
                self.offer("branch", routes)
            steps -= max(1, taken)

    def rounded(self, relaxation: Relaxation, threshold: float) -> Routes:
        return reroute(rounded(relaxation, threshold))

    def raise_bound(self, steps: int) -> None:
        for step in range(1, steps + 1):
            began = self.clock.seconds
            self.relaxation.step()
            self.clock.reserve_s = (1.5 + LEVELLINGS / 2) * (self.clock.seconds - began)
            is_last = step == steps or self.clock.stopped()
            if is_last or (self.seeks_proof and step % self.steps_per_look == 0):
                self._look_at_tolls(is_last)
                if self.over():
                    return

    def _look_at_tolls(self, is_last: bool) -> None:
        """Their mean gives the higher bound until they settle. Levelling waits until it may be enough."""
        relaxation, root = self.relaxation, self.tree.root
        root.offer(mean := relaxation.tolls(averaged=True))
        if not self.seeks_proof:
            return self.offer("bound", None)
        if not self.is_enough(self.bound) and (is_last or self.is_enough(mean.bound + self.levelling_gain)):
            root.offer(levelled := relaxation.tolls(averaged=True, levellings=LEVELLINGS))
            self.levelling_gain = levelled.bound - mean.bound
        if is_last and not self.over():
            root.offer(relaxation.tolls())
        self.offer("bound", None)

    def look_for_plans(self, effort: int) -> None:
        """Round the relaxation, and anneal; but ever more seldom while annealing finds nothing."""
        if self.over():
            return
        leaf, cost = self.tree.lowest, self.best.cost
        assert leaf.relaxation
        start = self.rounded(leaf.relaxation, (0.5, 0.3)[effort % 2])
        self.offer("plans", start)
        if effort >= self.next_annealing and not self.over():
            self.anneal(leaf, start, effort)
            has_gained = self.best.cost < cost * (1 - self.slight_gain * self.options.gap)
            self.failures = 0 if has_gained else min(self.failures + 1, LONGEST_REST)
            self.next_annealing = effort + 1 + self.failures

    def anneal(self, leaf: Branch, start: Routes, effort: int) -> None:
        problem, relaxation = self.problem, leaf.relaxation
        assert relaxation
        price = spur_prices(relaxation, leaf.tolls)
        # One chain keeps to the roads that the relaxation or a good plan uses, which is where the best lie.
        promising = (
            (relaxation.built() > 0.01) | start.used | self.best.used | (problem.fixed[problem.gate] == 0)
        )
        is_road = problem.kind == ROAD
        outside = is_road & ~np.isin(problem.origin // 2, problem.origin[is_road & promising] // 2)
        nothing = np.zeros(len(outside), bool)
        closed = outside if effort else nothing, nothing
        moves = len(problem.site) * min(8 * 2**effort, 20 + 10 * effort, 200)
        spur_costs = problem.cost[problem.kind == SPUR]
        overflows = self.seeds.uniform(0.6, 2.5, CHAINS) * (spur_costs.mean() if problem.capacitated else 0.0)
        seeds = self.seeds.integers(2**62, size=CHAINS)
        heats = self.seeds.uniform(0.03, 0.15, CHAINS)
        starts = start, self.best

        def chain(index: int) -> Routes:
            built = Annealer(problem, price, closed[index]).run(
                starts[index], moves, heats[index], overflows[index], seeds[index], self.clock.stopped
            )
            return reroute(complete(problem, built))

        for routes in self.pool.each(chain, range(CHAINS)):
            self.offer("plans", routes)

    def promise(self, relaxation: Relaxation) -> Array:
        return promise(relaxation)

    def search_core(self) -> None:
        """Of the lowest branch; but of them all, and larger, once the plan is very near the bound."""
        from skidway.solve.mip.core import Core  # cvxpy takes a second to import

        is_near = self.gap < NEAR and bool(self.tree.root.children) and not self.problem.capacitated
        leaves = self.tree.leaves if is_near else [self.tree.lowest]
        promising = np.max([self.promise(leaf.relaxation) for leaf in leaves if leaf.relaxation], axis=0)
        self.offer("mip", Core(self.best, promising, LARGE_CORE if is_near else 1).solve(self.clock)[0])

    def prove_by_mip(self, most: int) -> None:
        """The last resort: solve what reduction leaves, if that is at `most` so many steps."""
        problem, tolls = self.problem, self.tree.root.tolls
        most = max(min(most, int(self.clock.left_s * STEPS_BUILT_PER_S)), MIP_STEPS_PER_ROUND)
        # Plans dearer than this need not be told apart: the gap allows for them.
        target = self.best.cost * (1 - 0.99 * self.aim)
        for ceiling in dict.fromkeys((self.best.cost, target)):
            steps = reduce(problem, tolls, ceiling - tolls.bound, most, whole=not problem.capacitated)
            if steps is not None:
                self.prove(steps, ceiling, most // 10)
                return

    def prove(self, steps: Steps, ceiling: float, most_nodes: int = 400) -> None:
        """Every plan below `ceiling` keeps to `steps`, so up to there their bound holds for all plans."""
        from skidway.solve.mip.strong import StrongModel  # cvxpy takes a second to import

        if len(np.unique(steps.site)) < len(self.problem.site):
            self.mip_bound = max(self.mip_bound, ceiling)
            return self.offer("mip", None)
        model, cost = StrongModel(self.problem, steps), self.best.cost

        def watch(found: float, bound: float) -> None:
            self.clock.report("mip", min(cost, found), max(self.bound, min(bound, ceiling)))

        outcome = model.mip.run_scip(
            self.clock,
            0.99 * self.aim,
            watch,
            cutoff=cost * (1 + 1e-7),
            limits_nodes=most_nodes,
        )
        routes = route(self.problem, model.used_arcs(outcome.values)) if outcome.values else None
        bound = outcome.bound
        if routes is not None and math.isclose(routes.cost, bound, rel_tol=1e-7):
            bound = routes.cost  # They differ by SCIP's tolerance.
        self.mip_bound = max(self.mip_bound, min(bound, ceiling))
        self.offer("mip", routes)
