"""The strong method: raise the bound, improve the plan, and give SCIP whatever lies between them.

Effort is counted in steps, moves and nodes, never in seconds. The clock only ever ends the search, so
a run that reaches its gap gives the same plan on any machine and number of threads.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from skidway.model import Array, SolveOptions, relative_gap
from skidway.solve.annealing import Annealer
from skidway.solve.clock import Clock
from skidway.solve.crew import Crew
from skidway.solve.paths import to_mill
from skidway.solve.problem import LOAD, ROAD, SPUR, Problem
from skidway.solve.reduction import Steps, reduce
from skidway.solve.relaxation import Relaxation, Tolls
from skidway.solve.routes import Routes
from skidway.solve.routing import complete, reroute, route

if TYPE_CHECKING:
    from skidway.solve.mip import Mip

PROVED = 1e-9  # a gap this small is rounding
CHAINS = 2
FIRST_MIP_STEPS = 12_000
MOST_MIP_STEPS = 1_500_000


class StrongSearch:
    def __init__(
        self, problem: Problem, options: SolveOptions, clock: Clock, crew: Crew, start: Routes
    ) -> None:
        self.problem, self.options, self.clock, self.crew = problem, options, clock, crew
        self.best = start
        self.relaxation = Relaxation(problem, crew)
        self.tolls: Tolls = self.relaxation.tolls()
        self.mip_bound = 0.0
        self.proof: Mip | None = None  # the model that mip_bound rests on
        self.annealer: Annealer | None = None
        self.seeds = np.random.default_rng(options.seed)
        self.mip_steps = FIRST_MIP_STEPS

    @property
    def bound(self) -> float:
        return min(self.best.cost, max(self.tolls.bound, self.mip_bound))

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.bound)

    def over(self) -> bool:
        return self.gap <= max(self.options.gap, PROVED) or self.clock.stopped()

    def offer(self, phase: str, routes: Routes | None) -> None:
        if routes is not None and routes.cost < self.best.cost * (1 - 1e-12):
            self.best = routes
        self.clock.report(phase, self.best.cost, self.bound)

    def run(self) -> None:
        self.offer("bound", None)
        effort = 0
        while not self.over():
            before = self.tolls.bound
            self.raise_bound(min(15 + 5 * effort, 100))
            if not self.over():
                self.improve_plan(effort)
            # Once the bound creeps, only branching will close the gap.
            creeping = self.tolls.bound - before < 0.1 * (
                self.best.cost * (1 - self.options.gap) - self.bound
            )
            if not self.over() and (creeping or effort % 8 == 7):
                self.branch()
            effort += 1

    def raise_bound(self, steps: int) -> None:
        for step in range(steps):
            self.relaxation.step()
            if step % 5 == 4 or self.clock.stopped():
                if (tolls := self.relaxation.tolls()).bound > self.tolls.bound:
                    self.tolls = tolls
                self.offer("bound", None)
                if self.over():
                    return

    def rounded(self, threshold: float) -> Routes:
        """Build what the relaxation mostly uses, and join it up along the roads that it favours."""
        problem = self.problem
        share = np.clip(self.relaxation.arcs.built[problem.gate], 0, 1)
        flow_m3 = self.relaxation.flow_m3()
        weight = (problem.fixed + problem.volume_m3.mean() * problem.cost) * np.where(
            flow_m3 > 0, 1.01 - share, 1.01
        )
        weight = weight / (0.01 + share) + 0.0
        _, via = to_mill(problem, np.where(problem.kind >= ROAD, weight, np.inf))
        wanted = np.bincount(problem.tail, share, problem.mill + 1) >= threshold
        built = (problem.kind == SPUR) & (flow_m3 > 0) | (problem.kind == LOAD) & (share >= threshold)
        vertices = np.flatnonzero(wanted & (via >= 0))
        while len(vertices):
            built[via[vertices]] = True
            vertices = np.unique(problem.head[via[vertices]])
            vertices = vertices[(via[vertices] >= 0) & ~built[via[vertices]]]
        return complete(problem, built)

    def spur_prices(self) -> Array:
        """Spurs' capacities and fixed costs as a price per m3, at the relaxation's flows."""
        problem = self.problem
        flow_m3 = np.maximum(self.relaxation.flow_m3(), problem.volume_m3.mean())
        return self.relaxation.arcs.price + (problem.kind == SPUR) * problem.fixed[problem.gate] / flow_m3

    def improve_plan(self, effort: int) -> None:
        problem = self.problem
        start = self.rounded((0.5, 0.3)[effort % 2])
        self.offer("plans", start)
        if self.over():
            return
        price = self.spur_prices()
        if self.annealer is None or price.any():
            self.annealer = Annealer(problem, price)
        annealer, moves = self.annealer, len(problem.site) * min(4 * 2**effort, 20 + 20 * effort, 300)

        def chain(task: tuple[Routes, float, int]) -> Routes:
            built = annealer.run(task[0], moves, task[1], task[2], self.clock.stopped)
            routes = complete(problem, built | (problem.kind == SPUR) & task[0].used)
            return reroute(routes) if problem.fixed[problem.kind == SPUR].any() else routes

        seeds = self.seeds.integers(2**62, size=CHAINS)
        for routes in self.crew.each(chain, [(start, 0.05, seeds[0]), (self.best, 0.12, seeds[1])]):
            self.offer("plans", routes)

    def branch(self) -> None:
        """Solve what reduction leaves, if that is small enough for the effort spent so far."""
        problem, tolls = self.problem, self.tolls
        most, self.mip_steps = self.mip_steps, min(MOST_MIP_STEPS, self.mip_steps * 3 // 2)
        # Plans dearer than this need not be told apart: the gap allows for them.
        target = self.best.cost * (1 - 0.99 * self.options.gap)
        for ceiling in dict.fromkeys((self.best.cost, target)):
            steps = reduce(problem, tolls, ceiling - tolls.bound, most, whole=not problem.capacitated)
            if steps is not None:
                self.prove(steps, ceiling)
                return

    def prove(self, steps: Steps, ceiling: float) -> None:
        """Every plan below `ceiling` keeps to `steps`, so up to there their bound holds for all plans."""
        from skidway.solve.strong import StrongModel  # cvxpy takes a second to import

        if len(np.unique(steps.site)) < len(self.problem.site):
            self.mip_bound = max(self.mip_bound, ceiling)
            return self.offer("mip", None)
        model, cost = StrongModel(self.problem, steps), self.best.cost

        def watch(found: float, bound: float) -> None:
            self.clock.report("mip", min(cost, found), max(self.bound, min(bound, ceiling)))

        outcome = model.mip.scip(
            self.clock,
            0.99 * self.options.gap,
            watch,
            cutoff=cost * (1 + 1e-7),
            limits_nodes=self.mip_steps // 50,
        )
        routes = route(self.problem, model.used_arcs(outcome.values)) if outcome.values else None
        bound = outcome.bound
        if routes is not None and math.isclose(routes.cost, bound, rel_tol=1e-7):
            bound = routes.cost  # They differ by SCIP's tolerance.
        if min(bound, ceiling) > self.mip_bound:
            self.mip_bound, self.proof = min(bound, ceiling), model.mip
        self.offer("mip", routes)
