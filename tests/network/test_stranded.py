"""New lines keep off lakes, and timber with no way out is given the cause."""

import numpy as np
import pytest
import shapely

from tests.network.land import flat, layer, local, make_land

SPARSE = {"grid": {"neighbours": 8}}


def reasons(land):
    nodes = land.candidates.nodes
    return set(nodes["unreachable_reason"][nodes["kind"] == "site"]) - {""}


def test_lines_go_round_a_lake_and_its_stands_timber_stays_on_dry_ground(tmp_path):
    lake = shapely.box(450, 380, 750, 720)
    land = make_land(tmp_path, config=SPARSE, lakes=layer([lake], is_mapped=[True]))
    assert not shapely.intersects(lake, local(land.candidates.links.geometry.to_numpy())).any()
    assert not reasons(land) and land.network().nodes["volume_m3"].sum() == pytest.approx(3600)


@pytest.mark.parametrize(
    ("height", "layers", "cause"),
    [
        (lambda x, y: np.where(abs(y - 605) < 5, np.nan, 100), {}, "by a strip of nodata in the DEM, near"),
        (lambda x, y: np.where(y > 600, 400, 100), {}, "a cliff or a step in the DEM, about 300 m high"),
        (flat, {"no_go": layer([shapely.box(0, 590, 1200, 610)])}, "by a no-go area, near"),
        (flat, {"lakes": layer([shapely.box(0, 590, 1200, 610)])}, "by a lake, near"),
    ],
)
def test_what_cuts_the_forest_in_two_is_named_with_its_place(tmp_path, height, layers, cause):
    found = reasons(make_land(tmp_path, height, SPARSE, **layers)) - {"inside a no-go area"}
    assert found and all(cause in reason for reason in found)
    assert all(abs(float(reason.rpartition(" ")[2]) - 4_000_600) <= 15 for reason in found)


def test_an_exit_that_no_line_can_leave_is_named(tmp_path):
    land = make_land(tmp_path, lambda x, y: 400 + 1.4 * (y - 260).clip(max=0), SPARSE)
    (reason,) = reasons(land)
    assert "no road or spur can reach exit 'gate', on ground of 140%" in reason and "existing_roads" in reason
    assert any("exit 'gate'" in note for note in land.candidates.notes)
