"""The strong method with harvest systems or years, which have their own relaxation and heuristics."""

import numpy as np

from skidway.model import Array, Network, SolveOptions
from skidway.solve.bound.branching import Branch
from skidway.solve.bound.harvest_relaxation import HarvestRelaxation
from skidway.solve.bound.relaxation import Relaxation
from skidway.solve.bound.year_relaxation import YearRelaxation
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import complete, with_free
from skidway.solve.graph.routes import Routes
from skidway.solve.harvest_problem import unavoidable_cost
from skidway.solve.heuristics.diving import dive
from skidway.solve.heuristics.harvest_plans import HarvestAnnealer, greedy, nearest_sites
from skidway.solve.problem import FORGO
from skidway.solve.strong_search import CHAINS, Start, StrongSearch
from skidway.solve.thread_pool import ThreadPool

FEW_IN_DOUBT = 30  # gates
FIRST_DIVE, FIRST_DIVE_WITH_SYSTEMS = 3, 1  # round. With systems, rounding alone leaves a plan far too dear.
FINEST_DIVE, COARSEST_DIVE = 0.04, 0.15  # of the gates in doubt, the share that is built at one time
# Times fewer moves. With systems and timber that may be left, annealing adds very little to the first dive's
# plan. Where all must be reached, it still pays.
AFTER_A_DIVE = 5
NEARLY_PAID = 0.1  # A gate whose tolls leave less than this part unpaid may well be in the best plan.


class HarvestSearch(StrongSearch):
    steps_per_look, slight_gain = 10, 0.1

    def __init__(
        self, network: Network, options: SolveOptions, clock: Clock, pool: ThreadPool, start: Start
    ) -> None:
        problem = start.routes.problem
        relaxation = (YearRelaxation if problem.years else HarvestRelaxation)(problem, pool)
        super().__init__(options, clock, pool, start, relaxation)
        self.unavoidable_cost = unavoidable_cost(network, problem)
        self.near = nearest_sites(problem)

    def promise(self, relaxation: Relaxation) -> Array:
        return np.where(self.problem.fixed[self.problem.gate] > 0, relaxation.built(), 0.0)

    def rounded(self, relaxation: Relaxation, threshold: float) -> Routes:
        """Each site in turn, at prices that favour what the relaxation builds."""
        problem = self.problem
        volume_m3 = np.bincount(problem.site, problem.volume_m3, problem.mill)[problem.tail]
        is_left = relaxation.flow_m3() > (1 - threshold) * volume_m3
        charge = problem.fixed * threshold * (1.01 - relaxation.built()) ** 3
        return greedy(problem, charge, (problem.kind != FORGO) | is_left)

    def is_left_to_the_bound(self, gain: float) -> bool:
        """A dive costs as much as a round of steps. It can wait while the plan is good and the goal near."""
        return self.failures > 0 and self.seeks_proof and gain > self.goal - self.tree.bound

    def is_time_to_branch(self, gain: float) -> bool:
        """With many gates in doubt, an answer about one moves the bound less than more steps would."""
        built = self.relaxation.built()[self.problem.fixed > 0]
        patience = max(1.0, np.count_nonzero((built > 0.1) & (built < 0.9)) / FEW_IN_DOUBT)
        return super().is_time_to_branch(patience * gain)

    def anneal(self, leaf: Branch, start: Routes, effort: int) -> None:
        problem, relaxation = self.problem, leaf.relaxation
        assert relaxation
        built, nearly_paid = self.promise(relaxation), leaf.tolls.uncovered < NEARLY_PAID * problem.fixed
        moves = 50 + len(problem.site) * min(1 + effort, 5)
        if effort >= (FIRST_DIVE_WITH_SYSTEMS if problem.has_systems else FIRST_DIVE):
            share = min(COARSEST_DIVE, max(FINEST_DIVE, 0.6 / effort))
            start = self.rounded(dive(relaxation, self.best.used, share, self.clock.stopped), 0.5)
            self.offer("plans", start)
            if problem.has_systems and effort == FIRST_DIVE_WITH_SYSTEMS and (problem.kind == FORGO).any():
                moves //= AFTER_A_DIVE
        arcs = with_free(problem, (built > 0.01) | nearly_paid | start.used | self.best.used)
        seeds, heats = self.seeds.integers(2**62, size=CHAINS), self.seeds.uniform(0.05, 0.4, CHAINS)
        starts = start, self.best

        def chain(index: int) -> Routes:
            annealer = HarvestAnnealer(starts[index], arcs, built, self.near, seeds[index])
            return complete(problem, annealer.run(moves, heats[index], self.clock.stopped))

        for routes in self.pool.each(chain, range(CHAINS)):
            self.offer("plans", routes)

    def prove_by_mip(self, most: int) -> None:
        """Only branching proves: the MIP lets no load pass a gate twice, so its bound might not hold."""
