"""Which steps to build: the tables of steps and offers as the search's arrays, and its passes."""

import numpy as np
import pandas as pd

from skidway.model import Array
from skidway.planning.trails.cover import Cover, ToTruck
from skidway.planning.trails.search import COST, HAUL, IS_BUILT, NONE, TO_TRUCK_M, VIA, Search, improve
from skidway.planning.trails.tracks import ANY_SYSTEM, Tracks
from skidway.solve.problem import offsets

LEAST_GAINS = (12.0, 6.0, 3.0, 1.5, 0.5, 0.5)  # by pass, in a typical step's cost: the best moves come first
_NO_CELLS = pd.DataFrame({"volume_m3": [], "otherwise": []})
_NO_OFFERS = pd.DataFrame({"cell": [], "label": [], "per_m3": [], "room_m": []})


def ways_to_truck(tracks: Tracks, steps: pd.DataFrame) -> ToTruck:
    search = _begun(tracks, steps, np.zeros(tracks.truck + 1, bool), _NO_CELLS, _NO_OFFERS)
    labels = search.state[: len(search.is_changed)].reshape(-1, tracks.truck + 1, 3)
    is_driven = search.system[labels[..., VIA].astype(int)] != ANY_SYSTEM
    return ToTruck(labels[..., TO_TRUCK_M], labels[..., HAUL], is_driven)


def cheapest_steps(
    tracks: Tracks, steps: pd.DataFrame, can_cut: Array, cover: Cover, typical: float
) -> Array:
    """A mask of the steps. A trail ends or forks only at a stop where it `can_cut`."""
    search, moves = _begun(tracks, steps, can_cut, cover.cells, cover.offers), _moves(tracks, steps, can_cut)
    for gain in LEAST_GAINS:
        improve(search, np.zeros(0, int), moves, gain * typical + 1e-6)
    return search.state[-len(steps) :, IS_BUILT] > 0


def _begun(
    tracks: Tracks, steps: pd.DataFrame, can_cut: Array, cells: pd.DataFrame, offers: pd.DataFrame
) -> Search:
    per_m3_m, stops = tracks.systems["cost_per_m3_km"].to_numpy() / 1000, len(can_cut)
    labels, offers = len(per_m3_m) * stops, offers.sort_values("cell", kind="stable")
    tail, head = (steps[name].to_numpy(int, copy=True) for name in ("tail", "head"))
    cell, label = (offers[name].to_numpy(int, copy=True) for name in ("cell", "label"))
    state = np.full((labels + len(cells) + len(steps), 3), float(NONE))
    state[:labels, TO_TRUCK_M] = np.where(np.arange(labels) % stops == tracks.truck, 0.0, np.inf)
    state[:labels, HAUL] = 0.0
    state[labels : -len(steps), COST] = cells["otherwise"]
    state[-len(steps) :, IS_BUILT] = steps["is_built"] & (head != tracks.truck)
    search = Search(
        tail=tail,
        head=head,
        **{name: steps[name].to_numpy(copy=True) for name in ("length_m", "cost", "haul_per_m3", "system")},
        may_go=steps["may_go"].to_numpy(copy=True),
        first_out=offsets(tail, stops),
        out=np.argsort(tail, kind="stable"),
        first_in=offsets(head, stops),
        into=np.argsort(head, kind="stable"),
        can_cut=can_cut,
        per_m3_m=per_m3_m,
        cell=cell,
        label=label,
        per_m3=offers["per_m3"].to_numpy(float, copy=True),
        room_m=offers["room_m"].to_numpy(float, copy=True),
        first_of_cell=offsets(cell, len(cells)),
        first_of_label=offsets(label, labels),
        of_label=np.argsort(label, kind="stable"),
        volume_m3=cells["volume_m3"].to_numpy(float, copy=True),
        otherwise=cells["otherwise"].to_numpy(float, copy=True),
        state=state,
        journal=np.empty((10 * len(state) + len(offers), 4)),
        changed=np.empty(10 * labels, int),
        is_changed=np.zeros(labels, bool),
        counts=np.zeros(3, int),
    )
    improve(search, np.flatnonzero(steps["is_built"] & (head == tracks.truck)), np.zeros((0, 3), int), 0.0)
    return search


def _moves(tracks: Tracks, steps: pd.DataFrame, can_cut: Array) -> Array:
    """Each dead end; each join or drive; two machines' drives; a join with a new landing; dead ends again."""
    unbuilt = steps[~steps["is_built"]].reset_index(names="step")
    landings = unbuilt[unbuilt["head"] == tracks.truck][["tail", "step"]].set_axis(["head", "second"], axis=1)
    joins, starts = unbuilt[unbuilt["may_go"]], steps["tail"][steps["may_go"] & can_cut[steps["tail"]]]
    ends = pd.DataFrame({"tail": starts.unique(), "step": NONE, "second": NONE})
    drives = joins[joins["system"] != ANY_SYSTEM][["tail", "step"]]
    both = drives.merge(drives.set_axis(["tail", "second"], axis=1)).query("step < second")
    moves = [ends, joins.assign(second=NONE), both, joins.merge(landings, on="head"), ends]
    return np.array(pd.concat(some[["tail", "step", "second"]] for some in moves), int, order="C")
