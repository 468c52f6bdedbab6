"""From a plan's links to vertices that can be moved."""

import math
from collections import defaultdict

import numpy as np
import shapely

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.jit import lean_kernel
from skidway.model import FIXED_COSTS, NO_WAY, Array, Network
from skidway.modes import Layer, cost_factors, modes_in
from skidway.network import Candidates
from skidway.network.cells.going import Land
from skidway.network.cells.stations import public_roads
from skidway.network.given.existing import VERTEX_M
from skidway.network.ground import CLEAR_OF_BUFFER, STREAM_DISTANCE, Ground
from skidway.network.prices import harvests_worth
from skidway.planning.refining.pool import PREFIX
from skidway.planning.shaping.given_chords import Chords, chords_of, towards
from skidway.planning.shaping.loads import ON_THE_GROUND, Load, Traffic
from skidway.planning.shaping.site import GIVEN
from skidway.planning.shaping.vertices import (
    AT_VERTEX,
    BUILD,
    CARRY,
    DOWN,
    ENDS_STAY,
    EXIT_COST,
    FIRST_TETHER,
    FIRST_UP,
    FLOW,
    GROUND,
    HEADING,
    IN_USE,
    IS_CORNER,
    IS_CROSSING,
    IS_LOADED,
    IS_MAIN,
    IS_PINNED,
    KIND,
    LENGTH,
    LINK,
    LOADS,
    NEXT,
    NODE,
    NONE,
    OWN_SPARE,
    OWN_WORTH,
    REALS,
    ROADSIDE,
    SPARE,
    TETHERS,
    WHOLES,
    WORTH,
    Vertices,
    attach,
)

ROOM_TO_GROW = 1.6
# How far a line may move freely where timber is winched to it; and if some timber cannot be left.
LEASH_M, SHORT_LEASH_M = 12.0, 3.0
IN_HAND_M = 8.0  # of a machine's distance, as no way over the ground is quite as straight as a tether
# The rows of a vertex that leads nowhere and has no load.
_BLANK_REAL = np.where(np.isin(range(REALS), [EXIT_COST, OWN_SPARE, SPARE]), np.inf, 0.0)
_BLANK_WHOLE = np.where(np.isin(range(WHOLES), [DOWN, FIRST_UP, NEXT, NODE, LINK]), NONE, 0)


class Threader:
    """Builds the vertices. Every given road is there to be joined, whether or not the plan uses it."""

    def __init__(
        self, settings: Settings, forest: Forest, ground: Ground, candidates: Candidates, network: Network
    ) -> None:
        self.settings, self.forest, self.ground, self.network = settings, forest, ground, network
        links, nodes = candidates.links, network.nodes
        self.shapes, self.ends = links.geometry.to_numpy(), links[["from", "to"]].to_numpy().ravel()
        self.is_given = ((links["status"] != "new") | links["must_build"]).to_numpy()
        self.kinds = list(zip(links["mode"], links["standard"], strict=True))
        self.row_of = {name: row for row, name in enumerate(nodes["node"])}
        self.node_xyz = np.column_stack([nodes[["x", "y"]], candidates.nodes["z_m"]])
        self.exit_cost = nodes["exit_cost_per_m3"].where(nodes["is_exit"], np.inf).to_numpy(float)
        self.real, self.whole, self.count = np.zeros((0, REALS)), np.zeros((0, WHOLES), int), 0
        self.on_truck: dict[str | tuple[float, float], int] = {}  # by node; on given roads, by place too
        self.first_of: dict[int, int] = {}  # by way
        self.tethers: list[tuple[int, float, float, float, float]] = []

    def thread(self, traffic: Traffic, land: Land | None) -> tuple[Vertices, Array]:
        """The vertices and their tethers."""
        self._add_given_roads(traffic)
        self._add_new_roads(traffic)
        self.unmoved = [*traffic.unmoved, *sorted(traffic.second_roads - self.first_of.keys())]
        self._add_spurs(traffic)
        for name in traffic.held & self.on_truck.keys():
            self.whole[self.on_truck[name]][IS_PINNED] = 1
        loaded = [(self._vertex_for(load), load.volume_m3, load.worth) for load in traffic.loads]
        loaded += [
            (self.first_of[way], traffic.roads[way], traffic.worth[way])
            for way in sorted(traffic.second_roads & self.first_of.keys())
        ]
        self._add_public_roads()
        count = self.count
        real, whole = (
            np.zeros((int(ROOM_TO_GROW * count) + 100, size), kind)
            for size, kind in ((REALS, float), (WHOLES, int))
        )
        real[:count], whole[:count] = self.real[:count], self.whole[:count]
        lines, xy = Vertices(real, whole, np.array([count, 0, 0])), real[:count, :2].copy()
        real[:count, GROUND], real[:count, :2] = self.ground.bilinear(xy), xy - self.ground.origin
        is_wet = self.ground.bilinear(xy, STREAM_DISTANCE) < CLEAR_OF_BUFFER * self.settings.water.buffer_m
        whole[:count, ENDS_STAY] = is_wet & (whole[:count, NODE] != NONE)
        _join_and_load(lines, np.array(loaded, float).reshape(-1, 3))
        if land:
            leashed = land.is_near_winching[land.grid.cells_at(xy)] & (whole[:count, KIND] != GIVEN)
            self._leash(np.flatnonzero(leashed), xy, whole, any(load.must_go for load in traffic.loads))
        tethers = np.array(sorted(self.tethers), float).reshape(-1, 5)
        whole[:, TETHERS] = np.bincount(tethers[:, 0].astype(int), minlength=len(whole))
        whole[:, FIRST_TETHER] = whole[:, TETHERS].cumsum() - whole[:, TETHERS]
        return lines, tethers[:, 1:] - [*self.ground.origin, 0, 0]

    def _leash(self, vertices: Array, xy: Array, whole: Array, must_go: bool) -> None:
        """Timber that `must_go` needs a new line if it slips out of reach, so the routed links stay joined.

        It pins no other node: a link that moves between two pinned ones gains one more, half way.
        """
        leash_m = SHORT_LEASH_M if must_go else LEASH_M
        self.tethers += [(vertex, *xy[vertex], 0.0, leash_m) for vertex in vertices]
        if must_go:
            routed = np.flatnonzero(~self.network.nodes["node"].str.startswith(PREFIX))
            whole[vertices[np.isin(whole[vertices, NODE], routed)], IS_PINNED] = 1

    def _add(self, xyz: Array, kind: int, node: str | None = None) -> int:
        """A vertex for each row of `xyz`. Returns the first. The tables may move as they grow."""
        first, self.count = self.count, self.count + xyz.size // 3
        if self.count > len(self.real):
            self.real = np.vstack([self.real, np.tile(_BLANK_REAL, (self.count, 1))])
            self.whole = np.vstack([self.whole, np.tile(_BLANK_WHOLE, (self.count, 1))])
        real, whole = self.real[first : self.count], self.whole[first : self.count]
        real[:, :3], whole[:, KIND], whole[:, IS_PINNED] = xyz, kind, kind == GIVEN
        if node is not None:
            whole[:, NODE], whole[:, IS_CORNER] = self.row_of[node], 1
        return first

    def _xyz(self, way: int) -> Array:
        return shapely.get_coordinates(self.shapes[way // 2], include_z=True)[:: -1 if way % 2 else 1]

    def _kind(self, way: int) -> int:
        return self.settings.kinds_of_way.index(self.kinds[way // 2])

    def _on_truck(self, node: str) -> int:
        if node not in self.on_truck:
            xyz = self.node_xyz[self.row_of[node]]
            vertex = self.on_truck[node] = self.on_truck.get((xyz[0], xyz[1]), self.count)
            if vertex == self.count:
                self._add(xyz, GIVEN, node)
            self.whole[vertex][NODE], self.real[vertex][EXIT_COST] = (
                self.row_of[node],
                self.exit_cost[self.row_of[node]],
            )
        return self.on_truck[node]

    def _add_given_roads(self, traffic: Traffic) -> None:
        """Chords that the plan uses lead its way. The others lead to those, or to an exit, at least cost."""
        rows = np.flatnonzero(self.is_given)
        xyz, chords = chords_of(self.shapes[rows], rows)
        self._add(xyz, GIVEN)
        self.on_truck.update(zip(map(tuple, xyz[:, :2].tolist()), range(len(xyz)), strict=True))
        for node in self.ends.reshape(-1, 2)[rows].ravel():
            self._on_truck(node)
        used = [way for way in traffic.roads if self.is_given[way // 2] and way not in traffic.second_roads]
        self.first_of |= {way: self._on_truck(self.ends[way]) for way in used}
        real, whole = self.real[: self.count], self.whole[: self.count]
        ways = self.network.ways
        factor = cost_factors(ways["mode"], self.settings.road_factor) / ways["length_m"].to_numpy()
        fixed = factor * ways[list(FIXED_COSTS)].to_numpy(float).sum(axis=1) * ~ways["must_build"].to_numpy()
        carry = ways[["carry_per_m3", "carry_back_per_m3"]].add(ways["maintenance_per_m3"], axis=0)
        per_m = (factor[:, None] * carry.to_numpy(float)).ravel()

        def lead(chords: Chords) -> None:
            vertex, down, way = chords
            east, north = (real[down, :2] - real[vertex, :2]).T
            length_m = np.hypot(east, north)
            whole[vertex, DOWN], whole[vertex, LINK] = down, way // 2
            real[vertex, LENGTH], real[vertex, HEADING] = length_m, np.arctan2(north, east)
            real[vertex, BUILD], real[vertex, CARRY] = length_m * fixed[way // 2], length_m * per_m[way]

        lead(chords.along(used))
        starts = {way: self.on_truck.get(self.ends[way], NONE) for way in traffic.roads}
        is_led = (whole[:, DOWN] != NONE) | (real[:, EXIT_COST] < np.inf)
        lead(towards(is_led | np.isin(range(self.count), list(starts.values())), chords, per_m))
        backwards = np.flatnonzero(whole[:, DOWN] != NONE)[::-1]
        down, last = np.unique(whole[backwards, DOWN], return_index=True)
        new_starts = [vertex for way, vertex in starts.items() if way not in self.first_of]
        whole[backwards[last], IS_MAIN] = ~np.isin(down, new_starts)

    def _add_line(self, way: int, first: int) -> int:
        """Its inner vertices. Returns the last, whose chord is yet to be given an end."""
        kind = self._kind(way)
        self.first_of[way], self.whole[first][KIND] = first, kind
        line = np.append(first, np.arange(self._add(self._xyz(way)[1:-1], kind), self.count))
        self.whole[line[:-1], DOWN], self.whole[line[:-1], IS_MAIN] = line[1:], 1
        return int(line[-1])

    def _add_new_roads(self, traffic: Traffic) -> None:
        """Of the roads that come to a node, the one that turns least goes on through it."""
        lasts = {}
        given_count = self.count
        for way in sorted(traffic.roads, key=traffic.second_roads.__contains__):
            if not self.is_given[way // 2]:
                first = self._on_truck(node := self.ends[way])
                if way in traffic.second_roads:
                    self.whole[first][IS_PINNED], first = 1, self._add(self.real[first][:3], GIVEN, node)
                elif first < given_count:
                    self.whole[first][IS_CROSSING] = 1
                elif np.isinf(self.real[first][EXIT_COST]):
                    self.whole[first][IS_PINNED] = 0
                lasts[way] = self._add_line(way, first)
        coming = defaultdict(list)
        for way, last in lasts.items():
            self.whole[last][DOWN] = down = self._on_truck(self.ends[way ^ 1])
            coming[down].append(last)
        for down, arrivals in coming.items():
            if self.whole[down][KIND] != GIVEN:
                turns = [
                    abs(math.remainder(self._heading(one) - self._heading(down), math.tau))
                    for one in arrivals
                ]
                self.whole[arrivals[int(np.argmin(turns))]][IS_MAIN] = 1

    def _heading(self, vertex: int) -> float:
        east, north = self.real[self.whole[vertex][DOWN]][:2] - self.real[vertex][:2]
        return math.atan2(north, east)

    def _add_spurs(self, traffic: Traffic) -> None:
        lasts = {}
        for way in traffic.spurs:
            lasts[way] = self._add_line(way, self._add(self._xyz(way)[0], self._kind(way), self.ends[way]))
        anchors: dict[str, int] = {}  # by node: the ends of trails that lead to no other line
        for way, then in traffic.spurs.items():
            node = self.ends[way ^ 1]
            if then != ON_THE_GROUND:
                down = self._on_truck(node) if then == NO_WAY else self.first_of[then]
            elif (down := anchors.get(node, NONE)) == NONE:
                down = anchors[node] = self._add(self._xyz(way)[-1], self._kind(way), node)
                self.whole[down][IS_PINNED] = 1
            self.whole[lasts[way]][DOWN] = down

    def _vertex_for(self, load: Load) -> int:
        """Where a load comes on to the lines. A site on a new road gets a spur of no length."""
        if load.spur != NO_WAY:
            vertex = self.first_of[load.spur]
            self.whole[vertex][IS_PINNED] = 1
        elif load.is_own and not self._is_pinned(landing := self._on_truck(load.node)):
            spur = self.settings.kinds_of_way.index((next(iter(modes_in(Layer.SKID))), ""))
            vertex = self._add(self.real[landing][:3], spur, load.node)
            self.whole[vertex][[DOWN, IS_PINNED]] = landing, 1
        else:
            vertex = self.first_of.get(load.road, self._on_truck(load.node))
        self.whole[vertex][IS_LOADED] |= AT_VERTEX if load.road == NO_WAY else ROADSIDE
        self.real[vertex][OWN_SPARE] = min(self.real[vertex][OWN_SPARE], load.spare_m)
        if load.origin:
            self._tether(load, load.origin, vertex)
        return vertex

    def _tether(self, load: Load, origin: tuple[float, float], vertex: int) -> None:
        """Keep a road within reach of a load. Else a single cell may come to need a road of its own."""
        places = [vertex]
        while load.road in self.first_of and self.whole[down := self.whole[places[-1]][DOWN]][NODE] == NONE:
            places.append(down)
        away_m, place = min((math.dist(self.real[at][:2], origin), at) for at in places)
        reach_m = away_m + min(load.spare_m / 2, load.spare_m - IN_HAND_M * load.must_go)
        self.tethers.append((place, *origin, load.volume_m3 * load.per_m3_m, reach_m))

    def _is_pinned(self, vertex: int) -> bool:
        return bool(self.whole[vertex, IS_PINNED])

    def _add_public_roads(self) -> None:
        """Each of their vertices is an exit."""
        roads, prices = public_roads(self.forest), self.settings.existing_roads.exit_cost_per_m3
        xy, road = shapely.get_coordinates(roads.segmentize(VERTEX_M).to_numpy(), return_index=True)
        xyz = np.column_stack([xy, self.ground.bilinear(xy)])
        is_new = ~np.isnan(xyz[:, 2]) & np.array([(x, y) not in self.on_truck for x, y in xy.tolist()], bool)
        first, classes = self._add(xyz[is_new], GIVEN), roads["road_class"].to_numpy()[road[is_new]]
        self.public_class: dict[int, str] = dict(enumerate(classes, first))
        price = np.array([prices[one] for one in classes]) if isinstance(prices, dict) else prices
        self.real[first : self.count, EXIT_COST] = price * harvests_worth(self.settings.economics)


@lean_kernel
def _join_and_load(lines: Vertices, loads: Array) -> None:
    """Attach each vertex to the one that it leads DOWN to, and send each load to the end of its way.

    loads: a row for each, of its vertex, its m3 and its worth.
    """
    real, whole = lines.real, lines.whole
    for vertex in range(lines.tally[IN_USE]):
        if whole[vertex, DOWN] != NONE:
            attach(lines, vertex, whole[vertex, DOWN])
    for load in range(len(loads)):
        at, volume_m3, worth = int(loads[load, 0]), loads[load, 1], loads[load, 2]
        real[at, OWN_WORTH] = max(real[at, OWN_WORTH], worth)
        while at != NONE:
            real[at, FLOW] += volume_m3
            real[at, LOADS] += 1
            real[at, WORTH], at = max(real[at, WORTH], worth), whole[at, DOWN]
