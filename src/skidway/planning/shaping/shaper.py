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
from skidway.planning.shaping.from_plan import Threader
from skidway.planning.shaping.halves import Halves, Work, work_on
from skidway.planning.shaping.loads import traffic_of
from skidway.planning.shaping.moves import Heat
from skidway.planning.shaping.pricing import price_all
from skidway.planning.shaping.site import GIVEN, site_of
from skidway.planning.shaping.to_links import Cutter, Piece, trouble_in
from skidway.planning.shaping.vertices import (
    AT_VERTEX,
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
    TROUBLE,
    Site,
    Vertices,
)
from skidway.solve.thread_pool import ThreadPool

# How often a vertex is tried, as a multiple of one within a spur.
ON_ROAD, AT_END, IN_TROUBLE = 6.0, 12.0, 40.0
MOVES_PER_PASS, FEWEST_MOVES = 0.25, 500  # The first is of the sum of those weights.
HEAT_M, CUTTING_M = 0.1, (-1200.0, 0.0, 1500.0)
SQUARE_M2 = 80_000.0
AROUND_M, STILL_M = 150.0, 10.0


class Effort(NamedTuple):
    passes: int
    only_mend: bool = False  # Lines are moved only where something is wrong with them.
    around: Array | None = None  # points. All that lies far from them stays as it is.
    not_around: Array | None = None  # points. All that lies near them stays as it is.
    still: Array | None = None  # points on roads, which keep their place and heading there


class Shaped(NamedTuple):
    """`nodes` has, by vertex: `x`, `y`, `z_m`, a public `road_class`, and any old `node` there."""

    nodes: pd.DataFrame
    pieces: list[Piece]
    turns: list[tuple[int, int, bool]]  # from one piece on to another, and whether that is barred
    unmoved: list[int]  # ways
    landings: list[int]  # vertices

    @property
    def barred_xy(self) -> Array:
        return np.reshape(
            [self.pieces[into].xyz[-1, :2] for into, _, barred in self.turns if barred], (-1, 2)
        )


class Shaper:
    """With harvest systems there is a `land`."""

    def __init__(
        self, settings: Settings, forest: Forest, ground: Ground, land: Land | None, threads: int | None
    ) -> None:
        self.settings, self.forest, self.ground, self.land = settings, forest, ground, land
        self.threads = threads
        # What a grid square of the usual size holds, so that the grid does not decide what a metre is worth.
        square_m3 = forest.stands["volume_m3"].sum() * min(1.0, SQUARE_M2 / forest.area.area)
        self.site = site_of(settings, ground, float(square_m3), len(public_roads(forest)) > 0)

    def _threaded(
        self, candidates: Candidates, network: Network, plan: Plan, with_trails: bool
    ) -> tuple[Work, Threader]:
        threader = Threader(self.settings, self.forest, self.ground, candidates, network)
        lines, tethers = threader.thread(traffic_of(network, plan, with_trails), self.land)
        work = work_on(self.site._replace(tethers=tethers), lines)
        price_all(*work, np.ones(len(lines.real), bool))
        return work, threader

    def trouble(self, candidates: Candidates, network: Network, plan: Plan) -> float:
        """The charges for a plan's kinks, sharp turns, steep dead ends and roads that lie side by side."""
        real = self._threaded(candidates, network, plan, with_trails=False)[0].lines.real
        return trouble_in(real[real[:, LOADS] > 0])

    def shape(
        self,
        candidates: Candidates,
        network: Network,
        plan: Plan,
        effort: Effort,
        seed: int,
        stopped: Callable[[], bool],
    ) -> Shaped:
        work, threader = self._threaded(candidates, network, plan, with_trails=not effort.only_mend)
        lines, before, random = work.lines, work.lines.real[:, :3].copy(), np.random.default_rng(seed)
        stays = np.zeros(lines.tally[IN_USE], bool)
        if effort.around is not None:
            stays |= ~self._is_near(lines, effort.around, AROUND_M)
        if effort.not_around is not None:
            stays |= self._is_near(lines, effort.not_around, AROUND_M)
        lines.whole[np.flatnonzero(stays)[:, None], [IS_PINNED, IS_SETTLED]] = 1
        if effort.still is not None:
            near = np.flatnonzero(self._is_near(lines, effort.still, STILL_M))
            lines.whole[near[work.site.kinds[lines.whole[near, KIND], IS_TRUCKED] > 0], IS_PINNED] = 1
        is_open = np.full(len(before), not effort.only_mend)
        with ThreadPool(self.threads) as pool:
            halves = Halves(work, pool, random)
            for done in range(effort.passes):
                weight = _weights(work.site, lines, is_open)
                if stopped() or not weight.any():
                    break
                moves = max(FEWEST_MOVES, int(MOVES_PER_PASS * weight.sum()))
                tries = random.multinomial(moves, weight / weight.sum())
                halves.search(tries, _heat(done / effort.passes))
                price_all(*work, np.append(weight > 0, np.ones(len(before) - len(weight), bool)))
        price_all(*work, np.ones(len(before), bool))
        return self._as_pieces(work.site, lines, threader, (lines.real[:, :3] == before).all(axis=1))

    def _is_near(self, lines: Vertices, xy: Array, within_m: float) -> Array:
        vertices = lines.real[: lines.tally[IN_USE], :2] + self.ground.origin
        return np.isfinite(KDTree(xy).query(vertices, distance_upper_bound=within_m)[0])

    def _as_pieces(self, site: Site, lines: Vertices, threader: Threader, is_unmoved: Array) -> Shaped:
        real, whole = lines.real[: lines.tally[IN_USE]], lines.whole[: lines.tally[IN_USE]]
        node = np.where(is_unmoved[: len(whole)], whole[:, NODE], NONE)
        cutter = Cutter(self.ground, site, lines, node != NONE)
        is_live = real[:, LOADS] > 0
        is_skidded = is_live & ~cutter.is_road & (whole[:, DOWN] != NONE)
        landings = np.append(np.flatnonzero(whole[:, IS_LOADED] & AT_VERTEX), whole[is_skidded, DOWN])
        vertices = np.flatnonzero(cutter.is_node & is_live)
        nodes = pd.DataFrame(cutter.xyz[vertices], vertices, ["x", "y", "z_m"]).assign(
            node=np.append(threader.network.nodes["node"].to_numpy(object), "")[node[vertices]],
            road_class=[threader.public_class.get(vertex, "") for vertex in vertices.tolist()],
        )
        landed = np.unique(landings[cutter.is_road[landings]]).tolist()
        return Shaped(nodes, cutter.pieces, cutter.turns(), threader.unmoved, landed)


def _heat(done: float) -> Heat:
    """A cut cannot be undone, so the best must come first: the bar falls slowly. The last passes heal."""
    cutting_m = float(np.interp(done, (0.0, 0.3, 0.6), CUTTING_M, right=0.0))
    return Heat(HEAT_M * max(0.0, 1 - 1.3 * done) ** 2, cutting_m)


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
