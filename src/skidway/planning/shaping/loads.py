"""Where a plan's timber comes on to its lines, and which of those lines may be moved."""

import json
from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from skidway.model import NO_WAY, Array, Network, Plan, SolveOptions
from skidway.modes import are_trucked
from skidway.solve.results import directions_used
from skidway.years import discount

ON_THE_GROUND = -2  # in place of the spur that follows: its loads go on from its end by some other means


class Load(NamedTuple):
    """Timber that starts along `spur` or, if that is NO_WAY, is put on a truck at `node`.

    With harvest systems it comes over the ground from `origin`, to the node or to somewhere along `road`.
    """

    volume_m3: float
    node: str
    spur: int = NO_WAY
    spare_m: float = np.inf
    is_own: bool = False  # It stands at the node, so a spur could bring it if the road moved away.
    origin: tuple[float, float] | None = None
    per_m3_m: float = 0.0
    road: int = NO_WAY
    must_go: bool = True  # It has no value, so it cannot be left.
    worth: float = 1.0  # of a cost in its first year. Its volume is discounted too.


class Traffic(NamedTuple):
    """Ways are 2 * link, plus 1 if they run to > from."""

    roads: dict[int, float]  # with the m3 that trucks carry
    second_roads: set[int]  # those that leave a node beside the road that is nearest to the exit
    spurs: dict[int, int]  # with the spur that follows; or NO_WAY at a landing, or ON_THE_GROUND
    unmoved: list[int]  # other ways that the plan uses
    loads: list[Load]
    held: set[str]  # nodes that must stay where they are
    worth: Mapping[int, float] = {}  # of a cost in the year when each way is built


def traffic_of(network: Network, plan: Plan, with_trails: bool) -> Traffic:
    """With harvest systems, trails stay as they are unless it is asked `with_trails`."""
    ways, is_road = directions_used(network, plan), are_trucked(plan.flows["mode"])
    volume_m3 = plan.flows["discounted_m3" if plan.has_years else "volume_m3"].to_numpy()
    trucked = is_road & (volume_m3 > 0)
    roads = dict(zip(ways[trucked].tolist(), volume_m3[trucked].tolist(), strict=True))
    skids = plan.skids.assign(worth=_worth(plan, plan.skids))
    skids["volume_m3"] *= skids["worth"]
    if network.harvest:
        trails = ways[~is_road & ~network.ways["must_build"].to_numpy()[ways // 2] & with_trails]
        traffic = _with_systems(network, skids, roads, ways[~trucked].tolist(), set(trails.tolist()))
    else:
        steps = map(tuple, plan.flows.loc[~is_road, ["from", "to"]].to_numpy())
        spurs = dict(zip(steps, ways[~is_road].tolist(), strict=True))
        traffic = _of_spurs(network, skids, plan.options, roads, spurs)
    return traffic._replace(worth=dict(zip(ways.tolist(), _worth(plan, plan.flows).tolist(), strict=True)))


def _worth(plan: Plan, table: pd.DataFrame) -> Array:
    return discount(table["year"], plan.options.discount_rate_pct) if plan.has_years else np.ones(len(table))


def _second_roads(network: Network, roads: dict[int, float]) -> set[int]:
    ends, coming = network.ways[["from", "to"]].to_numpy().ravel(), defaultdict(list)
    for way in sorted(roads, key=lambda way: -roads[way]):
        coming[ends[way ^ 1]].append(way)
    queue, first_out = sorted(coming.keys() - {ends[way] for way in roads}), {}
    for node in queue:
        for way in coming[node]:
            if ends[way] not in first_out:
                first_out[ends[way]] = way
                queue.append(ends[way])
    return roads.keys() - first_out.values()


def _of_spurs(
    network: Network,
    skids: pd.DataFrame,
    options: SolveOptions,
    roads: dict[int, float],
    spurs: dict[tuple[str, ...], int],
) -> Traffic:
    """A spur whose timber goes on by several ways stays as it is, and so does all that leads to it."""
    skids = skids.groupby("route", sort=False).agg({"volume_m3": "sum", "worth": "max"})  # of all years
    chains = [json.loads(route) for route in skids.index]
    routes = [[spurs[step] for step in pairwise(chain)] for chain in chains]
    following = defaultdict(set)
    for route in routes:
        for way, then in pairwise([*route, NO_WAY]):
            following[way].add(then)
    unmoved = {way for way, then in following.items() if len(then) > 1 or way ^ 1 in following}
    firsts: list[int] = []
    for _ in range(len(following) + 1):
        firsts = [
            max((k + 1 for k, way in enumerate(route) if way in unmoved), default=0) for route in routes
        ]
        before = {way for route, first in zip(routes, firsts, strict=True) for way in route[:first]}
        if before == unmoved:
            break
        unmoved = before
    length_m, loads = network.ways["length_m"].to_numpy(), []
    for chain, route, first, (volume_m3, worth) in zip(chains, routes, firsts, skids.to_numpy(), strict=True):
        spare_m = options.max_skid_m - sum(length_m[way // 2] for way in route[:first])
        is_own = not route and volume_m3 <= options.spur_capacity_m3
        loads.append(Load(volume_m3, chain[first], [*route, NO_WAY][first], spare_m, is_own, worth=worth))
    moved = {way: min(then) for way, then in following.items() if way not in unmoved}
    held = {load.node for load in loads if load.spur == NO_WAY and not load.is_own}
    return Traffic(roads, _second_roads(network, roads), moved, sorted(unmoved), loads, held)


def _with_systems(
    network: Network, skids: pd.DataFrame, roads: dict[int, float], others: list[int], trails: set[int]
) -> Traffic:
    """`others` are the ways that no truck takes, and `trails` those of them that may be moved.

    A node stays where loads pass it on their way to the truck, unless they only go from trail to trail.
    """
    assert network.harvest
    nodes, systems = network.nodes, network.harvest.systems
    names, xy = nodes["node"].to_numpy(), nodes[["x", "y"]].to_numpy()
    system, tail, head, way, hauled = (
        network.harvest.legs[name].to_numpy() for name in ("system", "tail", "head", "way", "hauled")
    )
    ends, length_m = network.ways[["from", "to"]].to_numpy(), network.ways["length_m"].to_numpy()
    routes = [json.loads(legs) for legs in skids["legs"]]
    moved = _trails_to_move([way[route].tolist() for route in routes], trails)
    unmoved = [one for one in others if one not in moved]
    held, loads = set(ends[np.array(unmoved, int) // 2].ravel()), []
    valued = set(names[nodes["value_per_m3"].notna()])
    for route, skid in zip(routes, skids.to_dict("records"), strict=True):
        machine = systems.iloc[system[last := route[-1]]]
        spare_m = machine["max_distance_m"] - skid["longest_m"]
        must_go = skid["site"] not in valued
        load = Load(skid["volume_m3"], skid["landing"], spare_m=spare_m, must_go=must_go, worth=skid["worth"])
        held.update(names[head[leg]] for leg in route[:-1] if moved.get(way[leg], ON_THE_GROUND) < 0)
        runs = [list(run) for moves, run in groupby(way[route].tolist(), moved.__contains__) if moves]
        for run in runs:  # They share half of what is spare. The rest is for the drives.
            most_m = length_m[np.array(run) // 2].sum() + max(0.0, spare_m) / 2 / len(runs)
            loads.append(load._replace(spur=run[0], spare_m=most_m))
        if way[last] == NO_WAY or not np.isnan(hauled[last]):
            origin, per_m3_m = tuple(xy[tail[last]]), machine["cost_per_m3_km"] / 1000
            load = load._replace(origin=origin, per_m3_m=per_m3_m, road=int(way[last]))
        if way[last] not in moved:
            loads.append(load)
    return Traffic(roads, _second_roads(network, roads), moved, unmoved, loads, held)


def _trails_to_move(routes: list[list[int]], trails: set[int]) -> dict[int, int]:
    """As Traffic.spurs. A route has the way of each leg, which is NO_WAY over the ground."""
    following = defaultdict(set)
    for route in routes:
        onward = [way if way in trails else ON_THE_GROUND for way in route[1:]]
        for way, then in zip(route, [*onward, NO_WAY], strict=True):
            following[way].add(then)
    moved = {way for way in trails if len(following[way]) == 1 and way ^ 1 not in trails}
    after = {way: min(following[way]) for way in sorted(moved)}
    return {way: then if then in moved or then == NO_WAY else ON_THE_GROUND for way, then in after.items()}
