import math
import os
import signal

import pytest
import shapely

from skidway.planning.refining import refiner
from skidway.planning.refining.trials import Trials
from skidway.planning.shaping import halves
from tests.network.land import hills, layer, line, make_land
from tests.planning.drawn import Result, draw, existing
from tests.planning.test_shaping import CROSSING, HAIRPIN
from tests.solve.brute_force import optimum


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    """Hills with some of everything that a config can ask for."""
    config = {
        "grid": {"spacing_m": 150, "neighbours": 8},
        "road": {"max_adverse_grade_pct": 8, "upkeep_cost_per_km_year": 50, "max_side_slope_pct": 45},
        "standards": {
            "main": {"max_grade_pct": 9},
            "light": {"cost_per_km": 9000, "haul_cost_per_m3_km": 1.5},
        },
        "spur": {"max_skid_m": 350, "cost_per_km": 300},
        "landing": {"cost": 200},
        "turnaround": {"cost": 100},
        "water": {"ford_cost": 100},
        "zones": {"rock": {"road_cost_factor": 2, "spur_cost_factor": 1.2}},
        "economics": {"entries": 3},
    }
    return make_land(
        tmp_path_factory.mktemp("hills"),
        hills,
        config,
        existing_roads=existing(line((600, 150), (850, 200), (1000, 420))),
        streams=layer([line((200, 1100), (450, 600), (380, 60))]),
        no_go=layer([shapely.box(640, 640, 760, 700)]),
        soils=layer([shapely.box(500, 350, 800, 520)], zone=["rock"]),
    )


@pytest.fixture(scope="module")
def result(land):
    return Result(land, land.candidates, refine=True)


def test_every_option_together_passes_the_checks_within_the_gap(result):
    assert not result.flags() & {"unmerged roads", "sharp turn", "kink"}
    assert result.plan.gap <= 0.01 and result.plan.options.gap == 0.01
    assert {"landings", "spur_construction", "upkeep", "turnarounds"} <= set(result.plan.costs)
    assert result.used["from"].str.startswith("M").any()
    assert not result.network.ways.duplicated(["from", "to", "mode", "standard"]).any()


def test_the_plan_does_not_depend_on_the_threads(land, result):
    again = Result(land, land.candidates, refine=True, threads=2)
    assert again.plan.flows.equals(result.plan.flows) and again.plan.costs == result.plan.costs


def test_as_many_rounds_are_made_as_are_asked_for_though_they_gain_nothing(tmp_path, monkeypatch):
    made, around = [], Trials.around
    monkeypatch.setattr(Trials, "around", lambda *given: made.append(1) or around(*given))
    land = make_land(tmp_path, config={"grid": {"refine_rounds": 6}, "spur": {"max_skid_m": 0}})
    straight = draw(land, {"A": (600, 500), "E": (600, 150)}, [("road", "A", "E")], {"A": 500.0})
    assert Result(land, straight, refine=True).built_m() == pytest.approx(350, rel=0.01)
    assert len(made) == 6


def test_an_unrefined_road_that_was_dear_to_mend_is_eased(tmp_path, monkeypatch):
    land = make_land(tmp_path, config={"road": {"switchback_cost": 8000}, "spur": {"max_skid_m": 0}})
    nodes = {
        "A": (300, 1000),
        "B": (700, 900),
        "V": (800, 800),
        "C": (700, 780),
        "D": (300, 500),
        "E": (600, 150),
    }
    links = [
        ("road", "A", "B"),
        ("road", "B", "V"),
        ("road", "V", "C"),
        ("road", "C", "D"),
        ("road", "D", "E"),
    ]
    candidates = draw(land, nodes, links, {"A": 1000.0})
    monkeypatch.setattr(refiner, "DEAR_MENDING", -1.0)
    eased = Result(land, candidates)
    monkeypatch.setattr(refiner, "DEAR_MENDING", 10.0)
    assert eased.plan.total_cost < 0.99 * Result(land, candidates).plan.total_cost
    assert eased.flags() == set() and eased.built_m() == pytest.approx(
        math.dist(nodes["A"], nodes["E"]), rel=0.01
    )


def test_shaping_in_halves_is_sound_and_the_same_on_any_threads(land, result, monkeypatch):
    monkeypatch.setattr(halves, "FEWEST_TRIES", 0)  # So small a plan is otherwise shaped whole.
    one, two = (Result(land, land.candidates, refine=True, threads=threads) for threads in (1, 2))
    assert one.plan.flows.equals(two.plan.flows) and one.plan.costs == two.plan.costs != result.plan.costs
    assert not two.flags() & {"unmerged roads", "sharp turn", "kink"}
    assert two.plan.total_cost < 1.03 * result.plan.total_cost


def test_with_no_time_there_is_still_a_sound_plan(land):
    hurried = Result(land, land.candidates, refine=True, time_limit_s=1e-3, gap=0.0)
    hurried.flags()
    assert hurried.plan.status == "time_limit" and "0.001 s" in hurried.plan.stop_reason


@pytest.mark.parametrize("after_refining", [False, True])
def test_ctrl_c_leaves_a_sound_plan(land, after_refining):
    phases = []

    def press(state):
        phases.append(state.phase)
        if "refining" in phases and (state.phase != "refining") == after_refining and "pressed" not in phases:
            phases.append("pressed")
            os.kill(os.getpid(), signal.SIGINT)

    stopped = Result(land, land.candidates, press, refine=not after_refining, gap=0.0)
    stopped.flags()
    assert stopped.plan.stop_reason == "interrupted by Ctrl-C" and stopped.plan.delivered_m3 > 0


@pytest.mark.parametrize(
    "drawing", [(CROSSING, [("road", "A", "E1"), ("road", "B", "E2")], {"A": 500.0, "B": 500.0}), HAIRPIN]
)
def test_the_bound_is_the_optimum_of_the_whole_final_network(tmp_path, drawing):
    land = make_land(tmp_path)
    result = Result(land, draw(land, *drawing), gap=0.0)
    assert len(result.network.ways) > 2
    assert result.plan.lower_bound == pytest.approx(optimum(result.network, result.plan.options))
    assert result.plan.total_cost - result.plan.merge_cost == pytest.approx(result.plan.lower_bound)


def test_no_link_is_taken_away_and_the_bound_covers_the_plans_of_other_runs(land, result):
    def lines(candidates):
        links = candidates.links
        return set(links.geometry[links["status"] == "new"].to_wkb())

    assert lines(land.candidates) < lines(result.candidates)
    given = [
        links["length_m"][links["status"] == "existing"].sum()
        for links in (land.candidates.links, result.candidates.links)
    ]
    assert given[0] == pytest.approx(given[1])
    unrefined = Result(land, land.candidates).plan
    assert result.plan.lower_bound <= result.plan.total_cost < 0.97 * unrefined.total_cost
    assert result.plan.unrefined_cost == pytest.approx(unrefined.total_cost, rel=0.03)
    assert unrefined.unrefined_cost is None and unrefined.as_routed == result.plan.as_routed


def test_timber_that_only_a_sharp_turn_leads_to_is_not_lost(tmp_path):
    corridor = line((300, 700), (800, 600), (300, 500)).buffer(12)
    no_go = layer([shapely.box(0, 0, 1200, 1200) - corridor])
    land = make_land(
        tmp_path, config={"road": {"min_radius_m": 40}, "spur": {"max_skid_m": 0}}, cell_m=5, no_go=no_go
    )
    result = Result(land, draw(land, *HAIRPIN), refine=True)
    assert "sharp turn" in result.flags() and result.plan.delivered_m3 == 2000
