"""Splitting timber over spurs of limited capacity: a linear programme over paths, generated as needed."""

import highspy
import numpy as np

from skidway.model import Array
from skidway.solve.paths import open_graph
from skidway.solve.problem import SPUR, Problem, offsets
from skidway.solve.routes import Routes, joined, trace

TOLERANCE_M3 = 1e-6


class Allocation:
    """Least-cost flows over the arcs with a finite `cost`; `charge` is paid per gate, by share of a site."""

    def __init__(self, problem: Problem, cost: Array, charge: Array | None = None) -> None:
        self.problem, self.cost = problem, cost
        self.charge = np.zeros(len(cost)) if charge is None else charge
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
        penalty = 10 * (1 + cost[np.isfinite(cost)].sum() + self.charge.sum() / problem.volume_m3.mean())
        self._add(np.full(count, penalty), np.arange(count), np.arange(count))
        self.worth = np.full(count, np.inf)

    def _add(self, cost: Array, starts: Array, rows: Array) -> None:
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        entries = starts.astype(np.int32), rows.astype(np.int32), np.ones(len(rows))
        self.lp.addCols(len(cost), cost, *bounds, len(rows), *entries)

    def _add_paths(self) -> bool:
        found = trace(self.problem, self.graph, charge=self.charge, price=self.price)
        per_m3 = found.total(self.cost) + found.total(self.charge[self.problem.gate]) / found.volume_m3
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
                return self.value[:count] > TOLERANCE_M3

    def ship(self, site: int, shipped: bool) -> None:
        """Take a site's timber out of the programme, or put it back."""
        volume_m3 = self.problem.volume_m3[site] * shipped
        self.lp.changeRowBounds(site, volume_m3, volume_m3)

    def routes(self) -> Routes | None:
        """The best flows, if they move all the timber."""
        if self.solve().any():
            return None
        volume_m3, paths = self.problem.volume_m3, joined(self.columns)
        carried = self.value[len(volume_m3) :]
        carried = np.where(carried > TOLERANCE_M3 / 100, carried, 0.0)
        served, earliest = np.unique(paths.site, return_index=True)
        if len(served) < len(volume_m3):
            return None
        # A site smaller than the programme's tolerance still needs its path.
        carried[earliest[np.bincount(paths.site, carried) == 0]] = 1.0
        return paths.select(carried > 0, carried * (volume_m3 / np.bincount(paths.site, carried))[paths.site])
