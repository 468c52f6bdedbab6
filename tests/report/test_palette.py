from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from skidway.modes import MODES
from skidway.report import palette

# The usual projections of linear RGB onto what a dichromat sees.
SIGHT = {
    "full colour": np.eye(3),
    "protanopia": np.array([[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]]),
    "deuteranopia": np.array([[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]]),
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour, sight):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.cbrt(TO_XYZ @ (sight @ linear).clip(0, 1) / TO_XYZ.sum(axis=1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("sight", SIGHT)
def test_colours_that_appear_together_stay_apart(sight):
    roads = pd.DataFrame({"status": ["new", "new", "upgraded", "existing"], "standard": ["a", "b", "", ""]})
    lines = [colour for _, colour in palette.road_styles(roads, []).values()]
    lines += [MODES["spur"].colour, palette.STREAM, palette.UNUSED_ROAD]
    for colours in (
        lines,
        palette.FREQUENCIES,
        palette.SERIES,
        [colour for _, colour in palette.COSTS.values()],
    ):
        for pair in combinations(colours, 2):
            assert np.linalg.norm(lab(pair[0], SIGHT[sight]) - lab(pair[1], SIGHT[sight])) > 12, pair


def test_a_standard_keeps_its_colour_when_another_is_not_built():
    both = pd.DataFrame({"status": "new", "standard": ["minor", "main"]})
    styles = palette.road_styles(both, ["main", "minor"])
    assert palette.road_styles(both[:1], ["main", "minor"]) == {("new", "minor"): styles["new", "minor"]}
