"""A choice of the pool's links as a costed network, in the paper's model or with harvest systems."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Array, Network, Plan, SolveOptions
from skidway.network import Candidates, price
from skidway.network.cells.going import Land
from skidway.network.patches.build import Patcher, Patches
from skidway.planning.refining.pool import Drawn, Layout, Pool
from skidway.solve import plan_over
from skidway.solve.problem import build_problem
from skidway.solve.results import directions_used
from skidway.solve.turns import without_needed


class Stage(NamedTuple):
    """`candidates` match the network row for row: they are those drawn, with any patches."""

    drawn: Drawn
    candidates: Candidates
    network: Network
    patches: Patches | None = None

    def layout_of(self, plan: Plan) -> Layout:
        return Layout(self.drawn.pool_ways(directions_used(self.network, plan)), list(plan.skids["landing"]))


class Stager:
    """With harvest systems there is a `land`, and the timber of `only` some cells may be asked for."""

    def __init__(
        self,
        settings: Settings,
        forest: Forest,
        pool: Pool,
        options: SolveOptions,
        land: Land | None,
        only: Array | None,
    ) -> None:
        self.settings, self.forest, self.pool, self.options = settings, forest, pool, options
        self.land, self.only = land, only

    def stage(self, rows: Array, layout: Layout | None = None) -> Stage:
        """With these links and the given roads. A patch that the `layout` reaches in part is split."""
        drawn = self.pool.drawn(rows)
        if not self.land:
            network = price(self.settings, self.forest, drawn.candidates)
            if self.settings.shapes_lines:
                barred = without_needed(build_problem(network, self.options), drawn.barred_turns)
                network = replace(network, barred_turns=barred)
            return Stage(drawn, drawn.candidates, network)
        patcher = Patcher(
            self.settings,
            self.forest,
            self.land,
            drawn.candidates,
            drawn.barred_turns,
            self.options.threads,
            self.only,
        )
        if layout:
            patcher.split(*self._built(drawn, layout))
        patches = patcher.patches()
        return Stage(drawn, patches.candidates, patches.priced(self.settings, self.forest), patches)

    def _built(self, drawn: Drawn, layout: Layout) -> tuple[Array, Array]:
        return self.pool.own_ways(drawn, layout.ways), drawn.candidates.nodes["node"].isin(
            layout.landings
        ).to_numpy()

    def plan_over(self, stage: Stage, layout: Layout) -> Plan:
        """With whatever more its timber needs."""
        return plan_over(stage.network, self.options, *self._built(stage.drawn, layout))

    def whole(self, layout: Layout | None = None) -> Stage:
        """With every link that is kept, which those of the `layout` are from now on."""
        if layout:
            self.pool.is_kept[layout.ways // 2] = True
        return self.stage(np.flatnonzero(self.pool.is_kept), layout)
