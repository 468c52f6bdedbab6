"""Least-cost flow over spurs of limited capacity, by successive shortest paths. It knows no skid limit."""

import math
from typing import NamedTuple

import numpy as np

from skidway.heap import pop, push
from skidway.jit import lean_helper, lean_kernel
from skidway.model import Array
from skidway.solve.graph.paths import to_mill
from skidway.solve.graph.routes import Routes
from skidway.solve.problem import FELL, FORGO, LOAD, SPUR, Problem, offsets

CRUMB_M3 = 1e-9


class _Spurs(NamedTuple):
    """Each spur and its undoing, by tail."""

    first: Array
    tail: Array
    head: Array
    cost: Array
    room_m3: Array
    twin: Array
    haul: Array  # by node: the cost of loading there and trucking on


class _State(NamedTuple):
    onward: Array  # node potentials
    landed_m3: Array
    walled_in: Array
    cost: Array
    via: Array
    settled: Array
    keys: Array
    items: Array


@lean_helper
def _nearest_landing(spurs: _Spurs, state: _State, site: int) -> int:
    """The end of the cheapest path with room, which state.via leads back from; -1 if there is none."""
    cost, onward = state.cost, state.onward
    cost[site], size, count, landing, least = (
        0.0,
        push(state.keys, state.items, 0, 0.0, site),
        0,
        -1,
        math.inf,
    )
    while size and state.keys[0] < least:
        key, node = state.keys[0], state.items[0]
        size = pop(state.keys, state.items, size)
        if key > cost[node]:
            continue
        state.settled[count] = node
        count += 1
        if key + spurs.haul[node] - onward[node] < least:
            landing, least = node, key + spurs.haul[node] - onward[node]
        for slot in range(spurs.first[node], spurs.first[node + 1]):
            head = spurs.head[slot]
            total = key + max(0.0, spurs.cost[slot] + onward[head] - onward[node])
            if spurs.room_m3[slot] > CRUMB_M3 and total < cost[head] and not state.walled_in[head]:
                cost[head], state.via[head] = total, slot
                size = push(state.keys, state.items, size, total, head)
    for index in range(count):
        node = state.settled[index]
        state.walled_in[node] = landing < 0
        onward[node] += max(0.0, least - cost[node]) if landing >= 0 else 0.0
        cost[node] = math.inf
    for index in range(size):
        cost[state.items[index]] = math.inf
    return landing


@lean_kernel
def _send(spurs: _Spurs, state: _State, sites: Array, left_m3: Array) -> None:
    """Successive shortest paths with node potentials. `left_m3`, by site, ends as what found no room."""
    for index in range(len(sites)):
        while left_m3[index] > 0 and not state.walled_in[sites[index]]:
            landing = _nearest_landing(spurs, state, sites[index])
            if landing < 0:
                break
            volume_m3, node = left_m3[index], landing
            while node != sites[index]:
                volume_m3, node = min(volume_m3, spurs.room_m3[state.via[node]]), spurs.tail[state.via[node]]
            node = landing
            while node != sites[index]:
                spurs.room_m3[state.via[node]] -= volume_m3
                spurs.room_m3[spurs.twin[state.via[node]]] += volume_m3
                node = spurs.tail[state.via[node]]
            state.landed_m3[landing] += volume_m3
            left_m3[index] -= volume_m3


class SpurFlow:
    """Over the arcs with a finite `cost`. `short` marks the sites that are left with timber."""

    def __init__(self, problem: Problem, cost: Array) -> None:
        self.problem, n = problem, problem.node_count
        onward, self.via = to_mill(problem, cost)
        usable = np.isfinite(cost + onward[problem.head])
        kinds = (SPUR, FELL), (LOAD, FORGO)
        self.arcs, loads = (np.flatnonzero(usable & np.isin(problem.kind, kind)) for kind in kinds)
        room_m3 = np.where(problem.kind[self.arcs] == SPUR, problem.capacity_m3, np.inf)
        self.load, haul = np.full(n, -1), np.full(n, np.inf)
        self.load[problem.tail[loads]], haul[problem.tail[loads]] = (
            loads,
            (cost + onward[problem.head])[loads],
        )
        tail, head, count = problem.tail[self.arcs], problem.head[self.arcs], len(self.arcs)
        order = np.argsort(np.concatenate([tail, head]), kind="stable")
        slot = np.argsort(order)
        spurs = _Spurs(
            offsets(np.concatenate([tail, head]), n),
            np.concatenate([tail, head])[order],
            np.concatenate([head, tail])[order],
            np.concatenate([cost[self.arcs], -cost[self.arcs]])[order],
            np.append(room_m3, np.zeros(count))[order],
            np.roll(slot, count)[order],
            haul,
        )
        far = np.isinf(onward[:n])
        state = _State(
            onward=onward[:n].copy(),
            landed_m3=np.zeros(n),
            walled_in=far.copy(),
            cost=np.full(n, np.inf),
            via=np.empty(n, np.int32),
            settled=np.empty(n, np.int32),
            keys=np.empty(2 * count + 1),
            items=np.empty(2 * count + 1, np.int32),
        )
        left_m3 = problem.volume_m3.copy()
        _send(spurs, state, problem.site, left_m3)
        self.short = (left_m3 > 100 * CRUMB_M3) | far[problem.site]
        self.flow_m3, self.landed_m3 = spurs.room_m3[slot[count:]], state.landed_m3

    def routes(self) -> Routes:
        """The flow taken apart into paths."""
        problem, landed_m3 = self.problem, self.landed_m3.copy()
        onwards: dict[int, dict[int, float]] = {}
        for arc, volume_m3 in zip(self.arcs[self.flow_m3 > 0], self.flow_m3[self.flow_m3 > 0], strict=True):
            onwards.setdefault(int(problem.tail[arc]), {})[int(arc)] = float(volume_m3)
        head, via = problem.head.tolist(), self.via.tolist()
        sites: list[int] = []
        volumes: list[float] = []
        paths = []
        for site, (start, left_m3) in enumerate(
            zip(problem.site.tolist(), problem.volume_m3.tolist(), strict=True)
        ):
            while left_m3 > 0:
                nodes, path = _follow(start, onwards, landed_m3, head)
                volume_m3 = min(
                    [
                        left_m3,
                        landed_m3[nodes[-1]],
                        *(onwards[n][a] for n, a in zip(nodes, path, strict=False)),
                    ]
                )
                if (
                    volume_m3 <= 0
                ):  # Only rounding is left, which goes with the site's last path or its cheapest.
                    if sites and sites[-1] == site:
                        volumes[-1] += left_m3
                        break
                    volume_m3, path = left_m3, [via[start]]
                else:
                    _take(onwards, nodes, path, volume_m3)
                    landed_m3[nodes[-1]] -= volume_m3
                    path.append(int(self.load[nodes[-1]]))
                while via[head[path[-1]]] >= 0:
                    path.append(via[head[path[-1]]])
                volume_m3 = left_m3 if left_m3 - volume_m3 < CRUMB_M3 else volume_m3
                sites.append(site)
                volumes.append(volume_m3)
                paths.append(path)
                left_m3 -= volume_m3
        first = np.cumsum([0, *map(len, paths)])
        return Routes(
            problem, np.array(sites), np.array(volumes), first, np.concatenate(paths).astype(np.int32)
        )


def _take(onwards: dict[int, dict[int, float]], nodes: list[int], path: list[int], volume_m3: float) -> None:
    for node, arc in zip(nodes, path, strict=False):
        onwards[node][arc] -= volume_m3
        if onwards[node][arc] <= CRUMB_M3:
            del onwards[node][arc]


def _follow(
    start: int, onwards: dict[int, dict[int, float]], landed_m3: Array, head: list[int]
) -> tuple[list[int], list[int]]:
    """The nodes and arcs from `start` along the flow to a landing, cancelling any loop on the way."""
    nodes, path = [start], []
    while landed_m3[nodes[-1]] <= CRUMB_M3 and onwards.get(nodes[-1]):
        path.append(next(iter(onwards[nodes[-1]])))
        if head[path[-1]] in nodes:
            back = nodes.index(head[path[-1]])
            loop = nodes[back:], path[back:]
            _take(onwards, *loop, min(onwards[node][arc] for node, arc in zip(*loop, strict=True)))
            del nodes[back + 1 :], path[back:]
        else:
            nodes.append(head[path[-1]])
    return nodes, path
