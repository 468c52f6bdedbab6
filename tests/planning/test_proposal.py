import geopandas as gpd
import numpy as np
import pytest
import shapely

from skidway.cli.evaluation import evaluate_proposal
from skidway.config import load_config
from skidway.errors import InputError
from skidway.inputs import read_forest
from skidway.network import build_candidates, price
from skidway.solve import solve
from skidway.terrain import build_terrain
from tests.planning.drawn import arc
from tests.workflow.projects import CRS, SOUTH, WEST, forest_project, read_json, write_config, write_dem


def write_lines(path, *lines, layer=None):
    shapes = [shapely.LineString([(WEST + x, SOUTH + y, *z) for x, y, *z in points]) for points in lines]
    gpd.GeoDataFrame(geometry=shapes, crs=CRS).to_file(path, layer=layer)
    return path


def evaluated(config, *lines, scenario=None, **options):
    proposal = write_lines(config.parent / "proposal.gpkg", *lines)
    evaluate_proposal(config, proposal, None, scenario, None, None, 1, **options)
    return read_json(config.parent / "evaluation/evaluation.json")


@pytest.fixture
def config(tmp_path):
    config = forest_project(tmp_path, road={"earthwork_cost_per_m3": 0}, water={"min_catchment_ha": None})
    write_dem(tmp_path, height_m=0)  # a plane of 4%
    return config


def test_a_proposal_is_priced_as_drawn_and_lies_above_the_bound(config, capsys):
    write_config(config.parent, grid={"refine": True})
    found = evaluated(config, [(0, -350), (0, 250)])
    assert found["costs"]["road_construction"] == pytest.approx(0.6 * 16_000)
    assert found["lower_bound"] <= found["best_found"]["total_cost"] <= found["total_cost"]
    assert found["above_bound"] == pytest.approx(found["total_cost"] - found["lower_bound"])
    assert found["flags"] == [] and "It breaks no limit." in capsys.readouterr().out
    roads = gpd.read_file(config.parent / "evaluation/evaluation.gpkg", layer="roads")
    assert roads.length.sum() == pytest.approx(600)


def test_a_site_beside_a_proposal_pays_to_skid_to_it(config):
    """The nine sites lie 200 m apart, three of them on the line x = 0. Skidding costs 9 per m3 km."""
    write_config(config.parent, spur={"skid_cost_per_m3_km": 9, "climb_factor": 0}, grid={"refine": True})
    found = evaluated(config, [(0, -350), (20, -300), (20, 300)], price_only=True)
    # The best spur leans towards the exit: the sine of its angle is trucking's price, 1.3, over skidding's.
    square_on = 9 * (6000 * 0.22 + 5000 * 0.02 + 4000 * 0.18)
    assert found["costs"]["skidding"] == pytest.approx(square_on / np.sqrt(1 - (1.3 / 9) ** 2), rel=0.003)


def test_a_switchback_that_runs_on_past_a_junction_is_priced_once(config):
    """The side road turns 95 degrees, and 55 more as it joins."""
    write_config(config.parent, road={"switchback_cost": 700}, spur={"skid_cost_per_m3_km": 90})
    side = [(-137.3, -163.2), *arc((-20, 0), 20, 150, 55), (0, 10.4)]
    found = evaluated(config, [(0, -350), (0, 10.4), (0, 250)], side, price_only=True)
    assert found["costs"]["switchbacks"] == 700


@pytest.mark.parametrize(("min_radius_m", "delivered_m3"), [(10, 100), (150, 0)])
def test_a_plans_own_spurs_are_offered_if_they_keep_the_limits(config, min_radius_m, delivered_m3, capsys):
    """No straight spur gets round the barrier within the skid limit. The file's own, a half circle, does."""
    folder, barrier = config.parent, shapely.box(WEST - 110, SOUTH - 300, WEST - 90, SOUTH + 60)
    site = {"stand": ["a"], "m3": [100]}
    gpd.GeoDataFrame(site, geometry=[shapely.Point(WEST - 200, SOUTH)], crs=CRS).to_file(folder / "site.gpkg")
    gpd.GeoDataFrame(geometry=[barrier], crs=CRS).to_file(folder / "barrier.gpkg")
    write_config(
        folder,
        inputs={"stands": "site.gpkg", "no_go": "barrier.gpkg", "margin_m": 250},
        grid={"links": "straight"},
        spur={"max_skid_m": 320, "min_radius_m": min_radius_m},
    )
    spur = [(x, y, 300 + 0.04 * y) for x, y in np.round(arc((-100, 0), 100, 180, 0), 6)]
    write_lines(plan := folder / "plan.gpkg", [(0, -350), (0, 0)], layer="roads")
    write_lines(plan, spur, layer="spurs")
    evaluate_proposal(config, plan, None, None, None, "roads", 1, price_only=True)
    assert read_json(folder / "evaluation/evaluation.json")["volume_m3"]["delivered"] == delivered_m3
    assert ("own spurs break" in capsys.readouterr().err) == (not delivered_m3)


@pytest.mark.parametrize(
    ("side_road", "length_m", "delivered_m3"),
    [
        ([[(0, 0), (6, 3)]], 600 + np.hypot(6, 3), 100),
        ([[(-100, -50), (6, 3)]], 600 + np.hypot(100, 50), 0),
    ],
    ids=["a line of its own", "an overshoot"],
)
def test_a_short_stub_is_kept_if_it_was_drawn_on_purpose(config, side_road, length_m, delivered_m3):
    """The site is 203 m from the main road, and 197 m from the stub's end."""
    folder, site = config.parent, {"stand": ["a"], "m3": [100]}
    place = [shapely.Point(WEST + 203, SOUTH + 3)]
    gpd.GeoDataFrame(site, geometry=place, crs=CRS).to_file(folder / "site.gpkg")
    write_config(folder, inputs={"stands": "site.gpkg", "margin_m": 300}, spur={"max_skid_m": 200})
    found = evaluated(config, [(0, -350), (0, 250)], *side_road, price_only=True)
    roads = gpd.read_file(folder / "evaluation/evaluation.gpkg", layer="roads")
    assert roads.length.sum() == pytest.approx(length_m, abs=0.1)
    assert found["volume_m3"]["delivered"] == delivered_m3


def test_broken_limits_are_listed_where_they_are(config):
    write_config(config.parent, scenarios={"base": {}, "gentle": {"road": {"max_grade_pct": 3}}})
    found = evaluated(config, [(0, -350), (0, 200), (30, 200)], [(-250, 280), (-150, 280)], scenario="gentle")
    places = {flag["kind"]: (flag["x"] - WEST, flag["y"] - SOUTH) for flag in found["flags"]}
    assert places["grade"][0] == 0 and places["curve"] == (0, 200) and places["idle road"][1] == 280
    assert found["above_bound"] > 0.1 * 16_000 * 0.99


def test_stranded_timber_is_listed_and_left_out_of_the_bound(config):
    write_config(config.parent, spur={"max_skid_m": 300})
    found = evaluated(config, [(0, -350), (0, -200)])
    left_m3 = sum(site["volume_m3"] for site in found["unreachable"])
    assert left_m3 > 0 and found["volume_m3"]["delivered"] + left_m3 == pytest.approx(15_000)
    assert found["lower_bound"] <= found["total_cost"]


def test_required_lines_bind_the_bound_and_traced_roads_cost_nothing(config):
    write_lines(config.parent / "must.gpkg", [(-250, 280), (-150, 280)])
    write_lines(config.parent / "roads.gpkg", [(0, -350), (0, 0)])
    write_config(
        config.parent, inputs={"must_build": "must.gpkg", "existing_roads": "roads.gpkg"}, road_factor=9
    )
    found = evaluated(config, [(1, -350), (1, 0), (1, 200)])
    assert found["costs"]["road_construction"] == pytest.approx(9 * 0.3 * 16_000, rel=0.02)
    assert found["best_found"]["costs"]["road_construction"] == pytest.approx(9 * 0.1 * 16_000)


def test_bad_requests_are_refused(config):
    with pytest.raises(InputError, match="Choose with --scenario: base"):
        evaluated(config, [(0, -350), (0, 250)], scenario="dear")
    with pytest.raises(InputError, match=r"proposal\.gpkg.*runs off the DEM"):
        evaluated(config, [(0, -350), (0, 2500)])
    with pytest.raises(InputError, match=r"missing\.gpkg"):
        evaluate_proposal(config, config.parent / "missing.gpkg", None, None, None, None, 1)


def test_a_proposal_never_lifts_the_bound_and_steep_ground_is_named(config, capsys):
    write_dem(config.parent, height_m=90)
    write_config(config.parent, road={"earthwork_cost_per_m3": 4}, solver={"gap": 0})
    over_the_hill = evaluated(config, [(0, -350), (0, 350)])
    assert "cannot be built as drawn: the ground along it has a grade of 2" in capsys.readouterr().out
    assert over_the_hill["flag_counts"]["grade"] == len(over_the_hill["flags"]) > 1
    assert over_the_hill["costs"]["road_construction"] < 3 * 0.7 * 16_000, "it is not priced as a deep cut"
    settings = load_config(config).scenarios["base"]
    forest = read_forest(settings)
    candidates = build_candidates(settings, forest, build_terrain(settings, forest))
    unaided = solve(price(settings, forest, candidates), settings.solve_options())
    assert over_the_hill["volume_m3"]["delivered"] == pytest.approx(unaided.delivered_m3)
    assert over_the_hill["lower_bound"] <= unaided.total_cost * (1 + 1e-9)


def test_a_gap_is_named_first_with_the_setting_that_would_close_it(config, capsys):
    found = evaluated(config, [(0, -332), (0, 250), (30, 250)], price_only=True)
    gap = found["flags"][0]
    assert gap["kind"] == "gap" and "a gap of 18 m" in gap["text"] and "snap_m from 15 to 18" in gap["text"]
    assert found["lower_bound"] is None and "lower bound" not in capsys.readouterr().out
    write_config(config.parent, existing_roads={"snap_m": 18}, inputs={"existing_roads": None})
    assert "gap" not in evaluated(config, [(0, -332), (0, 250)], price_only=True)["flag_counts"]


def test_raster_steps_are_noticed_and_can_be_smoothed(config):
    stairs = [(30 * (k // 2 % 2), -350 + 30 * ((k + 1) // 2)) for k in range(40)]
    stepped = evaluated(config, stairs, price_only=True)
    assert any("cells of 30 m" in text and "--smooth" in text for text in stepped["warnings"])
    smooth = evaluated(config, stairs, price_only=True, smooth=True)
    assert (
        stepped["costs"]["switchbacks"] > 0 and "switchbacks" not in smooth["costs"] and not smooth["flags"]
    )
    assert smooth["costs"]["road_construction"] < 0.6 * stepped["costs"]["road_construction"]
    assert not evaluated(config, [(0, -350), (20, -100), (-30, 250)], price_only=True)["warnings"]


@pytest.mark.parametrize(("middle_m", "fill_m"), [(302.2, 2.0), (0.0, 0.0)])
def test_drawn_heights_are_kept_unless_they_are_not_a_roads(config, middle_m, fill_m):
    evaluated(config, [(50, -350, 286.2), (50, 0, middle_m), (50, 250, 310.2)], price_only=True)
    roads = gpd.read_file(config.parent / "evaluation/evaluation.gpkg", layer="roads")
    assert roads["max_fill_m"].max() == pytest.approx(fill_m, abs=0.1)
