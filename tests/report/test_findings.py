from dataclasses import replace

from skidway.model import AsRouted
from skidway.report import findings
from skidway.report.scenario import Scenario
from skidway.report.tables.summary import summarise
from tests.report import hillside


def test_what_a_drivable_plan_adds_to_the_gap_is_told(tmp_path):
    plan = replace(hillside.plan("base"), status="optimal", lower_bound=21_000.0, merge_cost=825.0)
    scenario = Scenario("base", hillside.write_scenario(tmp_path, plan, hillside.network()))
    assert findings.proof(summarise(scenario)).endswith("more than 3.79% cheaper.")
    assert sum("drivable" in warning for warning in findings.warnings(scenario)) == 1


def test_a_plan_dearer_than_the_usual_method_claims_no_saving():
    row = {"baseline_cost": 1000.0, "total_cost": 1100.0, "saving_pct": -10.0, "currency": "CHF"}
    row["unreachable_m3"] = 0.0
    assert findings.saving(row).startswith("It costs CHF\N{NO-BREAK SPACE}100 (10.0%) more than")


def test_the_whole_cost_of_making_a_plan_drivable_is_told(tmp_path):
    plan = replace(hillside.plan("base"), as_routed=AsRouted(total_cost=20_000.0, lower_bound=19_900.0))
    scenario = Scenario("base", hillside.write_scenario(tmp_path, plan, hillside.network()))
    told = findings.drivable(scenario)
    assert "added $1,825 (9.1%)" in told and "Refining" not in told


def test_the_gain_of_refinement_is_told_apart_from_the_cost_of_a_drivable_plan(tmp_path):
    plan = replace(hillside.plan("base"), as_routed=AsRouted(24_000.0, 23_900.0), unrefined_cost=25_000.0)
    told = findings.drivable(Scenario("base", hillside.write_scenario(tmp_path, plan, hillside.network())))
    assert "added $1,000 (4.2%)" in told and "saved $3,175 (12.7%)" in told and "another grid" in told


def test_a_plan_that_delivers_nothing_proves_nothing():
    row = {"delivered_m3": 0.0, "unreachable_m3": 10.0, "left_m3": 0.0, "status": "optimal", "gap": 0.0}
    assert findings.proof(row).startswith("There is no plan")
