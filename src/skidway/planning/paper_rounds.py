"""The loop in the paper's model, where timber stands at sites."""

from dataclasses import replace

from skidway.model import AsRouted, Plan, no_turns
from skidway.planning.refining.pool import Layout
from skidway.planning.refining.refiner import FIRST_SHAPING, MENDING, Refiner
from skidway.planning.rounds import REFINING_SHARE, RESHAPING_SHARE, Rounds
from skidway.planning.stages import Draft, Stage
from skidway.planning.turnarounds import with_turnarounds

FIRST_GAP = 0.02
POLISHING_SHARE = 0.35  # of the time left
OVERRUN = 1.15  # of the skid limit: how long a routed spur may be, where shaping may yet bring it within


class PaperRounds(Rounds):
    def __init__(self, refiner: Refiner, new_roads: bool) -> None:
        super().__init__(refiner, refiner.stager.settings.shapes_lines)
        self.new_roads = new_roads

    def run(self) -> tuple[Stage, Plan, Plan]:
        stage, refines = self.stager.whole(), self.settings.grid.refine
        if not self.shapes:
            return self._proved(stage, [])
        # Shaping can often make a switchback of a sharp turn, so it is offered them.
        stage = stage._replace(network=replace(stage.network, barred_turns=no_turns()))
        rough = self._rough(stage, FIRST_GAP)
        if refines and not self.new_roads:
            rough = replace(rough, max_skid_m=OVERRUN * rough.max_skid_m)
        plan = self._first_plan(stage, rough)
        if self._ends_with_first(rough):
            return stage, plan, plan
        self._begin_refining(plan)
        layout = stage.layout_of(plan) if plan.skids.empty else self._refined(Draft(stage, plan))
        del stage, plan  # The proof needs their memory.
        return self._proved(*self._offered(layout))

    def _refined(self, routed: Draft) -> Layout:
        """Without `grid.refine` it is only made drivable."""
        refiner, refines, stopped = self.refiner, self.settings.grid.refine, self.timing.until(REFINING_SHARE)
        if self.new_roads:
            self.as_routed = AsRouted(routed.plan.total_cost, routed.plan.lower_bound)
        layout = refiner.shaped(routed, MENDING, stopped)
        if refines:
            self.unrefined_cost = self._cost(refiner.alone(layout))
            layout = refiner.polished(refiner.refine(routed, stopped), self.timing.until(POLISHING_SHARE))
        elif self.new_roads:
            layout = refiner.eased(layout, routed, stopped)
        effort = FIRST_SHAPING if refines else MENDING
        return refiner.reaching_all(layout, effort, self.timing.until(RESHAPING_SHARE))

    def _cost(self, draft: Draft) -> float:
        return self.refiner.cost(Draft(*with_turnarounds(self.settings, *draft)))
