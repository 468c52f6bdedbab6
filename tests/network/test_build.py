from collections import Counter

import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from skidway.audit.plan.checks import plan_faults
from skidway.config import load_config
from skidway.errors import InputError
from skidway.inputs import read_forest
from skidway.network import build_candidates, load_candidates, write_candidates
from skidway.solve import solve
from tests.network.land import Land, grades_pct, hills, hillside, joined_to_an_exit, layer, make_land


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    return make_land(tmp_path_factory.mktemp("hills"), hills, {"water": {"min_catchment_ha": 10}})


def test_a_grid_node_links_to_its_block_of_twenty(tmp_path):
    stand = layer([shapely.box(100, 100, 1100, 1100)], stand=["a"], volume_m3=[1.0])
    links = make_land(tmp_path, stands=stand).candidates.links
    links = links.query("mode == 'road' and `from` != 'E1' and to != 'E1'")
    middle = links[(links["from"] == "S13") | (links["to"] == "S13")]
    assert Counter(middle["length_m"].round()) == {200: 4, 283: 4, 400: 4, 447: 8}


def test_links_meet_at_one_height_and_ways_are_unique(hilly):
    nodes, links = hilly.candidates.nodes.set_index("node"), hilly.candidates.links
    for end, k in (("from", 0), ("to", -1)):
        at = nodes.loc[links[end]]
        tips = shapely.get_coordinates(shapely.get_point(links.geometry, k), include_z=True)
        assert (tips == np.column_stack([at.geometry.x, at.geometry.y, at["z_m"]])).all()
    ways = zip(map(frozenset, links[["from", "to"]].to_numpy()), links["mode"], strict=True)
    assert len(set(ways)) == len(links)


def test_crossings_lie_on_their_links_and_streams(hilly):
    crossings, links = hilly.candidates.crossings, hilly.candidates.links
    assert len(crossings) == links[["culverts", "bridges", "fords"]].to_numpy().sum() > 20
    assert crossings.distance(links.geometry[crossings["link"]], align=False).max() < 1e-6
    assert crossings.distance(hilly.candidates.streams.union_all()).max() < 0.02
    assert links["longest_in_buffer_m"].max() <= 60


def test_threads_change_nothing_and_progress_reaches_its_total(hilly):
    seen = []
    threaded = build_candidates(hilly.settings, hilly.forest, hilly.terrain, 3, lambda *now: seen.append(now))
    assert threaded.links.to_wkb().equals(hilly.candidates.links.to_wkb())
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1] > 0


def test_candidates_survive_their_files(hilly, tmp_path):
    write_candidates(hilly.candidates, tmp_path)
    loaded = load_candidates(tmp_path)
    for name in ("nodes", "links", "crossings", "streams"):
        assert_geodataframe_equal(getattr(loaded, name), getattr(hilly.candidates, name))
    pd.testing.assert_frame_equal(loaded.shares, hilly.candidates.shares)

    (tmp_path / "candidates.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="another version"):
        load_candidates(tmp_path)


def test_nodes_beyond_the_usual_detour_are_reached_by_longer_links(tmp_path):
    config = {"grid": {"neighbours": 4}, "road": {"max_grade_pct": 7}}
    candidates = make_land(tmp_path, hillside(0.25), config).candidates  # each row is 3.6 spacings of road up
    assert joined_to_an_exit(candidates, ["road"]) == set(candidates.nodes["node"])


def test_each_standard_gets_its_own_lines_and_inherits_from_road(tmp_path):
    standards = {"main": {"max_grade_pct": 6, "width_m": 7}, "branch": {}}
    config = {"grid": {"neighbours": 8}, "road": {"max_grade_pct": 14}, "standards": standards}
    links = make_land(tmp_path, hillside(0.12), config).candidates.links.query("mode == 'road'")
    steepest = links.geometry.map(lambda way: abs(grades_pct(way)).max()).astype(float)
    assert steepest.groupby(links["standard"]).max().to_dict() == pytest.approx(
        {"main": 6, "branch": 13}, abs=1
    )


def test_an_adverse_limit_gives_a_direct_way_down_and_a_gentler_way_up(tmp_path):
    config = {"grid": {"neighbours": 4}, "road": {"max_adverse_grade_pct": 5}}
    ways = make_land(tmp_path, hillside(0.09), config).network().ways.query("mode == 'road'")
    ways = ways.set_index(["from", "to"])
    down, up = ways.loc["S5", "S2"], ways.loc["S2", "S5"]
    assert down["length_m"] == pytest.approx(200) and up["length_m"] >= 360
    assert np.isnan([down["carry_back_per_m3"], up["carry_back_per_m3"]]).all()
    assert up["carry_per_m3"] > down["carry_per_m3"]
    assert ways.loc["S4", "S5"][["carry_per_m3", "carry_back_per_m3"]].notna().all()


def test_a_plan_on_the_candidates_delivers_everything_and_passes_its_checks(hilly):
    network = hilly.network(landing={"cost": 300}, spur={"cost_per_km": 500}, economics={"entries": 3})
    plan = solve(network, hilly.settings.solve_options(1))
    assert plan.delivered_m3 == pytest.approx(3600)
    assert plan_faults(network, plan) == []


def test_a_real_site_keeps_the_limits_against_its_dem(shared):
    settings = load_config(shared / "sites/oregon/config.yaml").scenarios["base"]
    settings = settings.model_copy(update={"grid": settings.grid.model_copy(update={"neighbours": 8})})
    land = Land(settings, read_forest(settings))
    assert set(land.candidates.shares["node"]) <= joined_to_an_exit(land.candidates, ["road"])
    for mode, links in land.candidates.links.groupby("mode"):
        limits, lines = settings.limits(mode), links.geometry.to_numpy()
        assert np.abs(land.height_above_source(lines)).max() <= limits.max_cut_fill_m
        assert max(abs(grades_pct(way)).max() for way in lines) <= limits.max_grade_pct
