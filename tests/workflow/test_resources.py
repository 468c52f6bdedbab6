import pytest

from skidway.workflow.order import Case, Order
from skidway.workflow.resources import Resources
from skidway.workflow.solving import time_limit_within

BASE = {"scenario": "base"}


def needs(nodes=300, time_limit_s=300, scenarios=("base",), local_cores=0, **settings):
    case = Case(settings, {}, {}, [], None, {}, nodes, 1000 * nodes, time_limit_s)
    order = Order("", {}, False, {"": dict.fromkeys(scenarios, case)}, {}, {}, {})
    return Resources(order, lambda wildcards: case, lambda: local_cores, lambda: 1)


def test_larger_problems_and_retries_ask_for_more():
    small, large = needs(300), needs(30_000)
    assert small.threads("solve")(BASE) < large.threads("solve")(BASE)
    assert small.runtime("network")(BASE, 1) < large.runtime("network")(BASE, 1)
    assert (
        2 * small.mem_mb("solve")(BASE, 1) == small.mem_mb("solve")(BASE, 2) < large.mem_mb("solve")(BASE, 1)
    )


def test_few_scenarios_share_out_the_machine():
    assert needs(local_cores=8).threads("solve")(BASE) == 8
    assert needs(local_cores=8, scenarios=["base", *"abcdefgh"]).threads("solve")(BASE) == 1


def test_small_forests_with_machines_are_solved_side_by_side_on_one_machine():
    sweep = {"scenarios": ["base", *"abc"], "systems": {"skidder": {"kind": "skidder"}}}
    assert needs(local_cores=2, **sweep).threads("solve")(BASE) == 1
    assert needs(1000, local_cores=2, **sweep).threads("solve")(BASE) == 2
    assert needs(**sweep).threads("solve")(BASE) > 1  # A cluster has cores to spare.


@pytest.mark.parametrize("time_limit_s", [1, 300, 86_400])
def test_the_solver_gets_its_whole_limit_within_the_job(time_limit_s):
    runtime_s = 60 * needs(time_limit_s=time_limit_s).runtime("solve")(BASE, 1)
    assert time_limit_within(time_limit_s, runtime_s) == time_limit_s < runtime_s


def test_a_shorter_job_shortens_the_solve():
    assert 300 < time_limit_within(3600, runtime_s=600) < 540
