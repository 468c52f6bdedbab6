import numpy as np
import pytest
import shapely

from skidway.report.pages.corridors import find_corridors


def lengths_by_count(*scenarios):
    found = find_corridors(
        [np.array([shapely.LineString(line) for line in lines], object) for lines in scenarios]
    )
    lengths = shapely.length(found.stretches)
    return {int(n): lengths[found.chosen_by == n].sum() for n in set(found.chosen_by)}, found.common_m


def test_roads_side_by_side_are_one_corridor_whichever_way_they_run_and_however_they_are_cut():
    first = [[(0, 0), (1200, 0)]]
    second = [[(600, 10), (300, 10)], [(0, 10), (300, 10)], [(0, 500), (300, 500)]]
    assert lengths_by_count(first, second) == (pytest.approx({2: 600, 1: 900}), pytest.approx(600))


def test_roads_that_only_cross_share_nothing():
    lengths, common_m = lengths_by_count([[(0, 0), (600, 0)]], [[(330, -330), (330, 270)]])
    assert (lengths, common_m) == (pytest.approx({1: 1200}), 0)


def test_a_scenario_that_builds_nothing_leaves_nothing_in_common():
    road = [[(0, 0), (600, 0)]]
    assert lengths_by_count(road, [], road) == (pytest.approx({2: 600}), 0)
