import geopandas as gpd
import pytest
import shapely

from skidway.cli.evaluation import evaluate_proposal
from skidway.errors import InputError
from tests.workflow.projects import CRS, SOUTH, WEST, forest_project, read_json, write_config, write_dem


def write_lines(path, *lines):
    shapes = [shapely.LineString([(WEST + x, SOUTH + y) for x, y in points]) for points in lines]
    gpd.GeoDataFrame(geometry=shapes, crs=CRS).to_file(path)
    return path


def evaluated(config, *lines, scenario=None):
    proposal = write_lines(config.parent / "proposal.gpkg", *lines)
    evaluate_proposal(config, proposal, None, scenario, None, None, 1)
    return read_json(config.parent / "evaluation/evaluation.json")


@pytest.fixture
def config(tmp_path):
    config = forest_project(tmp_path, road={"earthwork_cost_per_m3": 0}, water={"min_catchment_ha": None})
    write_dem(tmp_path, height_m=0)  # a plane of 4%
    return config


def test_a_proposal_is_priced_as_drawn_and_lies_above_the_bound(config, capsys):
    found = evaluated(config, [(0, -350), (0, 250)])
    assert found["costs"]["road_construction"] == pytest.approx(0.6 * 16_000)
    assert found["lower_bound"] <= found["best_found"]["total_cost"] <= found["total_cost"]
    assert found["above_bound"] == pytest.approx(found["total_cost"] - found["lower_bound"])
    assert found["flags"] == [] and "It breaks no limit." in capsys.readouterr().out
    roads = gpd.read_file(config.parent / "evaluation/evaluation.gpkg", layer="roads")
    assert roads.length.sum() == pytest.approx(600)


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
