"""Splitting timber over spurs of limited capacity."""

import highspy
import numpy as np

from skidway.model import Array
from skidway.solve.flows.spur_flow import SpurFlow
from skidway.solve.graph.paths import open_graph
from skidway.solve.graph.routes import Routes, joined, trace
from skidway.solve.problem import SPUR, Problem, offsets

TOLERANCE_M3 = 1e-6


def share_out(problem: Problem, cost: Array) -> tuple[Routes | None, Array]:
    """The cheapest flows over the arcs with a finite `cost`; or None, and the sites left with timber."""
    flow = SpurFlow(problem, cost)
    if flow.short.any():
        return None, flow.short
    routes = flow.routes()
    if routes.total(problem.length_m).max(initial=0) <= problem.max_skid_m:
        return routes, flow.short
    programme = _PathProgramme(problem, cost)
    short = programme.solve()
    return None if short.any() else programme.routes(), short


class _PathProgramme:
    """A linear programme over the paths within the skid limit, generated as needed."""

    def __init__(self, problem: Problem, cost: Array) -> None:
        self.problem, self.cost = problem, cost
        self.graph = open_graph(problem, cost)
        self.spurs = np.flatnonzero((problem.kind == SPUR) & np.isfinite(cost))
        count = len(problem.site)
        self.row = np.full(len(cost), -1)
        self.row[self.spurs] = count + np.arange(len(self.spurs))
        self.price = np.zeros(len(cost))
        self.columns: list[Routes] = []

        self.lp = highspy.Highs()
        self.lp.silent()
        self.lp.setOptionValue("presolve", "off")
        lower = np.concatenate([problem.volume_m3, np.full(len(self.spurs), -np.inf)])
        upper = np.concatenate([problem.volume_m3, np.full(len(self.spurs), problem.capacity_m3)])
        self.lp.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), [], [])
        # The first columns leave timber behind, at a price above any way of moving it.
        penalty = 10 * (1 + cost[np.isfinite(cost)].sum())
        self._add(np.full(count, penalty), np.arange(count), np.arange(count))
        self.worth = np.full(count, np.inf)

    def _add(self, cost: Array, starts: Array, rows: Array) -> None:
        lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.lp.addCols(len(cost), cost, lower, upper, len(rows), starts, rows, np.ones(len(rows)))

    def _add_paths(self) -> bool:
        found = trace(self.problem, self.graph, price=self.price)
        per_m3 = found.total(self.cost)
        better = per_m3 + found.total(self.price) < self.worth - 1e-6 - 1e-9 * per_m3
        better &= np.diff(found.first) > 0
        found = found.select(better, found.volume_m3)
        on_spur = self.row[found.arcs] >= 0
        column = np.concatenate([np.arange(len(found.site)), found.path[on_spur]])
        rows = np.concatenate([found.site, self.row[found.arcs[on_spur]]])[np.argsort(column, kind="stable")]
        self._add(per_m3[better], offsets(column, len(found.site))[:-1], rows)
        self.columns.append(found)
        return bool(better.any())

    def solve(self) -> Array:
        """Optimise, and return which sites are left with timber."""
        count = len(self.problem.site)
        self._add_paths()
        while True:
            self.lp.run()
            solution = self.lp.getSolution()
            duals = np.array(solution.row_dual)
            self.worth, self.price[self.spurs] = duals[:count], np.maximum(0.0, -duals[count:])
            if not self._add_paths():
                self.value = np.array(solution.col_value)
                pathless = np.bincount(joined(self.columns).site, minlength=count) == 0
                return pathless | (self.value[:count] > TOLERANCE_M3)

    def routes(self) -> Routes:
        volume_m3, paths = self.problem.volume_m3, joined(self.columns)
        carried = self.value[len(volume_m3) :]
        carried = np.where(carried > TOLERANCE_M3 / 100, carried, 0.0)
        _, earliest = np.unique(paths.site, return_index=True)
        # A site smaller than the programme's tolerance still needs its path.
        carried[earliest[np.bincount(paths.site, carried) == 0]] = 1.0
        return paths.select(carried > 0, carried * (volume_m3 / np.bincount(paths.site, carried))[paths.site])
