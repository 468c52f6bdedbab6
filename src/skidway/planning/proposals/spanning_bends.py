"""The switchbacks of drawn roads, counted along the ways that trucks take, so that no junction hides one."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from skidway.config.design import Road
from skidway.config.settings import Settings
from skidway.modes import are_trucked
from skidway.network.ground import Ground
from skidway.network.routing.bends import find_switchbacks
from skidway.planning.proposals.pricing import Priced
from skidway.solve.results import building_factors, directions_used, ways_used


def with_spanning_switchbacks(settings: Settings, ground: Ground, priced: Priced) -> Priced:
    """Drawn roads are paid for in any case, so this adds the same to the cost and the bound."""
    links, ways, plan = priced.candidates.links, priced.network.ways, priced.plan
    # Each link keeps those that it has, so a switchback that is now put on its neighbour is not a new one.
    counted, known = _counted_along_hauls(ground, priced), Counter(links["switchbacks"].to_dict())
    more, due = np.zeros(len(links), int), np.zeros(len(links))
    missed = sum(counted[row] - known[row] for row in set(ways_used(priced.network, plan)))
    for row in list((counted - known).elements())[: max(0, missed)]:
        kind = settings.way(links["mode"][row], links["standard"][row])
        assert isinstance(kind, Road)
        more[row] += 1
        due[row] += kind.switchback_cost
    cost = float(due @ building_factors(priced.network, plan))
    costs = plan.costs | ({"switchbacks": plan.costs.get("switchbacks", 0.0) + cost} if cost else {})
    return Priced(
        replace(priced.candidates, links=links.assign(switchbacks=links["switchbacks"] + more)),
        replace(priced.network, ways=ways.assign(switchback_cost=ways["switchback_cost"] + due)),
        replace(
            plan,
            costs=costs,
            lower_bound=plan.lower_bound + cost,
            ground_cost=None if plan.ground_cost is None else plan.ground_cost + cost,
        ),
    )


def _counted_along_hauls(ground: Ground, priced: Priced) -> Counter[int]:
    """By link. Each is on the link with its middle, or else on the side road that leads into it."""
    links, flows = priced.candidates.links, priced.plan.flows
    roads = flows.assign(way=directions_used(priced.network, priced.plan))[are_trucked(flows["mode"])]
    roads = roads.sort_values("volume_m3", ascending=False, kind="stable").drop_duplicates("from")
    way_from, head_of = (dict(zip(roads["from"], roads[name], strict=True)) for name in ("way", "to"))
    found: Counter[int] = Counter()
    driven: set[str] = set()
    bent: set[tuple[float, ...]] = set()  # the vertices of the switchbacks of earlier hauls
    for tip in roads["from"][~roads["from"].isin(roads["to"])]:
        nodes = [tip]
        while (onward := head_of[nodes[-1]]) in way_from and onward not in nodes:
            nodes.append(onward)
        rows, are_back = np.divmod([way_from[node] for node in nodes], 2)
        parts = [
            shapely.get_coordinates(line)[:: -1 if back else 1]
            for line, back in zip(links.geometry[rows], are_back, strict=True)
        ]
        xy = np.vstack([parts[0][:1], *(part[1:] for part in parts)])
        along_m = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
        ends_m = links["length_m"][rows].to_numpy().cumsum()
        own, here = sum(node not in driven for node in nodes), set()
        for bend in find_switchbacks(
            ground, xy, ground.design.limits(*links.loc[rows[0], ["mode", "standard"]])
        ):
            vertices = set(map(tuple, xy[(along_m > bend.first_m - 1e-6) & (along_m < bend.last_m + 1e-6)]))
            row = rows[min(own - 1, int(np.searchsorted(ends_m, bend.along_m + 1e-4)))]
            if bend.first_m <= ends_m[own - 1] + 1e-6 and bent.isdisjoint(vertices):
                found[row] += bool(links["must_build"][row])
                here |= vertices
        driven.update(nodes)
        bent |= here
    return found
