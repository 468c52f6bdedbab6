from dataclasses import replace

import pytest
import shapely

from tests.network.land import grades_pct, hills, hillside, joined_to_an_exit, layer, line, local, make_land

HIGHWAY = line((-3000, -500), (3000, -500))  # beyond the DEM
GENTLE = hillside(0.03)
NO_EXITS = layer([], name=[], cost_per_m3=[])


def roads(**by_class):
    names = [name for name, lines in by_class.items() for _ in lines]
    return layer(
        [shape for lines in by_class.values() for shape in lines],
        road_class=names,
        public=[name in ("highway", "lane") for name in names],
        needs_upgrade=[name in ("track", "rut") for name in names],
    )


def land_with(folder, existing, height=GENTLE, **layers):
    classes = {"class_column": "kind"}
    for key in ("public", "needs_upgrade"):
        classes[key] = sorted(set(existing["road_class"][existing[key]]))
    config = {
        "grid": {"neighbours": 4},
        "inputs": {"existing_roads": "roads.gpkg"},
        "existing_roads": classes,
    }
    return make_land(folder, height, config, existing_roads=existing, **({"exits": NO_EXITS} | layers))


def already_there(land):
    return land.candidates.links.query("status != 'new'")


def leads_out(land):
    """The existing lines from which a truck reaches an exit on existing roads alone."""
    links = already_there(land)
    reached = joined_to_an_exit(replace(land.candidates, links=links))
    return local(links[links["from"].isin(reached)].union_all())


def test_a_road_to_a_highway_beyond_the_dem_is_free_on_its_true_line(tmp_path):
    road = line((600, -500), (640, 200), (560, 520), (610, 1000))
    land = land_with(tmp_path, roads(highway=[HIGHWAY], gravel=[road]))
    assert leads_out(land).hausdorff_distance(road) < 0.02
    assert already_there(land)["length_m"].sum() == pytest.approx(road.length)
    assert already_there(land)["climb_m"].sum() + already_there(land)["descent_m"].sum() == pytest.approx(
        30, abs=1
    )
    ways = land.network().ways.loc[already_there(land).index]
    assert not ways[["build_cost", "upgrade_cost"]].any(axis=None)
    assert ways["carry_per_m3"].gt(0).all()
    assert joined_to_an_exit(land.candidates) == set(land.candidates.nodes["node"])


def test_undershoots_overshoots_and_crossings_without_a_vertex_are_joined(tmp_path):
    trunk = line((500, -500), (500, 1000))
    short, crossing, over = (
        line((508, 300), (900, 300)),
        line((200, 650), (900, 710)),
        line((495, 900), (800, 900)),
    )
    too_short = line((200, 450), (470, 450))
    land = land_with(tmp_path, roads(highway=[HIGHWAY], gravel=[trunk, short, crossing, over, too_short]))
    assert leads_out(land).length == pytest.approx(1500 + 400 + crossing.length + 300, abs=0.1)
    assert land.candidates.notes == ("Closed 1 gap of up to 15 m between roads.",)
    # The fragment is still there, for a new link to pick up.
    assert already_there(land)["length_m"].sum() == pytest.approx(leads_out(land).length + 270, abs=0.1)
    assert joined_to_an_exit(land.candidates, ["road"]) == set(land.candidates.nodes["node"])


def test_loops_and_doubled_lines_give_one_way_for_each_pair(tmp_path):
    trunk = line((500, -500), (500, 1000))
    turning_loop, lay_by = (
        line((500, 1000), (520, 1030), (480, 1030), (500, 1000)),
        line((500, 250), (530, 270), (500, 290)),
    )
    land = land_with(tmp_path, roads(highway=[HIGHWAY], gravel=[trunk, turning_loop, lay_by], track=[trunk]))
    links = land.candidates.links.query("mode == 'road'")
    pairs = set(map(frozenset, links[["from", "to"]].to_numpy()))
    assert len(pairs) == len(links) and {len(pair) for pair in pairs} == {2}
    assert leads_out(land).length == pytest.approx(1500 + turning_loop.length + lay_by.length)
    assert set(already_there(land)["status"]) == {"existing"}


def test_roads_that_serve_nothing_are_left_out(tmp_path):
    trunk, dead_end = line((500, -500), (500, 1000)), line((500, -200), (2000, -200))
    beyond, elsewhere = line((500, -500), (500, -900), (900, -500)), line((2500, -500), (2500, 400))
    land = land_with(tmp_path, roads(highway=[HIGHWAY], gravel=[trunk, dead_end, beyond, elsewhere]))
    assert already_there(land)["length_m"].sum() == pytest.approx(1500)


def test_public_roads_are_exits_along_their_length_at_their_own_price(tmp_path):
    land = land_with(
        tmp_path, roads(highway=[line((0, 200), (1200, 200))], lane=[line((0, 1000), (1200, 1000))])
    )
    prices = {"exit_cost_per_m3": {"highway": 1, "lane": 3}}
    exits = land.network(existing_roads=prices).nodes.query("is_exit")
    for (_, along), price in zip(exits.groupby("y"), (1, 3), strict=True):
        assert set(along["exit_cost_per_m3"]) == {price}
        assert {400, 600, 800} <= set(along["x"] % 10_000)  # opposite the sites
        assert along["x"].sort_values().diff().max() <= 250
    assert already_there(land).empty


def test_upgrades_are_priced_by_class(tmp_path):
    existing = roads(
        highway=[HIGHWAY], track=[line((500, -500), (500, 500))], rut=[line((500, 500), (500, 900))]
    )
    land = land_with(tmp_path, existing)
    ways = land.network(existing_roads={"upgrade_cost_per_km": {"track": 1000, "rut": 5000}}).ways
    assert ways["upgrade_cost"].sum() == pytest.approx(1000 + 2000)
    assert set(land.candidates.links["status"][ways["upgrade_cost"] > 0]) == {"upgraded"}


def test_an_exit_beside_a_road_joins_it_even_off_the_dem(tmp_path):
    exits = layer(
        [shapely.Point(506, -300), shapely.Point(900, 150)], name=["mill", "gate"], cost_per_m3=[2.0, 5.0]
    )
    land = land_with(tmp_path, roads(gravel=[line((500, -500), (500, 1000))]), exits=exits)
    nodes = land.network().nodes.query("is_exit")
    assert (nodes[["x", "y", "exit_cost_per_m3"]] % 10_000).to_numpy().tolist() == [
        [500, 9700, 2],
        [900, 150, 5],
    ]
    assert leads_out(land).length == pytest.approx(1500)


def test_a_line_that_must_be_built_is_designed_noded_and_priced(tmp_path):
    drawn = line((150, 400), (1050, 420))
    existing = roads(highway=[HIGHWAY], gravel=[line((500, -500), (500, 1000))])
    land = land_with(
        tmp_path, existing, lambda x, y: hills(x, y) / 2, must_build=layer([drawn], standard=[""])
    )
    links, nodes = land.candidates.links.query("must_build"), land.candidates.nodes.set_index("node")
    assert links["length_m"].sum() == pytest.approx(drawn.length)
    assert set(links["from"]) & set(already_there(land)["from"])
    for way, start, end in zip(links.geometry, links["from"], links["to"], strict=True):
        assert (way.coords[0][2], way.coords[-1][2]) == pytest.approx(tuple(nodes["z_m"][[start, end]]))
        assert abs(grades_pct(way)).max() <= 10
    ways = land.network().ways.query("must_build")
    assert ways["build_cost"].sum() == pytest.approx(16 * drawn.length + 4 * links["earthwork_m3"].sum())
