"""Fitting trails: the search against a plain recount, cuts against their stations, and whole plans."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from skidway.audit.ground.checks import check_on_ground
from skidway.network.cells.stations import stations_on
from skidway.network.ground import CLEAR_OF_BUFFER, STREAM_DISTANCE
from skidway.planning import system_rounds
from skidway.planning.shaping import loads
from skidway.planning.trails.tracks import ANY_SYSTEM, Line, steps_of
from skidway.planning.trails.trimming import cheapest_steps, ways_to_truck
from tests.network.land import CORNER, flat, hillside, layer, line, local, make_land
from tests.systems.test_plans import QUICK, assert_sound, built
from tests.systems.woods import FORWARDER, SKIDDER, exits, planned, stand

STOPS, PER_M3_KM = 40, np.array([8.0, 4.0])
TRACKS = SimpleNamespace(truck=STOPS, systems=pd.DataFrame({"cost_per_m3_km": PER_M3_KM}))


def random_steps(random):
    """Chains of trail that lead down to two landings, with joins and drives on offer."""
    tail = np.arange(2, STOPS)
    head = np.where(random.random(len(tail)) < 0.75, tail - 1, random.integers(0, tail))
    other = random.choice(tail, 30, replace=False)
    steps = pd.concat(
        [
            steps_of(tail=[0, 1], head=STOPS),
            steps_of(tail=tail, head=head, may_go=True),
            steps_of(
                tail=other,
                head=(other + random.integers(1, STOPS, 30)) % STOPS,
                system=random.choice([ANY_SYSTEM, ANY_SYSTEM, 0, 1], 30),
                is_built=False,
                may_go=True,
            ),
        ],
        ignore_index=True,
    )
    sizes = random.uniform([15, 100], [40, 900], (len(steps), 2)) * steps[["may_go"]].to_numpy()
    return steps.assign(length_m=sizes[:, 0], cost=sizes[:, 1])


def to_truck_m(steps):
    found = []
    for system in range(len(PER_M3_KM)):
        own, graph = steps[steps["system"].isin([ANY_SYSTEM, system])], np.full((STOPS + 1,) * 2, np.inf)
        np.minimum.at(graph, (own["head"], own["tail"]), own["length_m"])
        found.append(dijkstra(csgraph_from_dense(graph, np.inf), indices=STOPS))
    return np.array(found)


def recounted(steps, cover):
    offers, cells = cover.offers, cover.cells
    away_m, by_line_m = to_truck_m(steps), np.full((len(PER_M3_KM), STOPS + 1), np.inf)
    lines = steps[steps["system"] == ANY_SYSTEM]
    for own, onward_m in zip(by_line_m, away_m, strict=True):
        np.minimum.at(own, lines["tail"], lines["length_m"] + onward_m[lines["head"]])
    away_m = np.where(by_line_m <= away_m + 1e-9, away_m, np.inf).ravel()[offers["label"]]
    per_m3 = offers["per_m3"] + PER_M3_KM[offers["label"] // (STOPS + 1)] * away_m / 1000
    best = per_m3.where(away_m <= offers["room_m"], np.inf).groupby(offers["cell"]).min()
    return steps["cost"].sum() + np.minimum(best * cells["volume_m3"], cells["otherwise"]).sum()


@pytest.mark.parametrize("seed", range(8))
def test_the_search_lowers_the_cost_and_leaves_no_dead_end_that_does_not_pay(seed):
    random = np.random.default_rng(seed)
    steps, cell = random_steps(random), np.repeat(np.arange(15), 4)
    before_m = to_truck_m(steps[steps["is_built"]])
    assert ways_to_truck(TRACKS, steps).length_m == pytest.approx(before_m)
    label = random.integers(2, size=len(cell)) * (STOPS + 1) + random.integers(STOPS, size=len(cell))
    room_m = before_m.ravel()[label] + random.uniform(0, 60, len(cell))
    cover = SimpleNamespace(
        cells=pd.DataFrame({"volume_m3": 10.0, "otherwise": random.choice([400.0, 1e7], 15)}),
        offers=pd.DataFrame({"cell": cell, "label": label, "per_m3": 5.0, "room_m": room_m}),
    )
    after = steps[cheapest_steps(TRACKS, steps, np.ones(STOPS + 1, bool), cover, 0.0)]
    cost = recounted(after, cover)
    assert cost < 0.8 * recounted(steps[steps["is_built"]], cover)
    ends = after.index[after["may_go"] & ~after["tail"].isin(after["head"])]
    assert len(ends) and all(recounted(after.drop(end), cover) > cost for end in ends)


def test_a_piece_of_a_line_keeps_its_stations():
    ground = SimpleNamespace(bilinear=lambda xy: 0 * xy[:, 0], slope_pct=lambda xy: 0 * xy[:, 0])
    angle = np.linspace(0, 3, 40)
    xyz = np.column_stack([70 * np.cos(angle), 70 * np.sin(angle), 9 * angle])
    shape, along_m = shapely.linestrings(xyz), np.append(0, np.hypot(*np.diff(xyz[:, :2].T)).cumsum())
    whole = stations_on(ground, np.array([shape]))
    expected = shapely.line_interpolate_point(shape, whole.share, normalized=True)
    assert whole.xyz == pytest.approx(shapely.get_coordinates(expected, include_z=True))
    way = Line(np.arange(len(whole.xyz)), ("spur", ""), xyz, along_m)
    pieces = stations_on(
        ground, np.array([shapely.linestrings(way.between(*ends)) for ends in ((0, 2), (3, 9))])
    )
    assert pieces.xyz == pytest.approx(whole.xyz, abs=0.05)
    assert way.keeps_its_curves(30).all() and not way.keeps_its_curves(69).any()


def test_a_road_is_not_cut_at_its_switchback(tmp_path):
    ground, angle = make_land(tmp_path, flat).ground, np.linspace(0, np.pi, 12)
    place = np.concatenate([[-300j + 18], 18 * np.exp(1j * angle), [-300j - 18]]) + 600 + 700j
    xyz = np.column_stack([CORNER[0] + place.real, CORNER[1] + place.imag, np.zeros(len(place))])
    way = Line(np.arange(27), ("road", ""), xyz, np.append(0, abs(np.diff(place)).cumsum()))
    from_turn_m = abs(np.linspace(-0.5, 0.5, 27)[1:-1]) * way.along_m[-1]
    fits = way.keeps_its_switchbacks(ground, 1)
    assert fits[from_turn_m > 80].all() and not fits[from_turn_m < 40].any()
    assert not way.keeps_its_switchbacks(ground, 2).any()  # The second could be at either end.


def test_ground_is_known_to_be_clear_of_a_buffer_of_many_cells(tmp_path):
    land = make_land(
        tmp_path, flat, {"water": {"buffer_m": 200}}, streams=layer([line((0, 100), (1200, 100))])
    )
    assert land.ground.bilinear(CORNER + np.array([[600, 900]]), STREAM_DISTANCE) > CLEAR_OF_BUFFER * 200


def test_fitted_trails_bring_in_the_same_timber_for_less(tmp_path, monkeypatch):
    given = {"stands": stand(400, 300, 800, 600), "exits": exits((300, 450))}
    land = make_land(tmp_path, hillside(0.42), QUICK | {"systems": {"s": SKIDDER}}, **given)
    monkeypatch.setattr(loads, "_trails_to_move", lambda *_: {})  # Shaping would do some of the same work.
    done = planned(land)
    assert_sound(land, *done)
    flags = check_on_ground(land.settings, land.forest, *done[:3]).flags
    assert {flag.kind for flag in flags} <= {"turnaround"}  # None of this slope can hold one.
    monkeypatch.setattr(system_rounds, "fitted", lambda _, draft: draft)
    whole = planned(land)
    assert done[2].delivered_m3 == pytest.approx(whole[2].delivered_m3)
    assert built(*done[:3], "spur").length.sum() < 0.85 * built(*whole[:3], "spur").length.sum()
    assert done[2].ground_cost < 0.95 * whole[2].ground_cost


def test_a_road_for_machines_is_cut_back_to_its_crossing(tmp_path):
    given = {
        "streams": layer([line((0, 610), (1200, 610))]),
        "stands": stand(500, 650, 700, 850, 12.5),
        "exits": exits((600, 150)),
    }
    config = QUICK | {"systems": {"f": FORWARDER}, "water": {"max_ford_catchment_ha": 0}}
    done = planned(make_land(tmp_path, flat, config, **given))
    road = built(*done[:3], "road")
    _, south, _, north = local(road.union_all()).bounds
    assert road["culverts"].sum() == 1 and 10 < 610 - south <= 75 and 10 < north - 610 <= 75
    assert done[2].delivered_m3 == pytest.approx(50)
