"""Under a spur capacity, the most timber that fits is delivered, whatever the order of the rows."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skidway.model import Network, SolveOptions
from skidway.solve import solve
from tests.solve.brute_force import optimum, random_case


def star(volumes):
    """Each site has a spur to a hub, and the hub one to the exit."""
    nodes = pd.DataFrame({"node": ["out", "hub", *volumes], "volume_m3": [0, 0, *volumes.values()]})
    ways = pd.DataFrame({"from": ["hub", *volumes], "to": ["out", *["hub"] * len(volumes)], "mode": "spur"})
    ways = ways.assign(length_m=100.0, carry_per_m3=1.0, carry_back_per_m3=1.0)
    return Network(nodes.assign(is_exit=nodes["node"] == "out"), ways)


@pytest.mark.parametrize(
    ("volumes", "left"), [({"A": 1.0, "B": 100.0}, ["A"]), ({"A": 60.0, "B": 50.0, "C": 50.0}, ["A"])]
)
def test_the_most_is_delivered_in_any_order_and_the_full_spur_is_named(volumes, left):
    for order in itertools.permutations(volumes):
        plan = solve(star({name: volumes[name] for name in order}), SolveOptions(spur_capacity_m3=100, gap=0))
        assert (plan.delivered_m3, plan.total_cost) == (100, 200)
        assert [site.node for site in plan.unreachable] == left
        assert "shares the spur hub > out, which carries 100 m3" in plan.unreachable[0].reason


@settings(max_examples=30)
@given(st.integers(0, 10**9), st.booleans())
def test_no_other_choice_of_sites_delivers_more(seed, limited):
    network, options = random_case(seed, {"capacity", "one_way", *["skid_limit"] * limited}, nodes=6, links=7)
    rng = np.random.default_rng(seed)
    volume_m3 = rng.integers(1, 10, 6) * options.spur_capacity_m3 / 8
    network = Network(network.nodes.assign(volume_m3=volume_m3), network.ways.query("mode == 'spur'"))
    options = replace(options, gap=0.5)
    volumes = dict(zip(network.nodes["node"], volume_m3, strict=True))
    plan = solve(network, options)
    left_m3 = sum(site.volume_m3 for site in plan.unreachable)
    lighter = [
        set(names)
        for count in range(len(volumes))
        for names in itertools.combinations(volumes, count)
        if sum(map(volumes.get, names)) < left_m3 - 1e-6
    ]
    for names in lighter:
        if not any(names < more for more in lighter):  # What does not fit still does not with more timber.
            assert optimum(network, options, names) == math.inf
    shuffled = Network(*(table.sample(frac=1, random_state=rng) for table in (network.nodes, network.ways)))
    assert {site.node for site in solve(shuffled, options).unreachable} == {
        site.node for site in plan.unreachable
    }
