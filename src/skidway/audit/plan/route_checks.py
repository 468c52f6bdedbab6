"""Follow each load from its landing to its exit, and pay for what it uses, in the year that it does."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

from skidway.audit.plan.present_values import idle_span, present_value, span_costs
from skidway.model import EXTRA_FIXED_COSTS, Network, Plan
from skidway.modes import MODES, is_trucked

Skid = dict[Any, Any]  # a row of skids.csv


class RouteAudit:
    """For plans whose skids name their roads. Ways are numbered by direction.

    `faults` fills `costs` and the tables by way, which the caller sets against what the plan states.
    """

    def __init__(self, network: Network, plan: Plan) -> None:
        self.network, self.plan, self.rate_pct = network, plan, plan.options.discount_rate_pct
        self.barred = set(map(tuple, network.barred_turns.to_numpy().tolist()))
        self.nodes, self.ways = (table.to_dict("list") for table in (network.nodes, network.ways))
        self.costs: dict[str, float] = defaultdict(float)
        self.flows: dict[int, float] = defaultdict(float)
        self.discounted_m3: dict[int, float] = defaultdict(float)
        self.times_paid: Counter[int] = Counter()
        self.years_used: dict[int, set[float]] = defaultdict(set)
        self.landing_years: dict[int, set[float]] = defaultdict(set)  # by row of the nodes

    def faults(self) -> Iterator[str]:
        raise NotImplementedError

    def ends(self, way: int) -> tuple[str, str]:
        a, b = self.ways["from"][way // 2], self.ways["to"][way // 2]
        return (b, a) if way % 2 else (a, b)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.nodes["node"])}

    def roads_of(self, skid: Skid) -> list[int] | None:
        """None if it names one that the network lacks."""
        roads = json.loads(skid["roads"])
        return roads if all(0 <= way < 2 * len(self.ways["mode"]) for way in roads) else None

    def worth_m3(self, skid: Skid) -> float:
        """What a price per m3 is multiplied by, to give its present value."""
        return skid["volume_m3"] * present_value(skid.get("year", 0.0), self.rate_pct)

    def use(self, skid: Skid, ways: Iterable[int]) -> None:
        for way, count in Counter(ways).items():
            self.times_paid[way] = max(self.times_paid[way], count)
            self.years_used[way].add(skid.get("year", 0.0))

    def carry(self, skid: Skid, way: int, share: float) -> None:
        self.flows[way] += share * skid["volume_m3"]
        self.discounted_m3[way] += share * self.worth_m3(skid)

    def pay_to_carry(self, skid: Skid, way: int, share: float) -> None:
        self.carry(skid, way, share)
        mode = self.ways["mode"][way // 2]
        scaled_m3 = self._factor(mode) * share * self.worth_m3(skid)
        self.costs[MODES[mode].carrying] += scaled_m3 * self._carry_per_m3(way)
        self.costs["maintenance"] += scaled_m3 * self.ways["maintenance_per_m3"][way // 2]

    def _carry_per_m3(self, way: int) -> float:
        return self.ways["carry_back_per_m3" if way % 2 else "carry_per_m3"][way // 2]

    def land(self, skid: Skid, node: int) -> None:
        if not self.nodes["is_exit"][node]:
            self.landing_years[node].add(skid.get("year", 0.0))

    def truck(self, skid: Skid, trucked: list[tuple[int, float]], before_landing: int = 0) -> Iterator[str]:
        """`trucked` has each way with the part of it that the load goes."""
        at = skid["landing"]
        for position, (way, share) in enumerate(trucked):
            if not is_trucked(self.ways["mode"][way // 2]) or math.isnan(self._carry_per_m3(way)):
                yield f"is trucked from {self.ends(way)[0]} where no loaded truck can go"
                return
            if position >= before_landing and self.ends(way)[0] != at:
                yield f"is trucked from {self.ends(way)[0]}, which it never reaches"
            at = self.ends(way)[1]
            self.pay_to_carry(skid, way, share)
        for (into, _), (onto, _) in pairwise(trucked):
            if (into, onto) in self.barred:
                yield f"takes a turn at {self.ends(into)[1]} that no truck can"
        row = self.row_of[at]
        if at != skid["exit"] or not self.nodes["is_exit"][row]:
            yield f"ends at {at}, which is not its exit"
        self.costs["onward_haul"] += self.worth_m3(skid) * self.nodes["exit_cost_per_m3"][row]

    def _factor(self, mode: str) -> float:
        return self.plan.options.road_factor if MODES[mode].takes_road_factor else 1.0

    def pay_for_works(self) -> None:
        """A way that must be built is paid for as if idle, and each use adds what it costs beyond that."""
        idle = {
            row: idle_span(self._way(row), self.network.final_year)
            for row, must in enumerate(self.ways["must_build"])
            if must
        }
        for row, (first, last) in idle.items():
            self._pay(row, first, last, 1)
        for way, times in self.times_paid.items():
            span = min(self.years_used[way]), max(self.years_used[way])
            if span != idle.get(way // 2):
                self._pay(way // 2, *span, times)
                if way // 2 in idle:
                    self._pay(way // 2, *idle[way // 2], -times)
        self.costs["landings"] = math.fsum(
            self.nodes["landing_cost"][row] * present_value(min(years), self.rate_pct)
            for row, years in self.landing_years.items()
        )

    def _way(self, row: int) -> dict[Any, Any]:
        return {column: values[row] for column, values in self.ways.items()}

    def _pay(self, row: int, first: float, last: float, times: int) -> None:
        way = self._way(row)
        costs = span_costs(way, first, last, self.rate_pct)
        for column, heading in {"build_cost": MODES[way["mode"]].construction, **EXTRA_FIXED_COSTS}.items():
            self.costs[heading] += times * self._factor(way["mode"]) * float(costs[column])
