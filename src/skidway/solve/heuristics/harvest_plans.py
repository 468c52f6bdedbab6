"""Plans for a problem with harvest systems or years: by greedy choice, and by annealing one."""

from collections.abc import Callable

import numpy as np

from skidway.model import Array
from skidway.solve.flows.assignment import complete
from skidway.solve.graph.paths import Graph, new_search_memory, open_graph, to_mill
from skidway.solve.graph.routes import Routes, trace
from skidway.solve.heuristics.harvest_moves import MOST_BRANCHES, Surroundings, anneal_harvest, load_sites
from skidway.solve.heuristics.harvest_tree import NO_ARC, PATH, RANDOM, SHAPE, HarvestTree
from skidway.solve.problem import ROAD, Problem, offsets
from skidway.solve.thread_pool import ThreadPool
from skidway.solve.works import NO_WORK, Works

NEAR_SITES = 200  # that one move can touch
MOVES_PER_CALL = 200  # between looks at the clock
SHARES = (0.03, 0.1, 0.01, 0.3)  # of a gate's cost that the first site to need it bears; the likeliest first
MOST_YEARS_CUT = 10  # in one move
_NO_WORKS = Works(np.zeros((0, 1), np.int32), np.zeros((0, 1)), np.zeros((0, 1)))


def greedy(problem: Problem, charge: Array, arcs: Array | None = None, farthest_first: bool = True) -> Routes:
    """Each site in turn takes its cheapest path over `arcs`, at `charge` for each gate not yet built.

    The years go in order, and each is charged only for what it adds to the works of those before.
    """
    graph = open_graph(problem, problem.cost if arcs is None else np.where(arcs, problem.cost, np.inf))
    away = to_mill(problem, problem.fixed[problem.gate])[0][problem.site]
    order, used = np.argsort(-away if farthest_first else away, kind="stable"), np.zeros(len(charge), bool)
    for period in np.unique(problem.site_period):
        owed = problem.with_paid(np.bincount(problem.gate, used, len(used)) > 0).fixed
        share = np.divide(owed, problem.fixed, out=np.zeros(len(owed)), where=owed > 0)
        in_turn = problem.with_sites(order[problem.site_period[order] == period])
        used |= trace(in_turn, graph, charge=charge * share, shared=True).used
    return complete(problem, used)


def usual_practice(problem: Problem, stopped: Callable[[], bool], threads: int | None) -> Routes:
    """Least-cost paths, one patch after another: the best of both orders and of all SHARES."""
    methods = [(share, farthest_first) for share in SHARES for farthest_first in (True, False)]

    def planned(method: tuple[float, bool]) -> Routes | None:
        is_wanted = method == methods[0] or not stopped()
        return greedy(problem, method[0] * problem.fixed, None, method[1]) if is_wanted else None

    with ThreadPool(threads) as pool:
        return min(filter(None, pool.each(planned, methods)), key=lambda plan: plan.cost)


def nearest_sites(problem: Problem) -> Array:
    from scipy.spatial import KDTree  # slow to import, and the paper's model does without

    assert problem.places is not None
    xy = problem.places[problem.site_node]
    return KDTree(xy).query(xy, range(1, min(NEAR_SITES, len(xy)) + 1))[1].astype(np.int32)


def _same_place(problem: Problem, graph: Graph) -> Array:
    """By vertex: the next in a ring of the truck vertices that stand for one node in all the years."""
    ring = np.arange(problem.mill + 1)
    if problem.years:
        trucks = np.unique(graph.head[(graph.head >= problem.node_count) & (graph.head < problem.mill)])
        at = problem.turns.free_to_turn[trucks] if problem.turns else trucks
        place = (at - problem.node_count) % problem.years.copy_size
        trucks, place = trucks[np.argsort(place, kind="stable")], np.sort(place)
        is_last = np.append(np.diff(place) != 0, True)
        ring[trucks] = np.where(is_last, trucks[np.searchsorted(place, place)], np.roll(trucks, -1))
    return ring


class HarvestAnnealer:
    """Over the `arcs` in a mask, which hold the plan to start from. `built` is the relaxation's, by arc."""

    def __init__(self, start: Routes, arcs: Array, built: Array, near: Array, seed: int) -> None:
        problem = self.problem = start.problem
        self.graph = graph = open_graph(problem, np.where(arcs, problem.cost, np.inf))
        vertices, slot = problem.mill + 1, np.full(len(arcs), NO_ARC)
        slot[graph.arc] = np.arange(len(graph.arc))
        to_truck = problem.kind[start.arcs] < ROAD
        size = np.bincount(start.path[to_truck], minlength=len(problem.site))
        path = np.zeros((len(size), size.max() + 12), np.int64)
        path[np.arange(path.shape[1]) < size[:, None]] = slot[start.arcs[to_truck]]
        out, counters = np.full(vertices, NO_ARC), np.zeros(3, np.int64)
        out[problem.tail[start.arcs[~to_truck]]] = slot[start.arcs[~to_truck]]
        counters[[SHAPE, RANDOM]] = 1, np.random.default_rng(seed).integers(1, 2**62)
        works = problem.years.works if problem.years else _NO_WORKS
        work_of, periods = works.work_of(len(arcs)), works.gates.shape[1]
        self.tree = HarvestTree(
            fixed=problem.fixed,
            due=problem.fixed.copy(),
            work_of=work_of,
            work_gates=works.gates,
            work_start=works.start,
            work_end=works.end,
            users=np.zeros(len(arcs), np.int64),
            volume_m3=problem.volume_m3,
            path=path,
            size=size,
            out=out,
            passers=np.zeros(vertices, np.int64),
            flow_m3=np.zeros(vertices),
            haul=np.zeros(vertices),
            haul_shape=np.zeros(vertices, np.int64),
            stack=np.zeros(vertices, np.int64),
            journal=np.zeros((20 * NEAR_SITES, PATH + path.shape[1]), np.int64),
            counters=counters,
            cost=np.zeros(1),
        )
        load_sites(graph, self.tree)
        roads = graph.arc[problem.kind[graph.arc] >= ROAD]
        self.around = Surroundings(
            start=problem.site.astype(np.int64),
            near=near,
            doubt=1 - built,
            first_in=offsets(problem.head[roads], vertices),
            feeder=problem.tail[roads[np.argsort(problem.head[roads], kind="stable")]].astype(np.int64),
            loose=np.zeros(NEAR_SITES, np.int64),
            branches=np.zeros(MOST_BRANCHES * min(periods, MOST_YEARS_CUT), np.int64),
            kin=np.where(
                work_of == NO_WORK, np.arange(len(arcs)), np.append(works.gates.max(axis=1), 0)[work_of]
            ),
            torn_in=np.full(len(arcs), -1),
            same_place=_same_place(problem, graph),
        )

    def run(self, moves: int, heat: float, stopped: Callable[[], bool]) -> Array:
        """The gates after cooling from `heat` times the cost of a typical one."""
        paid = self.problem.fixed[(self.tree.users > 0) & (self.problem.fixed > 0)]
        hottest = heat * float(np.median(paid)) if len(paid) else 0.0
        search, calls = new_search_memory(self.problem), max(4, moves // MOVES_PER_CALL)
        for call in range(calls):
            first, stop = call * moves // calls, (call + 1) * moves // calls
            temperature = hottest * (1 - (call + 1) / calls) ** 1.5
            anneal_harvest(self.graph, self.tree, search, self.around, first, stop, temperature)
            if stopped():
                break
        return self.tree.users > 0


def timed(problem: Problem, arcs: Array, start: Routes) -> Routes:
    """With years: which timber takes which of the `arcs`, and so when each is built. `start` is one way."""
    arcs = arcs | start.used
    plans = [start, *(greedy(problem, share * problem.fixed, arcs) for share in SHARES[:2])]
    best, near = min(plans, key=lambda plan: plan.cost), nearest_sites(problem)
    annealer = HarvestAnnealer(best, arcs | best.used, np.zeros(len(arcs)), near, 0)
    return min(
        best, complete(problem, annealer.run(len(problem.site) // 2, 0.0, bool)), key=lambda plan: plan.cost
    )
