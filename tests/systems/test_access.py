"""The access analysis, against distances that can be worked out by hand."""

import numpy as np
import pytest
import shapely

from tests.network.land import flat, hillside, layer, line, make_land
from tests.systems.woods import FORWARDER, SKIDDER, access, exits, roads, stand

WHOLE = stand(100, 100, 1100, 1100)


def cells_of(folder, height, systems, config=None, **layers):
    config = {"systems": systems} | (config or {})
    return access(make_land(folder, height, config, **({"stands": WHOLE} | layers)))


def test_distance_on_a_plain_is_within_two_percent_in_every_direction(tmp_path):
    machine = SKIDDER | {"max_distance_m": 450, "cost_per_m3": 3, "cost_per_m3_km": 10}
    cells = cells_of(tmp_path, flat, {"s": machine}, exits=exits((603, 591), cost_per_m3=2.0))
    straight_m, reached = np.hypot(cells["x"] - 603, cells["y"] - 591), cells["fate"] == "harvested"
    assert (cells["distance_m"] / straight_m)[reached].between(1 - 1e-6, 1.02).all()
    assert reached[straight_m <= 450 / 1.02].all() and not reached[straight_m > 450.02].any()
    assert cells["cost_per_m3"][reached].to_numpy() == pytest.approx(5 + cells["distance_m"][reached] / 100)
    assert cells["volume_m3"].sum() == pytest.approx(10_000)


def test_a_machine_meets_a_road_anywhere_and_the_truck_pays_the_rest(tmp_path):
    road = line((100, 200), (1100, 700))
    cells = cells_of(tmp_path, flat, {"s": SKIDDER}, exits=exits((100, 200)), existing_roads=roads(road))
    points = shapely.points(cells[["x", "y"]])
    away_m, along_m = shapely.distance(points, road), shapely.line_locate_point(road, points)
    near = away_m < 480
    assert cells["distance_m"][near].to_numpy() == pytest.approx(away_m[near], rel=0.02, abs=7)
    by_hand = 4 + 8 * away_m / 1000 + 1.3 * along_m / 1000
    assert cells["cost_per_m3"][near].to_numpy() == pytest.approx(by_hand[near], rel=0.02)


def test_each_cell_takes_the_cheaper_system(tmp_path):
    cells = cells_of(tmp_path, flat, {"f": FORWARDER, "s": SKIDDER}, exits=exits((100, 100)))
    straight_m = np.hypot(cells["x"] - 100, cells["y"] - 100)  # 4 + 8 d meets 5.5 + 4 d at 375 m.
    assert (cells["system"][straight_m < 365] == 2).all()
    assert (cells["system"][straight_m.between(380, 980)] == 1).all()
    assert (cells["system"][straight_m > 1001] == 0).all()


def test_a_forwarder_runs_down_a_slope_that_it_cannot_cross(tmp_path):
    reached = {}
    for name, machine in (("forwarder", FORWARDER), ("skidder", SKIDDER)):
        cells = cells_of(tmp_path / name, hillside(0.28), {name: machine}, exits=exits((600, 600)))
        off_fall_line = np.degrees(np.arctan2(abs(cells["x"] - 600), abs(cells["y"] - 600)))
        ring = np.hypot(cells["x"] - 600, cells["y"] - 600).between(100, 480)
        reached[name] = off_fall_line[ring & (cells["system"] > 0)]
        assert (cells["system"][ring & (off_fall_line < 24)] > 0).all()
    assert reached["forwarder"].max() <= np.degrees(np.arcsin(15 / 28))
    assert reached["skidder"].max() > 85


def test_a_loaded_forwarder_descends_what_it_cannot_climb(tmp_path):
    cells = cells_of(
        tmp_path, hillside(0.33), {"f": FORWARDER | {"max_uphill_pct": 25}}, exits=exits((600, 600))
    )
    on_fall_line = (abs(cells["x"] - 600) < 20) & (abs(cells["y"] - 600) > 50)
    assert ((cells["system"] > 0) == (cells["y"] > 600))[on_fall_line].all()


@pytest.mark.parametrize(("given", "below_m", "above_m"), [({}, 100, 50), ({"winch_m": 70}, 70, 70)])
def test_on_steep_ground_a_skidder_only_winches(tmp_path, given, below_m, above_m):
    road = roads(line((50, 600), (1150, 600)), public=True)
    cells = cells_of(
        tmp_path, hillside(0.5), {"s": SKIDDER | given}, exits=exits((50, 600)), existing_roads=road
    )
    assert ((cells["system"] > 0) == cells["y"].between(600 - below_m, 600 + above_m)).all()
    assert set(cells["reason"]) == {"", "no machine can bring it to these roads within its limits"}


def test_no_machine_crosses_a_stream_but_its_buffer_is_harvested(tmp_path):
    stream = layer([line((0, 500), (1200, 640))])
    cells = cells_of(tmp_path, flat, {"f": FORWARDER}, streams=stream, exits=exits((600, 300)))
    north_m = cells["y"] - 500 - cells["x"] * 140 / 1200
    assert (cells["system"][north_m > 5] == 0).all() and (cells["system"][north_m < -1] == 1).all()


@pytest.mark.parametrize("barrier", ["no_go", "lakes", "soils"])
def test_a_machine_drives_round_a_barrier(tmp_path, barrier):
    wall = layer([shapely.box(400, 495, 800, 505)], zone=["bog"], is_mapped=True)
    config = {"zones": {"bog": {"allow_spurs": False}}}
    cells = cells_of(tmp_path, flat, {"f": FORWARDER}, config, exits=exits((600, 300)), **{barrier: wall})
    behind = cells[cells["y"].between(540, 700) & cells["x"].between(500, 700)]
    round_m = np.hypot(200, 195) + 10 + np.hypot(200 - abs(behind["x"] - 600), behind["y"] - 505)
    assert (behind["distance_m"] / round_m).between(0.995, 1.1).all()


def test_soft_soil_costs_more_to_drive_on(tmp_path):
    soils = layer([shapely.box(0, 0, 1200, 1200)], zone=["peat"])
    config = {"zones": {"peat": {"spur_cost_factor": 2.5}}}
    cells = cells_of(tmp_path, flat, {"s": SKIDDER}, config, soils=soils, exits=exits((600, 600))).dropna()
    assert cells["cost_per_m3"].to_numpy() == pytest.approx(4 + 2.5 * 8 * cells["distance_m"] / 1000)


def test_what_the_cheap_exit_cannot_reach_goes_to_the_dear_one(tmp_path):
    both = exits((200, 600), (500, 600), cost_per_m3=[0.0, 30.0])
    cells = cells_of(tmp_path, flat, {"s": SKIDDER}, exits=both)
    to_cheap_m, to_dear_m = (np.hypot(cells["x"] - x, cells["y"] - 600) for x in (200, 500))
    assert (cells["cost_per_m3"][to_cheap_m < 490] < 10).all()
    beyond = (to_cheap_m > 501) & (to_dear_m < 490)
    assert cells["cost_per_m3"][beyond].to_numpy() == pytest.approx(
        34 + 8 * to_dear_m[beyond] / 1000, rel=0.002
    )


def test_timber_worth_less_than_its_way_out_is_left(tmp_path):
    cells = cells_of(tmp_path, flat, {"s": SKIDDER}, {"stands": {"value_per_m3": 6}}, exits=exits((600, 600)))
    straight_m = np.hypot(cells["x"] - 600, cells["y"] - 600)
    for fate, where in (
        ("harvested", straight_m < 245),
        ("left", straight_m.between(251, 490)),
        ("unreachable", straight_m > 501),
    ):
        assert set(cells["fate"][where]) == {fate}
