from dataclasses import replace

import pandas as pd
import pytest

from skidway.audit.plan.checks import plan_faults
from skidway.model import Network
from skidway.report.tables.cost_allocation import allocate_costs
from tests.report import hillside


@pytest.mark.parametrize("name", ["base", "cheap"])
def test_links_add_up_to_each_heading_and_sites_to_the_total(name):
    plan = hillside.plan(name)
    allocation = allocate_costs(hillside.network(), plan)
    for heading, cost in plan.costs.items():
        parts = allocation.exits["cost"] if heading == "onward_haul" else allocation.links[f"{heading}_cost"]
        assert parts.sum() == pytest.approx(cost), heading
    assert allocation.sites["total_cost"].sum() == pytest.approx(plan.total_cost)


def test_a_site_pays_for_its_own_route_and_its_share_of_each_road():
    site = allocate_costs(hillside.network(), hillside.plan("base")).sites.loc["F"]
    assert site["skidding_cost"] == pytest.approx(50 * (1.5 + 2.0))
    assert site["haul_cost"] == pytest.approx(50 * (0.6 + 0.3 + 0.3 + 2.0))
    assert site["construction_cost"] == pytest.approx(8000 * 50 / 450 + 1000 * 50 / 650)
    assert (site["landing"], site["skid_m"]) == ("B", 700)


def small_network(volumes, exits, ways, **node_columns):
    nodes = pd.DataFrame({"node": list(volumes), "volume_m3": list(volumes.values()), **node_columns})
    ways = pd.DataFrame(ways, columns=["from", "to", "mode", "build_cost", "carry_per_m3", "must_build"])
    ways = ways.assign(length_m=100.0, carry_back_per_m3=ways["carry_per_m3"])
    return Network(nodes.assign(is_exit=nodes["node"].isin(list(exits))), ways)


def test_split_timber_forking_trucks_landings_and_idle_roads_are_all_charged_once():
    network = small_network(
        {"S": 100.0, "T": 20.0, "L": 0.0, "X": 0.0, "Y": 0.0, "I": 0.0},
        "XY",
        [
            ("S", "L", "spur", 30, 1.0, False),
            ("S", "X", "spur", 0, 5.0, False),
            ("T", "L", "spur", 0, 1.0, False),
            ("L", "X", "road", 100, 0.5, False),
            ("L", "Y", "road", 200, 1.0, False),
            ("I", "X", "road", 60, 1.0, True),
        ],
        landing_cost=16.0,
    )
    flows = [("S", "L", "spur", 60), ("S", "X", "spur", 40), ("T", "L", "spur", 20)]
    plan = hillside.make_plan(
        [*flows, ("L", "X", "road", 60), ("L", "Y", "road", 20)],
        [("SL", 60, 100), ("SX", 40, 100), ("TL", 20, 100)],
        {"road_construction": 360, "spur_construction": 30, "landings": 16, "trucking": 50, "skidding": 280},
    )
    assert plan_faults(network, plan) == []
    allocation = allocate_costs(network, plan)
    assert allocation.exits["volume_m3"].to_dict() == {"X": 100, "Y": 20}
    assert allocation.links["total_cost"].sum() + allocation.landings["cost"].sum() == pytest.approx(736)
    # A quarter of what is loaded at L, and a sixth of all the timber.
    assert allocation.sites.loc["T", "total_cost"] == pytest.approx(20 + (50 + 300 + 16) / 4 + 60 / 6)
    assert allocation.sites["total_cost"].sum() == pytest.approx(736)


def test_a_spur_used_both_ways_is_one_link_and_is_built_once():
    network = small_network(
        {"P": 10.0, "Q": 30.0, "X": 0.0, "Y": 0.0},
        "XY",
        [
            ("P", "Q", "spur", 80, 1.0, False),
            ("P", "X", "spur", 0, 1.0, False),
            ("Q", "Y", "spur", 0, 1.0, False),
        ],
    )
    plan = hillside.make_plan(
        [("P", "Q", "spur", 10), ("Q", "P", "spur", 30), ("P", "X", "spur", 30), ("Q", "Y", "spur", 10)],
        [("PQY", 10, 200), ("QPX", 30, 200)],
        {"spur_construction": 80, "skidding": 80},
    )
    allocation = allocate_costs(network, plan)
    assert allocation.links.loc[0, ["from", "to", "volume_m3", "fixed_cost"]].tolist() == ["Q", "P", 40, 80]
    assert allocation.sites["total_cost"].to_dict() == pytest.approx({"P": 40, "Q": 120})


def test_a_plan_of_another_network_is_refused():
    network = hillside.network()
    with pytest.raises(ValueError, match="do not match"):
        allocate_costs(replace(network, ways=network.ways[1:]), hillside.plan("base"))
