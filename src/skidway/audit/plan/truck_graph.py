"""The paths that a loaded truck can take, with no barred turn, as arcs for checking a bound."""

import numpy as np
import pandas as pd

from skidway.model import NO_WAY, Network


def truck_arcs(network: Network, steps: pd.DataFrame, loaded: int) -> tuple[pd.DataFrame, int]:
    """The arcs, and the number of vertices. Vertex `loaded + i` is a truck that may leave node i by any road.

    Then, if any truck is held to its way, comes a vertex for the end of each of the `steps`; and the mill.
    """
    nodes, n = network.nodes, len(network.nodes)
    into, onto = (network.barred_turns[end].to_numpy(int) for end in ("into", "onto"))
    tail, head, per_m3 = (steps[name].to_numpy() for name in ("tail", "head", "per_m3"))
    arrived, free = loaded + n, len(steps) + n
    roads = np.flatnonzero(steps["is_road"].to_numpy(bool) & ~np.isnan(per_m3))
    # With harvest systems a truck is also loaded on its way to the end of a step.
    held = roads if network.harvest else roads[np.isin(roads, into)]
    end = loaded + head
    end[held] = arrived + held
    # Each truck stands at a node: just loaded, or held to the road that it came by.
    node, came_by = np.append(np.arange(n), head[held]), np.append(np.full(n, NO_WAY), held)
    vertex = np.append(loaded + np.arange(n), end[held])

    roads = roads[np.argsort(tail[roads], kind="stable")]
    first, stop = (np.searchsorted(tail[roads], node, side) for side in ("left", "right"))
    truck = np.repeat(np.arange(len(node)), stop - first)
    road = roads[stop[truck] - (stop - first).cumsum()[truck] + np.arange(len(truck))]
    is_allowed = ~np.isin(came_by[truck] * len(steps) + road, into * len(steps) + onto)
    truck, road = truck[is_allowed], road[is_allowed]

    out = np.flatnonzero(nodes["is_exit"].to_numpy(bool)[node])
    mill = arrived + (len(steps) if len(held) else 0)
    arcs = {
        "tail": vertex[np.append(truck, out)],
        "head": np.append(end[road], np.full(len(out), mill)),
        "per_m3": np.append(per_m3[road], nodes["exit_cost_per_m3"].to_numpy(float)[node[out]]),
        "gate": np.append(road, np.full(len(out), free)),
    }
    return pd.DataFrame(arcs), mill + 1
