"""Check a plan with harvest systems by following each patch's timber from the stump to its exit."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from skidway.audit.plan.route_checks import RouteAudit, Skid
from skidway.audit.plan.toll_bound import TollBound
from skidway.model import NO_WAY, Network, Plan
from skidway.modes import is_trucked

_LENGTH_M = 0.01


class HarvestAudit(RouteAudit):
    def __init__(self, network: Network, plan: Plan) -> None:
        assert network.harvest
        super().__init__(network, plan)
        self.legs, self.systems = network.harvest.legs, network.harvest.systems.to_dict("records")

    def faults(self) -> Iterator[str]:
        skids = self.plan.skids.to_dict("records")
        taken = [json.loads(skid["legs"]) for skid in skids]
        rows = sorted({row for own in taken for row in own if 0 <= row < len(self.legs)})
        legs = dict(zip(rows, self.legs.iloc[rows].to_dict("records"), strict=True))
        for skid, own in zip(skids, taken, strict=True):
            if not own or any(row not in legs for row in own) or (roads := self.roads_of(skid)) is None:
                yield f"the route of patch {skid['site']} names a leg or road that the network lacks"
                continue
            for fault in self._follow(skid, [legs[row] for row in own], roads):
                yield f"patch {skid['site']} {fault}"
        self.pay_for_works()
        if self.plan.unreachable:
            lost = [site.node for site in self.plan.unreachable]
            for name in TollBound(self.network, self.plan.options, ()).with_a_way_out(lost):
                yield f"patch {name} is listed as unreachable, but has a way to an exit"

    def _follow(self, skid: Skid, legs: list[dict[Any, Any]], roads: list[int]) -> Iterator[str]:
        names, system = self.nodes["node"], self.systems[legs[0]["system"]]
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
        self.costs["skidding"] += self.worth_m3(skid) * sums["cost_per_m3"]
        self.costs["rigging"] += self.worth_m3(skid) * sums["rigging_per_m3"]

        passed = [leg["way"] for leg in legs if leg["way"] != NO_WAY]
        self.use(skid, [*passed, *roads])
        for way in passed:
            self.carry(skid, way, 0.0 if is_trucked(self.ways["mode"][way // 2]) else 1.0)
        trucked, landing = [(way, 1.0) for way in roads], legs[-1]["head"]
        if not math.isnan(legs[-1]["hauled"]):
            trucked.insert(0, (legs[-1]["way"], legs[-1]["hauled"]))
        elif not self.nodes["is_exit"][landing]:
            self.land(skid, landing)
            if not self.nodes["can_land"][landing]:
                yield f"is loaded at {route[-1]}, where no landing is allowed"
        yield from self.truck(skid, trucked, len(trucked) - len(roads))
