"""With harvest years, in the strong formulation: the span of years for which each work is paid for.

docs/years.md gives these constraints as equations, under the same names.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from skidway.model import Array
from skidway.solve.problem import Problem


class Spans:
    """`starts` is 1 for a work's first period and `ends` for its last. Both are by work, then by period."""

    def __init__(self, problem: Problem, gates: Array, built: cp.Variable) -> None:
        assert problem.years
        works, self.periods = problem.years.works, len(problem.years.year)
        priced = np.flatnonzero(problem.fixed[gates] > 0)
        rows, work = np.unique(works.work_of(len(problem.gate))[gates[priced]], return_inverse=True)
        self.built, self.slot = built[priced], work * self.periods + problem.period[gates[priced]]
        self.starts, self.ends = (
            cp.Variable(len(rows) * self.periods, nonneg=True, name=name) for name in ("starts", "ends")
        )
        self.cost = works.start[rows].ravel() @ self.starts + works.end[rows].ravel() @ self.ends
        each = sparse.identity(len(rows))
        self.so_far = sparse.csr_array(sparse.kron(each, np.tri(self.periods)))
        self.in_all = sparse.csr_array(sparse.kron(each, np.ones((1, self.periods))))

    def one_span(self) -> cp.Constraint | None:
        """A work is built at most once, and what starts also ends."""
        starts, ends = self.in_all @ self.starts, self.in_all @ self.ends
        return cp.hstack([starts - 1, starts - ends]) <= 0

    def ends_after_it_starts(self) -> cp.Constraint | None:
        return self.so_far @ (self.starts - self.ends) >= 0

    def there_when_used(self) -> cp.Constraint | None:
        """A gate is open only in a period within its work's span."""
        return self.built <= (self.so_far @ (self.starts - self.ends) + self.ends)[self.slot]
