"""Check a plan in the paper's model with harvest years, by following each load along its spurs and roads."""

from collections.abc import Callable, Iterator

from skidway.audit.plan.route_checks import RouteAudit, Skid
from skidway.model import Network, Plan
from skidway.modes import is_trucked


class YearAudit(RouteAudit):
    """`spurs_of` gives the ways along which a load is skidded. Its caller checks that they are sound."""

    def __init__(self, network: Network, plan: Plan, spurs_of: Callable[[Skid], list[int]]) -> None:
        super().__init__(network, plan)
        self.spurs_of = spurs_of

    def faults(self) -> Iterator[str]:
        for skid in self.plan.skids.to_dict("records"):
            if (roads := self.roads_of(skid)) is None:
                yield f"the route of site {skid['site']} names a road that the network lacks"
                continue
            spurs = self.spurs_of(skid)
            self.use(skid, {*spurs, *roads})
            for way in spurs:
                self.pay_to_carry(skid, way, 1.0)
            self.land(skid, self.row_of[skid["landing"]])
            yield from (
                f"site {skid['site']} {fault}" for fault in self.truck(skid, [(way, 1.0) for way in roads])
            )
        self.pay_for_works()
        yield from self._both_road_and_spur()

    def _both_road_and_spur(self) -> Iterator[str]:
        """In one year, that is fair only where loading at one of the link's ends is priced or barred."""
        uses: tuple[set[tuple[float, str, str]], ...] = set(), set()
        for way, years in self.years_used.items():
            a, b = sorted(self.ends(way))
            uses[is_trucked(self.ways["mode"][way // 2])].update((year, a, b) for year in years)
        for year, *ends in sorted(uses[0] & uses[1]):
            rows = [self.row_of[str(end)] for end in ends]
            if all(self.nodes["can_land"][row] and not self.nodes["landing_cost"][row] for row in rows):
                yield f"{ends[0]} - {ends[1]} is both road and spur in year {year:g}"
