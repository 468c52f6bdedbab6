import numpy as np
import pytest
import shapely
from shapely.ops import substring

from skidway.audit.ground.alignment import switchbacks
from skidway.network.quantities import measure
from skidway.network.routing.router import Router
from skidway.network.sections import cross_section_m2
from tests.network.land import hillside, layer, line, local, make_land, placed

SUMMED = ["length_m", "climb_m", "descent_m", "cut_m3", "fill_m3", "earthwork_m3", "switchbacks", "culverts"]


def raised(points, z):
    return shapely.force_3d(placed(shapely.LineString(points)), z)


@pytest.mark.parametrize("height_m", [-3, -0.4, 0, 0.7, 3])
@pytest.mark.parametrize("slope", [0, 0.2, 0.5])
def test_cross_section_against_integration(height_m, slope):
    across, step = np.linspace(-80, 80, 160_001, retstep=True)
    ground, beyond = slope * across, (abs(across) - 2.5).clip(0)
    cut, fill = (ground - height_m - beyond).clip(0), (height_m - beyond / 1.5 - ground).clip(0)
    found = cross_section_m2(np.array(height_m), np.array(slope), 5)
    assert found == pytest.approx((cut.sum() * step, fill.sum() * step), abs=1e-3)


def test_earthwork_follows_the_slope_across_the_road_not_along_it(tmp_path):
    ground = make_land(tmp_path, hillside(0.4), {"road": {"width_m": 5}}).ground
    contour = raised([(300, 500), (400, 500)], 300)
    fall_line = shapely.force_3d(placed(line((300, 500), (300, 600))))
    fall_line = shapely.set_coordinates(
        fall_line, np.column_stack([shapely.get_coordinates(fall_line), [300, 340]])
    )
    links, _ = measure(ground, [contour, fall_line], "road")
    # The edge is 1 m deep: a triangle under the platform and one behind the 1:1 batter.
    assert list(links["cut_m3"]) == pytest.approx([100 * (2.5 / 2 + 1 / 0.6 / 2), 0], abs=0.1)
    assert links.loc[1, ["climb_m", "descent_m", "max_grade_pct", "max_fall_pct"]].tolist() == [40, 0, 40, 0]
    assert list(links["loaded_forward"]) == [True, False]


def test_a_hairpin_is_one_switchback_and_a_wide_bend_none(tmp_path):
    def u_turn(radius_m):
        angle = np.linspace(-np.pi / 2, np.pi / 2, 25)
        arc = np.column_stack([600 + radius_m * np.cos(angle), 600 + radius_m * np.sin(angle)])
        return raised([(500, 600 - radius_m), *arc, (500, 600 + radius_m)], 100)

    links, _ = measure(make_land(tmp_path, hillside(0.25)).ground, [u_turn(15), u_turn(60)], "road")
    assert list(links["switchbacks"]) == [1, 0]
    assert list(links["min_radius_m"]) == pytest.approx([15, 60])
    assert list(links["max_switchback_slope_pct"]) == pytest.approx([25, 0])


def test_crossings_are_found_and_sized_by_catchment(tmp_path):
    def valley(x, y):
        return 100 + 0.02 * y + 0.1 * abs(x - 607)

    streams = layer([line((607, 100), (607, 600)), line((607, 600), (607, 1100))])
    land = make_land(tmp_path, valley, {"water": {"bridge_catchment_ha": 100}}, streams=streams)
    lines = [raised([(500, y), (700, y)], 110) for y in (200, 1000, 600)] + [
        raised([(100, 200), (300, 200)], 110)
    ]
    links, crossings = measure(land.ground, lines, "road")
    assert list(crossings["structure"]) == ["bridge", "culvert", "culvert"]
    assert [local(point).coords[0] for point in crossings.geometry] == [(607, 200), (607, 1000), (607, 600)]
    assert list(links["culverts"]) == [0, 1, 1, 0]
    assert list(links["longest_in_buffer_m"]) == pytest.approx([30, 30, 30, 0], abs=2)
    assert list(measure(land.ground, lines, "spur")[0]["fords"]) == [1, 1, 1, 0]
    assert measure(land.ground, lines, "road", status="existing")[1].empty


@pytest.mark.parametrize(("cut", "paid"), [(16, [1, 1]), (9, [0, 1])])
def test_a_piece_pays_for_its_own_switchback_within_a_longer_turn(tmp_path, cut, paid):
    """The road turns 130 degrees in 45 m and, 15 m on, as far again in 25 m: as a whole, one switchback."""
    turns = np.radians([0] * 5 + [13] * 10 + [0] * 2 + [130 / 6] * 6 + [0] * 5)
    points = np.append(0, np.cumsum(5 * np.exp(1j * np.cumsum(turns)))) + (600 + 600j)
    road, *pieces = (raised(np.c_[at.real, at.imag], 0) for at in (points, points[: cut + 1], points[cut:]))
    ground = make_land(tmp_path).ground
    assert list(measure(ground, [road], "road")[0]["switchbacks"]) == [1]
    assert list(measure(ground, pieces, "road", cut_from=[road] * 2)[0]["switchbacks"]) == paid
    assert len(switchbacks(points[: cut + 1], 10.0)) == paid[0]


def test_pieces_sum_to_the_whole(tmp_path):
    land = make_land(
        tmp_path,
        hillside(0.3),
        {"zones": {"rock": {"avoid": False}}},
        area=placed(shapely.box(450, 100, 750, 1100)),
        streams=layer([line((600, 100), (600, 1100))]),
        soils=layer([shapely.box(0, 480, 1200, 540)], zone=["rock"]),
    )
    road = Router(land.ground, "road").route(land.point(500, 400), land.point(700, 650), 2000)
    whole, crossings = measure(land.ground, [road], "road")
    assert whole["switchbacks"][0] and whole["culverts"][0] and whole["zone_m:rock"][0] > 100

    cuts = np.sort([*np.linspace(0, road.length, 41), *shapely.line_locate_point(road, crossings.geometry)])
    pieces = [substring(road, cuts[k], cuts[k + 1]) for k in range(len(cuts) - 1)]
    parts, _ = measure(land.ground, pieces, "road", cut_from=[road] * len(pieces))
    columns = [*SUMMED, "zone_m:rock"]
    assert list(parts[columns].sum()) == pytest.approx(list(whole.loc[0, columns]), rel=1e-3, abs=1e-6)
