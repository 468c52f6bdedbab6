"""The bound on networks too large for brute force, and proof that these tests notice a wrong one."""

import functools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.errors import CheckError
from skidway.model import Network, SolveOptions
from skidway.solve import solve, strong_search
from skidway.solve.bound.branching import BranchTree
from skidway.solve.bound.cases import Case
from skidway.solve.bound.own_trails import OwnTrails
from skidway.solve.bound.relaxation import Relaxation
from skidway.solve.final_mip import delivered_problem
from skidway.solve.results import certificate
from skidway.solve.thread_pool import ThreadPool
from skidway.store import read_plan, write_plan
from tests.solve.brute_force import optimum, random_case
from tests.solve.exact_mip import exact_optimum
from tests.solve.test_against_brute_force import FEATURES

# Nodes, and the features that are switched off.
CASES = [
    (10, ""),
    (12, "capacity"),
    (12, "capacity landings spur_costs"),
    (14, "skid_limit"),
    (14, "capacity zero_costs must_build cheap_skids"),
    (16, "capacity skid_limit"),
    (16, "zero_costs must_build"),
    (20, "capacity zero_costs one_way must_build exits"),
    (24, "skid_limit spur_costs"),
    (28, "capacity must_build"),
    (35, ""),
    (35, "capacity zero_costs"),
]


@functools.cache
def solved(index):
    """The network, its options, a plan within 3%, and the exact optimum."""
    nodes, off = CASES[index]
    network, options = random_case(index, set(FEATURES) - set(off.split()), nodes, 2 * nodes)
    plan = solve(network, replace(options, gap=0.03))
    return network, options, plan, exact_optimum(network, options, [site.node for site in plan.unreachable])


def check_branching(index):
    """Branch from the first tolls, with no plan to stop at: a branch that loses the optimum then shows."""
    network, options, plan, best = solved(index)
    problem = delivered_problem(network, plan)
    tree = BranchTree(Relaxation(problem, ThreadPool(1)), lambda: False)
    tree.root.relaxation.step()
    for _ in range(12):
        tree.close_from(1.01 * best)
        if tree.leaves:
            tree.grow(min(1.01 * best, tree.bound * 1.02 + 1), 1.01 * best)
    proof = certificate(network, problem, tree)
    assert proof.bound <= best * (1 + 1e-7)
    lost = [site.node for site in plan.unreachable]
    assert certified_bound(network, options, proof, lost) == pytest.approx(proof.bound, rel=1e-8)
    return proof


honest_proof = functools.cache(check_branching)


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_model_agrees_with_brute_force(seed):
    network, options = random_case(seed, set(FEATURES) - {("capacity", "skid_limit", "landings")[seed % 3]})
    lost = [site.node for site in solve(network, replace(options, gap=0.5)).unreachable]
    assert exact_optimum(network, options, lost) == pytest.approx(optimum(network, options, lost))


@pytest.mark.parametrize("index", range(len(CASES)))
def test_the_optimum_lies_between_bound_and_cost_and_is_proved_at_a_gap_of_zero(index):
    network, options, rough, best = solved(index)
    assert rough.within_gap and rough.lower_bound - 1e-7 * best <= best <= rough.total_cost * (1 + 1e-7)
    plan = solve(network, options)
    assert plan_faults(network, plan) == []
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.parametrize("index", range(len(CASES)))
def test_no_branch_loses_the_optimum_and_the_checker_finds_the_same_bound(index):
    proof = honest_proof(index)
    assert proof.branches or proof.bound > 0.99 * solved(index)[-1]


def test_levelling_closes_much_of_an_early_gap_and_leaves_the_steps_alone():
    gaps = []
    for index in range(len(CASES)):
        network, _, plan, best = solved(index)
        levelled, plain = (Relaxation(delivered_problem(network, plan), ThreadPool(1)) for _ in range(2))
        for _ in range(4):
            levelled.step(), plain.step()
            bound = levelled.tolls(averaged=True, levellings=3).bound
            assert bound <= best * (1 + 1e-7)
        assert np.array_equal(levelled.tolls().toll, plain.tolls().toll)
        gaps.append((1 - bound / best, 1 - plain.tolls(averaged=True).bound / best))
    after, before = np.mean(gaps, axis=0)
    assert after < 0.8 * before


def _no_for_an_answer(answers):
    return lambda *arguments: answers(*arguments)[:1] * 2


def _yes_for_an_answer(answers):
    return lambda *arguments: answers(*arguments)[1:] * 2


def _drops_too_much(without):
    return lambda case, problem, gates: without(case, problem, np.append(gates, gates + 1))


def _forgets_own_tolls(_):
    return lambda trails, tolls: tolls


def _counts_paid_gates_twice(tolls):
    def planted(relaxation, *arguments, **named):
        found = tolls(relaxation, *arguments, **named)
        return replace(found, bound=found.bound + relaxation.problem.fixed[relaxation.case.paid].sum())

    return planted


@pytest.mark.parametrize(
    ("owner", "name", "bug"),
    [
        (Case, "answers", _no_for_an_answer),
        (Case, "answers", _yes_for_an_answer),
        (Case, "without", _drops_too_much),
        (OwnTrails, "charged", _forgets_own_tolls),
        (Relaxation, "tolls", _counts_paid_gates_twice),
    ],
)
def test_a_planted_bug_is_noticed(monkeypatch, owner, name, bug):
    with pytest.raises(AssertionError):
        for index in range(len(CASES)):
            solved(index)
            with monkeypatch.context() as patch:
                patch.setattr(owner, name, bug(getattr(owner, name)))
                check_branching(index)


def test_a_bound_above_the_cost_is_an_error(monkeypatch):
    network, options, _, best = solved(1)
    monkeypatch.setattr(strong_search, "rounded_up", lambda problem, bound: bound + 0.01 * best)
    with pytest.raises(CheckError, match="is above the cost"):
        solve(network, options)


def test_a_trail_may_be_skidded_both_ways_and_is_paid_for_once():
    """`far` can only reach the dear exit, by `a` > `b`; and `b` goes the other way to the cheap one."""
    nodes = pd.DataFrame({"node": ["far", "a", "b", "dear", "cheap"], "volume_m3": [10.0, 0, 100, 0, 0]})
    nodes = nodes.assign(is_exit=[False, False, False, True, True], exit_cost_per_m3=[0, 0, 0, 50.0, 0])
    ways = pd.DataFrame({"from": ["far", "a", "b", "a"], "to": ["a", "b", "dear", "cheap"], "mode": "spur"})
    ways = ways.assign(
        length_m=[200.0, 50, 50, 250], build_cost=100.5, carry_per_m3=1.0, carry_back_per_m3=1.0
    )
    plan = solve(network := Network(nodes, ways), options := SolveOptions(max_skid_m=300, gap=0))
    assert {("a", "b"), ("b", "a")} <= set(zip(plan.flows["from"], plan.flows["to"], strict=True))
    assert plan.total_cost == pytest.approx(4 * 100.5 + 10 * 53 + 100 * 2)
    assert certified_bound(network, options, plan.certificate) == pytest.approx(plan.total_cost)


def odd_ring(cost):
    """Five sites, each of which can use two of five landings. Half of each landing would do; three must."""
    names = [f"{kind}{index}" for kind in "sl" for index in range(5)]
    nodes = pd.DataFrame({"node": [*names, "out"], "volume_m3": [1.0] * 5 + [0.0] * 6})
    spurs = [(f"s{index}", f"l{(index + step) % 5}", "spur", 0.0) for index in range(5) for step in (0, 1)]
    roads = [(f"l{index}", "out", "road", cost) for index in range(5)]
    ways = pd.DataFrame(spurs + roads, columns=["from", "to", "mode", "build_cost"])
    ways = ways.assign(length_m=100.0, carry_per_m3=0.0, carry_back_per_m3=math.nan)
    return Network(nodes.assign(is_exit=nodes["node"] == "out"), ways)


def test_a_proof_by_branching_is_stored_and_checked_without_a_solver(tmp_path):
    network = odd_ring(100.25)
    write_plan(solve(network, SolveOptions(gap=0)), tmp_path)
    plan = read_plan(tmp_path)
    assert (plan.status, plan.bound_source, plan.total_cost) == ("optimal", "certificate", 3 * 100.25)
    proof = plan.certificate
    assert certified_bound(network, plan.options, proof) == pytest.approx(3 * 100.25)
    unbranched = replace(proof, branches=(), question=-1)
    assert certified_bound(network, plan.options, unbranched) <= 2.5 * 100.25
    with pytest.raises(CheckError, match="a branch for each answer"):
        certified_bound(network, plan.options, replace(proof, branches=proof.branches[:1]))
    for forged in (
        replace(proof, branches=proof.branches[1:], question=-1),
        replace(proof, dropped=np.arange(30)),
    ):
        assert certified_bound(network, plan.options, forged) <= 3 * 100.25


def test_whole_costs_round_the_bound_up():
    plan = solve(network := odd_ring(1.0), SolveOptions(gap=0))
    assert (plan.status, plan.total_cost, plan.certificate.branches) == ("optimal", 3, ())
    assert certified_bound(network, plan.options, plan.certificate) == 3


@pytest.mark.parametrize("index", range(8))
def test_no_forged_tree_proves_more_than_the_optimum(index):
    """Honest tolls of narrow cases, moved under other questions and with other gates dropped."""
    network, options, plan, best = solved(index)
    lost, rng = [site.node for site in plan.unreachable], np.random.default_rng(index)
    gates = 2 * len(network.ways) + len(network.nodes)
    parts = [honest_proof(index)]
    for part in parts:
        parts += part.branches

    def forged(depth):
        return replace(
            parts[rng.integers(len(parts))],
            dropped=rng.integers(gates, size=rng.integers(4)),
            question=int(rng.integers(gates + len(network.nodes))) if depth else -1,
            branches=(forged(depth - 1), forged(depth - 1)) if depth else (),
        )

    for depth in (1, 1, 1, 1, 2, 3):
        assert certified_bound(network, options, forged(depth), lost) <= best * (1 + 1e-7)
