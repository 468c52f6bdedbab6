import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skidway.audit.plan.checks import plan_faults
from skidway.solve import solve
from skidway.solve.bound.reduction import reduce
from skidway.solve.bound.relaxation import Relaxation
from skidway.solve.clock import Clock
from skidway.solve.flows.assignment import complete, route
from skidway.solve.flows.reach import stranded
from skidway.solve.mip.strong import StrongModel
from skidway.solve.problem import build_problem
from skidway.solve.strong_search import Start, StrongSearch
from skidway.solve.thread_pool import ThreadPool
from tests.solve.brute_force import optimum, random_case

FEATURES = [
    "capacity",
    "cheap_skids",
    "crossings",
    "exit_costs",
    "exits",
    "landings",
    "must_build",
    "one_way",
    "skid_limit",
    "spur_costs",
    "standards",
    "uphill",
    "zero_costs",
]
seeds = st.integers(0, 10**9)
features = st.lists(st.booleans(), min_size=len(FEATURES), max_size=len(FEATURES)).map(
    lambda switches: {feature for feature, on in zip(FEATURES, switches, strict=True) if on}
)


def reachable_part(network, options):
    """The problem without its stranded sites, and its optimum."""
    whole = build_problem(network, options)
    lost = list(stranded(whole, network.nodes["node"].to_numpy()))
    problem = whole.with_sites(np.setdiff1d(np.arange(len(whole.site)), lost))
    return problem, optimum(network, options, network.nodes["node"][whole.site[lost]])


def check_optimal(network, options):
    plan = solve(network, options)
    lost = [site.node for site in plan.unreachable]
    best = optimum(network, options, lost)
    assert plan_faults(network, plan) == []
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(best, rel=1e-6, abs=1e-6)
    assert max(step.bound for step in plan.history) <= best * (1 + 1e-6) + 1e-6
    if plan.certificate:
        assert plan.certificate.bound <= best * (1 + 1e-9) + 1e-9
    for name in lost:  # No site is left out that could have been delivered.
        assert optimum(network, options, set(lost) - {name}) == math.inf


@settings(max_examples=120)
@given(seeds, features)
def test_strong_finds_and_proves_the_optimum(seed, features):
    check_optimal(*random_case(seed, features))


@settings(max_examples=60)
@given(seeds, features, st.booleans(), st.sampled_from(["scip", "highs"]))
def test_paper_finds_and_proves_the_optimum(seed, features, triggers, mip_solver):
    network, options = random_case(seed, features - {"skid_limit"})
    check_optimal(network, replace(options, formulation="paper", triggers=triggers, mip_solver=mip_solver))


@settings(max_examples=30)
@given(seeds, features)
def test_paper_repairs_long_skids_and_says_what_that_cost(seed, features):
    network, options = random_case(seed, features | {"skid_limit"})
    plan = solve(network, replace(options, formulation="paper"))
    best = optimum(network, options, [site.node for site in plan.unreachable])
    assert plan_faults(network, plan) == []
    assert plan.longest_skid_m <= options.max_skid_m
    assert plan.lower_bound - 1e-4 <= best <= plan.total_cost + 1e-4
    assert plan.total_cost - (plan.repair_cost or 0) == pytest.approx(plan.lower_bound, abs=1e-3)


@settings(max_examples=80)
@given(seeds, features, st.integers(0, 12))
def test_reduction_keeps_the_optimum_whatever_the_tolls(seed, features, steps):
    network, options = random_case(seed, features)
    problem, best = reachable_part(network, options)
    if not len(problem.site):
        return
    with ThreadPool(1) as pool:
        relaxation = Relaxation(problem, pool)
        for _ in range(steps):
            relaxation.step()
        tolls = relaxation.tolls(averaged=bool(seed % 2), levellings=seed % 3)
    assert tolls.bound <= best * (1 + 1e-9) + 1e-9

    model = StrongModel(
        problem, reduce(problem, tolls, best - tolls.bound, 10_000, whole=not problem.capacitated)
    )
    outcome = model.mip.run_scip(Clock(60), 0.0, lambda cost, bound: None)
    assert outcome.bound == pytest.approx(best, rel=1e-6, abs=1e-6)
    assert route(problem, model.used_arcs(outcome.values)).cost == pytest.approx(best, rel=1e-6, abs=1e-6)


@settings(max_examples=60)
@given(seeds, features, st.sampled_from([0.02, 0.1, 0.3]))
def test_a_bound_proved_only_up_to_a_ceiling_goes_no_higher(seed, features, gap):
    """From a poor plan and no tolls, the MIP sees only what lies below the ceiling that the gap allows."""
    network, options = random_case(seed, features)
    problem, best = reachable_part(network, options)
    if not len(problem.site):
        return
    poor = complete(problem, np.ones(len(problem.tail), bool))
    with ThreadPool(1) as pool:
        search = StrongSearch(options, Clock(60), pool, Start(poor))
        ceiling = max(search.tree.root.tolls.bound, best * (1 - gap))
        slack = ceiling - search.tree.root.tolls.bound
        search.prove(
            reduce(problem, search.tree.root.tolls, slack, 10_000, whole=not problem.capacitated), ceiling
        )
    assert search.mip_bound <= best * (1 + 1e-6) + 1e-6


@settings(max_examples=40)
@given(seeds, features, st.sampled_from([0.005, 0.05, 0.2]))
def test_at_a_gap_above_zero_the_optimum_lies_between_bound_and_cost(seed, features, gap):
    network, options = random_case(seed, features)
    plan = solve(network, replace(options, gap=gap))
    best = optimum(network, options, [site.node for site in plan.unreachable])
    assert plan.lower_bound - 1e-6 * best - 1e-6 <= best <= plan.total_cost + 1e-6 and plan.gap <= gap
