"""The optimum of a network of some dozens of nodes, from a MIP that shares nothing with the solver.

It takes none of the solver's short cuts: a way is paid for once however it is used, any number of roads
may leave a node, and timber may leave the cheapest exit. With barred turns, the model's own rule is that each
direction of a road is paid for.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from skidway.model import FIXED_COSTS


class Model:
    def __init__(self):
        self.costs, self.whole = [], []
        self.rows, self.limits = defaultdict(list), {}

    def column(self, cost, whole=False):
        self.costs.append(cost)
        self.whole.append(whole)
        return len(self.costs) - 1

    def add(self, row, column, factor, low=0.0, high=0.0):
        self.rows[row].append((column, factor))
        self.limits.setdefault(row, (low, high))

    def least(self):
        cells = [(index, *cell) for index, row in enumerate(self.rows.values()) for cell in row]
        row, column, factor = zip(*cells, strict=True)
        matrix = sparse.csr_matrix((factor, (row, column)), (len(self.rows), len(self.costs)))
        low, high = np.array([self.limits[name] for name in self.rows]).T
        found = milp(
            self.costs,
            constraints=LinearConstraint(matrix, low, high),
            integrality=self.whole,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 1e-9},
        )
        assert found.success
        return found.fun


def exact_optimum(network, options, without=()):
    """The least cost of delivering all timber but that of the nodes `without`."""
    nodes = {node["node"]: node for node in network.nodes.to_dict("records")}
    ways, model, sunk = network.ways.to_dict("records"), Model(), 0.0
    landings = {name: node for name, node in nodes.items() if node["is_exit"] or node["can_land"]}
    free = {name for name, node in landings.items() if node["is_exit"] or node["landing_cost"] == 0}
    landing = {
        name: model.column(0.0 if name in free else node["landing_cost"], True)
        for name, node in landings.items()
    }
    moves = {"road": defaultdict(list), "spur": defaultdict(list)}
    barred = set(map(tuple, network.barred_turns.to_numpy().tolist()))
    for row, way in enumerate(ways):
        factor = options.road_factor if way["mode"] == "road" else 1.0
        fixed = factor * sum(way[column] for column in FIXED_COSTS)
        sunk += fixed * way["must_build"]
        way["used"] = [model.column(0.0 if way["must_build"] else fixed, True)] * 2
        if barred and way["mode"] == "road":
            way["used"][1] = model.column(0.0 if way["must_build"] else fixed, True)
        for back, (tail, head) in enumerate((("from", "to"), ("to", "from"))):
            if not math.isnan(carry := way["carry_back_per_m3" if back else "carry_per_m3"]):
                per_m3 = factor * (carry + way["maintenance_per_m3"])
                move = way[head], per_m3, way["length_m"], way["used"][back], 2 * row + back
                moves[way["mode"]][way[tail]].append(move)
    for road in (way for way in ways if way["mode"] == "road"):
        ends = {road["from"], road["to"]}
        for spur in ways:
            if spur["mode"] == "spur" and {spur["from"], spur["to"]} == ends <= free:
                for used in set(road["used"]):
                    for column in (used, spur["used"][0]):
                        model.add(("road or spur", used, spur["used"][0]), column, 1, high=1)

    def needs(site, used, column):
        if ("needs", site, used) not in model.rows:
            model.add(("needs", site, used), used, -1, low=-math.inf)
        model.add(("needs", site, used), column, 1)

    def flow(site, cost, tail, head):
        column = model.column(cost)
        model.add((site, tail), column, 1)
        if head:
            model.add((site, head), column, -1)
        return column

    for site, node in nodes.items():
        if (m3 := node["volume_m3"]) == 0 or site in without:
            continue
        model.limits[site, (site, 0.0)] = (1, 1)
        if not math.isnan(node["value_per_m3"]):  # Only the site's own timber is left at its value.
            model.limits[site, "stump"], model.limits[site, (site, 0.0)] = (1, 1), (0, 0)
            flow(site, m3 * node["value_per_m3"], "stump", None)
            flow(site, 0.0, "stump", (site, 0.0))
        waiting, seen = [(site, 0.0)], {(site, 0.0)}
        for here in waiting:  # A state is a node and, under a skid limit, the distance skidded to it.
            if here[0] in landing:
                needs(site, landing[here[0]], flow(site, 0.0, here, here[0]))
            for head, per_m3, length_m, used, _ in moves["spur"][here[0]]:
                there = (head, here[1] + length_m if math.isfinite(options.max_skid_m) else 0.0)
                if there[1] <= options.max_skid_m:
                    needs(site, used, column := flow(site, m3 * per_m3, here, there))
                    model.add(("capacity", used, head), column, m3, high=options.spur_capacity_m3)
                    if there not in seen:
                        seen.add(there)
                        waiting.append(there)
        # A truck's state is its node and, if turns are barred, the road that it came by.
        arrived = [(head, "by", way) for out in moves["road"].values() for head, *_, way in out if barred]
        for here in [*nodes, *arrived]:
            name, came = (here, None) if here in nodes else here[::2]
            if nodes[name]["is_exit"]:
                flow(site, m3 * nodes[name]["exit_cost_per_m3"], here, None)
            for head, per_m3, _, used, way in moves["road"][name]:
                if (came, way) not in barred:
                    needs(site, used, flow(site, m3 * per_m3, here, (head, "by", way) if barred else head))
    return sunk + (model.least() if model.rows else 0.0)
