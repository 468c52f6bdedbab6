"""Skylines on given roads, on ground where the answer is known; and the checks that a wrong one fails."""

import itertools

import numpy as np
import pytest
import shapely

from skidway.audit.access.layout_checks import layout_faults
from skidway.audit.ground.skylines import check_skylines
from skidway.config.settings import Settings
from skidway.network.cable.annealing import Choices, lay_lines
from skidway.network.cable.corridors import direction
from tests.network.land import hills, hillside, layer, line, local, make_land, placed
from tests.systems.woods import YARDER, exits, measured, roads, stand

HIGHWAY, STEEP = line((100, 600), (1100, 600)), hillside(0.5)


def highway_land(folder, height=STEEP, yarder=None, config=None, **layers):
    config = {"systems": {"y": YARDER | (yarder or {})}} | (config or {})
    given = {"stands": stand(300, 350, 900, 850, 300), "exits": exits((0, 0))[:0]}
    return make_land(
        folder, height, config, **(given | {"existing_roads": roads(HIGHWAY, public=True)} | layers)
    )


def sound(land):
    """The lines, in local coordinates, and the cells."""
    measure = measured(land)
    harvested = measure.cells[measure.cells["fate"] == "harvested"]
    assert check_skylines(land.settings, land.forest, measure.lines, []) == []
    assert list(layout_faults(land.settings, measure.lines, harvested)) == []
    return measure.lines.set_geometry(local(measure.lines.force_2d().to_numpy()), crs=None), measure.cells


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    land = highway_land(tmp_path_factory.mktemp("slope"))
    return land, measured(land)


def test_on_an_even_slope_lines_follow_the_fall_line_and_cost_what_parallel_ones_would(slope):
    land, measure = slope
    lines, cells = sound(land)
    east, north = np.diff([shapely.get_coordinates(one)[[0, -1]] for one in lines.geometry], axis=1)[:, 0].T
    assert (cells["fate"] == "harvested").all() and set(lines["yarding"]) == {"uphill", "downhill"}
    assert np.degrees(np.arctan2(abs(east), abs(north))).max() <= 30.01
    # Swaths of 70 m take nine lines on each side. A span of 125 m would sag too far, so two supports each.
    rigging, yarding = 18 * (700 + 0.25 * 2000 + 2 * 400), 9000 * (14 + 0.016 * (125 + 5 * 35 / 2))
    assert measure.ground_cost == pytest.approx(rigging + yarding, rel=0.01)
    assert lines["supports"].min() >= 1 and lines["least_clearance_m"].min() >= 4


def test_a_gravity_carriage_yards_only_uphill_and_needs_its_fall(tmp_path):
    lines, cells = sound(land := highway_land(tmp_path, yarder={"yarder": "small"}))
    is_taken, y = cells["fate"] == "harvested", cells["y"] - land.point(0, 0)[1]
    assert set(lines["yarding"]) == {"uphill"} and is_taken[y < 600].all() and not is_taken[y > 640].any()
    assert measured(highway_land(tmp_path, hillside(0.12), {"yarder": "small"})).lines.empty


def test_no_line_runs_over_a_no_go_area_so_the_timber_behind_it_is_unreachable(tmp_path):
    land = highway_land(tmp_path, no_go=layer([shapely.box(0, 400, 1200, 420)]))
    lines, cells = sound(land)
    behind = cells[cells["y"] - land.point(0, 0)[1] < 400]
    assert lines.total_bounds[1] > 420 and len(behind) and (behind["fate"] == "unreachable").all()


def test_no_line_crosses_a_public_road(tmp_path, slope):
    """The lower road takes timber at a price that would make the upper one worth yarding to."""
    both = roads(HIGHWAY, line((100, 450), (1100, 450)), public=True).assign(road_class=["upper", "lower"])
    costs = {"upper": 0, "lower": 20}
    prices = {"existing_roads": {"class_column": "road_class", "public": [*costs], "exit_cost_per_m3": costs}}
    land = highway_land(tmp_path, config=prices, existing_roads=both)
    lines, cells = sound(land)
    assert (cells["fate"] == "harvested").mean() > 0.9 and not lines.crosses(
        line((0, 450), (1200, 450))
    ).any()
    found = check_skylines(land.settings, land.forest, slope[1].lines, [])
    assert any("crosses a public road" in one.text for one in found)


def test_timber_that_cannot_pay_for_a_line_is_left(tmp_path):
    """Yarding costs about 17 per m3, and rigging about 3 more."""
    poor, rich = (
        measured(highway_land(tmp_path, config={"stands": {"value_per_m3": value}})) for value in (17, 24)
    )
    assert (
        poor.lines.empty
        and (poor.cells["fate"] == "left").all()
        and poor.ground_cost == pytest.approx(17 * 9000)
    )
    assert (rich.cells["fate"] == "harvested").mean() > 0.9


def test_several_yarders_on_rough_ground_pass_the_checks(tmp_path):
    systems = {name: YARDER | {"yarder": name} for name in ("small", "trailer", "truck")}
    land = highway_land(
        tmp_path,
        lambda x, y: hills(x, y) + 0.25 * y,
        config={"systems": systems},
        stands=stand(300, 100, 900, 1100, 300),
    )
    lines, _ = sound(land)
    assert lines["system"].nunique() > 1 and lines["supports"].nunique() > 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"clearance_m": 8}, "clears the ground by"),
        ({"load_kn": 30}, "has a tension of"),
        ({"carriage": "gravity"}, "too little fall"),
        ({"max_supports": 0}, "beyond its yarder"),
        ({"tower_m": 9}, "wrong height"),
    ],
)
def test_the_check_fails_lines_that_another_yarder_could_not_rig(slope, change, words):
    land, measure = slope
    settings = Settings.model_validate(
        land.settings.model_dump(exclude_unset=True) | {"systems": {"y": YARDER | change}}
    )
    assert any(
        found.kind == "skyline" and words in found.text
        for found in check_skylines(settings, land.forest, measure.lines, [])
    )


def test_the_checks_fail_a_layout_that_has_been_tampered_with(slope):
    land, measure = slope
    lines, first = measure.lines, measure.lines[:1]
    tower = first.geometry[0].coords[0]
    sunk = shapely.get_coordinates(first.geometry, include_z=True)
    sunk[1, 2] -= 6
    for words, changed in {
        "runs across a steep slope": first.set_geometry(first.rotate(80, tower)),
        "other ground": first.set_geometry(first.translate(0, 20)),
        "is on no road": first.set_geometry(first.translate(0, 20)),
        "may lift off": first.set_geometry([shapely.LineString(sunk)], crs=first.crs),
    }.items():
        assert any(words in found.text for found in check_skylines(land.settings, land.forest, changed, []))
    moved = lines.set_geometry([placed(line((0, 800), (1200, 800))), *lines.geometry[1:]], crs=lines.crs)
    for words, changed in {
        "cross": moved,
        "beyond the lateral reach": moved,
        "has no skyline": lines[1:],
        "setup_cost is misstated": lines.assign(setup_cost=lines["setup_cost"] - 1),
        "landing of tower": lines.assign(landing_cost=7.0),
    }.items():
        assert any(words in fault for fault in layout_faults(land.settings, changed, measure.cells))


@pytest.mark.parametrize("seed", range(6))
def test_the_annealer_finds_the_best_layout_of_a_small_case(seed):
    """Against every choice of lines, with shapely to say which cross."""
    random, count, lengths_m = np.random.default_rng(seed), 7, 25.0 * np.arange(9)
    towers, cells = random.uniform(0, 200, (4, 2)), random.uniform(-50, 250, (60, 2))
    tower, heading = random.integers(4, size=count), direction(random.permutation(48)[:count])
    setup = np.where(
        np.isin(np.arange(9), (4, 8)), 150 + lengths_m * random.uniform(0.5, 1.5, (count, 1)), np.inf
    )
    relative = (cells @ [1, 1j] - (towers @ [1, 1j])[tower, None]) / (heading @ [1, 1j])[:, None]
    tails = np.where((abs(relative.imag) < 45) & (relative.real > 0), np.ceil(relative.real / 25), 99)
    cost = 20 + abs(relative.imag)
    corridor, cell = np.nonzero(tails <= 8)
    order = np.lexsort([tails[corridor, cell], corridor])
    corridor, cell = corridor[order].astype(np.int32), cell[order].astype(np.int32)
    by_cell = np.argsort(cell, kind="stable").astype(np.int32)
    items = corridor, cell, tails[corridor, cell].astype(np.int16), cost[corridor, cell]
    first, first_of_cell = (
        np.searchsorted(corridor, range(count + 1)),
        np.searchsorted(cell[by_cell], range(61)),
    )
    rays, prices = np.column_stack([towers[tower], heading]), (np.full(4, 100.0), np.full(60, 150.0))
    choices = Choices(rays, tower, setup, first, *items, first_of_cell, by_cell, *prices)
    shapes = {
        (k, tail): line(towers[tower[k]], towers[tower[k]] + 25 * tail * heading[k])
        for k in range(count)
        for tail in (4, 8)
    }
    clashes = {
        (a, b)
        for a in shapes
        for b in shapes
        if tower[a[0]] != tower[b[0]] and shapes[a].intersects(shapes[b])
    }

    def total(chosen):
        laid = [(k, tail) for k, tail in enumerate(chosen) if tail]
        if clashes & set(itertools.combinations(laid, 2)):
            return np.inf
        timber = np.where(tails <= np.array(chosen)[:, None], cost, 150.0).min(axis=0).sum()
        return timber + sum(setup[one] for one in laid) + 100 * len({tower[k] for k, _ in laid})

    best = min(map(total, itertools.product((0, 4, 8), repeat=count)))
    assert total(lay_lines(choices, np.full(count, 200.0), (0, 300), 40.0, 0).tolist()) == pytest.approx(best)
