"""Barred turns in the paper's model, against an exact MIP, and as a table."""

import functools
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.errors import InputError
from skidway.inputs import read_network, write_network
from skidway.model import Network, SolveOptions, no_turns
from skidway.solve import solve
from skidway.solve.bound import relaxation
from skidway.solve.bound.branching import BranchTree
from skidway.solve.bound.relaxation import Relaxation
from skidway.solve.final_mip import delivered_problem, problem_of
from skidway.solve.results import certificate
from skidway.solve.thread_pool import ThreadPool
from tests.solve.brute_force import random_case
from tests.solve.exact_mip import exact_optimum
from tests.solve.test_against_brute_force import FEATURES

SWITCHED_OFF = [
    "cheap_skids",
    "capacity cheap_skids zero_costs",
    "capacity must_build exits cheap_skids",
    "skid_limit",
]


@functools.cache
def case(seed):
    off = SWITCHED_OFF[seed % len(SWITCHED_OFF)].split()
    network, options = random_case(seed, set(FEATURES) - set(off), 12, 26)
    ways, rng = network.ways, random.Random(seed)
    ends, carry = (
        ways[pair].to_numpy().ravel() for pair in (["from", "to"], ["carry_per_m3", "carry_back_per_m3"])
    )
    roads = [way for way in range(len(ends)) if ways["mode"][way // 2] == "road" and carry[way] >= 0]
    turns = [(a, b) for a in roads for b in roads if ends[a ^ 1] == ends[b] and rng.random() < 0.5]
    network = replace(network, barred_turns=pd.DataFrame(turns, columns=["into", "onto"], dtype="int32"))
    plan = solve(network, options)
    lost = [site.node for site in plan.unreachable]
    return network, options, plan, lost, exact_optimum(network, options, lost)


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_found_and_no_branch_loses_it(seed):
    network, options, plan, lost, best = case(seed)
    assert plan_faults(network, plan) == []
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(best, rel=1e-6))
    problem = delivered_problem(network, plan)
    tree = BranchTree(Relaxation(problem, ThreadPool(1)), lambda: False)
    for _ in range(8):
        tree.close_from(1.01 * best)
        if tree.leaves:
            tree.grow(min(1.01 * best, tree.bound * 1.02 + 1), 1.01 * best)
    proof = certificate(network, problem, tree)
    assert proof.bound * (1 - 1e-8) <= certified_bound(network, options, proof, lost) <= best * (1 + 1e-7)


def test_the_turns_bind_and_the_checker_sees_a_plan_that_takes_one():
    dearer = 0
    for seed in range(8):
        network, options, _, lost, best = case(seed)
        free = solve(replace(network, barred_turns=no_turns()), options)
        if free.total_cost < best * (1 - 1e-6) and len(free.unreachable) == len(lost):
            dearer += 1
            assert any("take a barred turn" in fault for fault in plan_faults(network, free))
    assert dearer >= 4


def test_the_papers_formulation_knows_no_turns_and_its_plan_is_repaired():
    network, options, _, _, best = case(2)
    plan = solve(network, replace(options, formulation="paper"))
    assert plan_faults(network, plan) == [] and plan.lower_bound <= best <= plan.total_cost * (1 + 1e-9)


def test_a_second_road_may_leave_a_node_to_avoid_a_turn(tmp_path):
    """Trucks from `a` cannot turn on to the short road, and those from `b` cannot turn on to the long one."""
    nodes = pd.DataFrame(
        {"node": list("abvwx"), "volume_m3": [1.0, 1, 0, 0, 0], "is_exit": [False] * 4 + [True]}
    )
    ways = pd.DataFrame({"from": list("abvvw"), "to": list("vvxwx"), "build_cost": [1.0, 2, 4, 8, 16]})
    ways = ways.assign(mode="road", length_m=1.0, carry_per_m3=0.0, carry_back_per_m3=np.nan)
    write_network(Network(nodes, ways), tmp_path)
    assert solve(read_network(tmp_path), SolveOptions(gap=0)).total_cost == 7
    (tmp_path / "turns.csv").write_text("from,via,to\na,v,x\nb,v,w\nx,w,v\n")
    assert solve(read_network(tmp_path), SolveOptions(gap=0)).total_cost == 31
    (tmp_path / "turns.csv").write_text("from,via,to\na,v,y\n")
    with pytest.raises(InputError, match="row 2: names a node"):
        read_network(tmp_path)


def test_the_table_reads_back_with_its_standards(tmp_path):
    network = case(0)[0]
    write_network(network, tmp_path)
    assert "standard_in" in (tmp_path / "turns.csv").read_text()
    pd.testing.assert_frame_equal(read_network(tmp_path).barred_turns, network.barred_turns)


def test_the_first_look_bars_only_the_turns_that_are_made_however_many_sites_make_them(monkeypatch):
    def is_partly_barred(seed):
        network, _, plan = case(seed)[:3]
        bound = Relaxation(delivered_problem(network, plan), ThreadPool(1))
        unbarred = bound.head
        for _ in range(relaxation.STEPS_PER_TURNS):
            bound.step()
        return (bound.head != unbarred).any() and (bound.head != bound.capacity_prices.extended.head).any()

    monkeypatch.setattr(relaxation, "MOSTLY_TURNING", -1.0)
    assert any(map(is_partly_barred, range(8)))


def test_a_barred_turn_that_no_load_would_take_calls_for_no_more_tolls(tmp_path):
    """Needless tolls stall the bound. Trucks reach `v` cheaply by `a`, or dearly by `b`."""
    nodes = pd.DataFrame(
        {"node": list("sabvwx"), "volume_m3": [1.0] + [0] * 5, "is_exit": [False] * 5 + [True]}
    )
    ways = pd.DataFrame(
        {"from": list("ssabvvw"), "to": list("abvvxwx"), "carry_per_m3": [1.0, 1, 1, 9, 1, 5, 5]}
    )
    write_network(
        Network(nodes, ways.assign(mode="road", length_m=1.0, build_cost=50.0, carry_back_per_m3=np.nan)),
        tmp_path,
    )

    def tolls_by_gate():
        network = read_network(tmp_path)
        bound = Relaxation(problem_of(network, SolveOptions()), ThreadPool(1))
        bound.head = bound.capacity_prices.extended.head
        bound._open(bound.case)
        tolls = bound.tolls(levellings=1)
        return np.bincount(bound.problem.number[tolls.gate], tolls.toll, 2 * len(ways))

    free = tolls_by_gate()
    (tmp_path / "turns.csv").write_text("from,via,to\nb,v,w\n")
    assert free.any() and tolls_by_gate() == pytest.approx(free)
