"""A plan worked out by hand passes, and each way of spoiling it is caught.

far --spur-- near --spur-- yard ==road== bend ==road== mill        island
                             \\==road== port (unused, dearer exit)
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skidway.audit.plan.checks import plan_faults
from skidway.audit.plan.warnings import plan_warnings
from skidway.model import Network, Plan, SolveOptions, Unreachable

COSTS = {
    "road_construction": 2 * (1000 + 500 + 70),
    "road_upgrade": 2 * 40,
    "crossings": 2 * 30 + 5,
    "switchbacks": 2 * 20,
    "difficult_ground": 2 * 10,
    "upkeep": 2 * 3,
    "trucking": 2 * 160 * (0.5 + 0.75),
    "maintenance": 2 * 160 * 0.1,
    "spur_construction": 25,
    "skidding": 100 * 2 + 150 * 3,
    "landings": 90,
    "onward_haul": 160 * 4,
}


def way(tail, head, mode, length_m, forth, back, **more):
    ends = {"from": tail, "to": head, "mode": mode, "length_m": length_m}
    return ends | {"carry_per_m3": forth, "carry_back_per_m3": back, "must_build": False} | more


@pytest.fixture
def network():
    nodes = pd.DataFrame(
        {
            "node": ["far", "near", "yard", "bend", "mill", "port", "island"],
            "volume_m3": [100.0, 50, 10, 0, 0, 0, 7],
            "is_exit": [False, False, False, False, True, True, False],
            "exit_cost_per_m3": [0, 0, 0, 0, 4, 9, 0],
            "landing_cost": [0, 0, 90, 0, 1000, 0, 0],
            "can_land": True,
        }
    )
    extras = {"upgrade_cost": 40, "crossing_cost": 30, "switchback_cost": 20, "ground_cost": 10}
    ways = pd.DataFrame(
        [
            way("far", "near", "spur", 200, 2, 9, build_cost=25, crossing_cost=5),
            way("near", "yard", "spur", 300, 3, np.nan),
            way("yard", "bend", "road", 400, 0.5, 9, build_cost=1000, maintenance_per_m3=0.1, **extras),
            way("mill", "bend", "road", 500, 9, 0.75, build_cost=500, upkeep_cost=3),
            way("yard", "port", "road", 100, 1, 1, build_cost=70, must_build=True),
            way("bend", "mill", "spur", 500, 1, 1),
            way("island", "far", "spur", 900, 1, np.nan),
        ]
    )
    priced = [*extras, "build_cost", "upkeep_cost", "maintenance_per_m3"]
    return Network(nodes, ways.fillna(dict.fromkeys(priced, 0.0)))


def flows(*rows):
    return pd.DataFrame(rows, columns=["from", "to", "mode", "volume_m3"]).assign(standard="")


def skids(*rows):
    listed = [(route[0], route[-1], volume, distance, json.dumps(route)) for route, volume, distance in rows]
    return pd.DataFrame(listed, columns=["site", "landing", "volume_m3", "distance_m", "route"])


SPURS = [("far", "near", "spur", 100.0), ("near", "yard", "spur", 150.0)]
ROADS = [("yard", "bend", "road", 160.0), ("bend", "mill", "road", 160.0)]
FAR, NEAR, YARD = (
    (["far", "near", "yard"], 100.0, 500.0),
    (["near", "yard"], 50.0, 300.0),
    (["yard"], 10.0, 0.0),
)
PLAN = Plan(
    status="gap_reached",
    costs=COSTS,
    lower_bound=0.995 * sum(COSTS.values()),
    total_m3=167,
    flows=flows(*SPURS, *ROADS),
    skids=skids(FAR, NEAR, YARD),
    unreachable=(Unreachable("island", 7, "too far"),),
    options=SolveOptions(road_factor=2, max_skid_m=1000),
)


def options(**changes):
    return {"options": replace(PLAN.options, **changes)}


def test_a_sound_plan_has_no_faults(network):
    assert plan_faults(network, PLAN) == []


@pytest.mark.parametrize("heading", [*COSTS, "invented"])
def test_each_cost_is_recomputed(network, heading):
    spoilt = replace(PLAN, costs=COSTS | {heading: COSTS.get(heading, 0) + 0.02})
    (fault,) = plan_faults(network, spoilt)
    assert fault.startswith(f"{heading} costs")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"flows": flows(*SPURS, *ROADS, ("far", "mill", "road", 1.0))}, "not in the network"),
        ({"flows": flows(*SPURS, *ROADS, ("yard", "near", "spur", 1.0))}, "closed to loads"),
        ({"flows": flows(*SPURS, *ROADS, ("yard", "port", "road", -1.0))}, "carries -1.0"),
        ({"flows": flows(*SPURS, *ROADS, ("yard", "port", "road", np.nan))}, "carries nan"),
        ({"flows": flows(*SPURS, ROADS[0])}, "left at bend, which is not an exit"),
        ({"flows": flows(*SPURS, ROADS[0])}, "yard > bend leads to no exit"),
        ({"flows": flows(*SPURS, *ROADS, ("yard", "port", "road", 5.0))}, "5 m3 more from yard"),
        ({"flows": flows(*SPURS, *ROADS, ("port", "yard", "road", 5.0))}, "5 m3 more from port"),
        ({"flows": flows(*SPURS, ROADS[0], ("bend", "mill", "spur", 160.0))}, "skid routes put 0"),
        ({"flows": flows(SPURS[1], *ROADS)}, "far > near carries 0 m3"),
        ({"skids": skids(FAR, NEAR)}, "yard holds 10 m3 but ships 0"),
        ({"skids": skids(FAR, NEAR, (["ghost"], 10.0, 0.0))}, "ghost is not in the network"),
        ({"skids": skids((FAR[0], 100.0, 499.0), NEAR, YARD)}, "stated as 499"),
        ({"skids": skids((["far", "yard"], 100.0, 500.0), NEAR, YARD)}, "not a chain of spurs"),
        ({"unreachable": ()}, "island holds 7 m3 but ships 0"),
        ({"unreachable": (Unreachable("island", 1, ""),)}, "leaves out 1"),
        ({"total_m3": 160}, "stated as 160"),
        (options(max_skid_m=450), "the limit is 450"),
        (options(max_skid_m=1400), "could be loaded at yard"),
        (options(spur_capacity_m3=149), "its capacity is 149"),
        (options(road_factor=1), "road_construction costs"),
        (options(gap=0.001), "the gap is 0.5"),
        ({"status": "optimal"}, "the gap is 0.5"),
        ({"lower_bound": PLAN.total_cost + 1}, "above the plan's cost"),
        ({"lower_bound": np.nan}, "above the plan's cost"),
    ],
)
def test_a_spoilt_plan_is_caught(network, changes, expected):
    assert expected in "\n".join(plan_faults(network, replace(PLAN, **changes)))


@pytest.mark.parametrize(("capacity_m3", "could_be_served"), [(156, False), (157, True)])
def test_timber_may_be_left_out_for_want_of_capacity(network, capacity_m3, could_be_served):
    plan = replace(PLAN, **options(max_skid_m=2000, spur_capacity_m3=capacity_m3))
    assert bool(plan_faults(network, plan)) == could_be_served


def test_no_loading_where_landings_are_barred(network):
    network.nodes.loc[2, "can_land"] = False
    assert "no landing is allowed" in plan_faults(network, PLAN)[0]


@pytest.mark.parametrize("landing_cost", [0, 1])
def test_a_pair_is_road_and_spur_only_to_save_a_landing(network, landing_cost):
    network.nodes.loc[3, ["volume_m3", "landing_cost"]] = 5, landing_cost
    network.nodes.loc[4, "landing_cost"] = 0
    plan = replace(
        PLAN,
        flows=flows(*SPURS, *ROADS, ("bend", "mill", "spur", 5.0)),
        skids=skids(FAR, NEAR, YARD, (["bend", "mill"], 5.0, 500.0)),
        costs=COSTS | {"skidding": COSTS["skidding"] + 5, "onward_haul": 165 * 4},
        status="time_limit",
        total_m3=172,
    )
    assert plan_faults(network, plan) == ([] if landing_cost else ["bend - mill is both road and spur"])


def test_warnings_name_lost_timber_long_skids_and_an_open_gap():
    lost, long, stopped = plan_warnings(replace(PLAN, status="time_limit"), warn_skid_m=400)
    assert "island (7 m3: too far)" in lost
    assert "far (500 m)" in long and "near" not in long
    assert "0.50%" in stopped
    assert plan_warnings(replace(PLAN, unreachable=()), warn_skid_m=500) == []
