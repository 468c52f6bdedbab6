"""Take a plan off the grid: shape it, try other corridors, and keep the best parts of both."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
import shapely

from skidway.model import FIXED_COSTS, Array, Plan, SolveOptions
from skidway.modes import are_trucked
from skidway.network.prices import way_costs
from skidway.planning.refining.adopting import adopt
from skidway.planning.refining.pool import Layout
from skidway.planning.refining.trials import Trials
from skidway.planning.shaping.shaper import Effort, Shaper
from skidway.planning.stages import Draft, Stage, Stager
from skidway.solve import solve
from skidway.solve.clock import Clock
from skidway.years import value_of

FIRST_SHAPING, LAST_SHAPING = Effort(16), Effort(40)
# Passes over a rival. It loses to the plan if it is shaped much less, but on many links they take too long.
MOST_PASSES, FEWEST_PASSES = 24, 8
MENDING = Effort(30, only_mend=True)
DEAR_MENDING = 0.05  # of a plan's cost
# The part of a routed road's cost that counts, in the hope that shaping saves the rest. The next takes its
# turn once a round gains little. The boldest upset most of a plan, which on steep ground is what pays.
HOPES, GOOD_GAIN = (0.8, 0.92, 0.65), 0.005
HOPES_OF_DETOURS = (0.8, 0.5, 0.3)  # What is still wrong has no cheap cure, so dearer ones get a turn.
TROUBLE_WITH_SYSTEMS = 3.0  # times its charge, for detours: a large forest gives them only one turn
HINGES = 0.35  # of the nodes that a new plan shares with the old: they stay, so the two can be mixed there
HOPE_IN_HAULING = 0.3  # as a power of that
# The first plan counts on saving this part of a typical road's earthwork, and shaping saves about 0.4.
# It errs towards building, as settling can drop a road that proves too dear, but adds none.
HOPE_IN_EARTHWORK, BOLDEST_FIRST_HOPE = 0.65, 0.6
OTHER_ROADS = 3.0  # So many times dearer, they are built only for timber that has no other way out.
# With harvest systems: once shaping has saved this part of a plan's cost, other roads may well be better.
WORTH_REROUTING, HOPES_WITH_SYSTEMS = 0.07, (0.8, 0.92)  # the least and the most
MUCH_UNSHAPED = 0.03  # of the cost of building a plan's roads
ROAD_COSTS = ("road_construction", "switchbacks", "crossings")
SEARCH_ROUNDS, REROUTING_ROUNDS, SEARCH_GAP = 1, 2, 2e-4
SLIGHT_GAIN, OVER_ROUNDS = 0.002, 5
# A round takes longer on more links, and matters less: a large forest's cost is the sum of many choices.
MOST_ROUNDS, AT_LINKS, FEWEST_ROUNDS = 12, 3500, 3
RICH_GAIN = 0.02  # They go on beyond their usual number while the last two together gain so much.


class Refiner:
    def __init__(self, stager: Stager, shaper: Shaper, clock: Clock, new_roads: bool) -> None:
        self.stager, self.pool, self.shaper, self.options = stager, stager.pool, shaper, stager.options
        self.clock, self.random = clock, np.random.default_rng(self.options.seed)
        self.trials = Trials(self.pool, self.options.threads, self.options.seed, new_roads)
        self.asked_rounds = stager.settings.grid.refine_rounds
        self._smallness = AT_LINKS / max(1, len(self.pool.routed.links))
        self._troubles: deque[tuple[pd.DataFrame, float]] = deque(maxlen=8)
        self.trail_hope = 1.0  # the part of a routed trail's cost that counts
        self.out_of_reach: set[str] = set()  # the sites that no first link serves

    def shaped(self, draft: Draft, effort: Effort, stopped: Callable[[], bool]) -> Layout:
        """Its lines are added to the pool."""
        stage, seed = draft.stage, int(self.random.integers(2**31))
        shape = partial(self.shaper.shape, stage.candidates, stage.network, draft.plan)
        shaped = shape(effort, seed, stopped)
        if len(shaped.barred_xy) and self._has_no_way_round(draft) and not stopped():
            again = shape(effort._replace(not_around=shaped.barred_xy), seed, stopped)
            shaped = min(shaped, again, key=lambda one: len(one.barred_xy))
        return adopt(self.pool, shaped, stage.drawn, draft.layout)

    def _has_no_way_round(self, draft: Draft) -> bool:
        """With harvest systems, once its roads are shaped: routed links would make a second road."""
        roads = self.pool.roads(draft.layout.ways // 2).index
        return bool(draft.stage.network.harvest and self.pool.is_shaped[roads].any())

    def cost(self, draft: Draft) -> float:
        """On a plan's own links, timber left standing seems out of reach. It still costs its value."""
        lost = {site.node for site in draft.plan.unreachable} - self.out_of_reach
        timber = draft.stage.network.timber
        return draft.plan.total_cost + value_of(
            timber[timber["node"].isin(lost)], self.options.discount_rate_pct
        )

    def alone(self, layout: Layout) -> Draft:
        """In the paper's model: the plan on its own links."""
        return self.stager.draft(self.stager.stage(layout.ways // 2), layout)

    def refine(self, draft: Draft, stopped: Callable[[], bool]) -> Draft:
        """In the paper's model. Unless their number is set, the rounds end once their gain is slight."""
        draft, scores = self.alone(self.shaped(draft, FIRST_SHAPING, stopped)), []
        hopes = cycle(HOPES)
        for round_ in range(self.asked_rounds or MOST_ROUNDS):
            self.clock.report("refining", self.cost(draft), 0.0)
            scores.append(self.cost(draft) + self._known_trouble(draft))
            if (not self.asked_rounds and self._is_enough(scores)) or stopped():
                break
            if not round_ or scores[-1] > (1 - GOOD_GAIN) * scores[-2]:
                hope = next(hopes)
            offered = np.append(np.arange(len(self.pool.routed.links)), self.trials.around(draft.layout))
            draft = self._round(draft.layout, offered, hope, stopped)
        return draft

    def _is_enough(self, scores: list[float]) -> bool:
        """`scores` are from before the first round, and after each."""
        done, usual = len(scores) - 1, MOST_ROUNDS * self._smallness**1.5
        if done >= OVER_ROUNDS and scores[-1] > (1 - SLIGHT_GAIN) * scores[-1 - OVER_ROUNDS]:
            return True
        return done >= max(FEWEST_ROUNDS, int(usual)) and scores[-1] > (1 - RICH_GAIN) * scores[-3]

    def polished(self, draft: Draft, stopped: Callable[[], bool]) -> Layout:
        """After the rounds: the whole plan is shaped once more, and mended if anything is wrong with it."""
        before, after = draft.layout, self.shaped(draft, LAST_SHAPING, stopped)
        drafts = [self.alone(before), self.alone(after), self._mixed(before, after, self.options, stopped)]
        best = min(drafts, key=self._rank)
        first_spurs = np.flatnonzero(~are_trucked(self.pool.routed.links["mode"]))
        for hope in HOPES_OF_DETOURS:
            if self._known_trouble(best) and not stopped():
                best = self._mended(best, stopped)
            if not stopped() and len(detours := self.trials.detours(best.layout)):
                offered = np.append(first_spurs, detours)
                best = min(best, self._round(best.layout, offered, hope, stopped), key=self._rank)
        return best.layout

    def _mended(self, draft: Draft, stopped: Callable[[], bool]) -> Draft:
        return min(draft, self.alone(self.shaped(draft, MENDING, stopped)), key=self._rank)

    def eased(self, mended: Layout, routed: Draft, stopped: Callable[[], bool]) -> Layout:
        """Where mending the `routed` plan was dear, the lines around those that it moved give way too."""
        draft = self.alone(mended)
        if self.cost(draft) <= (1 + DEAR_MENDING) * routed.plan.total_cost:
            return mended
        other = self._shaped_where_new(draft, routed.layout, LAST_SHAPING, stopped)
        return min(draft, self.alone(other), key=self._rank).layout if other else mended

    def reaching_all(self, layout: Layout, effort: Effort, stopped: Callable[[], bool]) -> Layout:
        """Moved lines can bring a stranded site within reach of routed links. Those are shaped too."""
        if not self.out_of_reach:
            return layout
        draft = self.stager.draft(self.stager.whole(layout), layout)
        return self._shaped_where_new(draft, layout, effort, stopped) or layout

    def drafted(self, shaped: Layout, stopped: Callable[[], bool]) -> Draft:
        """Among the links that are kept. A way round a barred turn takes routed ones, which it shapes too."""
        draft = self.stager.beside_kept(shaped)
        stage, rows = draft.stage, draft.stage.drawn.rows
        is_built = self._is_chosen_road(stage) & np.isin(rows, draft.layout.ways // 2)
        cost = stage.network.ways["build_cost"].to_numpy()
        if cost[is_built & ~self.pool.is_shaped[rows]].sum() <= MUCH_UNSHAPED * cost[is_built].sum():
            return draft
        if stopped() or not len(fresh := np.setdiff1d(rows[is_built], shaped.ways // 2)):
            return draft
        rival = self.stager.beside_kept(self._shaped_around(draft, fresh, LAST_SHAPING, stopped))
        return min(draft, rival, key=lambda one: one.shortfall(one.plan.total_cost + self.trouble(one)))

    def first_hope(self, stage: Stage) -> float:
        """Before any road is shaped. What shaping saves is mostly earthwork."""
        is_road = self._is_chosen_road(stage) & (stage.network.ways["build_cost"] > 0).to_numpy()
        if not is_road.any():
            return 1.0
        level = way_costs(self.stager.settings, stage.candidates.links[is_road].assign(earthwork_m3=0.0))
        earthwork = 1 - np.median(level["build_cost"] / stage.network.ways["build_cost"][is_road])
        return max(BOLDEST_FIRST_HOPE, 1 - HOPE_IN_EARTHWORK * float(earthwork))

    def hope_from(self, shaped: Plan, routed_costs: dict[str, float]) -> float:
        """What is left of a routed plan's cost of roads once it is `shaped`; 1 if that saved little."""
        before, after = (
            sum(one.get(name, 0.0) for name in ROAD_COSTS) for one in (routed_costs, shaped.costs)
        )
        beyond_roads = max(shaped.unavoidable_cost, routed_costs.get("value_forgone", 0.0))
        is_much = before - after > WORTH_REROUTING * (sum(routed_costs.values()) - beyond_roads)
        if not before or not (is_much or self.asked_rounds):
            return 1.0
        return float(np.clip(after / before, *HOPES_WITH_SYSTEMS))

    def rerouted(self, draft: Draft, hope: float, stopped: Callable[[], bool]) -> Layout | None:
        """With harvest systems: a shaped layout from other corridors. None if no other link is taken."""
        layout, options = draft.layout, replace(self.options, seed=int(self.random.integers(2**31)))
        stage = self.stager.stage(np.append(draft.stage.drawn.rows, self.trials.around(layout)), layout)
        tried = self._tried(stage, layout, self.as_judged(stage, hope), options, REROUTING_ROUNDS)
        return self._shaped_where_new(tried, layout, LAST_SHAPING, stopped)

    def detoured(self, draft: Draft) -> Draft:
        """With harvest systems: the plan with such roads round its faults as may pay once shaped."""
        layout = draft.layout
        if not len(detours := self.trials.detours(layout)):
            return draft
        stage = self.stager.stage(np.append(layout.ways // 2, detours), layout)
        judged = self.as_judged(stage, HOPES_OF_DETOURS[0], TROUBLE_WITH_SYSTEMS)
        tried = self._tried(stage, layout, judged, self.options)
        return tried if self.pool.roads(tried.layout.ways // 2).index.isin(detours).any() else draft

    def settled(self, stage: Stage, layout: Layout) -> Plan:
        """With harvest systems: the trails, landings and machines that best suit a layout's shaped roads."""
        ways = stage.network.ways.copy()
        is_other = ~np.isin(stage.drawn.rows, layout.ways // 2) & self._is_chosen_road(stage)
        ways.loc[is_other, list(FIXED_COSTS)] *= OTHER_ROADS
        judged = stage._replace(network=replace(stage.network, ways=ways))
        found = self._searched(judged, self.stager.plan_over(judged, layout), self.options)
        return self.stager.plan_over(stage, stage.layout_of(found))

    def _is_chosen_road(self, stage: Stage) -> Array:
        ways, is_new = stage.network.ways, stage.candidates.links["status"] == "new"
        return np.asarray(are_trucked(ways["mode"]) & is_new & ~ways["must_build"])

    def trouble(self, draft: Draft) -> float:
        """Copies of a plan share its `flows`, and the rounds ask after each several times."""
        for flows, trouble in self._troubles:
            if flows is draft.plan.flows:
                return trouble
        trouble = self.shaper.trouble(draft.stage.candidates, draft.stage.network, draft.plan)
        self._troubles.append((draft.plan.flows, trouble))
        return trouble

    def _known_trouble(self, draft: Draft) -> float:
        """As shaping found it in each link. That misses what is wrong between the links of two plans."""
        return float(self.pool.trouble[draft.layout.ways // 2].sum())

    def _rank(self, draft: Draft) -> tuple[int, float]:
        """A turn that is allowed only for want of another way would be barred among all the links."""
        allowed = len(draft.stage.drawn.barred_turns) - len(draft.stage.network.barred_turns)
        return allowed, self.cost(draft) + self.trouble(draft)

    def _round(self, layout: Layout, offered: Array, hope: float, stopped: Callable[[], bool]) -> Draft:
        """Only what changes is shaped. The two plans share the rest, so each change is judged alone."""
        options = replace(self.options, seed=int(self.random.integers(2**31)))
        stage = self.stager.stage(np.append(offered, layout.ways // 2))
        tried = self._tried(stage, layout, self.as_judged(stage, hope), options)
        passes = max(FEWEST_PASSES, int(MOST_PASSES * min(1.0, self._smallness)))
        effort = Effort(passes, still=self._hinges(tried.layout, layout))
        if not (other := self._shaped_where_new(tried, layout, effort, stopped)):
            return self.alone(layout)
        best = self._mixed(layout, other, options, stopped)
        self.trials.rivals = np.setdiff1d(np.append(layout.ways, other.ways) // 2, best.layout.ways // 2)
        return best

    def _hinges(self, new: Layout, old: Layout) -> Array:
        """Some of the places where both have the same road coming and going, and no other begins or ends."""
        roads = self.pool.roads(new.ways // 2)
        is_old = roads.index.isin(old.ways // 2)
        ends, changed = (roads[["from", "to"]][rows].to_numpy() for rows in (is_old, ~is_old))
        names, count = np.unique(ends.astype(str), return_counts=True)
        names = np.setdiff1d(names[count > 1], changed.astype(str))
        nodes = self.pool.all.nodes
        is_hinge = nodes["node"].isin(names[self.random.random(len(names)) < HINGES])
        return shapely.get_coordinates(nodes.geometry[is_hinge])

    def _tried(
        self, stage: Stage, layout: Layout, judged: Stage, options: SolveOptions, rounds: int = SEARCH_ROUNDS
    ) -> Draft:
        return Draft(stage, self._searched(judged, self.stager.plan_over(judged, layout), options, rounds))

    def _shaped_where_new(
        self, draft: Draft, old: Layout, effort: Effort, stopped: Callable[[], bool]
    ) -> Layout | None:
        """None if the draft has no link that the `old` layout lacks."""
        fresh = self.pool.chosen(np.setdiff1d(draft.layout.ways // 2, old.ways // 2))
        return self._shaped_around(draft, fresh, effort, stopped) if len(fresh) else None

    def _shaped_around(
        self, draft: Draft, rows: Array, effort: Effort, stopped: Callable[[], bool]
    ) -> Layout:
        around = shapely.get_coordinates(self.pool.all.links.geometry.to_numpy()[rows])
        return self.shaped(draft, effort._replace(around=around), stopped)

    def _mixed(self, one: Layout, other: Layout, options: SolveOptions, stopped: Callable[[], bool]) -> Draft:
        """The best plan on the links of both, mended where those of one get in the way of the other's."""
        stage, layouts = self.stager.stage(np.append(one.ways, other.ways) // 2), (one, other)
        judged = self.as_judged(stage, 1.0)
        start = min((self.stager.plan_over(judged, own) for own in layouts), key=lambda plan: plan.total_cost)
        best = self.alone(stage.layout_of(self._searched(judged, start, options)))
        if self.trouble(best) <= self._known_trouble(best) + 1e-6 * best.plan.total_cost:
            return best
        return self._mended(best, stopped)

    def _searched(
        self, stage: Stage, start: Plan, options: SolveOptions, rounds: int = SEARCH_ROUNDS
    ) -> Plan:
        """A short search, in which the relaxation points to the corridors that are worth trying."""
        options = replace(
            options, formulation="strong", gap=SEARCH_GAP, time_limit_s=max(self.clock.left_s, 1e-3)
        )
        plan = solve(stage.network, options, start=start, rounds=rounds, with_baseline=False)
        self.clock.interrupted |= plan.interrupted
        return plan

    def as_judged(self, stage: Stage, hope: float, times_trouble: float = 1.0) -> Stage:
        """With shaped links dearer by what is wrong with them, and other new roads cheaper by a `hope`."""
        ways, rows = stage.network.ways.copy(), stage.drawn.rows
        is_raw = self._is_chosen_road(stage) & ~self.pool.is_shaped[rows]
        ways.loc[is_raw, list(FIXED_COSTS)] *= hope
        ways.loc[is_raw, ["carry_per_m3", "carry_back_per_m3", "maintenance_per_m3"]] *= hope**HOPE_IN_HAULING
        if self.trail_hope < 1:
            is_trail = ~are_trucked(ways["mode"]) & ~ways["must_build"] & ~self.pool.is_shaped[rows]
            ways.loc[is_trail, list(FIXED_COSTS)] *= self.trail_hope
        ways["ground_cost"] += times_trouble * self.pool.trouble[rows] / (self.options.road_factor or 1.0)
        return stage._replace(network=replace(stage.network, ways=ways))
