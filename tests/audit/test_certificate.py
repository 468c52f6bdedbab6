import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from skidway.audit.plan.certificate import certified_bound
from skidway.errors import CheckError
from skidway.model import Certificate, Network, SolveOptions
from skidway.solve import solve
from tests.solve.brute_force import optimum, random_case
from tests.solve.test_against_brute_force import features, seeds


def network_of(nodes, ways):
    """Nodes are (name, m3), the last being the exit; ways are (from, to, mode, m, fixed, per m3)."""
    ways = pd.DataFrame(ways, columns=["from", "to", "mode", "length_m", "build_cost", "carry_per_m3"])
    nodes = pd.DataFrame(nodes, columns=["node", "volume_m3"])
    return Network(
        nodes.assign(is_exit=nodes.index == len(nodes) - 1),
        ways.assign(carry_back_per_m3=ways["carry_per_m3"]),
    )


def tolls(network, *entries, price=None):
    site, gate, toll = map(np.array, zip(*entries, strict=True))
    free = np.zeros(2 * len(network.ways))
    return Certificate(0.0, site, gate, toll, free if price is None else price, free)


# The road from b costs 900 and 1 per m3; skidding costs 5 per m3 and link. The optimum, 1,500, is to skid.
LINE = network_of(
    [("a", 100.0), ("b", 100.0), ("out", 0.0)],
    [("a", "b", "spur", 300, 0, 5), ("b", "out", "spur", 300, 0, 5), ("b", "out", "road", 300, 900, 1)],
)
ROAD = 4


@pytest.mark.parametrize(
    ("entries", "bound"),
    [
        ([(0, ROAD, 0.0)], 700),
        ([(0, ROAD, 400.0), (1, ROAD, 400.0)], 1500),
        ([(0, ROAD, 150.0), (0, ROAD, 150.0)], 1000),  # Repeats add up.
        ([(0, ROAD, 600.0), (1, ROAD, 600.0)], 1200),  # 300 more is collected than the road costs.
        ([(0, ROAD + 1, 400.0)], 700),  # Nobody drives that way.
        ([(2, ROAD, 1000.0)], 600),  # Tolls on a node without timber are collected, but never paid.
    ],
)
def test_bounds_worked_by_hand(entries, bound):
    assert certified_bound(LINE, SolveOptions(), tolls(LINE, *entries)) == pytest.approx(bound)


def test_a_dearer_but_shorter_skid_is_kept_for_the_limit():
    ways = [
        ("a", "m", 200, 1),
        ("a", "k", 50, 2),
        ("k", "m", 50, 2),
        ("m", "out", 200, 1),
        ("a", "out", 9, 50),
    ]
    network = network_of(
        [("a", 10.0), ("k", 0.0), ("m", 0.0), ("out", 0.0)], [(a, b, "spur", m, 0, c) for a, b, m, c in ways]
    )
    bounds = [certified_bound(network, SolveOptions(max_skid_m=m), None) for m in (400, 399, 300, 299)]
    assert bounds == pytest.approx([20, 50, 50, 500])


def test_a_limited_spur_is_paid_for_once_in_both_directions():
    network = network_of([("a", 1.0), ("out", 0.0)], [("a", "out", "spur", 10, 100, 0)])
    both = tolls(network, (0, 0, 100.0), (0, 1, 100.0))
    assert certified_bound(network, SolveOptions(max_skid_m=50), both) == pytest.approx(100)
    assert certified_bound(
        network, SolveOptions(max_skid_m=50), tolls(network, (0, 1, 70.0))
    ) == pytest.approx(70)
    assert certified_bound(network, SolveOptions(), tolls(network, (0, 1, 70.0))) == 0


@settings(max_examples=30)
@given(seeds, features)
def test_the_solvers_tolls_prove_its_bound_and_no_others_pass_the_optimum(seed, features):
    network, options = random_case(seed, features)
    plan = solve(network, replace(options, gap=0.02))
    lost = [site.node for site in plan.unreachable]
    best = optimum(network, options, lost)
    bound = certified_bound(network, options, plan.certificate, lost)
    assert bound <= best
    if (honest := plan.certificate) is None:
        assert bound == pytest.approx(best)
        return
    assert bound == pytest.approx(max(0, honest.bound), rel=1e-9, abs=1e-9)

    # Climb from the solver's tolls, keeping each change that raises the bound, as a forger would.
    rng, forged = np.random.default_rng(seed), honest
    gates = len(honest.capacity_price) + len(network.nodes)
    limited = np.repeat(network.ways["mode"] == "spur", 2).to_numpy() & math.isfinite(
        options.spur_capacity_m3
    )
    heads = network.ways[["to", "from"]].to_numpy(object).ravel()
    inland = ~network.nodes.set_index("node")["is_exit"][heads].to_numpy(bool)
    for _ in range(5):
        trial = Certificate(
            math.inf,
            np.append(forged.site, rng.integers(len(network.nodes), size=4)),
            np.append(forged.gate, rng.integers(gates, size=4)),
            np.append(forged.toll * rng.uniform(0.9, 1.3), rng.exponential(rng.choice([5, 100]), 4)),
            forged.capacity_price + limited * rng.exponential(0.2, len(limited)) * rng.integers(2),
            forged.landing_price + (limited & inland) * rng.exponential(0.5, len(limited)) * rng.integers(2),
        )
        higher = certified_bound(network, options, trial, lost)
        assert higher <= best
        if higher >= bound:
            forged, bound = trial, higher


@pytest.mark.parametrize("size", 10.0 ** np.arange(12, 24))
def test_huge_tolls_prove_nothing_by_rounding(size):
    network = network_of([("a", 1.0), ("out", 0.0)], [("a", "out", "road", 10, 700.0, 333.0)])
    assert certified_bound(network, SolveOptions(), tolls(network, (0, 0, size * math.pi))) <= 1033


@pytest.mark.parametrize(
    "damage",
    [
        {"toll": [-1.0]},
        {"toll": [math.nan]},
        {"toll": [math.inf]},
        {"toll": [1j]},
        {"toll": ["1"]},
        {"toll": [1.0, 1.0]},
        {"toll": [[1.0]]},
        {"site": [-1]},
        {"site": [6]},  # 3 to 5 are the empty trucks of branches.
        {"dropped": [9]},
        {"site": [0.5]},
        {"gate": [-1]},
        {"gate": [9]},
        {"gate": np.array([2**63], np.uint64)},
        {"site": [0, 0], "gate": [0, 0], "toll": [1e308, 1e308]},
        {"capacity_price": [0.0] * 5},
        {"capacity_price": [-1.0, 0, 0, 0, 0, 0]},
        {"capacity_price": [math.nan, 0, 0, 0, 0, 0]},
        {"capacity_price": [0, 0, 0, 0, 9.0, 0]},  # Roads have no capacity.
        {"landing_price": [0, 0, 0, 0, 0, 9.0]},
        {"landing_price": [0, 0, 9.0, 0, 0, 0]},  # At the exit.
        {"landing_price": [-1.0, 0, 0, 0, 0, 0]},
    ],
    ids=str,
)
def test_a_malformed_certificate_is_refused(damage):
    sound, options = tolls(LINE, (0, ROAD, 1.0)), SolveOptions(spur_capacity_m3=150)
    assert certified_bound(LINE, options, sound) == pytest.approx(701)
    with pytest.raises(CheckError):
        certified_bound(LINE, options, replace(sound, **{key: np.array(v) for key, v in damage.items()}))


def test_capacity_is_priced_only_if_there_is_a_limit():
    priced = tolls(LINE, (0, ROAD, 0.0), price=np.array([2.0, 0, 0, 0, 0, 0]))
    assert certified_bound(LINE, SolveOptions(spur_capacity_m3=150), priced) == pytest.approx(700 + 200 - 300)
    with pytest.raises(CheckError, match="no capacity"):
        certified_bound(LINE, SolveOptions(), priced)


@pytest.mark.parametrize(("per_m3", "bound"), [(2.0, 900), (8.0, 1100 - (150 * 8 - 900))])
def test_a_landing_price_is_paid_on_loading_and_collected_by_the_road(per_m3, bound):
    priced = replace(tolls(LINE, (0, ROAD, 0.0)), landing_price=np.array([per_m3, 0, 0, 0, 0, 0]))
    assert certified_bound(LINE, SolveOptions(spur_capacity_m3=150), priced) == pytest.approx(bound)


def test_a_site_without_a_path_proves_nothing_unless_it_is_left_out():
    with pytest.raises(CheckError, match="no path"):
        certified_bound(LINE, SolveOptions(max_skid_m=100), None)
    assert certified_bound(LINE, SolveOptions(max_skid_m=100), None, ["a"]) == pytest.approx(100)


def test_verifying_loads_no_solver():
    code = "import sys, skidway.audit.results.verify, skidway.audit.results.consistency; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "skidway.audit.plan.certificate" in loaded.split()
    assert not {"skidway.solve", "pyscipopt", "highspy", "cvxpy"} & set(loaded.split())
