import numpy as np
import pytest
import shapely

from tests.network.land import hillside, layer, line, make_land


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    """On a 5% slope, S2 is 200 m straight below S5; a stream and 50 m of rock lie between them."""
    return make_land(
        tmp_path_factory.mktemp("slope"),
        hillside(0.05),
        {"grid": {"neighbours": 4, "links": "straight"}, "zones": {"rock": {}}},
        streams=layer([line((0, 450), (1200, 450))]),
        soils=layer([shapely.box(0, 500, 1200, 550)], zone=["rock"]),
        exits=layer([shapely.Point(600, 150)], name=["gate"], cost_per_m3=[7.0]),
    )


def way(land, mode, **changes):
    return land.network(**changes).ways.set_index(["from", "to", "mode"]).loc["S5", "S2", mode]


def test_a_road_by_hand(land):
    road = way(land, "road", road={"earthwork_cost_per_m3": 0}, zones={"rock": {"road_cost_factor": 3}})
    assert road["build_cost"] == pytest.approx(0.2 * 16_000)
    assert road["ground_cost"] == pytest.approx(0.05 * 16_000 * 2)
    assert road["crossing_cost"] == 4_000
    assert road["maintenance_per_m3"] == pytest.approx(0.2 * 0.3)
    assert road["carry_per_m3"] == pytest.approx(0.2)
    assert road["carry_back_per_m3"] == pytest.approx(0.2 + 10 * 10 / 1000)


def test_a_cheaper_zone_lowers_the_cost_and_no_cost_is_negative(land):
    road = way(land, "road", road={"earthwork_cost_per_m3": 0}, zones={"rock": {"road_cost_factor": 0.5}})
    assert (road["build_cost"], road["ground_cost"]) == pytest.approx((0.175 * 16_000, 0))


def test_by_default_spurs_and_landings_have_no_fixed_cost(land):
    network = land.network()
    assert not network.ways.query("mode == 'spur'").filter(like="_cost").any(axis=None)
    assert network.nodes["can_land"].all() and not network.nodes["landing_cost"].any()


def test_a_spur_by_hand(land):
    changes = {
        "spur": {"cost_per_km": 500},
        "water": {"ford_cost": 420},
        "zones": {"rock": {"spur_cost_factor": 2}},
    }
    spur = way(land, "spur", **changes)
    assert list(spur[["build_cost", "ground_cost", "crossing_cost"]]) == pytest.approx([100, 25, 420])
    assert spur["carry_per_m3"] == pytest.approx(5 * 0.25)
    assert spur["carry_back_per_m3"] == pytest.approx(1.25 * 5 * (0.2 + 8 * 10 / 1000))


def test_landings_need_gentle_ground_but_exits_do_not(land):
    nodes = land.network(landing={"cost": 900, "max_slope_pct": 4}).nodes
    assert (nodes["can_land"] == nodes["is_exit"]).all()
    assert (nodes["landing_cost"] == np.where(nodes["is_exit"], 0, 900)).all()
    assert land.network(landing={"cost": 900}).nodes["can_land"].all()


@pytest.mark.parametrize("rate_pct", [0, 5])
def test_later_harvests_and_upkeep_are_discounted_and_construction_is_not(land, rate_pct):
    changes = {
        "economics": {"entries": 3, "cycle_years": 10, "discount_rate_pct": rate_pct},
        "road": {"upkeep_cost_per_km_year": 100},
    }
    once, thrice, keep = way(land, "road"), way(land, "road", **changes), 1 / (1 + rate_pct / 100)
    harvests = 1 + keep**10 + keep**20
    assert thrice["build_cost"] == once["build_cost"]
    assert thrice["carry_per_m3"] == pytest.approx(once["carry_per_m3"] * harvests)
    assert thrice["maintenance_per_m3"] == pytest.approx(once["maintenance_per_m3"] * harvests)
    assert thrice["upkeep_cost"] == pytest.approx(sum(20 * keep**year for year in range(1, 31)))
    assert land.network(**changes).nodes["exit_cost_per_m3"].max() == pytest.approx(7 * harvests)


def test_each_standard_has_its_own_prices(tmp_path):
    standards = {"main": {"cost_per_km": 30_000, "haul_cost_per_m3_km": 0.5}, "branch": {}}
    config = {"grid": {"neighbours": 4}, "road": {"cost_per_km": 9_000}, "standards": standards}
    ways = make_land(tmp_path, config=config).network().ways.query("mode == 'road'")
    per_km = ways[["build_cost", "carry_per_m3"]].div(ways["length_m"] / 1000, axis=0)
    assert per_km.groupby(ways["standard"]).mean().to_numpy() == pytest.approx(
        np.array([[9_000, 1], [30_000, 0.5]])
    )
