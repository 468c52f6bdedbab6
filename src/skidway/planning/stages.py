"""A choice of the pool's links as a costed network, in the paper's model or with harvest systems."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array, Network, Plan, SolveOptions, no_turns
from skidway.network import Candidates, price
from skidway.network.cable.layout import Skylines
from skidway.network.patches.build import Patcher, Patches, Woods
from skidway.network.patches.yarding import USUAL_OVERLAP
from skidway.planning.refining.pool import Drawn, Layout, Pool
from skidway.solve import plan_over
from skidway.solve.problem import build_problem
from skidway.solve.results import directions_used
from skidway.solve.turns import without_needed
from skidway.years import value_of


class Stage(NamedTuple):
    """`candidates` match the network row for row: they are those drawn, with any patches."""

    drawn: Drawn
    candidates: Candidates
    network: Network
    patches: Patches | None = None
    patcher: Patcher | None = None
    skylines: Skylines | None = None  # of the plan that the patches were last fitted to

    def layout_of(self, plan: Plan) -> Layout:
        return Layout(
            self.drawn.pool_ways(directions_used(self.network, plan)), list(plan.landed_skids["landing"])
        )


class Draft(NamedTuple):
    """A plan on a network that holds it. Its bound means nothing."""

    stage: Stage
    plan: Plan

    @property
    def layout(self) -> Layout:
        return self.stage.layout_of(self.plan)

    def shortfall(self, cost: float) -> tuple[float, float]:
        """For plans that reach unlike timber: the m3 with no value that is lost; then cost and lost value."""
        timber = self.stage.network.timber
        lost = timber[timber["node"].isin([site.node for site in self.plan.unreachable])]
        has_value = lost["value_per_m3"].notna()
        worth = value_of(lost[has_value], self.plan.options.discount_rate_pct)
        return round(lost["volume_m3"][~has_value].sum(), 3), cost + worth


def not_harvested(network: Network, plan: Plan) -> Array:
    """By node."""
    return ~network.nodes["node"].isin(plan.skids["site"]).to_numpy()


class Stager:
    """With harvest systems there are `woods`."""

    def __init__(
        self, settings: Settings, forest: Forest, pool: Pool, options: SolveOptions, woods: Woods | None
    ) -> None:
        self.settings, self.forest, self.pool, self.options = settings, forest, pool, options
        self.woods, self.overlap = woods, USUAL_OVERLAP

    def stage(self, rows: Array, layout: Layout | None = None) -> Stage:
        """With these links and the given roads. A patch that the `layout` reaches in part is split."""
        drawn = self.pool.drawn(rows)
        if not self.woods:
            network = price(self.settings, self.forest, drawn.candidates)
            if self.settings.shapes_lines:
                barred = without_needed(build_problem(network, self.options), drawn.barred_turns)
                network = replace(network, barred_turns=barred)
            return Stage(drawn, drawn.candidates, network)
        patcher = Patcher(self.woods, drawn.candidates, drawn.barred_turns, self.options.threads)
        if layout:
            patcher.split(*self._built(drawn, layout))
        return self.patched(drawn, patcher, patcher.patches())

    def patched(self, drawn: Drawn, patcher: Patcher, patches: Patches) -> Stage:
        network = patches.priced(self.settings, self.forest, self.overlap)
        return Stage(drawn, patches.candidates, network, patches, patcher)

    def _built(self, drawn: Drawn, layout: Layout) -> tuple[Array, Array]:
        return self.pool.own_ways(drawn, layout.ways), drawn.candidates.nodes["node"].isin(
            layout.landings
        ).to_numpy()

    def plan_over(self, stage: Stage, layout: Layout, is_left: Array | None = None) -> Plan:
        """With whatever more its timber needs. Given `is_left`, by node, just that timber is left."""
        network, (ways, is_landing) = stage.network, self._built(stage.drawn, layout)
        plan = plan_over(network, self.options, ways, is_landing, is_left)
        if is_left is None and plan.left and network.barred_turns.isin(ways).all(axis=1).any():
            # All that lies beyond a barred turn has been left. A way round it may well pay.
            meant = plan_over(replace(network, barred_turns=no_turns()), self.options, ways, is_landing)
            rival = plan_over(network, self.options, ways, is_landing, not_harvested(network, meant))
            return min(plan, rival, key=lambda one: one.total_cost)
        return plan

    def draft(self, stage: Stage, layout: Layout, is_left: Array | None = None) -> Draft:
        return Draft(stage, self.plan_over(stage, layout, is_left))

    def beside_kept(self, layout: Layout) -> Draft:
        """Its plan, among the links that are kept and its own, which are not kept for that."""
        rows = np.union1d(np.flatnonzero(self.pool.is_kept), layout.ways // 2)
        return self.draft(self.stage(rows, layout), layout)

    def keep(self, rows: Array) -> None:
        self.pool.is_kept[rows] = True

    def whole(self, layout: Layout | None = None) -> Stage:
        """With every link that is kept, which those of the `layout` are from now on."""
        if layout:
            self.keep(layout.ways // 2)
        return self.stage(np.flatnonzero(self.pool.is_kept), layout)
