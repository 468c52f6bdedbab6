"""Shaping with harvest systems: trails move too, and the timber stays within reach."""

import numpy as np
import pytest
import shapely

from skidway.audit.ground.checks import check_on_ground
from skidway.model import NO_WAY
from skidway.planning.refining import detours
from skidway.planning.refining.refiner import LAST_SHAPING
from skidway.planning.shaping import loads, to_links
from skidway.planning.shaping.loads import ON_THE_GROUND
from skidway.planning.shaping.shaper import Effort, Shaper
from skidway.planning.system_rounds import SystemRounds
from tests.network.land import flat, hills, hillside, layer, make_land
from tests.planning.drawn import arc, draw
from tests.systems.test_plans import QUICK, assert_sound, built
from tests.systems.woods import SKIDDER, YARDER, exits, planned, stand

CHEAP_YARDER = YARDER | {"cost_per_m3": 2}


class Enough(Exception):
    pass


def first_shaped(land, monkeypatch):
    """The rounds, the first layout that they shape, and the draft from which they do."""

    def shaped(rounds, draft, stopped):
        raise Enough(rounds, shape(rounds, draft, stopped), draft)

    shape = SystemRounds._shaped
    monkeypatch.setattr(SystemRounds, "_shaped", shaped)
    with pytest.raises(Enough) as found:
        planned(land)
    return found.value.args


def added(rounds, layout):
    """The links that a layout needs besides its own."""
    return np.setdiff1d(rounds.stager.beside_kept(layout).layout.ways // 2, layout.ways // 2).tolist()


def test_a_trail_moves_only_if_all_its_loads_go_on_one_way():
    road, routes = 20, [[0, 2, 4], [NO_WAY, 2, 4], [6, 8, NO_WAY], [8, 10], [12, 20], [14], [15, NO_WAY]]
    trails = {way for route in routes for way in route} - {NO_WAY, road}
    expected = {0: 2, 2: 4, 4: NO_WAY, 6: ON_THE_GROUND, 10: NO_WAY, 12: ON_THE_GROUND}
    assert loads._trails_to_move(routes, trails) == expected


def test_shaped_trails_move_less_earth_for_the_same_timber(tmp_path, monkeypatch):
    given = {"stands": stand(400, 300, 800, 600), "exits": exits((300, 450))}
    land = make_land(tmp_path, hillside(0.42), QUICK | {"systems": {"s": SKIDDER}}, **given)
    assert_sound(land, *(shaped := planned(land)))
    monkeypatch.setattr(loads, "_trails_to_move", lambda *_: {})
    routed = planned(land)
    assert shaped[2].delivered_m3 == routed[2].delivered_m3 == pytest.approx(1200)
    less_m3, more_m3 = (built(*done[:3], "spur")["earthwork_m3"].sum() for done in (shaped, routed))
    assert less_m3 < 0.9 * more_m3 and shaped[2].ground_cost < 0.95 * routed[2].ground_cost


@pytest.mark.parametrize(
    ("barrier", "limit_m"),
    [(shapely.Point(600, 700).buffer(90), 200), (shapely.box(450, 700, 750, 720), 260)],
)
def test_timber_at_a_machines_very_limit_needs_no_second_road(tmp_path, monkeypatch, barrier, limit_m):
    config = QUICK | {"systems": {"s": SKIDDER | {"max_distance_m": limit_m}}}
    land = make_land(tmp_path, flat, config, stands=stand(300, 400, 900, 900, 30), no_go=layer([barrier]))
    assert added(*first_shaped(land, monkeypatch)[:2]) == []


def test_yarding_to_a_roadside_makes_no_landing_for_the_skidder(tmp_path, monkeypatch):
    config = QUICK | {"systems": {"s": SKIDDER, "y": CHEAP_YARDER}, "stands": {"value_per_m3": 60}}
    land = make_land(tmp_path, lambda x, y: 1.8 * hills(x, y), config, stands=stand(300, 300, 900, 900, 400))
    _, layout, draft = first_shaped(land, monkeypatch)
    assert (draft.plan.skids["system"] == "y").sum() >= 5
    assert len(set(layout.landings)) <= len(set(draft.layout.landings))


def test_a_shaped_road_stays_as_it_is_where_shaping_it_again_would_bar_a_turn(tmp_path, monkeypatch):
    land = make_land(tmp_path, hills, QUICK | {"systems": {"s": SKIDDER}}, stands=stand(300, 600, 900, 1000))
    rounds, layout, _ = first_shaped(land, monkeypatch)
    draft, pool = rounds.stager.beside_kept(layout), rounds.stager.pool
    roads = pool.roads(layout.ways // 2)
    before = shapely.get_coordinates(roads.geometry)
    place = shapely.get_coordinates(roads.geometry[roads["to"] == "E1"])[0]

    def judge(cutter, line):
        """As though the ground there could hold no turn but the one that it has."""
        inner = np.array(line[1:-1], int)
        near = inner[np.hypot(*(cutter.xyz[inner, :2] - place).T) < 15]
        if len(near) and np.hypot(*(before - cutter.xyz[near[0], :2]).T).min() > 1e-6:
            cutter.is_node[near[0]] = cutter.is_barred[line[line.index(near[0]) - 1]] = barred[0] = True
        return judge_turns(cutter, line)

    judge_turns, barred = to_links.Cutter._judge_turns, [False]
    monkeypatch.setattr(to_links.Cutter, "_judge_turns", judge)
    again = rounds.refiner.shaped(draft, LAST_SHAPING, bool)
    assert barred[0] and added(rounds, again) == [] and set(again.ways) != set(layout.ways)


def test_a_road_that_loops_over_another_takes_a_detour(tmp_path, monkeypatch):
    """Lines are held still, as steep ground would hold them. The road from B crosses at (600, 760)."""
    shape = Shaper.shape
    monkeypatch.setattr(Shaper, "shape", lambda *given: shape(*given[:4], Effort(0), *given[5:]))
    land = make_land(tmp_path, flat, QUICK | {"systems": {"s": SKIDDER | {"max_distance_m": 60}}})
    nodes = {"A": (600, 1000), "B": (1000, 760), "J": (600, 640), "E": (600, 150)}
    links = [("road", "A", "J"), ("road", "B", *arc((570, 720), 40, 90, 220), "J"), ("road", "J", "E")]
    land.candidates = draw(land, nodes, links, {"A": 500.0, "B": 500.0})

    def flags(done):
        assert_sound(land, *done)
        assert done[2].delivered_m3 == pytest.approx(1000)
        return {flag.kind for flag in check_on_ground(land.settings, land.forest, *done[:3]).flags}

    assert flags(mended := planned(land)) == set()
    monkeypatch.setattr(detours, "TRIED", 0)
    assert "unmerged roads" in flags(looped := planned(land))
    assert mended[2].ground_cost < looped[2].ground_cost


def test_shaping_again_does_not_multiply_the_links_where_timber_is_winched(tmp_path, monkeypatch):
    given = {"stands": stand(700, 350, 1000, 550), "exits": exits((200, 450))}
    land = make_land(tmp_path, hillside(0.42), QUICK | {"systems": {"s": SKIDDER}}, **given)
    rounds, layout, _ = first_shaped(land, monkeypatch)
    counts = []
    for _ in range(4):
        counts.append(len(rounds.stager.pool.roads(layout.ways // 2)))
        layout = rounds.refiner.shaped(rounds.stager.beside_kept(layout), Effort(4), bool)
    assert 0 < counts[-1] <= 2 * counts[0]
