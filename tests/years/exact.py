"""Networks with harvest years, and their optimum from a MIP that shares nothing with the solver.

It chooses one span of years for each gate from all that there are, and adds up upkeep year by year.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from skidway.inputs.tables.schedule import with_totals
from skidway.model import FIXED_COSTS
from tests.solve.exact_mip import Model
from tests.systems.exact import every_route


def with_schedule(network, seed, years=(0, 3, 10, 25), upkeep=0.03, value_per_m3=None):
    """Each site gets one year or two, and most ways a yearly upkeep."""
    rng, ways, rows = np.random.default_rng(seed), network.ways, []
    for node in network.nodes[network.nodes["volume_m3"] > 0].itertuples():
        for year in np.sort(rng.choice(years, 1 + (rng.random() < 0.3), replace=False)):
            value = node.value_per_m3 if value_per_m3 is None else rng.choice([np.nan, value_per_m3])
            rows.append((node.node, float(year), node.volume_m3, value * rng.uniform(0.3, 2)))
    schedule = pd.DataFrame(rows, columns=["node", "year", "volume_m3", "value_per_m3"])
    yearly = upkeep * ways["build_cost"].mean() * rng.uniform(-0.5, 2, len(ways)).clip(0)
    return replace(
        network,
        nodes=with_totals(network.nodes, schedule),
        ways=ways.assign(upkeep_cost_per_year=yearly, upkeep_cost=yearly),
        schedule=schedule,
    )


class _Works:
    """A gate is a direction of a way, by its number, or ("landing", row of the nodes)."""

    def __init__(self, model, network, options):
        self.model, self.options, self.spans = model, options, {}
        self.nodes, self.ways = network.nodes.to_dict("records"), network.ways.to_dict("records")
        self.years = sorted(set(network.schedule["year"].astype(int)))
        self.sunk = sum(self._least_cost(way) for way in self.ways if way["must_build"])

    def worth(self, year):
        return 1 / (1 + self.options.discount_rate_pct / 100) ** year

    def _least_cost(self, way):
        return min(self._way_cost(way, year, year) for year in (0, *self.years))

    def _way_cost(self, way, first, last):
        if way["build_cost"] + way["upgrade_cost"] + way["crossing_cost"] == 0:
            first = 0
        upkeep = sum(way["upkeep_cost_per_year"] * self.worth(year + 1) for year in range(first, last))
        cost = self.worth(first) * sum(way[column] for column in FIXED_COSTS) + upkeep
        return cost * (self.options.road_factor if way["mode"] == "road" else 1)

    def _cost(self, gate, first, last):
        if isinstance(gate, tuple):
            node = self.nodes[gate[1]]
            return 0 if node["is_exit"] else node["landing_cost"] * self.worth(first)
        way = self.ways[gate // 2]
        return self._way_cost(way, first, last) - way["must_build"] * self._least_cost(way)

    def need(self, site, year, gate, column, passes=1):
        """The `column` may be 1 only if the gate is there in that year, and paid for so many passes."""
        if gate not in self.spans:
            self.spans[gate] = {}
            for span in itertools.combinations_with_replacement(self.years, 2):
                for times in (1, 2) if isinstance(site, tuple) and site[0] == "patch" else (1,):
                    self.spans[gate][span, times] = self.model.column(times * self._cost(gate, *span), True)
                    self.model.add(("one span", gate), self.spans[gate][span, times], 1, high=1)
        if (row := ("needs", site, gate, passes)) not in self.model.rows:
            for ((first, last), times), chosen in self.spans[gate].items():
                self.model.add(row, chosen, -(first <= year <= last and times >= passes), low=-math.inf)
        self.model.add(row, column, 1)


def exact_optimum(network, options, without=()):
    model = Model()
    works = _Works(model, network, options)
    timber = network.schedule[~network.schedule["node"].isin(without)].to_numpy().tolist()
    (_patches if network.harvest else _sites)(model, works, network, timber)
    return works.sunk + (model.least() if model.rows else 0.0)


def _patches(model, works, network, timber):
    _, routes = every_route(network, works.options.road_factor)
    for name, year, volume_m3, value in timber:
        choices = [*routes[name].items(), *([((), value)] if value == value else [])]
        for gates, per_m3 in choices:
            column = model.column(volume_m3 * works.worth(year) * per_m3, True)
            model.add((name, year), column, 1, 1, 1)
            for gate, passes in gates:
                works.need(("patch", name, year), year, gate, column, passes)


def _sites(model, works, network, timber):
    options, nodes = works.options, {node["node"]: node | {"row": k} for k, node in enumerate(works.nodes)}
    barred = set(map(tuple, network.barred_turns.to_numpy().tolist()))
    loads_free = {
        name for name, n in nodes.items() if n["is_exit"] or (n["can_land"] and not n["landing_cost"])
    }
    moves, trucked = {"road": defaultdict(list), "spur": defaultdict(list)}, {}
    for row, way in enumerate(works.ways):
        for back, (tail, head) in enumerate((("from", "to"), ("to", "from"))):
            if not math.isnan(carry := way["carry_back_per_m3" if back else "carry_per_m3"]):
                per_m3 = (carry + way["maintenance_per_m3"]) * (
                    options.road_factor if way["mode"] == "road" else 1
                )
                moves[way["mode"]][way[tail]].append((way[head], per_m3, way["length_m"], 2 * row + back))

    def flow(site, cost, tail, head, gate=None):
        column = model.column(cost)
        model.add((site, tail), column, 1)
        if head:
            model.add((site, head), column, -1)
        if gate is not None:
            works.need(site, site[1], gate, column)
        return column

    def road_or_spur(site, ends, column, is_road):
        if set(ends) <= loads_free:
            link = site[1], frozenset(ends)
            if link not in trucked:
                trucked[link] = model.column(0.0, True)
            if (row := (site, link, is_road)) not in model.rows:
                model.add(row, trucked[link], -1 if is_road else 1, -math.inf, 0 if is_road else 1)
            model.add(row, column, 1)

    for name, year, volume_m3, value in timber:
        site, m3 = (name, year), volume_m3 * works.worth(year)
        model.limits[site, "stump"] = (1, 1)
        flow(site, 0.0, "stump", (name, 0.0))
        if value == value:
            flow(site, m3 * value, "stump", None)
        waiting = [(name, 0.0)]
        for here in waiting:  # A state is a node and, under a skid limit, the distance skidded to it.
            if (node := nodes[here[0]])["is_exit"] or node["can_land"]:
                flow(site, 0.0, here, (here[0], "by", None), ("landing", node["row"]))
            for head, per_m3, length_m, way in moves["spur"][here[0]]:
                there = (head, here[1] + length_m if math.isfinite(options.max_skid_m) else 0.0)
                if there[1] <= options.max_skid_m:
                    road_or_spur(site, (here[0], head), flow(site, m3 * per_m3, here, there, way), False)
                    waiting += [there] * (there not in waiting)
        waiting = [(node, "by", None) for node in nodes]
        for here in waiting:
            if nodes[here[0]]["is_exit"]:
                flow(site, m3 * nodes[here[0]]["exit_cost_per_m3"], here, None)
            for head, per_m3, _, way in moves["road"][here[0]]:
                if (here[2], way) not in barred:
                    there = (head, "by", way if barred else None)
                    road_or_spur(site, (here[0], head), flow(site, m3 * per_m3, here, there, way), True)
                    waiting += [there] * (there not in waiting)
