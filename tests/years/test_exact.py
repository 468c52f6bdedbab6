"""The solver with harvest years, against hand calculations and a model that shares nothing with it."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import skidway
from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.inputs import read_network, write_network
from skidway.model import Left, SolveOptions
from skidway.solve import solve
from skidway.solve.bound.branching import BranchTree
from skidway.solve.bound.year_relaxation import YearRelaxation
from skidway.solve.final_mip import delivered_problem
from skidway.solve.results import certificate
from skidway.solve.thread_pool import ThreadPool
from skidway.solve.works import Works
from skidway.store import read_plan, write_plan
from tests.solve.brute_force import random_case
from tests.solve.test_against_brute_force import FEATURES
from tests.solve.test_final_mip import optimum_by_highs
from tests.systems.exact import random_network
from tests.years.exact import exact_optimum, with_schedule

HEADER = "from,to,length_m,road_cost,haul_cost_per_m3,maintenance_cost_per_m3,skid_cost_per_m3"
SEEDS = range(12)


def case(seed):
    """Every third has harvest systems, with barred turns."""
    if seed % 3 == 2:
        network, options = random_network(seed), SolveOptions(gap=0, threads=1)
    else:
        off = ("capacity", ("skid_limit", "zero_costs", "must_build", "landings")[seed % 4])
        network, options = random_case(seed, set(FEATURES) - set(off), 10, 22)
    value_per_m3 = 8 if seed % 3 == 1 else None
    options = replace(options, discount_rate_pct=(4, 9, 2, 0)[seed % 4])
    return with_schedule(network, seed, value_per_m3=value_per_m3), options


@functools.cache
def solved(seed):
    """The network, its plan, the sites that have no way out, and the exact optimum."""
    network, options = case(seed)
    plan = solve(network, options)
    lost = [site.node for site in plan.unreachable]
    return network, plan, lost, exact_optimum(network, options, lost)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_optimum_is_reached_and_proved(seed):
    network, plan, lost, best = solved(seed)
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(best, rel=1e-6))
    assert plan_faults(network, plan) == []
    assert certified_bound(network, plan.options, plan.certificate, lost) == pytest.approx(best, rel=1e-6)
    lost_m3 = sum(site.volume_m3 for site in plan.unreachable)
    assert plan.delivered_m3 + plan.left_m3 + lost_m3 == pytest.approx(network.schedule["volume_m3"].sum())


@pytest.mark.parametrize("seed", (0, 1, 2))
def test_the_final_mip_prices_a_plan_as_the_checks_do(seed, tmp_path):
    network, plan, _, best = solved(seed)
    rough = solve(network, replace(plan.options, gap=0.5), mip_path=tmp_path / "model.mps")
    assert plan_faults(network, rough) == [] and "there_when_used" in (tmp_path / "model.mps").read_text()
    assert best * (1 - 1e-6) <= optimum_by_highs(tmp_path / "model.mps") == pytest.approx(rough.total_cost)


def check_branching(seed):
    """Branch from the first tolls, with no plan to stop at: a branch that loses the optimum then shows."""
    network, plan, lost, best = solved(seed)
    problem = delivered_problem(network, plan)
    tree = BranchTree(YearRelaxation(problem, ThreadPool(1)), lambda: False)
    tree.root.relaxation.step()
    for _ in range(8):
        tree.close_from(1.01 * best)
        if tree.leaves:
            tree.grow(min(1.01 * best, tree.bound * 1.02 + 1), 1.01 * best)
    proof = certificate(network, problem, tree)
    assert proof.bound <= best * (1 + 1e-7)
    assert certified_bound(network, plan.options, proof, lost) == pytest.approx(proof.bound, rel=1e-8)
    return proof


def test_no_branch_loses_the_optimum_and_the_checker_finds_the_same_bound():
    assert any([check_branching(seed).branches for seed in SEEDS])


def _each_year_pays_for_itself(works, tolls):
    return works.at(tolls) - works.start - works.end


def _pays_again_for_another_year(works, is_paid):
    return works, float(works.costs(is_paid.astype(int)).sum())


@pytest.mark.parametrize(
    ("name", "bug"), [("surplus", _each_year_pays_for_itself), ("after_paying", _pays_again_for_another_year)]
)
def test_a_planted_bug_is_noticed(monkeypatch, name, bug):
    with pytest.raises(AssertionError):
        for seed in SEEDS:
            solved(seed)
            with monkeypatch.context() as patch:
                patch.setattr(Works, name, bug)
                check_branching(seed)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_no_tolls_prove_more_than_the_optimum(seed):
    network, plan, lost, best = solved(seed)
    proof, rng = plan.certificate, np.random.default_rng(seed)
    for scale in (1.1, 2, 50):
        forged = replace(proof, toll=proof.toll * rng.uniform(1, scale, len(proof.toll)))
        assert certified_bound(network, plan.options, forged, lost) <= best * (1 + 1e-9)


def tables(folder, nodes, links):
    folder.mkdir(exist_ok=True)
    (folder / "nodes.csv").write_text(nodes)
    (folder / "links.csv").write_text(links)
    return folder


def test_a_road_is_paid_once_when_first_needed_and_kept_up_to_its_last_use(tmp_path):
    folder = tables(
        tmp_path / "tables",
        "node,volume_m3,is_exit,year\nnear,10,0,2\nfar,20,0,5\nout,0,1,\n",
        f"{HEADER},upkeep_cost_per_year\nfar,near,100,700,1,0,,30\nnear,out,100,1000,2,0,,50\n",
    )
    plan = skidway.solve_tables(folder, tmp_path / "out", gap=0, discount_rate_pct=10)
    assert plan.costs["road_construction"] == pytest.approx(1000 / 1.1**2 + 700 / 1.1**5)
    assert plan.costs["upkeep"] == pytest.approx(50 * (1.1**-3 + 1.1**-4 + 1.1**-5))
    assert plan.costs["trucking"] == pytest.approx(10 * 2 / 1.1**2 + 20 * 3 / 1.1**5)
    assert plan.flows.set_index("from")[["year", "last_year"]].to_dict("index") == {
        "far": {"year": 5, "last_year": 5},
        "near": {"year": 2, "last_year": 5},
    }
    assert skidway.verify(tmp_path / "out").proofs


def test_an_early_and_a_late_harvest_may_take_different_roads_from_one_node(tmp_path):
    """A small cut makes do with a cheap, slow track. Only the large one is worth the good road."""
    nodes = "node,volume_m3,is_exit,year\na,10,0,0\na,1000,0,20\nslow,0,1,\nfast,0,1,\n"
    network = read_network(tables(tmp_path, nodes, f"{HEADER}\na,slow,9,100,9,0,\na,fast,9,5000,1,0,\n"))
    plan = solve(network, SolveOptions(gap=0, discount_rate_pct=5))
    assert dict(zip(plan.skids["year"], plan.skids["exit"], strict=True)) == {0: "slow", 20: "fast"}
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(190 + 6000 / 1.05**20))


def test_each_direction_of_a_road_is_paid_for_on_its_own(tmp_path):
    """The model's rule. Early timber goes from a to b and out; late timber from b to a and out."""
    nodes = "node,volume_m3,is_exit,year\na,10,0,0\nb,1000,0,20\nslow,0,1,\nfast,0,1,\n"
    links = f"{HEADER}\na,b,9,40,1,0,\nb,slow,9,100,9,0,\na,fast,9,5000,1,0,\n"
    network = read_network(tables(tmp_path, nodes, links))
    plan = solve(network, SolveOptions(gap=0, discount_rate_pct=5))
    assert {("a", "b"), ("b", "a")} <= set(zip(plan.flows["from"], plan.flows["to"], strict=True))
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(240 + 7040 / 1.05**20))
    assert plan_faults(network, plan) == []


def test_timber_of_one_year_may_be_left_and_that_of_another_harvested(tmp_path):
    nodes = "node,volume_m3,is_exit,year,value_per_m3\na,10,0,0,5\na,1000,0,20,5\nout,0,1,,\n"
    network = read_network(tables(tmp_path, nodes, f"{HEADER}\na,out,9,2000,1,0,\n"))
    plan = solve(network, SolveOptions(gap=0, discount_rate_pct=5))
    assert plan.left == (Left("a", 10, 0),) and plan.total_cost == pytest.approx(50 + 3000 / 1.05**20)


@pytest.mark.parametrize("seed", (0, 4, 8))
def test_one_harvest_year_costs_what_no_years_do_but_later(seed):
    network, options = random_case(seed, set(FEATURES) - {"capacity", "skid_limit"}, 10, 22)
    timber = network.timber.assign(year=7.0)
    now, later = solve(network, options), solve(replace(network, schedule=timber), options)
    assert later.total_cost == pytest.approx(now.total_cost / 1.04**7)


def test_the_tables_and_the_plan_read_back(tmp_path):
    for seed in (1, 2):
        network, plan, lost, best = solved(seed)
        (folder := tmp_path / str(seed)).mkdir()
        write_network(network, folder)
        write_plan(plan, folder)
        network, read = read_network(folder), read_plan(folder)
        assert (plan_faults(network, read), read.left, read.options) == ([], plan.left, plan.options)
        assert certified_bound(network, read.options, read.certificate, lost) == pytest.approx(best)


@pytest.mark.parametrize("seed", (0, 2))
def test_the_checks_notice_each_broken_rule(seed):
    network, plan, *_ = solved(seed)
    skids, flows, costs = plan.skids, plan.flows, plan.costs
    for words, broken in {
        "m3 for year": replace(plan, skids=skids.assign(year=skids["year"] + 1)),
        "not as flows.csv says": replace(plan, flows=flows.assign(year=flows["year"] + 1)),
        "is used from year": replace(plan, flows=flows.assign(discounted_m3=2 * flows["volume_m3"])),
        "upkeep costs": replace(plan, costs=costs | {"upkeep": costs.get("upkeep", 0) + 1}),
        "skidding costs": replace(plan, options=replace(plan.options, discount_rate_pct=20)),
        "tables lack year": replace(plan, skids=skids.drop(columns="year")),
    }.items():
        assert any(words in fault for fault in plan_faults(network, broken)), words
    assert plan_faults(replace(network, schedule=None), plan)
    assert sum(plan.baseline_costs.values()) >= plan.total_cost * (1 - 1e-9)
