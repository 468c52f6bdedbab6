import json
import math
from dataclasses import replace

import highspy
import numpy as np
import pytest

from skidway.audit.plan.checks import plan_faults
from skidway.model import SolveOptions
from skidway.solve import solve
from skidway.solve.clock import Clock
from skidway.solve.final_mip import run_final_mip
from skidway.solve.mip import core
from skidway.store import read_plan, write_plan
from tests.solve.test_against_exact_mip import solved


def optimum_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def first_plan(index):
    network, options, _, best = solved(index)
    return network, solve(network, replace(options, gap=0.99), with_baseline=False), best


@pytest.mark.parametrize("index", [0, 2, 4, 7, 9, 10])
@pytest.mark.parametrize("sizes", [core.SIZES, [(0.02, 2)], [(math.inf, 0)]], ids=["whole", "trunk", "own"])
def test_the_model_holds_the_plan_and_nothing_that_breaks_a_rule(index, sizes, monkeypatch, tmp_path):
    network, plan, best = first_plan(index)
    monkeypatch.setattr(core, "SIZES", sizes)
    final = run_final_mip(network, plan, Clock(60), tmp_path / "model.mps")
    assert best * (1 - 1e-6) <= optimum_by_highs(tmp_path / "model.mps") <= plan.total_cost * (1 + 1e-6)
    assert final.total_cost == pytest.approx(plan.total_cost - final.core_mip.saving)
    assert final.lower_bound == plan.lower_bound  # A core proves nothing of the whole.
    assert plan_faults(network, final) == []


def test_scip_betters_a_poor_plan_if_the_core_allows(tmp_path):
    network, plan, best = first_plan(1)
    assert plan.total_cost > 1.01 * best
    final = run_final_mip(
        network, replace(plan, promise=np.ones(len(plan.promise))), Clock(60), tmp_path / "m.mps"
    )
    assert final.total_cost == pytest.approx(best)
    assert final.core_mip.exhausted and final.core_mip.saving == pytest.approx(plan.total_cost - best)


def test_scip_is_credited_only_when_it_ran(tmp_path):
    network, plan, _ = first_plan(1)
    assert plan.core_mip is None
    assert run_final_mip(network, plan, Clock(0), tmp_path / "model.mps").core_mip is None
    write_plan(solve(network, plan.options, mip_path=tmp_path / "model.mps"), tmp_path)
    assert read_plan(tmp_path).core_mip.variables > 0


@pytest.mark.parametrize(("time_limit_s", "within_gap"), [(1e-9, False), (60, True)])
def test_a_script_can_tell_whether_the_gap_was_reached(time_limit_s, within_gap, tmp_path):
    write_plan(solve(solved(1)[0], SolveOptions(time_limit_s=time_limit_s)), tmp_path)
    assert json.loads((tmp_path / "plan.json").read_text())["within_gap"] is within_gap
