"""The search over cells and stations, written apart from the optimiser's sweeps."""

import heapq
from typing import NamedTuple

import numpy as np

from skidway.jit import kernel
from skidway.model import Array
from skidway.network.cells.going import Going
from skidway.network.cells.legs import MOST_DRIVES, MOST_LEGS, WINCHED, Surface, legs_at

DISTANCE, DRIVING, HAULING = range(3)  # columns of the result


class Tracks(NamedTuple):
    """Roads and trails as stations. A load comes to station s from source[first[s]:first[s + 1]]."""

    xyz: Array  # in local metres
    first: Array
    source: Array
    length_m: Array
    haul: Array  # per m3 from there to the mill; infinite where no truck is loaded


@kernel
def ways_off(surface: Surface, xyz: Array) -> Array:
    """A row for each drive from a station on to the ground: the state it ends in, the station, its length."""
    cells, bits, lengths_m = np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS)
    rows, count = np.empty((MOST_DRIVES * len(xyz), 3)), 0
    for station in range(len(xyz)):
        point = xyz[station, 0], xyz[station, 1], xyz[station, 2]
        for leg in range(legs_at(surface, point, -1.0, (cells, bits, lengths_m))):
            rows[count, 0], rows[count, 1], rows[count, 2] = (
                2 * cells[leg] + bits[leg],
                station,
                lengths_m[leg],
            )
            count += 1
    return rows[:count]


@kernel
def travel(
    going: Going, tracks: Tracks, off: tuple[Array, Array], per_m: float, limit_m: float, nearer_m: float
) -> Array:
    """By cell, the best way to a truck within the limit: its distance and costs per m3. Infinite if none.

    Label setting from the trucks outwards. A place is taken up again if a later way is `nearer_m` shorter,
    since the cheapest may not reach what lies beyond. If that is infinite, best means shortest.
    off: where each state's rows begin among the sorted rows of ways_off, and those rows.
    """
    surface, states, by_distance = going.surface, 2 * len(going.arrives), nearer_m == np.inf
    best, best_key = np.full((states // 2, 3), np.inf), np.full(states // 2, np.inf)
    places = states + len(tracks.haul)
    settled_m, queued_key, queued_m = (
        np.full(places, np.inf),
        np.full(places, np.inf),
        np.full(places, np.inf),
    )
    cells, bits, lengths_m = np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS, np.int64), np.empty(MOST_LEGS)
    queue = [(0.0, 0, 0.0, 0.0, 0.0)][:0]

    def key_of(distance_m: float, driving: float, hauling: float) -> float:
        return distance_m + 1e-9 * hauling if by_distance else driving + hauling + 1e-9 * distance_m

    def is_known(place: int, distance_m: float) -> bool:
        return settled_m[place] < np.inf and distance_m > settled_m[place] - nearer_m

    def go(place: int, distance_m: float, driving: float, hauling: float) -> None:
        key = key_of(distance_m, driving, hauling)
        is_beaten = key >= queued_key[place] and distance_m > queued_m[place] - nearer_m
        if distance_m <= limit_m and not is_beaten and not is_known(place, distance_m):
            if key < queued_key[place]:
                queued_key[place], queued_m[place] = key, distance_m
            heapq.heappush(queue, (key, place, distance_m, driving, hauling))

    def harvest(cell: int, distance_m: float, driving: float, hauling: float) -> None:
        key = key_of(distance_m, driving, hauling)
        if distance_m <= limit_m and surface.can_fell[cell] and key < best_key[cell]:
            best_key[cell], best[cell, DISTANCE], best[cell, DRIVING], best[cell, HAULING] = (
                key,
                distance_m,
                driving,
                hauling,
            )

    for station in range(len(tracks.haul)):
        if tracks.haul[station] < np.inf:
            go(states + station, 0.0, 0.0, tracks.haul[station])
    while queue:
        _, place, so_far_m, driven, hauled = heapq.heappop(queue)
        if is_known(place, so_far_m):
            continue
        settled_m[place] = so_far_m
        if place >= states:
            station = place - states
            for arc in range(tracks.first[station], tracks.first[station + 1]):
                length_m = tracks.length_m[arc]
                go(states + tracks.source[arc], so_far_m + length_m, driven + per_m * length_m, hauled)
            point = tracks.xyz[station, 0], tracks.xyz[station, 1], tracks.xyz[station, 2]
            for leg in range(legs_at(surface, point, 1.0, (cells, bits, lengths_m))):
                cost = driven + per_m * lengths_m[leg] * surface.soil_factor[cells[leg]]
                if bits[leg] == WINCHED:
                    harvest(cells[leg], so_far_m + lengths_m[leg], cost, hauled)
                else:
                    go(2 * cells[leg] + bits[leg], so_far_m + lengths_m[leg], cost, hauled)
            continue
        here, soil = place // 2, surface.soil_factor[place // 2]
        harvest(here, so_far_m, driven, hauled)
        for line in range(going.first_winched[here], going.first_winched[here + 1]):
            there, length_m = going.winched[line], float(going.winched_m[line])
            harvest(
                there, so_far_m + length_m, driven + per_m * length_m * surface.soil_factor[there], hauled
            )
        for row in range(off[0][place], off[0][place + 1]):
            length_m = off[1][row, 2]
            go(states + int(off[1][row, 1]), so_far_m + length_m, driven + per_m * length_m * soil, hauled)
        for step in range(len(going.offset)):
            if going.arrives[here] >> step & 1 and going.climbs[here] >> step & 1 == place % 2:
                there, length_m = here - going.offset[step], going.step_m[step]
                cost = driven + per_m * length_m * (soil + surface.soil_factor[there]) / 2
                go(2 * there + (going.climbs[there] >> step & 1), so_far_m + length_m, cost, hauled)
    return best
