"""Check a plan with harvest systems by following each patch's timber from the stump to its exit."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

from skidway.audit.plan.toll_bound import TollBound
from skidway.model import EXTRA_FIXED_COSTS, NO_WAY, Network, Plan
from skidway.modes import MODES, is_trucked

_LENGTH_M = 0.01


class HarvestAudit:
    """`faults` fills `costs` and `flows`, which the caller sets against what the plan states."""

    def __init__(self, network: Network, plan: Plan) -> None:
        assert network.harvest
        self.network, self.plan, self.legs = network, plan, network.harvest.legs
        self.systems = network.harvest.systems.to_dict("records")
        self.barred = set(map(tuple, network.barred_turns.to_numpy().tolist()))
        self.nodes, self.ways = (table.to_dict("list") for table in (network.nodes, network.ways))
        self.costs: dict[str, float] = defaultdict(float)
        self.flows: dict[int, float] = defaultdict(float)  # by direction of a way
        self.times_paid: Counter[int] = Counter()
        self.landings: set[int] = set()

    def ends(self, way: int) -> tuple[str, str]:
        a, b = self.ways["from"][way // 2], self.ways["to"][way // 2]
        return (b, a) if way % 2 else (a, b)

    def faults(self) -> Iterator[str]:
        skids = self.plan.skids.to_dict("records")
        taken = [json.loads(skid["legs"]) for skid in skids]
        rows = sorted({row for own in taken for row in own if 0 <= row < len(self.legs)})
        legs = dict(zip(rows, self.legs.iloc[rows].to_dict("records"), strict=True))
        for skid, own in zip(skids, taken, strict=True):
            roads = json.loads(skid["roads"])
            if (
                not own
                or set(own) - legs.keys()
                or not all(0 <= way < 2 * len(self.ways["mode"]) for way in roads)
            ):
                yield f"the route of patch {skid['site']} names a leg or road that the network lacks"
                continue
            for fault in self._follow(skid, [legs[row] for row in own], roads):
                yield f"patch {skid['site']} {fault}"
        self._pay_for_works()
        if self.plan.unreachable:
            lost = [site.node for site in self.plan.unreachable]
            for name in TollBound(self.network, self.plan.options, ()).with_a_way_out(lost):
                yield f"patch {name} is listed as unreachable, but has a way to an exit"

    def _follow(self, skid: dict[Any, Any], legs: list[dict[Any, Any]], roads: list[int]) -> Iterator[str]:
        names, volume_m3, system = self.nodes["node"], skid["volume_m3"], self.systems[legs[0]["system"]]
        route = [names[legs[0]["tail"]], *(names[leg["head"]] for leg in legs)]
        if (json.loads(skid["route"]), skid["site"], skid["landing"]) != (route, route[0], route[-1]):
            yield "has a route that is not that of its legs"
        if skid["system"] != system["system"]:
            yield f"goes by {system['system']}, stated as {skid['system']}"
        for before, leg in pairwise(legs):
            is_joined = (before["head"], before["system"]) == (leg["tail"], leg["system"])
            if not is_joined or before["way"] == leg["way"] == NO_WAY or not math.isnan(before["hauled"]):
                yield "takes a leg that cannot follow the one before"
        sums = {
            name: math.fsum(leg[name] for leg in legs)
            for name in ("effort_m", "distance_m", "longest_m", "rigging_per_m3")
        }
        sums["cost_per_m3"] = system["cost_per_m3"] + system["cost_per_m3_km"] * sums.pop("effort_m") / 1000
        for name, true in sums.items():
            if not math.isclose(stated := skid.get(name, 0.0), true, rel_tol=1e-7, abs_tol=1e-7):
                yield f"has a {name} of {true:.2f}, stated as {stated:.2f}"
        if (
            sums["longest_m"]
            > (limit_m := min(system["max_distance_m"], self.plan.options.max_skid_m)) + _LENGTH_M
        ):
            yield f"is skidded {sums['longest_m']:.1f} m; the limit is {limit_m:g}"
        self.costs["skidding"] += volume_m3 * sums["cost_per_m3"]
        self.costs["rigging"] += volume_m3 * sums["rigging_per_m3"]

        passed = [leg["way"] for leg in legs if leg["way"] != NO_WAY]
        self.times_paid |= Counter([*passed, *roads])
        for way in passed:
            self.flows[way] += 0.0 if is_trucked(self.ways["mode"][way // 2]) else volume_m3
        trucked, landing = [(way, 1.0) for way in roads], legs[-1]["head"]
        if not math.isnan(legs[-1]["hauled"]):
            trucked.insert(0, (legs[-1]["way"], legs[-1]["hauled"]))
        elif not self.nodes["is_exit"][landing]:
            self.landings.add(landing)
            if not self.nodes["can_land"][landing]:
                yield f"is loaded at {route[-1]}, where no landing is allowed"
        yield from self._truck(skid, trucked, len(trucked) - len(roads))

    def _truck(
        self, skid: dict[Any, Any], trucked: list[tuple[int, float]], before_landing: int
    ) -> Iterator[str]:
        at = skid["landing"]
        for position, (way, share) in enumerate(trucked):
            mode, carry = (
                self.ways["mode"][way // 2],
                self.ways["carry_back_per_m3" if way % 2 else "carry_per_m3"],
            )
            if not is_trucked(mode) or math.isnan(carry[way // 2]):
                yield f"is trucked from {self.ends(way)[0]} where no loaded truck can go"
                return
            if position >= before_landing and self.ends(way)[0] != at:
                yield f"is trucked from {self.ends(way)[0]}, which it never reaches"
            at, carried_m3 = self.ends(way)[1], share * skid["volume_m3"]
            self.flows[way] += carried_m3
            self.costs[MODES[mode].carrying] += self._factor(mode) * carried_m3 * carry[way // 2]
            self.costs["maintenance"] += (
                self._factor(mode) * carried_m3 * self.ways["maintenance_per_m3"][way // 2]
            )
        for (into, _), (onto, _) in pairwise(trucked):
            if (into, onto) in self.barred:
                yield f"takes a turn at {self.ends(into)[1]} that no truck can"
        row = self._row_of[at]
        if at != skid["exit"] or not self.nodes["is_exit"][row]:
            yield f"ends at {at}, which is not its exit"
        self.costs["onward_haul"] += skid["volume_m3"] * self.nodes["exit_cost_per_m3"][row]

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.nodes["node"])}

    def _factor(self, mode: str) -> float:
        return self.plan.options.road_factor if MODES[mode].takes_road_factor else 1.0

    def _pay_for_works(self) -> None:
        times: Counter[int] = Counter()
        for way, count in self.times_paid.items():
            times[way // 2] += count
        for row, count in (
            dict(times) | {row: 1 for row, must in enumerate(self.ways["must_build"]) if must}
        ).items():
            mode = self.ways["mode"][row]
            for column, heading in {"build_cost": MODES[mode].construction, **EXTRA_FIXED_COSTS}.items():
                self.costs[heading] += count * self._factor(mode) * self.ways[column][row]
        self.costs["landings"] = math.fsum(self.nodes["landing_cost"][row] for row in self.landings)
