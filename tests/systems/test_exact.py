"""The solver with harvest systems or values, against models that share nothing with it."""

import functools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.errors import InputError
from skidway.inputs import read_network, write_network
from skidway.model import LEG_COLUMNS, Harvest, Left, Network, SolveOptions, Unreachable
from skidway.solve import solve
from skidway.store import read_plan, write_plan
from tests.solve import exact_mip
from tests.solve.brute_force import random_case
from tests.solve.test_against_brute_force import FEATURES
from tests.systems.exact import exact_optimum, random_network


@functools.cache
def solved(seed):
    network, options = (
        random_network(seed),
        SolveOptions(gap=0, road_factor=(1, 0.4)[seed % 3 == 0], threads=1),
    )
    return network, solve(network, options)


@pytest.mark.parametrize("seed", range(16))
def test_harvest_systems_reach_and_prove_the_exact_optimum(seed):
    network, plan = solved(seed)
    best, lost = exact_optimum(network, plan.options.road_factor)
    assert [site.node for site in plan.unreachable] == lost
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(best))
    assert plan_faults(network, plan) == []
    assert certified_bound(network, plan.options, plan.certificate, lost) == pytest.approx(best)
    assert plan.unavoidable_cost <= certified_bound(network, plan.options, None, lost) * (1 + 1e-9)
    lost_m3 = sum(site.volume_m3 for site in plan.unreachable)
    assert plan.delivered_m3 + plan.left_m3 + lost_m3 == pytest.approx(plan.total_m3)


def test_a_flat_charge_does_not_make_the_gap_easier():
    network = random_network(3, 8, 30)
    network = replace(network, nodes=network.nodes.assign(value_per_m3=np.nan))
    systems = network.harvest.systems
    dear = replace(
        network,
        harvest=replace(network.harvest, systems=systems.assign(cost_per_m3=systems["cost_per_m3"] + 5000)),
    )
    usual, padded = (solve(one, SolveOptions(gap=0.02, threads=1)) for one in (network, dear))
    assert padded.total_cost - padded.lower_bound <= 0.02 * usual.total_cost
    assert padded.total_cost - 5000 * padded.delivered_m3 == pytest.approx(usual.total_cost, rel=0.02)


def test_the_tables_and_the_plan_read_back_and_damaged_legs_are_refused(tmp_path):
    network, plan = solved(1)
    write_network(network, tmp_path)
    write_plan(plan, tmp_path)
    assert plan_faults(read_network(tmp_path), read_plan(tmp_path)) == []
    with pytest.raises(InputError, match="no spur capacity"):
        solve(network, SolveOptions(spur_capacity_m3=10))
    network.harvest.legs.assign(head=0).to_parquet(tmp_path / "legs.parquet")
    with pytest.raises(InputError, match="do not fit its nodes and links"):
        read_network(tmp_path)


def _with_harvest(network, **tables):
    return replace(network, harvest=replace(network.harvest, **tables))


def test_the_checks_notice_each_broken_rule():
    network, plan = next(
        (n, p) for n, p in map(solved, range(16)) if any(len(json.loads(r)) > 1 for r in p.skids["roads"])
    )
    skids, first = plan.skids, plan.skids.iloc[0]
    turn = next(roads[:2] for roads in skids["roads"].map(json.loads) if len(roads) > 1)
    gone = Unreachable(first["site"], first["volume_m3"], "")
    must = replace(network, nodes=network.nodes.assign(value_per_m3=np.nan))
    for words, broken in {
        "the limit is 60": (
            _with_harvest(network, systems=network.harvest.systems.assign(max_distance_m=60.0)),
            plan,
        ),
        "that no truck can": (
            replace(network, barred_turns=pd.DataFrame([turn], columns=["into", "onto"])),
            plan,
        ),
        "which is not its exit": (network, replace(plan, skids=skids.assign(roads="[]"))),
        "has a cost_per_m3 of": (network, replace(plan, skids=skids.assign(cost_per_m3=1.0))),
        "not what flows.csv says": (network, replace(plan, flows=plan.flows[1:])),
        "skidding costs": (network, replace(plan, costs=plan.costs | {"skidding": 1.0})),
        "but ships 0": (network, replace(plan, skids=skids[1:])),
        "has a way to an exit": (network, replace(plan, skids=skids[1:], unreachable=(gone,))),
        "must be harvested": (must, replace(plan, skids=skids[1:], left=(Left(gone.node, gone.volume_m3),))),
    }.items():
        assert any(words in fault for fault in plan_faults(*broken)), words


@pytest.mark.parametrize("seed", range(10))
def test_timber_with_a_value_is_left_when_that_is_cheapest(seed):
    off = [
        (),
        ("capacity",),
        ("capacity", "skid_limit"),
        ("skid_limit", "landings"),
        ("capacity", "zero_costs"),
    ][seed % 5]
    network, options = random_case(seed, set(FEATURES) - set(off), 9, 18)
    rng, usual = np.random.default_rng(seed), solve(network, replace(options, gap=0.5))
    values = rng.uniform(0.2, 2, len(network.nodes)) * usual.total_cost / max(1, usual.delivered_m3)
    network = Network(
        network.nodes.assign(value_per_m3=np.where(rng.random(len(values)) < 0.7, values, np.nan)),
        network.ways,
    )
    plans = [solve(network, options)]
    if "skid_limit" in off:
        plans.append(solve(network, replace(options, formulation="paper")))
    lost = [site.node for site in plans[0].unreachable]
    best = exact_mip.exact_optimum(network, options, lost)
    for plan in plans:
        assert (plan_faults(network, plan), plan.total_cost) == ([], pytest.approx(best, rel=1e-6))
    assert certified_bound(network, options, plans[0].certificate, lost) == pytest.approx(
        plans[0].certificate.bound
    )


def test_the_last_site_does_not_force_a_road(tmp_path):
    """`far` is worth 1,000 and its road costs 5,000. Timber that passes through it is not left with it."""
    (tmp_path / "nodes.csv").write_text(
        "node,volume_m3,is_exit,value_per_m3\nfar,100,0,10\npoor,10,0,0.5\nmust,10,0,\nout,0,1,\n"
    )
    header = "from,to,length_m,road_cost,haul_cost_per_m3,maintenance_cost_per_m3,skid_cost_per_m3\n"
    (tmp_path / "links.csv").write_text(
        f"{header}far,out,900,5000,1,0,\nmust,poor,100,,,,1\npoor,out,100,,,,2\n"
    )
    plan = solve(read_network(tmp_path), SolveOptions(gap=0))
    assert plan.left == (Left("far", 100), Left("poor", 10)) and plan.unreachable == ()
    assert (plan.costs["value_forgone"], plan.costs["skidding"], plan.total_cost) == (1005, 30, 1035)


def _network_that_passes_a_road_twice(years):
    """The patch is skidded along the road a > b, driven back to the only landing, and trucked along it."""
    nodes = pd.DataFrame(
        {"node": ["a", "b", "patch", "out"], "volume_m3": [0, 0, 10.0, 0], "x": 0.0, "y": 0.0}
    )
    nodes = nodes.assign(is_exit=nodes["node"] == "out", can_land=nodes["node"] == "a")
    ways = pd.DataFrame({"from": ["a", "b"], "to": ["b", "out"], "mode": "road", "length_m": 100.0})
    ways = ways.assign(build_cost=[1000.0, 0], carry_per_m3=0.0, carry_back_per_m3=np.nan)
    legs = [(0, 2, 1, 0, 0, 50, 50, np.nan, 0), (0, 1, 0, -1, 0, 50, 50, np.nan, 0)]
    systems = {"system": ["skidder"], "cost_per_m3": 0.0, "cost_per_m3_km": 0.0, "max_distance_m": 400.0}
    harvest = Harvest(
        pd.DataFrame(systems), pd.DataFrame(legs, columns=list(LEG_COLUMNS)).astype(LEG_COLUMNS)
    )
    schedule = pd.DataFrame({"node": "patch", "year": years, "volume_m3": 5.0, "value_per_m3": np.nan})
    return Network(nodes, ways, harvest, schedule=schedule if years else None)


@pytest.mark.parametrize("years", [[], [0.0, 5.0]])
def test_no_tolls_prove_too_much_where_a_load_passes_a_road_twice(years):
    network = _network_that_passes_a_road_twice(years)
    plan = solve(network, SolveOptions(gap=0, threads=1))
    assert (plan_faults(network, plan), plan.total_cost) == ([], pytest.approx(2000))
    proof = plan.certificate
    assert certified_bound(network, plan.options, proof) == pytest.approx(proof.bound)
    assert proof.bound <= 2000 * (1 + 1e-9)
    forged = replace(proof, site=np.array([2]), gate=np.array([0]), toll=np.array([1e4]), branches=())
    assert certified_bound(network, plan.options, replace(forged, question=-1)) <= 2000 * (1 + 1e-9)
