"""A cvxpy model reaches the solvers whole."""

import re
from dataclasses import replace

import cvxpy as cp
import pytest

from skidway.solve import solve
from skidway.solve.clock import Clock
from skidway.solve.mip.paper import PaperModel
from skidway.solve.mip.solvers import Mip
from skidway.solve.mip.strong import StrongModel
from tests.solve.brute_force import random_case


@pytest.mark.parametrize("solver", ["run_scip", "run_highs"])
def test_bounds_integers_free_variables_and_the_constant_are_kept(solver):
    bounded, whole = cp.Variable(bounds=[1, 3], name="bounded"), cp.Variable(integer=True, name="whole")
    free, flag = cp.Variable(name="free"), cp.Variable(boolean=True, name="flag")
    mip = Mip(
        -bounded + whole + free - flag - 7, [lambda: cp.hstack([whole, free, -bounded]) >= [1.5, -2, -10]]
    )
    outcome = getattr(mip, solver)(Clock(60), 0.0, lambda cost, bound: None)
    assert (outcome.cost, outcome.bound) == pytest.approx((-11, -11))
    assert {name: value[0] for name, value in outcome.values.items()} == pytest.approx(
        {"bounded": 3, "whole": 2, "free": -2, "flag": 1}
    )


def test_a_constraint_that_is_not_linear_is_refused():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="only linear"):
        Mip(cp.sum(x), [lambda: cp.norm(x) <= 1])


@pytest.mark.parametrize("formulation", ["strong", "paper"])
def test_each_row_of_the_file_is_named_after_its_family(formulation, tmp_path):
    network, options = random_case(7, {"skid_limit", "capacity", "spur_costs", "landings"}, nodes=8, links=14)
    solve(
        network,
        replace(options, formulation=formulation, max_skid_m=400, road_factor=0.4),
        mip_path=tmp_path / "model.mps",
    )
    text = (tmp_path / "model.mps").read_text()
    rows = re.findall(r"(?m)^ ([ELG]) +(\w+)_\d+", text[: text.index("COLUMNS")])
    model, balance = (
        (StrongModel, "flow_balance") if formulation == "strong" else (PaperModel, "eq5_13_volume_balance")
    )
    assert {name for sense, name in rows if sense == "E"} == {balance}
    assert len({name for _, name in rows}) > 2 and all(hasattr(model, name) for _, name in rows)
