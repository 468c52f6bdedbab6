"""The spurs in a plan's own file, offered again with its roads: on steep ground no others may fit."""

from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from skidway.errors import InputError
from skidway.inputs import read_lines
from skidway.model import Array
from skidway.modes import Layer, modes_in
from skidway.network import Candidates
from skidway.network.given.must_build import SAME_SPOT_M
from skidway.network.ground import Ground
from skidway.planning.refining.adopting import Line, ways_along
from skidway.planning.refining.pool import Pool


def with_own_spurs(ground: Ground, candidates: Candidates, proposal: Path) -> Candidates:
    """The same `candidates`, unless the proposal is a GeoPackage with a plan's layer of spurs."""
    spurs = [
        (mode, xyz)
        for mode, kind in modes_in(Layer.SKID).items()
        for xyz in _lines_on(ground, proposal, kind.gis_layer)
    ]
    if not spurs:
        return candidates
    pool, nodes = Pool(ground, candidates), candidates.nodes
    ends, end_of = np.unique(np.vstack([xyz[[0, -1]] for _, xyz in spurs]), axis=0, return_inverse=True)
    node_xyz = np.column_stack([nodes.get_coordinates(), nodes["z_m"].fillna(-1e6)])
    away_m, nearest = KDTree(node_xyz).query(ends)
    is_known, names = away_m <= SAME_SPOT_M, nodes["node"].to_numpy(object)[nearest]
    ends[is_known] = node_xyz[nearest[is_known]]
    names[~is_known] = pool.add_nodes(ends[~is_known])
    lines = []
    for (mode, xyz), (first, last) in zip(spurs, end_of.reshape(-1, 2), strict=True):
        if names[first] != names[last]:
            xyz[[0, -1]] = ends[[first, last]]
            lines.append(Line(names[first], names[last], (mode, ""), xyz, shapely.linestrings(xyz)))
    ways_along(pool, lines)
    return pool.drawn(np.arange(len(pool.all.links))).candidates


def _lines_on(ground: Ground, path: Path, layer: str) -> list[Array]:
    """Those with heights that lie wholly on the terrain."""
    if path.suffix.lower() != ".gpkg":
        return []
    try:
        drawn = read_lines(path, layer, []).with_heights(ground.crs)
    except InputError:  # It has no such layer, or an empty one.
        return []
    lines = [shapely.get_coordinates(line, include_z=True) for line in shapely.get_parts(drawn)]
    return [xyz for xyz in lines if np.isfinite(xyz[:, 2] - ground.bilinear(xyz[:, :2])).all()]
