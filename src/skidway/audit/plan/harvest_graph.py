"""The paths that timber can take with harvest systems, as arcs for checking a bound."""

import numpy as np
import pandas as pd

from skidway.audit.plan.truck_graph import truck_arcs
from skidway.model import NO_WAY, Network, SolveOptions

# A leg's `skid_m` is its part of its system's limit. A path may pass the whole by a rounding error.
SHARE_OF_LIMIT = 1 + 1e-8


def harvest_arcs(network: Network, steps: pd.DataFrame, options: SolveOptions) -> tuple[pd.DataFrame, int]:
    """The arcs, and the number of vertices. `steps` has a row for each direction of each way.

    Vertex `layer * n + i` is node i: at the stump; for each system, after a drive and after a way; and on
    a truck that has just been loaded. Then comes a vertex for a truck at the end of each step, and the mill.
    """
    assert network.harvest
    nodes, n, systems = network.nodes, len(network.nodes), network.harvest.systems
    loaded = (1 + 2 * len(systems)) * n
    arrived, free = loaded + n, len(steps) + n

    legs = network.harvest.legs.astype(dict.fromkeys(("system", "tail", "head", "way"), int))
    machine = systems.iloc[legs["system"]].set_axis(legs.index)
    by_way, is_first = legs["way"] != NO_WAY, nodes["volume_m3"].to_numpy()[legs["tail"]] > 0
    layer, roadside = (1 + 2 * legs["system"]) * n, legs["hauled"].notna()
    hauling = (legs["hauled"] * steps["per_m3"].reindex(legs["way"]).to_numpy()).where(roadside, 0.0)
    limit_m = machine["max_distance_m"].clip(upper=options.max_skid_m).clip(lower=1e-6)
    moves = pd.DataFrame(
        {
            "tail": legs["tail"] + (layer + n * ~by_way).where(~is_first, 0),
            "head": (legs["head"] + layer + n * by_way).where(~roadside, arrived + legs["way"]),
            "per_m3": is_first * machine["cost_per_m3"]
            + machine["cost_per_m3_km"] * legs["effort_m"] / 1000
            + legs["rigging_per_m3"]
            + hauling,
            "gate": legs["way"].where(by_way, free),
            "skid_m": legs["longest_m"] / limit_m,
        }
    )
    parts = [moves[moves["skid_m"] <= SHARE_OF_LIMIT]]
    every, is_exit = np.arange(n), nodes["is_exit"].to_numpy(bool)
    landings = every[is_exit | nodes["can_land"].to_numpy(bool)]
    for driven in range(n, loaded, 2 * n):
        parts.append(
            pd.DataFrame(
                {
                    "tail": driven + n + every,
                    "head": driven + every,
                    "per_m3": 0.0,
                    "gate": free,
                    "skid_m": 0.0,
                }
            )
        )
        parts.append(
            pd.DataFrame(
                {
                    "tail": driven + landings,
                    "head": loaded + landings,
                    "per_m3": 0.0,
                    "gate": len(steps) + landings,
                }
            )
        )
    trucks, vertices = truck_arcs(network, steps, loaded)
    return pd.concat([*parts, trucks]), vertices
