import csv
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pyscipopt
import pytest

from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.inputs import read_network
from skidway.model import Network, SolveOptions
from skidway.paper.forests import monte_carlo_forest, study_forest
from skidway.solve import solve
from skidway.store import read_plan, write_plan
from tests.solve.brute_force import optimum, random_case


def line(volumes, road_cost=1000.0):
    """An exit, then nodes every 100 m. Trucking costs 0.1 a link and m3, and skidding 1."""
    names = [f"n{index}" for index in range(len(volumes) + 1)]
    nodes = pd.DataFrame({"node": names, "volume_m3": [0.0, *volumes], "is_exit": [n == "n0" for n in names]})
    links = pd.DataFrame({"from": names[1:], "to": names[:-1], "length_m": 100.0})
    roads = links.assign(mode="road", build_cost=road_cost, carry_per_m3=0.1, carry_back_per_m3=0.1)
    spurs = links.assign(mode="spur", build_cost=0.0, carry_per_m3=1.0, carry_back_per_m3=1.0)
    return Network(nodes, pd.concat([roads, spurs]).dropna())


def test_a_skid_limit_draws_the_road_just_far_enough():
    plan = solve(line([0, 0, 0, 0, 10]), SolveOptions(max_skid_m=200, gap=0))
    assert plan.costs == pytest.approx(
        {"road_construction": 3000, "trucking": 3, "maintenance": 0, "skidding": 20}
    )
    assert plan.skids[["site", "landing", "distance_m"]].to_numpy().tolist() == [["n5", "n3", 200]]


def test_the_usual_method_builds_right_to_the_site():
    plan = solve(line([0, 0, 0, 0, 10]), SolveOptions(max_skid_m=200))
    assert plan.baseline_costs["road_construction"] == 5000


def test_the_usual_method_counts_haulage_where_that_pays():
    """By way of `bend` the road costs 2,000 less to build, and 9,000 more to use."""
    nodes = pd.DataFrame({"node": ["out", "bend", "site"], "volume_m3": [0, 0, 1000.0]})
    ways = pd.DataFrame({"from": ["site", "site", "bend"], "to": ["out", "bend", "out"], "mode": "road"})
    ways = ways.assign(length_m=100.0, build_cost=[4000.0, 1000, 1000], carry_per_m3=[1.0, 5, 5])
    network = Network(nodes.assign(is_exit=[True, False, False]), ways.assign(carry_back_per_m3=np.nan))
    assert sum(solve(network, SolveOptions()).baseline_costs.values()) == 5000


def test_the_usual_method_goes_to_the_farthest_site_first_where_that_pays():
    """The road to `far` passes within skidding reach of `near`, which then needs none of its own."""
    nodes = pd.DataFrame({"node": ["out", "near", "pass", "far"], "volume_m3": [0, 1.0, 0, 1.0]})
    ways = pd.DataFrame({"from": ["near", "pass", "far", "near"], "to": ["out", "out", "pass", "pass"]})
    ways = ways.assign(mode=[*["road"] * 3, "spur"], length_m=100.0, build_cost=[1000.0, 1000, 1000, 0])
    ways = ways.assign(carry_per_m3=0.0, carry_back_per_m3=np.nan)
    network = Network(nodes.assign(is_exit=nodes["node"] == "out"), ways)
    assert sum(solve(network, SolveOptions(max_skid_m=100)).baseline_costs.values()) == 2000


@pytest.mark.parametrize(
    ("options", "lost", "reason"),
    [
        (SolveOptions(max_skid_m=250), "n3", "300 m away"),
        (SolveOptions(spur_capacity_m3=50), "n3", "50 m3 each"),
    ],
)
def test_timber_out_of_reach_is_listed_and_the_rest_planned(options, lost, reason):
    plan = solve(line([10, 20, 60], road_cost=np.nan), options)
    assert [(site.node, site.volume_m3) for site in plan.unreachable] == [(lost, 60)]
    assert reason in plan.unreachable[0].reason
    assert (plan.total_m3, plan.delivered_m3, plan.total_cost) == (90, 30, 50)


@pytest.mark.parametrize("formulation", ["strong", "paper"])
@pytest.mark.parametrize("network", [line([0, 0]), Network(line([5]).nodes, line([5]).ways[:0])])
def test_nothing_to_build_is_a_plan_too(network, formulation, tmp_path):
    options = SolveOptions(formulation=formulation)
    write_plan(solve(network, options, mip_path=tmp_path / "model.mps"), tmp_path)
    plan = read_plan(tmp_path)
    assert (plan.status, plan.total_cost, plan.gap, len(plan.flows)) == ("optimal", 0, 0, 0)
    assert plan_faults(network, plan) == []
    assert plan.delivers_nothing == (plan.stop_reason == "no timber can reach an exit") == (plan.total_m3 > 0)


@pytest.mark.parametrize("capacity_m3", [np.inf, 45])
def test_the_smallest_site_keeps_its_timber(capacity_m3):
    plan = solve(line([40, 1e-10, 40]), SolveOptions(spur_capacity_m3=capacity_m3))
    assert plan.skids.groupby("site")["volume_m3"].sum().to_dict() == {"n1": 40, "n2": 1e-10, "n3": 40}


@pytest.mark.parametrize(
    "rules", [{}, {"max_skid_m": 700.0, "gap": 0.02}, {"spur_capacity_m3": 2000.0, "gap": 0.03}]
)
def test_threads_do_not_change_the_plan_and_its_certificate_holds(rules):
    network = study_forest(exits=2)
    one, three = (solve(network, SolveOptions(threads=threads, **rules)) for threads in (1, 3))
    assert one.status != "time_limit"
    assert plan_faults(network, one) == []
    pd.testing.assert_frame_equal(one.flows, three.flows, check_exact=True)
    assert one.lower_bound == three.lower_bound
    left_out = {site.node for site in one.unreachable}
    assert certified_bound(network, one.options, one.certificate, left_out) == pytest.approx(
        one.certificate.bound
    )


@pytest.mark.parametrize("formulation", ["strong", "paper"])
def test_the_time_limit_leaves_a_sound_plan_with_its_true_gap(formulation):
    network = study_forest(exits=1)
    plan = solve(network, SolveOptions(time_limit_s=1e-3, gap=0, formulation=formulation))
    assert plan.status == "time_limit"
    assert plan_faults(network, plan) == []
    assert plan.lower_bound <= solve(network, SolveOptions()).total_cost <= plan.total_cost


@pytest.mark.parametrize(
    "rules", [{}, {"formulation": "paper"}, {"formulation": "paper", "mip_solver": "highs"}]
)
def test_ctrl_c_leaves_the_best_plan_so_far(rules):
    network, pressed = study_forest(exits=1), []

    def press_once(progress):
        if progress.bound > 0 and not pressed:
            pressed.append(progress)
            os.kill(os.getpid(), signal.SIGINT)

    plan = solve(network, SolveOptions(gap=0, road_factor=0.2, **rules), press_once)
    assert (plan.status, plan.stop_reason) == ("time_limit", "interrupted by Ctrl-C")
    assert plan.total_cost <= pressed[0].cost * (1 + 1e-6)
    assert plan_faults(network, plan) == []


def test_a_solve_begins_from_a_given_plan():
    network = study_forest(exits=1)
    first = solve(network, SolveOptions())
    hasty = [solve(network, SolveOptions(), start=start, enough=lambda *_: True) for start in (first, None)]
    assert (
        hasty[0].total_cost == pytest.approx(first.total_cost)
        and hasty[1].total_cost > 1.02 * first.total_cost
    )


@pytest.mark.parametrize("features", [set(), {"skid_limit"}, {"capacity", "must_build", "landings"}])
def test_the_recorded_mip_has_the_same_optimum(features, tmp_path):
    network, options = random_case(7, features)
    plan = solve(network, options, mip_path=tmp_path / "model.mps")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.mps"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(
        optimum(network, options, [site.node for site in plan.unreachable])
    )


def test_a_plan_survives_the_round_trip_through_its_files(tmp_path):
    plan = solve(line([10, 0, 70]), SolveOptions(max_skid_m=100))
    write_plan(plan, tmp_path)
    stored = read_plan(tmp_path)
    assert (stored.costs, stored.lower_bound, stored.options) == (plan.costs, plan.lower_bound, plan.options)
    pd.testing.assert_frame_equal(stored.skids, plan.skids, check_dtype=False)
    np.testing.assert_array_equal(stored.certificate.toll, plan.certificate.toll)


def test_published_optima_are_reached(shared):
    with (shared / "benchmarks/published_optima.csv").open(newline="") as file:
        cases = {row["network"]: float(row["optimum"]) for row in csv.DictReader(file)}
    for name in ("lin01", "lin05", "dmxa0296", "taq0920", "lin10", "cap71", "cap103", "cap131"):
        plan = solve(read_network(shared / "benchmarks" / name), SolveOptions(gap=0))
        assert (name, plan.status, plan.total_cost) == (name, "optimal", pytest.approx(cases[name], abs=1e-3))


@pytest.mark.parametrize("rules", [{"road_factor": 0.4}, {"max_skid_m": 600}, {"spur_capacity_m3": 600}])
def test_the_shared_checker_finds_plans_sound(shared, rules, tmp_path):
    make = [
        sys.executable,
        shared / "tools/make_network.py",
        tmp_path,
        "--family=mountain",
        "--columns=9",
        "--rows=9",
    ]
    subprocess.run(make, check=True)
    write_plan(solve(read_network(tmp_path), replace(SolveOptions(gap=0.05), **rules)), tmp_path / "plan")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in rules.items()]
    check = [sys.executable, shared / "tools/check_plan.py", tmp_path, tmp_path / "plan", *flags]
    assert subprocess.run(check, capture_output=True, text=True).stdout == "sound\n"


def test_the_paper_forests_have_the_published_sizes():
    forest = study_forest(exits=1)
    assert (len(forest.nodes), (forest.nodes["volume_m3"] > 0).sum()) == (298, 252)
    assert forest.ways["mode"].value_counts().to_dict() == {"road": 440, "spur": 883}
    ways = monte_carlo_forest(1).ways.query("mode == 'road'")
    assert pd.concat([ways["from"], ways["to"]]).value_counts().max() == 20
