"""Refined plans against answers that are known off the grid."""

import math
from itertools import pairwise

import numpy as np
import pytest
import shapely

from skidway.planning.refining import detours, refiner
from skidway.planning.refining.road_ends import road_ends
from skidway.planning.shaping.shaper import Effort, Shaper
from tests.network.land import grades_pct, hillside, layer, line, local, make_land, placed, tightest_radius_m
from tests.planning.drawn import Result, arc, draw, existing

NO_HAULING = {"haul_cost_per_m3_km": 0, "maintenance_cost_per_m3_km": 0}


def points(timber):
    return layer(shapely.points(list(timber)), stand=list(map(str, timber)), volume_m3=list(timber.values()))


def refined(folder, timber, config, **more):
    land = make_land(folder, config=config, stands=points(timber), **more)
    result = Result(land, land.candidates, refine=True)
    assert result.flags() == set() and result.plan.delivered_m3 == sum(timber.values())
    return result


def test_a_junction_slides_to_the_steiner_point(tmp_path):
    """Three roads meet at 120 degrees, and their length follows from the triangle's sides and area."""
    corners = [(600, 150), (230, 930), (1010, 870)]
    config = {"road": NO_HAULING, "spur": {"max_skid_m": 0}}
    result = refined(tmp_path, dict.fromkeys(corners[1:], 1000.0), config)
    sides = sum(math.dist(a, b) ** 2 for a, b in pairwise([*corners, corners[0]]))
    shortest_m = math.sqrt(sides / 2 + 2 * math.sqrt(3) * shapely.Polygon(corners).area)
    assert shortest_m <= result.built_m() < 1.01 * shortest_m


@pytest.mark.parametrize("spacing_m", [140, 250])
def test_a_road_ends_at_the_skid_limit_whatever_the_grid(tmp_path, spacing_m):
    config = {"grid": {"spacing_m": spacing_m}, "spur": {"max_skid_m": 333}}
    result = refined(tmp_path, {(917, 1003): 500.0}, config)
    road_m = math.dist((600, 150), (917, 1003)) - 333
    assert result.plan.total_cost == pytest.approx(
        road_m * (16 + 500 * 0.0013) + 333 * 500 * 0.005, rel=0.005
    )
    assert result.plan.longest_skid_m <= 333 + 1e-6


def test_roads_are_tried_to_places_at_the_skid_limit_from_one_site_or_two(tmp_path):
    """Skids of 190 m from sites 228 m apart meet 152 m aside. A stream is in the way on the right."""
    land = make_land(tmp_path, streams=layer([line((952, 100), (952, 1100))]))
    xy = shapely.get_coordinates(placed(shapely.multipoints([(800, 486), (800, 714), (500, 486)])))
    ends = road_ends(land.ground, xy, np.array([0, 1]), np.array([2]), 200, 320, np.random.default_rng(0))
    assert ends[:, :2] - xy[0] == pytest.approx(np.array([(-190, 0), (-152, 114)]))
    assert np.abs(land.height_above_source(shapely.linestrings(ends))).max() < 0.01


def test_a_road_climbs_at_the_limit_with_every_limit_kept_across_its_nodes(tmp_path):
    """A rise of 15% for 700 m takes 1,050 m of road at 10%."""
    config = {"spur": {"max_skid_m": 0}, "road": {"earthwork_cost_per_m3": 1}}
    result = refined(tmp_path, {(640, 850): 1000.0}, config, height=hillside(0.15))
    road = shapely.line_merge(shapely.MultiLineString(list(result.used.geometry)))
    assert 1050 <= road.length < 1.03 * 1050 and np.abs(grades_pct(road)).max() <= 10
    assert tightest_radius_m(road) >= 12 and np.abs(result.land.height_above_source(road)).max() <= 4


def test_a_spur_goes_square_to_an_existing_road_between_its_nodes(tmp_path):
    road = existing(line((600, 150), (600, 1100)))
    result = refined(tmp_path, {(777, 613): 500.0}, {"road": NO_HAULING}, existing_roads=road)
    assert result.plan.total_cost == pytest.approx(177 * 500 * 0.005, rel=0.002)


def test_a_road_crosses_above_a_confluence_only_if_one_culvert_more_is_dearer(tmp_path):
    """The straight road crosses both forks. Passing below the fork is 8 m longer."""
    streams = layer(
        [line((100, 640), (640, 600)), line((100, 560), (640, 600)), line((640, 600), (1150, 600))]
    )
    for culvert_cost, culverts in ((4000, 1), (1, 2)):
        config = {"spur": {"max_skid_m": 0}, "water": {"culvert_cost": culvert_cost, "buffer_m": 0}}
        result = refined(tmp_path / str(culverts), {(560, 1050): 100.0}, config, streams=streams)
        assert result.used["culverts"].sum() == culverts


def test_a_dead_end_goes_on_to_ground_that_can_hold_its_turnaround(tmp_path):
    """The road runs along a slope of 30%, which levels out 40 m beyond where it need end."""

    def slope_that_ends(x, y):
        return 300 + 0.3 * (x - 600) * np.clip((740 - y) / 40, 0, 1)

    config = {"spur": {"max_skid_m": 300}, "turnaround": {"cost": 700, "max_slope_pct": 10}}
    land = make_land(tmp_path, slope_that_ends, config)
    nodes = {"S": (600, 1000), "L": (600, 702), "E": (600, 150)}
    candidates = draw(land, nodes, [("spur", "S", "L"), ("road", "L", "E")], {"S": 100.0})
    as_drawn, mended = Result(land, candidates, merge=False), Result(land, candidates)
    assert as_drawn.flags() == {"turnaround"} and mended.flags() == set()
    assert as_drawn.plan.costs["turnarounds"] == mended.plan.costs["turnarounds"] == 700
    (end,) = mended.used.geometry[mended.used["turnarounds"] > 0]
    assert 720 < local(end).bounds[3] < 760


def test_a_site_that_shaping_brings_within_reach_gets_a_shaped_spur(tmp_path, monkeypatch):
    """`T` is 785 m from the exit by two half circles. Once that of `S` is straight, 643 m are left."""
    for name in ("FEWEST_ROUNDS", "MOST_ROUNDS"):  # As when it happens in the last shaping of all.
        monkeypatch.setattr(refiner, name, 0)
    land = make_land(tmp_path, config={"spur": {"max_skid_m": 700}})
    nodes = {"T": (600, 650), "S": (600, 400), "E": (600, 150)}
    upper, lower = arc((600, 525), 125, 80, -80), arc((600, 275), 125, 100, 260)
    links = [("spur", "T", *upper, "S"), ("spur", "S", *lower, "E")]
    result = Result(land, draw(land, nodes, links, {"T": 100.0, "S": 100.0}), refine=True)
    assert result.flags() == set() and result.plan.delivered_m3 == 200
    assert result.plan.longest_skid_m == pytest.approx(500, rel=0.02)


def test_a_road_that_loops_over_another_to_join_it_takes_a_detour(tmp_path, monkeypatch):
    """Lines are held still, as steep ground would hold them. The road from B crosses at (600, 760)."""
    shape = Shaper.shape
    monkeypatch.setattr(Shaper, "shape", lambda *given: shape(*given[:4], Effort(0), *given[5:]))
    for name in ("FEWEST_ROUNDS", "MOST_ROUNDS"):
        monkeypatch.setattr(refiner, name, 0)
    land = make_land(tmp_path, config={"spur": {"max_skid_m": 0}})
    nodes = {"A": (600, 1000), "B": (1000, 760), "J": (600, 640), "E": (600, 150)}
    loop = arc((570, 720), 40, 90, 220)
    links = [("road", "A", "J"), ("road", "B", *loop, "J"), ("road", "J", "E")]
    candidates = draw(land, nodes, links, {"A": 500.0, "B": 500.0})
    mended = Result(land, candidates, refine=True)
    assert mended.flags() == set() and mended.plan.delivered_m3 == 1000
    monkeypatch.setattr(detours, "TRIED", 0)
    looped = Result(land, candidates, refine=True)
    assert "unmerged roads" in looped.flags() and mended.built_m() < looped.built_m()
