import numpy as np
import pytest
import shapely

from skidway.network.nodes.landmarks import landmarks
from tests.network.land import CORNER, flat, joined_to_an_exit, layer, line, make_land


def found_on(land):
    return landmarks(land.ground, land.forest, CORNER[None])[["x", "y"]].to_numpy() - CORNER


def test_level_ground_has_none(tmp_path):
    assert not len(found_on(make_land(tmp_path, flat)))


def test_the_saddle_of_a_ridge(tmp_path):
    def ridge(x, y):
        return 300 + 60 * np.exp(-(((y - 530) / 150) ** 2)) * (1 - 0.6 * np.exp(-(((x - 710) / 120) ** 2)))

    assert np.hypot(*(found_on(make_land(tmp_path, ridge)) - [710, 530]).T).min() < 12


def test_the_bench_of_a_hillside(tmp_path):
    def benched(x, y):
        return 300 + 0.5 * (y - 25 * np.tanh((y - 470) / 25) * np.exp(-(((x - 330) / 150) ** 2)))

    found = found_on(make_land(tmp_path, benched))
    assert len(found) and np.abs(found - [330, 470]).max(axis=0) == pytest.approx([0, 0], abs=60)


def test_both_banks_where_a_ravine_is_shallowest(tmp_path):
    def ravine(x, y):
        return 300 - np.exp(-(((y - 600) / 20) ** 2)) * (1 + 12 * np.abs(x - 430) / 400)

    south, north = sorted(
        found_on(make_land(tmp_path, ravine, streams=layer([line((50, 600), (1150, 600))])))[:2].tolist(),
        key=lambda xy: xy[1],
    )
    assert south[0] == pytest.approx(430, abs=15) and south[1] < 585 < 615 < north[1]


def test_the_corners_of_a_barrier_are_linked_unless_switched_off(tmp_path):
    wall = shapely.box(150, 590, 940, 610)
    counts = []
    for is_on in (True, False):
        config = {"grid": {"landmarks": is_on, "neighbours": 8}}
        candidates = make_land(tmp_path, config=config, no_go=layer([wall])).candidates
        nodes = candidates.nodes[candidates.nodes["node"].isin(joined_to_an_exit(candidates, ["road"]))]
        counts.append(
            int((np.hypot(*(nodes.get_coordinates() - CORNER - [965, 600]).to_numpy().T) < 45).sum())
        )
    assert counts[0] > counts[1] == 0
