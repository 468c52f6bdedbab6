"""Whole plans with harvest systems, on ground where the answer is known."""

import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely

from skidway.audit.ground.checks import check_on_ground
from skidway.audit.plan.checks import plan_faults
from skidway.planning import rounds, system_rounds
from skidway.solve.results import ways_used
from skidway.workflow.ahead import SYSTEMS
from skidway.workflow.ahead.signatures import listed
from skidway.workflow.measuring import plan_and_measure
from tests.network.land import flat, hills, hillside, layer, line, local, make_land
from tests.systems.woods import FORWARDER, SKIDDER, exits, planned, roads, stand

QUICK = {"grid": {"neighbours": 8}}


def built(candidates, network, plan, mode):
    links = candidates.links.iloc[sorted(set(ways_used(network, plan)))]
    return links[(links["mode"] == mode) & (links["status"] == "new")]


def assert_sound(land, candidates, network, plan, cells):
    found = check_on_ground(land.settings, land.forest, candidates, network, plan)
    assert plan_faults(network, plan) == found.faults == []
    assert [flag for flag in found.flags if flag.kind in ("sharp turn", "detached road")] == []
    assert plan.within_gap and plan.total_cost == pytest.approx(plan.ground_cost, rel=0.02)
    by_fate = cells.groupby("fate")["volume_m3"].sum()
    assert by_fate.sum() == pytest.approx(land.forest.stands["volume_m3"].sum())
    assert (by_fate.get("harvested", 0), by_fate.get("left", 0)) == pytest.approx(
        (plan.delivered_m3, plan.left_m3)
    )


def test_kernels_are_listed_with_the_types_that_a_plan_calls_them_with(tmp_path):
    """If this fails, run `make kernels`."""
    planned(
        make_land(tmp_path, hills, QUICK | {"systems": {"s": SKIDDER}}, stands=stand(300, 500, 700, 900, 100))
    )
    called = [(kernel, signature) for kernel, signature in listed(SYSTEMS) if kernel.signatures]
    assert len(called) >= 25
    assert [kernel for kernel, signature in called if signature not in kernel.signatures] == []


def test_on_a_plain_the_plan_matches_a_hand_calculation_and_parallel_roads(tmp_path):
    """Roads run north from a public road along the stand's south edge, as in Matthews' road spacing."""
    config = {
        "systems": {"s": SKIDDER | {"cost_per_m3_km": 12, "max_distance_m": 900}},
        "landing": {"cost": 0},
    }
    highway = line((50, 100), (1150, 100))
    given = {"stands": stand(100, 100, 1100, 1100, 100), "existing_roads": roads(highway, public=True)}
    land = make_land(tmp_path, flat, config, exits=exits((0, 0))[:0], **given)
    candidates, network, plan, cells = done = planned(land)
    assert_sound(land, *done)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(105, 1100, 10.0)] * 2))

    def by_hand(lines, haul_m):
        """Each tree goes straight to the nearest road."""
        points = shapely.points(x, y)
        away_m = shapely.distance(points[:, None], [*lines, highway])
        nearest = away_m.argmin(axis=1)
        trucked_m = np.column_stack([*(haul_m(one, points) for one in lines), 0 * x])[
            np.arange(len(x)), nearest
        ]
        return 16 * shapely.length(lines).sum() + 10_000 * np.mean(
            4 + 0.012 * away_m.min(axis=1) + 0.0013 * trucked_m
        )

    new = built(candidates, network, plan, "road")
    onward = dict(zip(plan.flows["from"], plan.flows["to"], strict=True))
    drawn = {}
    for link in new.to_dict("records"):
        shape, is_forward = shapely.force_2d(local(link["geometry"])), onward.get(link["from"]) == link["to"]
        drawn[link["from" if is_forward else "to"]] = shape if is_forward else shape.reverse()

    def along_plan(shape, points):
        at, rest_m = next(name for name, one in drawn.items() if one is shape), 0.0
        while at in drawn:
            at, rest_m = onward[at], rest_m + drawn[at].length
        return rest_m - shapely.line_locate_point(shape, points)

    assert plan.ground_cost == pytest.approx(by_hand(list(drawn.values()), along_plan), rel=0.02)
    parallel = [
        by_hand(
            [line(*((100 + (k + 0.5) * 1000 / count, y) for y in (100, end))) for k in range(count)],
            shapely.line_locate_point,
        )
        for count in (1, 2, 3)
        for end in range(600, 1101, 50)
    ]
    assert plan.ground_cost <= 1.01 * min(parallel)
    assert cells["distance_m"].max() <= 900


def test_steep_ground_needs_trails_whose_earthwork_is_paid_for(tmp_path):
    land = make_land(
        tmp_path,
        hillside(0.42),
        QUICK | {"systems": {"s": SKIDDER}},
        stands=stand(400, 300, 800, 600),
        exits=exits((300, 450)),
    )
    candidates, network, plan, cells = done = planned(land)
    assert_sound(land, *done)
    trails, lines = (
        built(candidates, network, plan, "spur"),
        candidates.links.iloc[sorted(set(ways_used(network, plan)))],
    )
    assert len(trails) and plan.delivered_m3 == pytest.approx(1200)
    assert plan.costs["spur_construction"] == pytest.approx(
        (2 * trails["length_m"] + 3 * trails["earthwork_m3"]).sum()
    )
    away_m = shapely.distance(shapely.points(cells[["x", "y"]]), local(lines.union_all()))
    assert (
        away_m.max() <= 100
        and (cells["distance_m"] >= away_m - 1e-6).all()
        and cells["distance_m"].max() <= 500.02
    )


def test_timber_beyond_a_stream_pays_for_a_crossing_or_is_left(tmp_path):
    given = {
        "streams": layer([line((0, 410), (1200, 410))]),
        "stands": stand(300, 450, 900, 850, 12.5),
        "exits": exits((600, 300)),
    }
    config = QUICK | {"systems": {"f": FORWARDER}, "water": {"ford_cost": 1500}}
    land = make_land(tmp_path, flat, config, **given)
    done = planned(land)
    assert_sound(land, *done)
    assert done[2].costs["crossings"] == 1500 and done[2].delivered_m3 == pytest.approx(300)
    plan = planned(make_land(tmp_path, flat, config | {"stands": {"value_per_m3": 10}}, **given))[2]
    assert (plan.left_m3, plan.total_cost, plan.ground_cost) == pytest.approx((300, 3000, 3000))
    assert plan.flows.empty and not plan.delivers_nothing


def test_a_road_that_only_takes_machines_over_a_stream_is_flagged(tmp_path):
    given = {
        "streams": layer([line((0, 610), (1200, 610))]),
        "stands": stand(500, 650, 700, 850, 12.5),
        "exits": exits((600, 150)),
    }
    config = {"systems": {"f": FORWARDER}, "water": {"max_ford_catchment_ha": 0}}
    land = make_land(tmp_path, flat, config | {"grid": {"neighbours": 8, "refine": False}}, **given)
    done = planned(land)
    road = built(*done[:3], "road")
    (flag,) = check_on_ground(land.settings, land.forest, *done[:3]).flags
    assert flag.kind == "detached road" and f"is {road.length.sum():,.0f} m long" in flag.text
    assert local(road.union_all()).bounds[1] > 300 and road["culverts"].sum() == 1


def test_everything_together_on_hills(tmp_path):
    stands = layer(
        [shapely.box(300, 300, 600, 900), shapely.box(600, 300, 900, 900), shapely.box(305, 905, 309, 909)],
        stand=["rich", "poor", "sliver"],
        volume_m3=[5000.0, 900.0, 1.0],
        value_per_m3=[np.nan, 9.0, 50.0],
    )
    config = QUICK | {
        "systems": {"s": SKIDDER | {"max_distance_m": 300}, "f": FORWARDER | {"max_distance_m": 450}},
        "economics": {"entries": 2},
        "road_factor": 0.6,
        "zones": {"peat": {"spur_cost_factor": 2}},
    }
    land = make_land(
        tmp_path,
        hills,
        config,
        stands=stands,
        no_go=layer([shapely.box(400, 400, 500, 500)]),
        soils=layer([shapely.box(500, 600, 700, 800)], zone=["peat"]),
    )
    _, _, plan, cells = done = planned(land)
    assert_sound(land, *done)
    assert set(cells["fate"]) == {"harvested", "left", "unreachable"} and "left" not in set(
        cells["fate"][cells["stand"] == "rich"]
    )
    assert [(site.reason, site.volume_m3) for site in plan.unreachable][:1] == [
        ("inside a no-go area", pytest.approx(5000 / 18))
    ]
    harvested = cells[cells["fate"] == "harvested"]
    assert (harvested["distance_m"] <= harvested["system"].map({1: 300.02, 2: 450.02})).all()
    assert (
        plan.costs["landings"]
        == 500 * plan.skids["landing"][~plan.skids["landing"].str.startswith("E")].nunique()
    )


def test_the_part_of_a_patch_that_pays_is_not_left_with_the_rest(tmp_path):
    """No trail pays, so a skidder winches from an existing road across a steep face."""
    config = {"systems": {"s": SKIDDER}, "stands": {"value_per_m3": 9}, "spur": {"cost_per_km": 30_000}}
    given = {"existing_roads": roads(line((200, 590), (1000, 590))), "exits": exits((200, 590))}
    land = make_land(tmp_path, hillside(0.45), QUICK | config | {"landing": {"cost": 0}}, **given)
    done = planned(land)
    assert_sound(land, *done)
    cells = done[3]
    assert ((cells["fate"] == "harvested") == cells["y"].between(490, 640)).all()


def test_where_shaping_saves_much_other_roads_are_tried_if_there_is_time(tmp_path, monkeypatch):
    def steep(x, y):
        return 1.8 * hills(x, y)

    config = QUICK | {"systems": {"s": SKIDDER | {"max_distance_m": 250}}}
    land = make_land(tmp_path, steep, config, stands=stand(300, 300, 900, 900))
    done = planned(land)
    assert_sound(land, *done)
    monkeypatch.setattr(system_rounds, "TIME_TO_REROUTE", np.inf)
    once = planned(land)[2]
    assert "cut the rounds short" in once.stop_reason and once.within_gap
    assert done[2].delivered_m3 == pytest.approx(done[2].total_m3) and once.unreachable
    assert done[2].ground_cost < 0.99 * once.ground_cost


def test_a_round_that_gains_nothing_is_the_last_unless_more_are_asked_for(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(rounds.Refiner, "rerouted", lambda *_: made.append(1))
    for asked in (None, 5):
        config = {"grid": {"neighbours": 8, "refine_rounds": asked}, "systems": {"s": SKIDDER}}
        planned(make_land(tmp_path, config=config, stands=stand(500, 300, 700, 900)))
        assert len(made) == (asked or 1)
        made.clear()


def test_a_first_search_that_took_long_is_not_repeated_at_the_cost_of_the_proof(tmp_path, monkeypatch):
    def slow(*given, **options):
        plan = solve(*given, **options)
        return replace(plan, seconds=0.4 * given[1].time_limit_s / rounds.FIRST_SHARE)

    solve = rounds.solve
    monkeypatch.setattr(rounds, "solve", slow)
    monkeypatch.setattr(rounds.Refiner, "settled", lambda *_: pytest.fail("The search was repeated."))
    land = make_land(tmp_path, hills, QUICK | {"systems": {"s": SKIDDER}}, stands=stand(300, 300, 900, 900))
    done = planned(land)
    assert_sound(land, *done)
    assert "cut the rounds short" in done[2].stop_reason


def steep_stand_with_a_value(folder):
    config = QUICK | {"systems": {"s": SKIDDER}, "stands": {"value_per_m3": 45}}
    return make_land(folder, lambda x, y: 1.5 * hills(x, y), config, stands=stand(300, 300, 900, 900, 60))


@pytest.mark.runs
def test_timber_is_harvested_that_pays_for_refined_lines_but_not_for_routed_ones(tmp_path, monkeypatch):
    land = steep_stand_with_a_value(tmp_path)
    done = planned(land)
    assert_sound(land, *done)
    monkeypatch.setattr(rounds.Refiner, "first_hope", lambda *_: 1.0)
    monkeypatch.setattr(system_rounds, "TRAIL_HOPE", 1.0)
    wary = planned(land)[2]
    assert done[2].delivered_m3 > wary.delivered_m3 and done[2].ground_cost < 0.99 * wary.ground_cost


def test_ctrl_c_in_the_first_search_leaves_a_plan_at_the_true_prices(tmp_path):
    land, pressed = steep_stand_with_a_value(tmp_path), []

    def press(_):
        if not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    options = land.settings.solve_options(1)
    _, network, plan, _ = plan_and_measure(
        land.settings, land.forest, land.terrain, land.candidates, options, press
    )
    assert plan.stop_reason == "interrupted by Ctrl-C" and plan.costs["road_construction"] > 0
    assert plan_faults(network, plan) == []
