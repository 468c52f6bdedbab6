"""A plan's lines as *stops*, at its nodes and stations, and the *steps* that a load takes between them."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from skidway.model import NO_WAY, Array, Plan
from skidway.modes import are_trucked, cost_factors
from skidway.network.ground import Ground
from skidway.network.patches.links import to_nearest
from skidway.network.routing.bends import find_switchbacks, switchback_length_m
from skidway.planning.stages import Stage
from skidway.solve.results import directions_used

ANY_SYSTEM = -1
AT_VERTEX_M = 0.01  # A cut this near to a vertex is made there.
STEP_COLUMNS = {
    "tail": 0,
    "head": 0,
    "length_m": 0.0,
    "cost": 0.0,  # of building it
    "haul_per_m3": 0.0,  # of a step on to the truck
    "system": ANY_SYSTEM,  # A drive over the ground is open to one only.
    "is_built": True,
    "may_go": False,
    "way": NO_WAY,
}


def steps_of(**columns: object) -> pd.DataFrame:
    return pd.DataFrame(STEP_COLUMNS | columns).astype(
        {name: type(one) for name, one in STEP_COLUMNS.items()}
    )


class Line(NamedTuple):
    """A way as its loads travel it. A cut at a station leaves the other stations where they were."""

    stops: Array
    kind: tuple[str, str]  # mode and standard
    xyz: Array
    along_m: Array  # by vertex

    def between(self, first: int, last: int) -> Array:
        """The part from one of its stops to a later one."""
        ends_m = np.array([first, last]) * self.along_m[-1] / (len(self.stops) - 1)
        vertex_m = self.along_m[np.abs(self.along_m - ends_m[:, None]).argmin(axis=1)]
        start_m, stop_m = np.where(np.abs(vertex_m - ends_m) < AT_VERTEX_M, vertex_m, ends_m)
        at_m = [start_m, *self.along_m[(self.along_m > start_m) & (self.along_m < stop_m)], stop_m]
        return np.column_stack([np.interp(at_m, self.along_m, axis) for axis in self.xyz.T])

    def pieces(self) -> list[shapely.LineString]:
        """From each stop to the next."""
        return [shapely.linestrings(self.between(k, k + 1)) for k in range(len(self.stops) - 1)]

    def keeps_its_curves(self, radius_m: float) -> Array:
        """By inner stop, if cut there. That shortens a chord, and so tightens the turn at its other end."""
        place, fits = self.xyz[:, :2] @ [1, 1j], np.ones(len(self.stops) - 2, bool)
        turn = np.pad(abs(np.angle(np.diff(place)[1:] * np.diff(place)[:-1].conj())), 1)
        at_m = self._inner_m()
        cut, after = np.interp(at_m, self.along_m, place), np.searchsorted(self.along_m, at_m)
        for corner, beyond in ((after, after + 1), (after - 1, after - 2)):
            fits &= abs(place[beyond.clip(0, len(place) - 1)] - cut) >= 2 * radius_m * np.sin(turn[corner])
        return fits

    def keeps_its_switchbacks(self, ground: Ground, paid_for: int) -> Array:
        """By inner stop, if cut there. One that runs on to the next link cannot be found in this alone."""
        limits, at_m = ground.design.limits(*self.kind), self._inner_m()
        bends = find_switchbacks(ground, self.xyz[:, :2], limits) if paid_for else []
        fits = np.full(len(at_m), len(bends) == paid_for)
        for bend in bends:
            fits &= abs(at_m - bend.along_m) > switchback_length_m(limits)
        return fits

    def _inner_m(self) -> Array:
        return np.linspace(0, self.along_m[-1], len(self.stops))[1:-1]


class Tracks:
    """The stops are the plan's `nodes`, then its ways' inner stations, and last the `truck`.

    routes: by skid of the plan, its legs. trails: the ways that may be cut.
    """

    def __init__(self, stage: Stage, plan: Plan) -> None:
        network, table = stage.network, stage.candidates.links
        assert network.harvest and stage.patcher
        self.stage, self.legs, self.systems = stage, network.harvest.legs, network.harvest.systems
        self.links = links = stage.patcher.links
        stations, kinds = links.stations, list(zip(table["mode"], table["standard"], strict=True))
        self.routes = [json.loads(legs) for legs in plan.skids["legs"]]
        used = directions_used(network, plan)
        ways, taken = np.unique(used), self.legs.iloc[np.unique(np.concatenate(self.routes))]
        self.nodes = np.unique(np.concatenate([links.tail[ways], links.head[ways], taken["head"]]))
        self.lines, shapes = dict[int, Line](), table.geometry.to_numpy()
        xyz, slope_pct, count = [links.xyz[self.nodes]], [np.zeros(len(self.nodes))], len(self.nodes)
        for way in ways.tolist():
            turned = slice(None, None, -1 if way % 2 else 1)
            inner = np.arange(stations.first[way // 2] + 1, stations.first[way // 2 + 1] - 1)[turned]
            tail, head = self.stop_at(np.array([links.tail[way], links.head[way]]))
            points = shapely.get_coordinates(shapes[way // 2], include_z=True)[turned]
            along_m = np.append(0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum())
            stops = np.array([tail, *range(count, count + len(inner)), head])
            self.lines[way] = Line(stops, kinds[way // 2], points, along_m)
            xyz.append(stations.xyz[inner] - [*links.land.grid.corner, 0])
            slope_pct.append(stations.slope_pct[inner])
            count += len(inner)
        self.xyz, self.slope_pct, self.truck = np.vstack(xyz), np.concatenate(slope_pct), count
        self.map_xyz = self.xyz + np.append(links.land.grid.corner, 0)

        drives = taken[(taken["way"] == NO_WAY) & (taken["tail"] < len(links.xyz))]
        self.drives = steps_of(
            tail=self.stop_at(drives["tail"].to_numpy()),
            head=self.stop_at(drives["head"].to_numpy()),
            length_m=drives["distance_m"].to_numpy(),
            system=drives["system"].to_numpy(),
        )
        trucked = used[are_trucked(plan.flows["mode"]) & (plan.flows["volume_m3"] > 0).to_numpy()]
        self.loadings = self._loadings(plan, np.unique(trucked))
        # One that is used both ways stays whole.
        self.trails = np.setdiff1d(ways[~links.is_given[ways]], [*trucked, *(ways ^ 1)]).tolist()

    def stop_at(self, nodes: Array) -> Array:
        return np.searchsorted(self.nodes, nodes)

    def _loadings(self, plan: Plan, roads: Array) -> pd.DataFrame:
        """The steps on to the truck: at the plan's landings, and wherever its `roads` could have one."""
        links, ways, nodes = self.links, self.stage.network.ways, self.stage.network.nodes.iloc[self.nodes]
        carry = ways[["carry_per_m3", "carry_back_per_m3"]].add(ways["maintenance_per_m3"], axis=0)
        per_m3 = carry.mul(cost_factors(ways["mode"], plan.options.road_factor), axis=0).to_numpy().ravel()
        exits = np.flatnonzero(nodes["is_exit"])
        haul = to_nearest(
            np.append(self.stop_at(links.tail[roads]), exits),
            np.append(self.stop_at(links.head[roads]), np.full(len(exits), len(nodes))),
            np.append(per_m3[roads], nodes["exit_cost_per_m3"].iloc[exits]),
            np.arange(len(nodes) + 1) == len(nodes),
        )[:-1]
        cost = np.where(nodes["is_exit"], 0.0, nodes["landing_cost"])
        at_nodes = steps_of(
            tail=np.arange(len(nodes)),
            head=self.truck,
            cost=cost,
            haul_per_m3=haul,
            is_built=(cost == 0) | nodes["node"].isin(plan.landed_skids["landing"]).to_numpy(),
        )
        found = [at_nodes[np.isfinite(haul) & (nodes["is_exit"] | nodes["can_land"]).to_numpy(bool)]]
        for way in roads.tolist() if links.landing.cost == 0 else ():
            stops = self.lines[way].stops
            onward = np.linspace(haul[stops[-1]] + per_m3[way], haul[stops[-1]], len(stops))[1:-1]
            beside = steps_of(tail=stops[1:-1], head=self.truck, haul_per_m3=onward)
            found.append(beside[self.slope_pct[stops[1:-1]] <= links.landing.slope_limit_pct])
        return pd.concat(found)

    def along_lines(self) -> pd.DataFrame:
        """The steps from stop to stop of every way, in order."""
        lines, counts = self.lines.values(), [len(line.stops) - 1 for line in self.lines.values()]
        return steps_of(
            tail=np.concatenate([line.stops[:-1] for line in lines]),
            head=np.concatenate([line.stops[1:] for line in lines]),
            length_m=np.repeat([line.along_m[-1] for line in lines], counts) / np.repeat(counts, counts),
            way=np.repeat(list(self.lines), counts),
        )
