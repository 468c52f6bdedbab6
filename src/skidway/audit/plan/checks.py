"""Check a plan against its costed network, in plain Python and from first principles."""

import heapq
import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from skidway.audit.plan.present_values import present_value
from skidway.audit.plan.route_checks import RouteAudit, Skid
from skidway.audit.plan.year_checks import YearAudit
from skidway.model import EXTRA_FIXED_COSTS, Network, Plan, relative_gap
from skidway.modes import (
    MODES,
    Layer,
    is_trucked,
    modes_in,
)
from skidway.text import listing

SLACK_M = 0.01  # lengths this close are the same
_VOLUME_M3 = 1e-3
_GAP = 1e-6


class Arc(NamedTuple):
    """One direction of a way."""

    tail: str
    head: str
    mode: str
    standard: str = ""

    @property
    def is_trucked(self) -> bool:
        return is_trucked(self.mode)

    def __str__(self) -> str:
        return f"{self.mode} {self.tail} > {self.head}"


def arcs_of(network: Network) -> dict[Arc, tuple[int, float]]:
    """Each direction that a load may take, with its row in `ways` and its carrying cost per m3."""
    columns = ["from", "to", "mode", "standard", "carry_per_m3", "carry_back_per_m3"]
    arcs = {}
    for row, (a, b, mode, standard, forth, back) in enumerate(network.ways[columns].to_numpy(object)):
        for tail, head, cost in ((a, b, forth), (b, a, back)):
            if not math.isnan(cost):
                arcs[Arc(tail, head, mode, standard)] = row, cost
    return arcs


def flows_of(plan: Plan) -> list[tuple[Arc, float]]:
    rows = plan.flows[["from", "to", "mode", "standard", "volume_m3"]].to_numpy(object)
    return [(Arc(*row[:4]), row[4]) for row in rows]


def plan_faults(network: Network, plan: Plan) -> list[str]:
    """Everything wrong with `plan` under its own options; empty when it is sound."""
    audit = _Audit(network, plan)
    if faults := list(audit.unknown_parts()):
        return faults  # The other checks would only stumble over these.
    if network.harvest:
        of_routes = [audit.harvest]
    elif network.has_years:
        of_routes = [audit.skids, audit.roads, audit.left_out, audit.by_year]
    else:
        of_routes = [audit.skids, audit.spurs, audit.roads, audit.turns, audit.left_out, audit.costs]
    return [fault for check in (audit.sites, *of_routes, audit.claims) for fault in check()]


def _same_volume(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-9, abs_tol=_VOLUME_M3)


def _upstream(ends: Iterable[str], arcs: Iterable[Arc]) -> set[str]:
    """The nodes from which `arcs` lead to one of `ends`."""
    tails = defaultdict(list)
    for arc in arcs:
        tails[arc.head].append(arc.tail)
    found = set(ends)
    queue = list(found)
    while queue:
        fresh = set(tails[queue.pop()]) - found
        found |= fresh
        queue += fresh
    return found


class _Audit:
    def __init__(self, network: Network, plan: Plan) -> None:
        self.network, self.plan, self.options = network, plan, plan.options
        self.nodes: dict[str, dict[Any, Any]] = {n["node"]: n for n in network.nodes.to_dict("records")}
        self.exits = {name for name, node in self.nodes.items() if node["is_exit"]}
        self.ways = {column: values.tolist() for column, values in network.ways.items()}
        self.arcs = arcs_of(network)
        self.barred = set(map(tuple, network.barred_turns.to_numpy().tolist()))
        self.routes = plan.skids.to_dict("records")
        self.values: dict[Any, float] = network.timber.set_index(["node", "year"])["value_per_m3"].to_dict()
        self.flows: dict[Arc, float] = defaultdict(float)
        for arc, volume_m3 in flows_of(plan):
            self.flows[arc] += volume_m3
        self.landed: dict[str, float] = defaultdict(float)
        for skid in self.routes:
            self.landed[skid["landing"]] += skid["volume_m3"]
        # What stays at each node after loading and trucking: a delivery at an exit, a fault elsewhere.
        self.stays = defaultdict(float, self.landed)
        for arc, volume_m3 in self.flows.items():
            if arc in self.arcs and arc.is_trucked:
                self.stays[arc.tail] -= volume_m3
                self.stays[arc.head] += volume_m3

    def length_m(self, arc: Arc) -> float:
        return self.ways["length_m"][self.arcs[arc][0]]

    def skidded(self, tail: str, head: str) -> Arc:
        """A route names only its nodes, so its mode between two is the one that carries timber there."""
        arcs = [Arc(tail, head, mode) for mode in modes_in(Layer.SKID)]
        return max(arcs, key=lambda arc: (self.flows.get(arc, 0.0), arc in self.arcs))

    def unknown_parts(self) -> Iterator[str]:
        needed = {"year", "roads", "exit"} - {*self.plan.skids} | {"year", "last_year", "discounted_m3"} - {
            *self.plan.flows
        }
        if self.network.has_years and needed:
            yield f"the network has harvest years, but the plan's tables lack {listing(sorted(needed))}"
        elif self.plan.has_years and not self.network.has_years:
            yield "the plan has harvest years, but the network has none"
        for arc, volume_m3 in flows_of(self.plan):
            if arc not in self.arcs:
                yield f"{arc} is not in the network, or is closed to loads in that direction"
            if not 0 <= volume_m3 < math.inf:
                yield f"{arc} carries {volume_m3} m3"
        for skid in self.routes:
            if not 0 <= skid["volume_m3"] < math.inf:
                yield f"site {skid['site']} skids {skid['volume_m3']} m3"
        named = {
            *self.plan.skids["site"],
            *self.landed,
            *(site.node for site in self.plan.unreachable),
            *(site.node for site in self.plan.left),
        }
        for name in sorted(named - self.nodes.keys(), key=str):
            yield f"node {name} is not in the network"

    def sites(self) -> Iterator[str]:
        """All timber is shipped, left standing at its value, or listed as unreachable."""
        shipped = defaultdict(float, self.plan.skids.groupby("site")["volume_m3"].sum().to_dict())
        for standing in self.plan.left:
            shipped[standing.node] += standing.volume_m3
            if (
                math.isnan(self.values.get((standing.node, standing.year), math.nan))
                or not standing.volume_m3 >= 0
            ):
                yield f"site {standing.node} leaves {standing.volume_m3:g} m3 standing, but must be harvested"
        left: dict[str, float] = defaultdict(float)
        for site in self.plan.unreachable:
            left[site.node] += site.volume_m3
        for name, node in self.nodes.items():
            holds, ships = node["volume_m3"], shipped.get(name, 0.0)
            if name in left and not (_same_volume(left[name], holds) and ships == 0):
                yield f"site {name} holds {holds:g} m3, ships {ships:g} and leaves out {left[name]:g}"
            elif name not in left and not _same_volume(ships, holds):
                yield f"site {name} holds {holds:g} m3 but ships {ships:g}"
        total_m3 = math.fsum(node["volume_m3"] for node in self.nodes.values())
        if not _same_volume(total_m3, self.plan.total_m3):
            yield f"the forest holds {total_m3:g} m3, stated as {self.plan.total_m3:g}"
        if self.network.has_years:
            yield from self._in_their_years(left.keys())

    def _in_their_years(self, left_out: Collection[str]) -> Iterator[str]:
        due: dict[Any, float] = self.network.timber.set_index(["node", "year"])["volume_m3"].to_dict()
        taken = defaultdict(float, self.plan.skids.groupby(["site", "year"])["volume_m3"].sum().to_dict())
        for standing in self.plan.left:
            taken[standing.node, standing.year] += standing.volume_m3
        for name, year in sorted({*due, *taken}):
            if name not in left_out and not _same_volume(
                holds := due.get((name, year), 0.0), taken[name, year]
            ):
                yield f"site {name} has {holds:g} m3 for year {year:g}, but ships {taken[name, year]:g}"

    def skids(self) -> Iterator[str]:
        """Skid routes start at the stump and explain all spur traffic, so no truck's load is skidded."""
        explained: dict[Arc, float] = defaultdict(float)
        for skid in self.routes:
            site, landing, route = skid["site"], skid["landing"], json.loads(skid["route"])
            steps = [self.skidded(tail, head) for tail, head in pairwise(route)]
            if route[:1] != [site] or route[-1:] != [landing] or not all(s in self.arcs for s in steps):
                yield f"the route of site {site} is not a chain of spurs to its landing {landing}"
                continue
            for step in steps:
                explained[step] += skid["volume_m3"]
            distance_m = math.fsum(map(self.length_m, steps))
            if not abs(distance_m - skid["distance_m"]) <= SLACK_M:
                yield f"site {site} is skidded {distance_m:.1f} m, stated as {skid['distance_m']:.1f}"
            if distance_m > self.options.max_skid_m + SLACK_M:
                yield f"site {site} is skidded {distance_m:.1f} m; the limit is {self.options.max_skid_m:g}"
            if landing not in self.exits and not self.nodes[landing]["can_land"]:
                yield f"site {site} is loaded at {landing}, where no landing is allowed"
        for arc in sorted({*explained, *(arc for arc in self.flows if not arc.is_trucked)}):
            if not _same_volume(carried := self.flows.get(arc, 0.0), explained[arc]):
                yield f"{arc} carries {carried:g} m3, but skid routes put {explained[arc]:g} on it"

    def spurs(self) -> Iterator[str]:
        roads = {frozenset(arc[:2]) for arc in self.flows if arc.is_trucked}
        for arc, volume_m3 in self.flows.items():
            if arc.is_trucked:
                continue
            if volume_m3 > self.options.spur_capacity_m3 + _VOLUME_M3:
                yield f"{arc} carries {volume_m3:g} m3; its capacity is {self.options.spur_capacity_m3:g}"
            # Skidding along a road is fair only where loading at one of its ends is priced or barred.
            ends = (self.nodes[arc.tail], self.nodes[arc.head])
            if frozenset(arc[:2]) in roads and all(e["can_land"] and not e["landing_cost"] for e in ends):
                yield f"{arc.tail} - {arc.head} is both road and spur"

    def roads(self) -> Iterator[str]:
        for name, volume_m3 in self.stays.items():
            if volume_m3 < -_VOLUME_M3:
                yield f"trucks take {-volume_m3:g} m3 more from {name} than reaches it"
            elif volume_m3 > _VOLUME_M3 and name not in self.exits:
                yield f"{volume_m3:g} m3 is left at {name}, which is not an exit"
        used = [arc for arc in self.flows if arc.is_trucked]
        connected = _upstream(self.exits, used)
        yield from (f"{arc} leads to no exit" for arc in used if arc.head not in connected)

    def _way(self, arc: Arc) -> int:
        """As barred turns number it."""
        row = self.arcs[arc][0]
        return 2 * row + (self.ways["from"][row] != arc.tail)

    def _may_turn(self, into: Arc, onto: Arc) -> bool:
        return (self._way(into), self._way(onto)) not in self.barred

    def turns(self) -> Iterator[str]:
        """At each node, the trucks that come in can all go on with no barred turn: Hall's condition."""
        coming, going = defaultdict(list), defaultdict(list)
        for arc in (arc for arc in self.flows if arc.is_trucked and self.barred):
            coming[arc.head].append(arc)
            going[arc.tail].append(arc)
        for name, arrivals in coming.items():
            for size in range(1, len(arrivals) + 1):
                for group in combinations(arrivals, size):
                    ways_on = [arc for arc in going[name] if any(self._may_turn(one, arc) for one in group)]
                    room_m3 = sum(self.flows[arc] for arc in ways_on) + max(0.0, self.stays[name])
                    if sum(self.flows[arc] for arc in group) > room_m3 + _VOLUME_M3:
                        yield f"trucks from {listing(arc.tail for arc in group)} take a barred turn at {name}"
                if not any(not self._may_turn(one, arc) for one in arrivals for arc in going[name]):
                    break

    def _served_by_roads(self) -> set[str]:
        """The nodes from which a loaded truck could reach an exit."""
        coming = defaultdict(list)
        for arc in (arc for arc in self.arcs if arc.is_trucked):
            coming[arc.head].append(arc)
        queue = [arc for name in self.exits for arc in coming.pop(name, [])]
        for onto in queue:
            for into in coming.pop(onto.tail, []):
                (queue if self._may_turn(into, onto) else coming[onto.tail]).append(into)
        return {arc.tail for arc in queue}

    def left_out(self) -> Iterator[str]:
        """Timber is left out only if there is no way to bring it in."""
        if not self.plan.unreachable:
            return
        landings = self.exits | {name for name in self._served_by_roads() if self.nodes[name]["can_land"]}
        spurs = defaultdict(list)
        for arc in self.arcs:
            if not arc.is_trucked:
                spurs[arc.tail].append(arc)
        hopeful = _upstream(landings, (arc for arcs in spurs.values() for arc in arcs))
        for site in self.plan.unreachable:
            seen, queue = set(), [(0.0, site.node)] if site.node in hopeful else []
            while queue:
                distance_m, name = heapq.heappop(queue)
                if name in seen or distance_m > self.options.max_skid_m:
                    continue
                if name in landings:
                    yield f"site {site.node} is listed as unreachable, but could be loaded at {name}"
                    break
                seen.add(name)
                for arc in spurs[name]:
                    if self.flows.get(arc, 0.0) + site.volume_m3 <= self.options.spur_capacity_m3:
                        heapq.heappush(queue, (distance_m + self.length_m(arc), arc.head))

    def costs(self) -> Iterator[str]:
        factor = {
            name: self.options.road_factor if mode.takes_road_factor else 1.0 for name, mode in MODES.items()
        }
        costs: dict[str, float] = defaultdict(float)
        built = {(row, "") for row, must in enumerate(self.ways["must_build"]) if must}
        for arc, volume_m3 in self.flows.items():
            row, carry_per_m3 = self.arcs[arc]
            each_way = arc.is_trucked and self.barred and not self.ways["must_build"][row]
            built.add((row, arc.tail if each_way else ""))
            scaled_m3 = factor[arc.mode] * volume_m3
            costs[MODES[arc.mode].carrying] += scaled_m3 * carry_per_m3
            costs["maintenance"] += scaled_m3 * self.ways["maintenance_per_m3"][row]
        for row, _ in sorted(built):
            mode = self.ways["mode"][row]
            for column, heading in {"build_cost": MODES[mode].construction, **EXTRA_FIXED_COSTS}.items():
                costs[heading] += factor[mode] * self.ways[column][row]
        costs["landings"] = sum(self.nodes[name]["landing_cost"] for name in self.landed.keys() - self.exits)
        costs["onward_haul"] = sum(self.nodes[e]["exit_cost_per_m3"] * self.stays[e] for e in self.exits)
        yield from self._misstated(costs)

    def harvest(self) -> Iterator[str]:
        from skidway.audit.plan.harvest_checks import HarvestAudit  # It needs compiled kernels.

        yield from self._followed(HarvestAudit(self.network, self.plan))

    def by_year(self) -> Iterator[str]:
        def spurs_of(skid: Skid) -> list[int]:
            steps = (self.skidded(tail, head) for tail, head in pairwise(json.loads(skid["route"])))
            return [self._way(step) for step in steps if step in self.arcs]

        yield from self._followed(YearAudit(self.network, self.plan, spurs_of))

    def _followed(self, audit: RouteAudit) -> Iterator[str]:
        """The flows and costs are what the loads' routes add up to."""
        yield from audit.faults()
        stated = dict(
            zip((arc for arc, _ in flows_of(self.plan)), self.plan.flows.to_dict("records"), strict=True)
        )
        for way, volume_m3 in audit.flows.items():
            arc = Arc(*audit.ends(way), self.ways["mode"][way // 2], self.ways["standard"][way // 2])
            row, years = stated.pop(arc, {}), audit.years_used[way]
            if not _same_volume(self.flows[arc], volume_m3) or row.get("times_paid") not in (
                1,
                audit.times_paid[way],
            ):
                yield f"{arc} carries {volume_m3:g} m3, which is not what flows.csv says"
            elif self.network.has_years and not (
                (row["year"], row["last_year"]) == (min(years), max(years))
                and _same_volume(row["discounted_m3"], audit.discounted_m3[way])
            ):
                yield f"{arc} is used from year {min(years):g} to {max(years):g}, not as flows.csv says"
        yield from (f"{arc} is in flows.csv, but no timber takes it" for arc in stated)
        yield from self._misstated(audit.costs)

    def _misstated(self, costs: dict[str, float]) -> Iterator[str]:
        costs["value_forgone"] = sum(
            site.volume_m3
            * self.values.get((site.node, site.year), math.nan)
            * present_value(site.year, self.options.discount_rate_pct)
            for site in self.plan.left
        )
        for heading in sorted({*costs, *self.plan.costs}):
            stated = self.plan.costs.get(heading, 0.0)
            if not math.isclose(stated, costs[heading], rel_tol=1e-7, abs_tol=0.005):
                yield f"{heading} costs {costs[heading]:.2f}, stated as {stated:.2f}"

    def claims(self) -> Iterator[str]:
        plan = self.plan
        if not plan.lower_bound <= plan.total_cost * (1 + _GAP) + _GAP:
            yield f"the lower bound {plan.lower_bound:.2f} is above the plan's cost {plan.total_cost:.2f}"
        is_repaired = self.options.formulation == "paper" and (
            math.isfinite(self.options.max_skid_m) or self.barred
        )
        if plan.repair_cost and not is_repaired:
            yield "a repair cost is stated, but only the paper's formulation is repaired, for skids or turns"
        allowed = {"optimal": 0.0, "gap_reached": self.options.gap}.get(plan.status, 1.0)
        # The paper's model reaches its gap before its plan is repaired, and any before it is made drivable.
        solved_cost = plan.total_cost - (plan.repair_cost or 0.0) - (plan.merge_cost or 0.0)
        if relative_gap(solved_cost, plan.lower_bound, plan.unavoidable_cost) > allowed + _GAP:
            yield f"the status is {plan.status}, but the gap is {plan.design_gap:.4%}"
