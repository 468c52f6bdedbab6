"""Shape a plan: move its lines and junctions for as long as that lowers its cost, and keep them drivable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array, Network, Plan
from skidway.network import Candidates
from skidway.network.cells.going import Land
from skidway.network.cells.stations import public_roads
from skidway.network.ground import Ground
from skidway.planning.shaping import moves
from skidway.planning.shaping.changes import FACTS, Change
from skidway.planning.shaping.crowding import Squares
from skidway.planning.shaping.from_plan import Threader
from skidway.planning.shaping.loads import traffic_of
from skidway.planning.shaping.pricing import price_all
from skidway.planning.shaping.site import GIVEN, site_of
from skidway.planning.shaping.to_links import Cutter, Piece
from skidway.planning.shaping.vertices import (
    CROWDED,
    DOWN,
    IN_USE,
    IS_LOADED,
    IS_MAIN,
    IS_PINNED,
    IS_SETTLED,
    IS_TRUCKED,
    KIND,
    LOADS,
    NODE,
    NONE,
    REALS,
    TROUBLE,
    Site,
    Vertices,
)

# How often a vertex is tried, as a multiple of one within a spur.
ON_ROAD, AT_END, IN_TROUBLE = 4.0, 12.0, 40.0
MOVES_PER_PASS = 0.25  # of the sum of those weights
HEAT_M = 0.3
SQUARE_M2 = 80_000.0
AROUND_M = 150.0


class Effort(NamedTuple):
    passes: int
    only_mend: bool = False  # Lines are moved only where something is wrong with them.


class Shaped(NamedTuple):
    """`nodes` has, by vertex: `x`, `y`, `z_m`, a public `road_class`, and any old `node` there."""

    nodes: pd.DataFrame
    pieces: list[Piece]
    turns: list[tuple[int, int, bool]]  # from one piece on to another, and whether that is barred
    unmoved: list[int]  # ways
    landings: list[int]  # vertices


class _Work(NamedTuple):
    site: Site
    lines: Vertices
    squares: Squares
    change: Change


class Shaper:
    """With harvest systems there is a `land`."""

    def __init__(self, settings: Settings, forest: Forest, ground: Ground, land: Land | None) -> None:
        self.settings, self.forest, self.ground, self.land = settings, forest, ground, land
        # What a grid square of the usual size holds, so that the grid does not decide what a metre is worth.
        square_m3 = forest.stands["volume_m3"].sum() * min(1.0, SQUARE_M2 / forest.area.area)
        self.site = site_of(settings, ground, float(square_m3), len(public_roads(forest)) > 0)

    def _threaded(
        self, candidates: Candidates, network: Network, plan: Plan, seed: int
    ) -> tuple[_Work, Threader]:
        threader = Threader(self.settings, self.forest, self.ground, candidates, network)
        lines, tethers = threader.thread(traffic_of(network, plan), self.land)
        size, counters = len(lines.real), np.array([0, 0, np.random.default_rng(seed).integers(1, 2**62)])
        work = _Work(
            self.site._replace(tethers=tethers),
            lines,
            Squares(np.empty(2 * size + 1, int), np.empty(size, int), np.zeros(size), np.full(size, NONE)),
            Change(
                np.empty(size, int),
                np.zeros(size, int),
                np.empty((size, REALS)),
                np.zeros((size, FACTS)),
                counters,
            ),
        )
        price_all(*work)
        return work, threader

    def trouble(self, candidates: Candidates, network: Network, plan: Plan) -> float:
        """The charges for a plan's kinks, sharp turns, steep dead ends and roads that lie side by side."""
        real = self._threaded(candidates, network, plan, 0)[0].lines.real
        return float(real[real[:, LOADS] > 0][:, [TROUBLE, CROWDED]].sum())

    def shape(
        self,
        candidates: Candidates,
        network: Network,
        plan: Plan,
        effort: Effort,
        seed: int,
        stopped: Callable[[], bool],
        around: Array | None = None,
    ) -> Shaped:
        """Given points to work `around`, all that lies far from them stays as it is."""
        (work, threader), random = (
            self._threaded(candidates, network, plan, seed),
            np.random.default_rng(seed),
        )
        lines, before = work.lines, work.lines.real[:, :3].copy()
        if around is not None:
            _pin_all_but(lines, around - self.ground.origin)
        is_open = np.full(len(before), not effort.only_mend)
        for done in range(effort.passes):
            weight = _weights(work.site, lines, is_open)
            if stopped() or not weight.any():
                break
            chosen = random.choice(
                len(weight), int(MOVES_PER_PASS * weight.sum()) + 1, p=weight / weight.sum()
            )
            moves.search(*work, chosen, HEAT_M * max(0.0, 1 - 1.3 * done / effort.passes) ** 2)
            price_all(*work)
        return self._as_pieces(work.site, lines, threader, (lines.real[:, :3] == before).all(axis=1))

    def _as_pieces(self, site: Site, lines: Vertices, threader: Threader, is_unmoved: Array) -> Shaped:
        real, whole = lines.real[: lines.tally[IN_USE]], lines.whole[: lines.tally[IN_USE]]
        node = np.where(is_unmoved[: len(whole)], whole[:, NODE], NONE)
        cutter = Cutter(self.ground, site, lines, node != NONE)
        is_live = real[:, LOADS] > 0
        landings = np.append(np.flatnonzero(whole[:, IS_LOADED]), whole[is_live & ~cutter.is_road, DOWN])
        vertices = np.flatnonzero(cutter.is_node & is_live)
        nodes = pd.DataFrame(cutter.xyz[vertices], vertices, ["x", "y", "z_m"]).assign(
            node=np.append(threader.network.nodes["node"].to_numpy(object), "")[node[vertices]],
            road_class=[threader.public_class.get(vertex, "") for vertex in vertices.tolist()],
        )
        landed = np.unique(landings[cutter.is_road[landings]]).tolist()
        return Shaped(nodes, cutter.pieces, cutter.turns(), threader.unmoved, landed)


def _pin_all_but(lines: Vertices, xy: Array) -> None:
    is_far = np.isinf(KDTree(xy).query(lines.real[:, :2], distance_upper_bound=AROUND_M)[0])
    is_far[lines.tally[IN_USE] :] = False
    lines.whole[is_far, IS_PINNED] = lines.whole[is_far, IS_SETTLED] = 1


def _weights(site: Site, lines: Vertices, is_open: Array) -> Array:
    """A vertex is tried once it `is_open`. Those near any trouble are opened, and stay so."""
    real, whole = lines.real[: lines.tally[IN_USE]], lines.whole[: lines.tally[IN_USE]]
    is_movable = (real[:, LOADS] > 0) & (whole[:, KIND] != GIVEN) & (whole[:, DOWN] != NONE)
    weight = np.where(site.kinds[whole[:, KIND], IS_TRUCKED] > 0, ON_ROAD, 1.0)
    has_main = np.bincount(whole[is_movable & (whole[:, IS_MAIN] > 0), DOWN], minlength=len(real)) > 0
    weight[(whole[:, IS_MAIN] == 0) | (~has_main & (whole[:, IS_PINNED] == 0))] += AT_END
    near = np.flatnonzero((real[:, TROUBLE] + real[:, CROWDED] > 0) & (real[:, LOADS] > 0))
    # Its corner is at the next vertex, and a switchback runs on.
    for share in (0.5, 1.0, 0.4, 0.2, 0.2, 0.2):
        weight[near] += share * IN_TROUBLE
        is_open[near] = True
        near = whole[near, DOWN][whole[near, DOWN] != NONE]
    return weight * is_movable * is_open[: len(real)] * (whole[:, IS_SETTLED] == 0)
