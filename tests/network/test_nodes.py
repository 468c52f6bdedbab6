import numpy as np
import pytest
import shapely

from tests.network.land import CORNER, flat, joined_to_an_exit, layer, line, local, make_land

FEW_LINKS = {"grid": {"neighbours": 4}}


def stands(*shapes):
    return layer(shapes, stand=[f"s{k}" for k in range(len(shapes))], volume_m3=[1000.0] * len(shapes))


def timber(land):
    nodes = land.network().nodes
    return nodes[nodes["volume_m3"] > 0].assign(
        x=lambda n: n["x"] - CORNER[0], y=lambda n: n["y"] - CORNER[1]
    )


def test_timber_is_spread_by_area_on_the_grid(tmp_path):
    sites = timber(make_land(tmp_path, config=FEW_LINKS))
    assert sorted(zip(sites["x"], sites["y"], strict=True)) == [
        (x, y) for x in (400, 600, 800) for y in (400, 600, 800)
    ]
    assert list(sites["volume_m3"]) == pytest.approx([400] * 9)


def test_no_stand_is_too_small_or_too_odd(tmp_path):
    ring = shapely.Point(500, 500).buffer(260) - shapely.Point(500, 500).buffer(170)
    speck, sliver = shapely.box(1050, 1050, 1050.01, 1050.01), line((200, 900), (900, 930)).buffer(0.1)
    point, twin = shapely.Point(923, 257), shapely.Point(923, 257)
    land = make_land(tmp_path, config=FEW_LINKS, stands=stands(ring, speck, sliver, point, twin))
    shares, sites = land.candidates.shares, timber(land)
    assert list(shares.groupby("stand")["share"].sum()) == pytest.approx([1] * 5)
    assert shares["area_ha"].sum() == pytest.approx((ring.area + sliver.area + speck.area) / 1e4)
    assert sites["volume_m3"].sum() == pytest.approx(5000)
    assert sites.query("x == 923 and y == 257")["volume_m3"].tolist() == [2000]
    assert shapely.intersects_xy(shapely.union_all([ring, speck, sliver, point]), sites[["x", "y"]]).all()
    assert set(sites["node"]) <= joined_to_an_exit(land.candidates)


def test_a_lone_point_on_the_exit_needs_no_link(tmp_path):
    sites = timber(make_land(tmp_path, config=FEW_LINKS, stands=stands(shapely.Point(600, 150))))
    assert sites[["is_exit", "volume_m3"]].to_numpy().tolist() == [[True, 1000]]


def test_random_placement_follows_its_seed(tmp_path):
    def spots(seed):
        config = {"grid": {"neighbours": 4, "placement": "random", "seed": seed}}
        return timber(make_land(tmp_path, config=config))[["x", "y"]].to_numpy()

    assert (spots(1) == spots(1)).all()
    assert (spots(1) != spots(2)).all()


def test_timber_in_a_no_go_area_stays_there_with_its_reason(tmp_path):
    land = make_land(tmp_path, config=FEW_LINKS, no_go=layer([shapely.box(550, 550, 1000, 1000)]))
    sites = timber(land)
    stranded = sites[~sites["node"].isin(joined_to_an_exit(land.candidates))]
    assert stranded["volume_m3"].sum() == pytest.approx(350**2 / 100)
    assert set(stranded["unreachable_reason"]) == {"inside a no-go area"}
    assert sites["volume_m3"].sum() == pytest.approx(3600)


def test_no_site_gathers_timber_from_across_a_barrier(tmp_path):
    land = make_land(tmp_path, config=FEW_LINKS, no_go=layer([shapely.box(0, 630, 1200, 631)]))
    sites = timber(land)
    reached = sites["node"].isin(joined_to_an_exit(land.candidates))
    assert sites["volume_m3"][reached].sum() == pytest.approx(600 * 330 / 100)


def test_a_node_on_nodata_moves_and_timber_off_the_dem_is_named(tmp_path):
    def holed(x, y):
        return np.where(np.hypot(x - 600, y - 600) < 30, np.nan, flat(x, y))

    shapes = stands(shapely.box(300, 300, 900, 900), shapely.box(1900, 300, 2100, 500))
    land = make_land(tmp_path, holed, FEW_LINKS, stands=shapes)
    sites = timber(land)
    reached = sites["node"].isin(joined_to_an_exit(land.candidates))
    assert sites["volume_m3"][reached].sum() == pytest.approx(1000)
    assert set(sites["unreachable_reason"][~reached]) == {"the DEM has no elevation here"}


def test_nodes_leave_stream_buffers_and_seek_benches(tmp_path):
    def terraced(x, y):
        return 100 + 0.5 * (y - (y - 620).clip(0, 60))

    stream = line((400, 0), (400, 1200))
    sites = timber(make_land(tmp_path, terraced, FEW_LINKS, streams=layer([stream])))
    assert (abs(sites["x"] - 400) > 15).all()
    assert sites["y"].between(620, 680).sum() == 3

    fixed = timber(make_land(tmp_path, terraced, {"grid": {"neighbours": 4, "seek_gentle_ground": False}}))
    assert set(fixed["y"]) == {400, 600, 800}


def test_an_exit_on_barred_ground_moves_with_a_note(tmp_path):
    pond = shapely.Point(600, 150).buffer(20)
    candidates = make_land(tmp_path, config=FEW_LINKS, no_go=layer([pond])).candidates
    gate = local(candidates.nodes.geometry[candidates.nodes["is_exit"]].item())
    assert 0 < gate.distance(pond) < 40
    assert "Exit gate" in candidates.notes[0]
    assert len(joined_to_an_exit(candidates)) == len(candidates.nodes)
