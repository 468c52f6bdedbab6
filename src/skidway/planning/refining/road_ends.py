"""Places where a road could end: at the skid limit from one site, or from two.

Where that limit is short for the grid, none of its nodes is such a place, and each road runs on to a site.
"""

import numpy as np

from skidway.model import Array
from skidway.network.ground import CLEAR_OF_BUFFER, STREAM_DISTANCE, Ground
from skidway.network.nodes.pairs import nearest

WITHIN_LIMIT = 0.95  # of the skid limit: a spur may need the rest to find its way
NEAREST_ANCHORS, NEAREST_SITES = 10, 7


def road_ends(
    ground: Ground,
    xy: Array,
    sites: Array,
    anchors: Array,
    limit_m: float,
    reach_m: float,
    random: np.random.Generator,
) -> Array:
    """Up to two for each site, as x, y and z: one towards an anchor within reach, and one that it shares.

    `sites` and `anchors`, which are on roads, are rows of `xy`.
    """
    skid_m = WITHIN_LIMIT * limit_m
    site, way, apart_m = _one_each(xy, nearest(xy, sites, anchors, NEAREST_ANCHORS, reach_m), skid_m, random)
    towards_road = site + way * skid_m / apart_m
    site, way, apart_m = _one_each(xy, nearest(xy, sites, sites, NEAREST_SITES, 2 * skid_m), 0.0, random)
    # This one is on the left. The other site of the two may draw the one on the right.
    shared = site + way / 2 + way[:, ::-1] * [-1, 1] * np.sqrt((skid_m / apart_m) ** 2 - 0.25)
    ends = np.vstack([towards_road, shared])
    ends = ends[ground.bilinear(ends, STREAM_DISTANCE) > CLEAR_OF_BUFFER * ground.design.water.buffer_m]
    ends = np.column_stack([ends, ground.bilinear(ends)])
    return np.asarray(ends[np.isfinite(ends[:, 2])])


def _one_each(
    xy: Array, pairs: Array, least_m: float, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Each site, the way from it to a random partner more than `least_m` away, and how far that is."""
    pairs = random.permutation(pairs[np.hypot(*(xy[pairs[:, 1]] - xy[pairs[:, 0]]).T) > least_m])
    site, other = xy[pairs[np.unique(pairs[:, 0], return_index=True)[1]].T]
    return site, other - site, np.hypot(*(other - site).T)[:, None]
