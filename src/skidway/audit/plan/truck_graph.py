"""The paths that a loaded truck can take, with no barred turn, as arcs for checking a bound."""

import numpy as np
import pandas as pd

from skidway.model import NO_WAY, Network


def truck_arcs(network: Network, steps: pd.DataFrame, loaded: int) -> tuple[pd.DataFrame, int]:
    """The arcs, and the number of vertices. Vertex `loaded + i` is a truck that may leave node i by any road.

    Then, if any truck is held to its way, comes a vertex for the end of each of the `steps`; and the mill.
    """
    nodes, n, barred = network.nodes, len(network.nodes), network.barred_turns.astype(int)
    arrived, free = loaded + n, len(steps) + n
    roads = steps[steps["is_road"] & steps["per_m3"].notna()].rename_axis("onto").reset_index()
    # With harvest systems a truck is also loaded on its way to the end of a step.
    is_held = roads["onto"].isin(barred["into"]) | bool(network.harvest)
    roads["end"] = (arrived + roads["onto"]).where(is_held, loaded + roads["head"])
    just_loaded = pd.DataFrame({"node": range(n), "into": NO_WAY, "vertex": loaded + np.arange(n)})
    held = roads.loc[is_held, ["head", "onto", "end"]].set_axis(just_loaded.columns, axis=1)
    trucks = pd.concat([just_loaded, held])
    turns = trucks.merge(roads, left_on="node", right_on="tail")
    turns = turns.merge(barred, "left", ["into", "onto"], indicator=True).query("_merge == 'left_only'")
    hauls = turns[["vertex", "end", "per_m3", "onto"]].set_axis(["tail", "head", "per_m3", "gate"], axis=1)
    out = trucks[nodes["is_exit"].to_numpy(bool)[trucks["node"]]]
    onward = nodes["exit_cost_per_m3"].to_numpy(float)[out["node"]]
    mill = arrived + (len(steps) if is_held.any() else 0)
    leaving = {"tail": out["vertex"], "head": mill, "per_m3": onward, "gate": free}
    return pd.concat([hauls, pd.DataFrame(leaving)]), mill + 1
