"""The way that each vertex of a given road leads, against answers that can be read off a sketch."""

import numpy as np
import shapely

from skidway.planning.shaping.given_chords import chords_of, towards

# A ring of two roads from (0, 0) to (2, 0): row 3 by the north, and row 5 by the south. Row 6 lies apart.
LINES = [[(0, 0), (1, 1), (2, 0)], [(0, 0), (1, -1), (1, -1), (2, 0)], [(7, 7), (8, 8)]]
XYZ, CHORDS = chords_of(shapely.force_3d([*map(shapely.LineString, LINES)]), np.array([3, 5, 6]))


def by_place(chords):
    places = list(map(tuple, XYZ[:, :2].tolist()))
    assert len(set(chords.vertex)) == len(chords.vertex)
    return {places[vertex]: (places[down], way) for vertex, down, way in zip(*chords, strict=True)}


def test_vertices_lead_the_cheapest_open_way_to_a_goal():
    cost = np.ones(14)
    cost[[6, 10]] = 5.0, np.nan  # Eastwards, the north road is dear and the south road closed.
    is_goal = (XYZ[:, :2] == (2, 0)).all(axis=1)
    assert by_place(towards(is_goal, CHORDS, cost)) == {
        (1, 1): ((2, 0), 6),
        (0, 0): ((1, 1), 6),
        (1, -1): ((0, 0), 11),
    }


def test_where_two_used_ways_leave_a_vertex_the_later_leads():
    assert by_place(CHORDS.along([10, 6])) == {
        (0, 0): ((1, 1), 6),
        (1, 1): ((2, 0), 6),
        (1, -1): ((2, 0), 10),
    }
