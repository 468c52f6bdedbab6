"""The bound that one set of tolls proves with harvest years. See docs/certificate.md."""

import copy
import math
import sys
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from skidway.audit.plan.present_values import idle_span, present_value, span_costs
from skidway.audit.plan.toll_bound import Plans, TollBound
from skidway.model import Array, Certificate, Network, SolveOptions
from skidway.modes import cost_factors


class YearBound(TollBound):
    """Each period, a year with a harvest, has all the gates: `per_period` of them. A last, free one follows.

    A site is a node's timber in one period. It is numbered as the node, plus the number of nodes for each
    earlier period, and its tolls name their gates as those of the first period.
    """

    def __init__(self, network: Network, options: SolveOptions, left_out: Collection[str]) -> None:
        assert network.schedule is not None
        nodes, ways, timber = network.nodes, network.ways, network.schedule
        # Every site gets an arc for leaving its timber, which each period then prices or closes.
        self.of_one_year = TollBound(replace(network, nodes=nodes.assign(value_per_m3=0.0)), options, ())
        self.of_one_year.same_as = np.arange(len(self.of_one_year.fixed))
        self.network, self.options, self.steps = network, options, self.of_one_year.steps
        years = np.unique(timber["year"])
        self.periods, self.per_period = len(years), len(self.steps) + len(nodes)
        self.same_as = np.arange(self.periods * self.per_period + 1)

        at = np.searchsorted(years, timber["year"]), pd.Index(nodes["node"]).get_indexer(timber["node"])
        rate, (self.worth_m3, self.value_per_m3) = (
            options.discount_rate_pct,
            np.zeros((2, len(years), len(nodes))),
        )
        self.worth_m3[at] = (
            timber["volume_m3"] * present_value(timber["year"], rate) * ~timber["node"].isin(left_out)
        )
        self.value_per_m3[at] = timber["value_per_m3"]

        columns, must_build = (
            {name: part.to_numpy() for name, part in ways.items()},
            ways["must_build"].to_numpy(bool),
        )
        factor = cost_factors(ways["mode"], options.road_factor)

        def cost(first: float, last: float) -> Array:
            return np.asarray(factor * sum(span_costs(columns, first, last, rate).values()), float)

        # A gate that is first used in period a and last in period b costs start[a] + end[b].
        sunk = must_build * cost(*idle_span(columns, years[-1]))
        self.sunk_cost = sunk.sum()
        start = np.array([cost(year, years[-1]) - sunk for year in years])
        end = np.array([cost(years[0], year) - cost(years[0], years[-1]) for year in years])
        landings = np.outer(present_value(years, rate), self.of_one_year.fixed[len(self.steps) : -1])
        self.start = np.hstack([np.repeat(start, 2, axis=1), landings])
        self.end = np.hstack([np.repeat(end, 2, axis=1), np.zeros(landings.shape)])

    def every_plan(self) -> Plans:
        none = np.zeros(len(self.same_as), bool)
        return Plans(none, none, np.zeros(len(self.network.nodes), bool))

    def has_whole_costs(self) -> bool:
        return False

    def prove(self, tolls: Certificate, plans: Plans) -> tuple[float, Array]:
        closed, used = (mask[:-1].reshape(self.periods, -1) for mask in (plans.closed, plans.used))
        period = tolls.site // len(self.network.nodes)
        with np.errstate(over="ignore", invalid="ignore"):
            gains = self.sunk_cost + self._paid(tolls, plans).sum()
            collected = np.bincount(period * self.per_period + tolls.gate, tolls.toll, closed.size)
            collected = np.where(closed, 0.0, collected.reshape(closed.shape))
            least, if_used = (
                np.minimum(net, self.most_passes * net) for net in self._least_net_costs(collected, used)
            )
            longest_sum = (
                self.of_one_year.vertices + np.bincount(tolls.gate, minlength=1).max() + self.periods + 64
            )
            error = 4 * sys.float_info.epsilon * longest_sum
            bound = float(gains * (1 - error) + least.sum() - error * (np.abs(least).sum() + collected.sum()))
        if math.isinf(gains):
            bound = self._if_no_path(tolls, plans)
        return bound, np.append((if_used - least).clip(0).ravel(), 0.0) * (1 - error)

    def _least_net_costs(self, collected: Array, used: Array) -> tuple[Array, Array]:
        """By gate: the least that it costs, less its tolls, over any span that holds the periods when it is
        `used`; which may be no span at all. And by period too: the least over those that hold that period.
        """
        if_used = np.full(collected.shape, np.inf)
        for first in range(self.periods):
            net = self.start[first] + self.end[first:] - collected[first:].cumsum(axis=0)  # by last period
            used_later = used[first:].sum(axis=0) > used[first:].cumsum(axis=0)
            net[used_later | used[:first].any(axis=0)] = np.inf
            if_used[first:] = np.minimum(if_used[first:], np.minimum.accumulate(net[::-1])[::-1])
        return np.minimum(if_used.min(axis=0), np.where(used.any(axis=0), np.inf, 0.0)), if_used

    def _paid(self, tolls: Certificate, plans: Plans) -> Array:
        count, arcs, parts = len(self.network.nodes), self.of_one_year.arcs, []
        for period, (worth_m3, value) in enumerate(zip(self.worth_m3, self.value_per_m3, strict=True)):
            stump = arcs["tail"].clip(max=count)
            per_m3 = np.where(arcs["is_forgone"], np.append(value, np.nan)[stump], arcs["per_m3"])
            is_kept = np.append(worth_m3 > 0, True)[stump] & ~np.isnan(per_m3)
            year, own = copy.copy(self.of_one_year), tolls.site // count == period
            year.arcs = {name: column[is_kept] for name, column in (arcs | {"per_m3": per_m3}).items()}
            year.volume_m3 = worth_m3
            closed = np.append(plans.closed[period * self.per_period :][: self.per_period], False)
            paying = replace(tolls, site=tolls.site[own] % count, gate=tolls.gate[own], toll=tolls.toll[own])
            parts.append(year._paid(paying, plans._replace(closed=closed)))
        return np.concatenate(parts)
