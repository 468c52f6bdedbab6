import numpy as np
import pytest
import shapely

from skidway.planning.shaping.shaper import Shaper
from tests.network.land import flat, hillside, layer, line, local, make_land
from tests.planning.drawn import Result, arc, draw, existing

SIDE_BY_SIDE = {"A": (596, 900), "B": (604, 800), "E": (600, 200)}
CROSSING = {"A": (300, 900), "B": (900, 900), "E1": (800, 400), "E2": (200, 200)}


def side_by_side(land, kind):
    return draw(land, SIDE_BY_SIDE, [(kind, "A", "E"), (kind, "B", "E")], {"A": 1000.0, "B": 1000.0})


@pytest.mark.parametrize("kind", ["road", "spur"])
def test_a_shared_corridor_is_paid_for_once(tmp_path, kind):
    land = make_land(tmp_path, config={"spur": {"cost_per_km": 500}})
    candidates = side_by_side(land, kind)
    apart, merged = Result(land, candidates, merge=False), Result(land, candidates)
    assert apart.flags() == {f"unmerged {kind}s"} and apart.built_m(kind) == pytest.approx(1300, abs=1)
    assert merged.flags() == set() and 600 < merged.built_m(kind) < 730
    per_m = {"road": 16, "spur": 0.5}[kind]
    assert merged.plan.costs[f"{kind}_construction"] == pytest.approx(per_m * merged.built_m(kind), rel=0.01)


def test_crossing_roads_meet_at_a_node_and_take_the_nearer_exit(tmp_path):
    land = make_land(tmp_path)
    candidates = draw(land, CROSSING, [("road", "A", "E1"), ("road", "B", "E2")], {"A": 500.0, "B": 500.0})
    result = Result(land, candidates)
    assert result.flags() == set() and shapely.MultiLineString(list(result.used.geometry)).is_simple
    assert set(result.plan.flows["to"]) & {"E1", "E2"} == {"E1"}
    assert result.built_m() < 1131 + 30  # A to E1, and B to the crossing


def test_roads_that_cross_far_from_their_vertices_are_joined(tmp_path):
    """Each chord is 20 m long, and they cross at their middles."""
    land = make_land(tmp_path, flat)
    nodes = {"A": (600, 910), "B": (290, 600), "E1": (600, 310), "E2": (890, 600)}
    candidates = draw(land, nodes, [("road", "A", "E1"), ("road", "B", "E2")], {"A": 500.0, "B": 500.0})
    ends = [shapely.get_coordinates(one, include_z=True)[[0, -1]] for one in candidates.links.geometry]
    candidates.links.geometry = shapely.linestrings([np.linspace(*pair, 31) for pair in ends])
    crossed = Result(land, candidates, merge=False)
    assert crossed.flags() == {"unmerged roads"}
    shaper = Shaper(land.settings, land.forest, land.ground, None, 1)
    assert shaper.trouble(crossed.candidates, crossed.network, crossed.plan) > 0
    assert Result(land, candidates).flags() == set()


SPUR_OVER_ROAD = (
    {"A": (600, 900), "S": (400, 700), "E": (600, 200), "E2": (1000, 700)},
    [("road", "A", "E"), ("spur", "S", "E2")],
    {"A": 1000.0, "S": 1000.0},
)


def test_a_spur_stops_at_a_road_that_it_would_cross(tmp_path):
    land = make_land(tmp_path)
    nodes = SPUR_OVER_ROAD[0] | {"E2": (1100, 150)}  # too far for the road to be led there instead
    result = Result(land, draw(land, nodes, SPUR_OVER_ROAD[1], {"A": 50_000.0, "S": 1000.0}), refine=True)
    assert result.flags() == set() and "E2" not in set(result.plan.flows["to"])


@pytest.mark.parametrize("landing", [{"max_slope_pct": 1}, {"cost": 1e5}])
def test_where_it_cannot_land_a_spur_crosses_a_road_harmlessly(tmp_path, landing):
    def bench(x, y):
        return hillside(0.05)(x, np.minimum(y, 850))

    land = make_land(tmp_path, bench, {"landing": landing})
    result = Result(land, draw(land, *SPUR_OVER_ROAD))
    assert result.flags() == set() and result.plan.longest_skid_m == pytest.approx(600, abs=5)


@pytest.mark.parametrize("kind", ["road", "spur"])
def test_nothing_crosses_a_public_road(tmp_path, kind):
    highway = existing(line((100, 500), (1100, 500)), public=True)
    land = make_land(tmp_path, config={"existing_roads": {"exit_cost_per_m3": 0.1}}, existing_roads=highway)
    candidates = draw(land, {"A": (600, 900), "E": (600, 200)}, [(kind, "A", "E")], {"A": 1000.0})
    assert Result(land, candidates, merge=False).flags() == {f"unmerged {kind}s"}
    result = Result(land, candidates)
    assert result.flags() == set() and result.built_m(kind) == pytest.approx(400, abs=3)
    assert result.plan.costs["onward_haul"] == pytest.approx(100)


@pytest.mark.parametrize("kind", ["existing", "must"])
def test_a_new_road_joins_a_given_one_whose_pieces_add_up(tmp_path, kind):
    given = line((600, 1000), (600, 200))
    layers = {"existing_roads": existing(given)} if kind == "existing" else {"must_build": layer([given])}
    land = make_land(tmp_path, **layers)
    nodes = {"A": (597, 700), "T": (600, 1000), "E": (600, 200)}
    result = Result(
        land, draw(land, nodes, [(kind, "T", "E"), ("road", "A", (597, 300), "E")], {"A": 1000.0})
    )
    links = result.candidates.links
    pieces = links[links["must_build"] | (links["status"] == "existing")]
    assert result.flags() == set() and len(pieces) > 1 and pieces["length_m"].sum() == pytest.approx(800)
    assert result.plan.costs["road_construction"] == pytest.approx(12_800 * (kind == "must"), abs=400)


def test_a_new_road_crosses_a_dead_end_at_a_junction(tmp_path):
    land = make_land(tmp_path, existing_roads=existing(line((300, 503), (900, 503))))
    nodes = {"A": (604, 900), "P": (300, 503), "Q": (900, 503), "E": (604, 200)}
    result = Result(land, draw(land, nodes, [("existing", "P", "Q"), ("road", "A", "E")], {"A": 1000.0}))
    assert result.flags() == set() and result.built_m() == pytest.approx(700, abs=3)
    assert (result.candidates.links["status"] == "existing").sum() == 2


def test_spurs_stay_apart_where_one_could_not_carry_both_loads(tmp_path):
    land = make_land(tmp_path, config={"spur": {"capacity_m3": 1500, "cost_per_km": 500}})
    result = Result(land, side_by_side(land, "spur"))
    assert result.flags() == set() and result.plan.delivered_m3 == 2000
    assert result.built_m("spur") == pytest.approx(1300, abs=10)


def test_merging_keeps_the_skid_limit(tmp_path):
    land = make_land(tmp_path, config={"spur": {"max_skid_m": 800}})
    candidates = draw(
        land, CROSSING | {"E2": (400, 400)}, [("spur", "A", "E1"), ("spur", "B", "E2")], {"A": 9.0, "B": 9.0}
    )
    longest_m = candidates.links["length_m"].max()
    result = Result(land, candidates, max_skid_m=longest_m + 0.001)
    assert result.flags() <= {"unmerged spurs"} and result.plan.delivered_m3 == 18
    assert result.plan.longest_skid_m <= longest_m + 0.01


HAIRPIN = (
    {"A": (300, 700), "V": (800, 600), "E": (300, 500)},
    [("road", "A", "V"), ("road", "V", "E")],
    {"A": 1000.0, "V": 1000.0},
)


def test_a_turn_too_sharp_for_a_truck_is_eased(tmp_path):
    land = make_land(tmp_path, flat)
    candidates = draw(land, *HAIRPIN)
    assert Result(land, candidates, merge=False).flags() == {"sharp turn"}
    result = Result(land, candidates)
    assert result.flags() == set() and result.plan.gap <= 0.01


def test_a_switchback_that_runs_on_past_a_junction_is_paid_for(tmp_path):
    """The side road turns 95 degrees, and 55 more as it joins: neither link holds a switchback."""
    land = make_land(tmp_path, config={"road": {"switchback_cost": 700}})
    nodes = {"A": (600, 900), "B": (462.7, 436.8), "J": (600, 610.4), "E": (600, 200)}
    links = [("road", "A", "J"), ("road", "J", "E"), ("road", "B", *arc((580, 600), 20, 150, 55), "J")]
    candidates = draw(land, nodes, links, {"A": 1000.0, "B": 1000.0})
    result = Result(land, candidates)
    assert candidates.links["switchbacks"].sum() == 0
    assert result.flags() == set() and result.plan.costs["switchbacks"] == 700


def test_a_turn_with_no_room_is_flagged_at_its_place(tmp_path):
    corridor = line((300, 700), (800, 600), (300, 500)).buffer(12)
    land = make_land(
        tmp_path,
        config={"road": {"min_radius_m": 40}},
        cell_m=5,
        no_go=layer([shapely.box(0, 0, 1200, 1200) - corridor]),
    )
    (flag,) = [
        flag
        for flag in Result(land, draw(land, *HAIRPIN)).check_on_ground().flags
        if flag.kind == "sharp turn"
    ]
    assert (
        "too sharp" in flag.text
        and local(shapely.Point(flag.x, flag.y)).distance(shapely.Point(800, 600)) < 80
    )
