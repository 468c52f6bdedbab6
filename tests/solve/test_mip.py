"""A cvxpy model reaches the solvers whole."""

import cvxpy as cp
import pytest

from skidway.solve.clock import Clock
from skidway.solve.mip import Mip


@pytest.mark.parametrize("solver", ["scip", "run_highs"])
def test_bounds_integers_free_variables_and_the_constant_are_kept(solver):
    bounded, whole = cp.Variable(bounds=[1, 3], name="bounded"), cp.Variable(integer=True, name="whole")
    free, flag = cp.Variable(name="free"), cp.Variable(boolean=True, name="flag")
    mip = Mip(-bounded + whole + free - flag - 7, [whole >= 1.5, free >= -2, bounded <= 10])
    outcome = getattr(mip, solver)(Clock(60), 0.0, lambda cost, bound: None)
    assert (outcome.cost, outcome.bound) == pytest.approx((-11, -11))
    assert {name: value[0] for name, value in outcome.values.items()} == pytest.approx(
        {"bounded": 3, "whole": 2, "free": -2, "flag": 1}
    )


def test_a_constraint_that_is_not_linear_is_refused():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="only linear"):
        Mip(cp.sum(x), [cp.norm(x) <= 1])
