from xml.etree import ElementTree

import geopandas as gpd
import pyogrio
import pytest
import shapely

from tests.report import hillside


def read(folder, layer):
    return gpd.read_file(folder / "plan.gpkg", layer=layer)


def test_roads_run_with_the_load_at_design_elevation(folders):
    roads = read(folders["cheap"], "roads")
    assert roads.crs == hillside.UTM
    assert roads[["road", "chainage_m", "from", "to", "status", "volume_m3"]].to_numpy().tolist() == [
        ["R1", 0, "B", "A", "new", 450],
        ["R1", 400, "D", "B", "new", 350],
        ["R2", 0, "C", "A", "new", 200],
        ["E1", 0, "W", "X", "existing", 650],
        ["U1", 0, "A", "W", "upgraded", 650],
    ]
    assert list(roads.geometry[0].coords) == [(*hillside.at("B"), 140), (*hillside.at("A"), 120)]
    assert read(folders["cheap"], "spurs").has_z.tolist() == [True]


def test_sites_keep_unreachable_timber_and_flag_long_skids(folders):
    sites = read(folders["base"], "sites").set_index("node")
    assert sites["volume_m3"].to_dict() == hillside.VOLUMES_M3
    assert sites.loc[~sites["reachable"], "reason"].to_dict() == {"U": "inside a no-go area"}
    assert sites.index[sites["long_skid"]].tolist() == ["F"]
    assert sites.loc["D", "stand"] == hillside.SCRIPT


def test_landings_exits_and_crossings(folders):
    landings = read(folders["base"], "landings")
    assert landings[["node", "volume_m3", "skidded_m3"]].to_numpy().tolist() == [
        ["B", 450, 350],
        ["C", 200, 0],
    ]
    exits = read(folders["base"], "exits")
    assert exits[["name", "volume_m3", "cost"]].to_numpy().tolist() == [[hillside.EXIT_NAME, 650, 1300]]
    assert read(folders["base"], "crossings")[["structure", "road"]].to_numpy().tolist() == [
        ["culvert", "R2"]
    ]


def test_stands_share_out_all_timber_and_all_costs(folders):
    stands = read(folders["base"], "stands").set_index("stand")
    north = stands.loc[hillside.SCRIPT]
    assert north[["area_ha", "delivered_m3", "unreachable_m3"]].tolist() == pytest.approx([44, 250, 40])
    assert north["mean_skid_m"] == pytest.approx((200 * 400 + 50 * 700) / 250)
    assert north["skidding_cost"] == pytest.approx(200 * 2.0 + 50 * 3.5)
    assert stands["total_cost"].sum() == pytest.approx(21_825)


def test_every_layer_has_a_default_style(folders):
    styles = pyogrio.read_dataframe(folders["base"] / "plan.gpkg", layer="layer_styles")
    layers = set(pyogrio.list_layers(folders["base"] / "plan.gpkg")[:, 0]) - {"layer_styles"}
    assert set(styles.loc[styles["useAsDefault"], "f_table_name"]) == layers
    assert {"roads", "spurs", "landings", "sites", "streams", "no_go", "existing_roads", "flags"} < layers
    roads = ElementTree.fromstring(styles.set_index("f_table_name").loc["roads", "styleQML"])
    labels = {rule.get("label") for rule in roads.iter("rule")}
    assert labels == {"New road", "Road to upgrade", "Existing road, used"}


def test_the_same_plan_gives_the_same_bytes(folders, tmp_path):
    again = hillside.write_scenario(tmp_path, hillside.plan("base"), hillside.network())
    assert (again / "plan.gpkg").read_bytes() == (folders["base"] / "plan.gpkg").read_bytes()


@pytest.mark.parametrize("located", [True, False])
def test_network_tables_give_straight_lines_or_none(tmp_path, located):
    hillside.write_scenario(tmp_path, hillside.plan("base"), hillside.network(located), on_terrain=False)
    roads = read(tmp_path, "roads").set_index("from")
    assert roads["status"].to_dict() == {"W": "existing", "A": "upgraded", "B": "new", "C": "new"}
    expected = shapely.LineString([(*hillside.at(node), 0) for node in "CA"]) if located else None
    assert roads.geometry["C"] == expected
