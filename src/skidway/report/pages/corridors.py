"""How many scenarios build each stretch of road.

Scenarios need not share links, so corridors are compared on the ground and not by name.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.ops import substring

from skidway.model import Array

SAME_CORRIDOR_M = 25.0
_STRETCH_M = 60.0  # over twice that, so that a road which merely crosses a stretch is not on it


@dataclass(frozen=True, eq=False)
class Corridors:
    stretches: Array  # lines; none repeats a corridor of an earlier scenario
    chosen_by: Array  # how many scenarios build each
    common_m: float  # the length of the first scenario's roads that all build


def find_corridors(roads: list[Array]) -> Corridors:
    """From the lines that each scenario builds."""
    cut: dict[bytes, list[shapely.LineString]] = {}
    first_in = []
    for number, lines in enumerate(roads):
        for line in shapely.normalize(shapely.force_2d(lines)):
            if line.wkb not in cut:
                ends = np.linspace(0, line.length, max(1, int(line.length // _STRETCH_M)) + 1)
                cut[line.wkb] = [substring(line, start, end) for start, end in pairwise(ends)]
                first_in += [number] * len(cut[line.wkb])
    stretches = np.array([stretch for pieces in cut.values() for stretch in pieces], object)
    probes = shapely.line_interpolate_point(stretches[:, None], [0, 0.5, 1], normalized=True)
    probes, owner = shapely.get_coordinates(probes), np.array(first_in)
    chosen_by, repeats = np.zeros(len(stretches), int), np.zeros(len(stretches), bool)
    for number, lines in enumerate(roads):
        along = KDTree(shapely.get_coordinates(shapely.segmentize(lines, SAME_CORRIDOR_M / 5)))
        near = np.isfinite(along.query(probes, distance_upper_bound=SAME_CORRIDOR_M)[0])
        built = near.reshape(-1, 3).all(axis=1)
        chosen_by += built
        repeats |= built & (owner > number)
    common = (chosen_by == len(roads)) & (owner == 0)
    return Corridors(stretches[~repeats], chosen_by[~repeats], float(shapely.length(stretches[common]).sum()))
