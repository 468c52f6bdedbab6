import math

import numpy as np
import pytest
import shapely

from skidway.errors import InputError
from skidway.network.quantities import measure
from skidway.network.routing import finding
from skidway.network.routing.router import Router
from tests.network.land import (
    flat,
    grades_pct,
    hills,
    hillside,
    layer,
    line,
    local,
    make_land,
    placed,
    tightest_radius_m,
)


def route(land, start, end, longest_m=1500, mode="road", **options):
    return Router(land.ground, mode).route(land.point(*start), land.point(*end), longest_m, **options)


def test_level_ground_gives_the_straight_line_at_any_bearing(tmp_path):
    road = route(make_land(tmp_path), (303, 411), (677, 529))
    assert road.length == pytest.approx(math.hypot(374, 118))
    assert set(shapely.get_coordinates(road, include_z=True)[:, 2]) == {100}


def test_a_steep_climb_takes_long_legs_and_few_switchbacks(tmp_path):
    land = make_land(tmp_path, hillside(0.3))
    road = route(land, (600, 400), (600, 600))
    turned = np.abs(np.diff(np.unwrap(np.angle(np.diff(shapely.get_coordinates(road) @ [1, 1j]))))).sum()
    assert 600 <= road.length < 720  # 60 m at 10%
    assert turned < 2.2 * math.pi
    assert route(land, (600, 400), (600, 600), longest_m=590) is None


def test_scouting_loses_no_road_that_the_wide_search_finds_and_saves_earthwork(tmp_path):
    land = make_land(tmp_path, lambda x, y: 1.5 * hills(x, y))
    pairs = np.random.default_rng(0).uniform(350, 850, (150, 2, 2))
    ends = np.array([(land.point(*a), land.point(*b)) for a, b in pairs])
    router, longest_m = Router(land.ground, "road"), 2 * np.hypot(*(pairs[:, 0] - pairs[:, 1]).T)
    scouted = np.array(router.route_all(ends, longest_m))
    router._searches = router._searches._replace(first=finding.WIDE)
    wide = np.array(router.route_all(ends, longest_m))
    is_found = shapely.is_geometry(wide)
    assert 50 < is_found.sum() < 140 and shapely.is_geometry(scouted[is_found]).all()

    def cost(lines):
        links = measure(land.ground, lines[is_found], "road")[0]
        return (16 * links["length_m"] + 4 * links["earthwork_m3"] + 2000 * links["switchbacks"]).sum()

    assert cost(scouted) < cost(wide)


def test_switchbacks_need_gentle_ground(tmp_path):
    strip = placed(shapely.box(500, 100, 700, 1100))
    found = {}
    for limit in (20, 40):
        config = {"road": {"max_switchback_slope_pct": limit, "max_cut_fill_m": 3}}
        land = make_land(tmp_path, hillside(0.3), config, area=strip)
        road = route(land, (600, 400), (600, 600))
        found[limit] = road and measure(land.ground, [road], "road")[0]["switchbacks"][0]
    assert found[40] >= 2
    assert not found[20]


@pytest.mark.parametrize(
    ("mode", "cell_m", "limits"),
    [
        ("road", 10, {"max_grade_pct": 10, "max_cut_fill_m": 4, "min_radius_m": 12}),
        ("road", 30, {"max_grade_pct": 8, "max_cut_fill_m": 1.5, "min_radius_m": 35}),
        (
            "road",
            2,
            {"max_grade_pct": 12, "max_adverse_grade_pct": 6, "max_cut_fill_m": 2, "min_radius_m": 20},
        ),
        ("spur", 10, {"max_grade_pct": 25, "max_cut_fill_m": 1, "min_radius_m": 8}),
    ],
)
def test_lines_keep_their_limits_against_the_source(tmp_path, mode, cell_m, limits):
    def rough(x, y):
        return hills(x, y) + np.random.default_rng(0).uniform(-0.5, 0.5, x.shape)

    land = make_land(tmp_path, rough, {mode: limits}, cell_m)
    router, rng = Router(land.ground, mode), np.random.default_rng(2)
    ends = [(land.point(*a), land.point(*b)) for a, b in rng.uniform(350, 850, (25, 2, 2))]
    found = [(way, pair) for pair in ends if (way := router.route(*pair, 1000))]
    assert len(found) >= 8
    for way, (start, end) in found:
        assert (way.coords[0], way.coords[-1]) == (start, end)
        assert -limits["max_grade_pct"] <= grades_pct(way).min()
        assert grades_pct(way).max() <= limits.get("max_adverse_grade_pct", limits["max_grade_pct"])
        assert np.abs(land.height_above_source(way)).max() <= limits["max_cut_fill_m"]
        assert tightest_radius_m(way) >= limits["min_radius_m"]
        assert way.length <= 1000


@pytest.mark.parametrize("mode", ["road", "spur"])
def test_no_step_jumps_a_hairline_barrier(tmp_path, mode):
    fence = line((0, 3), (1200, 1203)).buffer(0.05)
    closed = make_land(tmp_path, no_go=layer([fence]))
    assert route(closed, (500, 600), (600, 500), mode=mode) is None

    gated = fence - shapely.Point(700, 703).buffer(30)
    way = route(make_land(tmp_path, no_go=layer([gated])), (500, 600), (600, 500), mode=mode)
    assert not local(way).intersects(gated)


@pytest.mark.parametrize("cell_m", [2, 10])
def test_no_step_jumps_a_thin_strip_of_nodata(tmp_path, cell_m):
    land = make_land(tmp_path, lambda x, y: np.where(x == y, np.nan, flat(x, y)), cell_m=cell_m)
    assert route(land, (500, 600), (600, 500)) is None
    assert route(land, (500, 600), (600, 700)) is not None


def test_a_zone_can_bar_one_mode_or_only_be_avoided(tmp_path):
    bog = shapely.box(400, 570, 800, 610)
    soils = layer([bog], zone=["bog"])

    def in_bog_m(zone, mode):
        land = make_land(tmp_path, config={"zones": {"bog": zone}}, soils=soils)
        return (local(route(land, (350, 600), (850, 600), mode=mode)) & bog).length

    assert in_bog_m({"allow_roads": False, "avoid": False}, "road") == 0
    assert in_bog_m({"allow_roads": False, "avoid": False}, "spur") == pytest.approx(400)
    assert in_bog_m({"road_cost_factor": 3}, "road") < 50


def test_side_slope_limit(tmp_path):
    assert route(make_land(tmp_path, hillside(0.5)), (400, 600), (700, 600)) is not None
    land = make_land(tmp_path, hillside(0.5), {"road": {"max_side_slope_pct": 45}})
    assert route(land, (400, 600), (700, 600)) is None
    assert route(land, (400, 600), (700, 600), mode="spur") is not None


def test_a_road_crosses_a_buffer_but_does_not_run_along_it(tmp_path):
    stream = line((0, 600), (1200, 600))
    land = make_land(tmp_path, config={"water": {"buffer_m": 20}}, streams=layer([stream]))
    road = local(route(land, (300, 575), (900, 625)))
    assert 40 <= (road & stream.buffer(20)).length <= 80
    assert (road & stream).geom_type == "Point"


def test_spurs_can_be_kept_out_of_large_streams(tmp_path):
    def valley(x, y):
        return 100 + 0.02 * y + 0.05 * abs(x - 607)

    streams = layer([line((607, 0), (607, 1200))])
    land = make_land(tmp_path, valley, {"water": {"max_ford_catchment_ha": 70}}, streams=streams)
    assert route(land, (500, 200), (700, 200), 400, "spur") is None
    assert route(land, (500, 200), (700, 200), 400, "road") is not None
    assert route(land, (500, 1000), (700, 1000), 400, "spur") is not None


def test_straight_links_are_straight_or_nothing(tmp_path):
    land = make_land(tmp_path, lambda x, y: 100 + 15 * np.exp(-((x - 600) ** 2 + (y - 600) ** 2) / 40**2))
    assert route(land, (450, 600), (750, 600), straight=True) is None
    assert route(land, (450, 600), (750, 600)).length > 300
    assert route(land, (450, 700), (750, 700), straight=True).length == pytest.approx(300)


def test_required_headings(tmp_path):
    road = route(make_land(tmp_path), (500, 600), (700, 600), leave=math.pi / 2, arrive=math.pi / 2)
    headings = np.degrees(np.angle(np.diff(shapely.get_coordinates(road) @ [1, 1j])))
    assert abs(headings[0] - 90) < 12
    assert abs(headings[-1] - 90) < 32


def test_a_drawn_line_keeps_the_grade_by_cutting_and_shows_what_it_breaks(tmp_path):
    def ridge(height_m):
        return lambda x, y: 100 + (height_m - 0.3 * abs(x - 605)).clip(0)

    for height_m, fits in ((6, True), (30, False)):
        land = make_land(tmp_path, ridge(height_m))
        road = Router(land.ground, "road").fit(placed(line((300, 600), (900, 600))))
        worst_m = np.abs(land.height_above_source(road)).max()
        assert np.abs(grades_pct(road)).max() <= 10
        # Between crest and foot the profile falls a third as fast as the ground; cut and fill share the rest.
        assert worst_m <= 4 if fits else 10 <= worst_m <= 11.5


def test_a_drawn_line_too_steep_from_end_to_end_gets_its_even_grade(tmp_path):
    road = Router(make_land(tmp_path, hillside(0.2)).ground, "road").fit(placed(line((600, 300), (600, 500))))
    assert grades_pct(road).max() == pytest.approx(20, abs=0.1)


def test_a_drawn_line_off_the_dem_is_refused(tmp_path):
    with pytest.raises(InputError, match="leaves the DEM"):
        Router(make_land(tmp_path).ground, "road").fit(placed(line((600, 300), (600, 1500))))
