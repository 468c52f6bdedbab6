"""The strong method: raise the bound, improve the plan, and give SCIP whatever lies between them.

Effort is counted in steps, moves and nodes, never in seconds. The clock only ends the search, or passes
up a MIP that could not even be built in time, so a run that reaches its gap gives the same plan
whatever the number of threads.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skidway.model import Array, SolveOptions, relative_gap
from skidway.solve.bound.reduction import Steps, reduce
from skidway.solve.bound.relaxation import Relaxation, Tolls
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import complete, reroute, route
from skidway.solve.graph.paths import to_mill
from skidway.solve.graph.routes import Routes
from skidway.solve.heuristics.annealing import Annealer
from skidway.solve.problem import LOAD, ROAD, SPUR
from skidway.solve.thread_pool import ThreadPool

if TYPE_CHECKING:
    from skidway.solve.mip.solvers import Mip

PROVED = 1e-9  # a gap this small is rounding
CHAINS = 2
FIRST_MIP_STEPS = 12_000
MOST_MIP_STEPS = 600_000
STEPS_BUILT_PER_S = 20_000  # on a slow machine


@dataclass(frozen=True, eq=False)
class Start:
    routes: Routes
    tolls: tuple[Array, ...] | None = None  # the arguments of Relaxation.start_from
    enough: Callable[[float, float], bool] | None = None  # of cost and bound, in place of the gap


class StrongSearch:
    def __init__(self, options: SolveOptions, clock: Clock, pool: ThreadPool, start: Start) -> None:
        self.problem, self.options, self.clock, self.pool = start.routes.problem, options, clock, pool
        self.best, self.enough = start.routes, start.enough
        self.relaxation = Relaxation(self.problem, pool)
        if start.tolls is not None:
            self.relaxation.start_from(*start.tolls)
        self.tolls: Tolls = self.relaxation.tolls()
        self.mip_bound = 0.0
        self.proof: Mip | None = None  # the model that mip_bound rests on
        self.seeds = np.random.default_rng(options.seed)
        self.mip_steps = FIRST_MIP_STEPS

    @property
    def bound(self) -> float:
        return min(self.best.cost, max(self.tolls.bound, self.mip_bound))

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.bound)

    @property
    def aim(self) -> float:
        """The gap to close to: the one asked for, unless that is reached and still not `enough`."""
        return self.options.gap if self.gap > self.options.gap else self.gap / 2

    def over(self) -> bool:
        enough = self.enough(self.best.cost, self.bound) if self.enough else self.gap <= self.options.gap
        return enough or self.gap <= PROVED or self.clock.stopped()

    def offer(self, phase: str, routes: Routes | None) -> None:
        if routes is not None and routes.cost < self.best.cost * (1 - 1e-12):
            self.best = routes
        self.clock.report(phase, self.best.cost, self.bound)

    def run(self) -> None:
        self.offer("bound", None)
        effort = 0
        while not self.over():
            before = self.tolls.bound
            self.raise_bound(min(10 + 10 * effort, 100))
            if not self.over():
                self.improve_plan(effort)
            # Once the bound rises slowly, only branching will close the gap.
            is_slow = self.tolls.bound - before < 0.1 * (self.best.cost * (1 - self.aim) - self.bound)
            if not self.over() and (is_slow or effort % 8 == 7):
                self.branch()
            effort += 1

    def raise_bound(self, steps: int) -> None:
        for step in range(1, steps + 1):
            began = self.clock.seconds
            self.relaxation.step()
            self.clock.reserve_s = 1.5 * (self.clock.seconds - began)
            for averaged in self._tolls_to_check(step, steps):
                if (tolls := self.relaxation.tolls(averaged)).bound > self.tolls.bound:
                    self.tolls = tolls
                self.offer("bound", None)
            if self.over():
                return

    def _tolls_to_check(self, step: int, steps: int) -> list[bool]:
        """True for the tolls' mean, which gives the higher bound until they settle; False for the tolls."""
        if self.clock.stopped():
            return [self.relaxation.steps > 50]
        if step == steps:
            return [False, True]
        return [step % 10 == 0] if step % 5 == 0 else []

    def rounded(self, threshold: float) -> Routes:
        """Build what the relaxation mostly uses, and join it up along the roads that it favours."""
        problem = self.problem
        share = self.relaxation.built()
        flow_m3 = self.relaxation.flow_m3()
        weight = (problem.fixed + problem.volume_m3.mean() * problem.cost) * (1.01 - share) / (0.01 + share)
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
        return (
            self.tolls.price
            + self.tolls.landing_price
            + np.where(problem.kind == SPUR, problem.fixed[problem.gate] / flow_m3, 0.0)
        )

    def improve_plan(self, effort: int) -> None:
        problem = self.problem
        start = self.rounded((0.5, 0.3)[effort % 2])
        self.offer("plans", start)
        if self.over():
            return
        price = self.spur_prices()
        # One chain keeps to the roads that the relaxation or a good plan uses, which is where the best lie.
        promising = (self.relaxation.built() > 0.01) | start.used | self.best.used | (problem.fixed == 0)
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
            routes = complete(problem, built)
            return reroute(routes) if problem.fixed[problem.kind == SPUR].any() else routes

        for routes in self.pool.each(chain, range(CHAINS)):
            self.offer("plans", routes)

    def branch(self) -> None:
        """Solve what reduction leaves, if that is small enough for the effort spent so far."""
        problem, tolls = self.problem, self.tolls
        most, self.mip_steps = self.mip_steps, min(MOST_MIP_STEPS, self.mip_steps * 3 // 2)
        most = max(min(most, int(self.clock.left_s * STEPS_BUILT_PER_S)), FIRST_MIP_STEPS)
        # Plans dearer than this need not be told apart: the gap allows for them.
        target = self.best.cost * (1 - 0.99 * self.aim)
        for ceiling in dict.fromkeys((self.best.cost, target)):
            steps = reduce(problem, tolls, ceiling - tolls.bound, most, whole=not problem.capacitated)
            if steps is not None:
                self.prove(steps, ceiling)
                return

    def prove(self, steps: Steps, ceiling: float) -> None:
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
            limits_nodes=self.mip_steps // 50,
        )
        routes = route(self.problem, model.used_arcs(outcome.values)) if outcome.values else None
        bound = outcome.bound
        if routes is not None and math.isclose(routes.cost, bound, rel_tol=1e-7):
            bound = routes.cost  # They differ by SCIP's tolerance.
        if min(bound, ceiling) > self.mip_bound:
            self.mip_bound, self.proof = min(bound, ceiling), model.mip
        self.offer("mip", routes)
