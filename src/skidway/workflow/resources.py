"""Threads, memory and runtime of each rule, from the size of the problem. A retry gets more."""

import math
from collections.abc import Callable
from functools import cache

from skidway.workflow.order import Case, Order, Wildcards

# For each rule: a base, then so much per thousand nodes, per million cells and per scenario.
_MEMORY_MB = {
    "terrain": (600, 0, 250, 0),
    "network": (900, 200, 150, 0),
    "solve": (1200, 350, 100, 0),
    "check": (600, 60, 60, 0),
    "export": (700, 60, 60, 0),
    "report": (800, 60, 60, 10),
    "manifest": (300, 0, 0, 0.5),
    "region": (500, 0, 0, 0.5),
}
_RUNTIME_MIN = {
    "terrain": (5, 0, 0.5, 0),
    "network": (10, 4, 1, 0),
    "solve": (10, 1, 0.2, 0),  # on top of the solver's time limit; includes compiling its kernels
    "check": (3, 0.3, 0.1, 0),
    "export": (3, 0.3, 0.1, 0),
    "report": (5, 0.3, 0.1, 0.2),
    "manifest": (3, 0, 0, 0.01),
    "region": (3, 0, 0, 0.01),
}
_PATCHES_PER_NODE = 6  # on steep ground; with harvest systems, jobs after routing work on these
_NODES_PER_THREAD, _MOST_THREADS = 500, 8


def _size(case: Case, rule: str) -> int:
    return case.nodes * (_PATCHES_PER_NODE if case.settings.get("systems") and rule != "network" else 1)


class Resources:
    """Each method gives the function that Snakemake calls for a rule's jobs."""

    def __init__(
        self,
        order: Order,
        case_of: Callable[[Wildcards], Case],
        local_cores: Callable[[], int],
        networks: Callable[[], int],
    ) -> None:
        """`local_cores` is 0 on a cluster. It and the number of distinct `networks` are known only later."""
        self._order, self._case, self._local_cores, self._networks = (
            order,
            case_of,
            local_cores,
            cache(networks),
        )
        self._scenarios = sum(map(len, order.forests.values()))

    def threads(self, rule: str) -> Callable[..., int]:
        def threads(wildcards: Wildcards) -> int:
            # On one machine, jobs too few to fill it share out all its cores.
            share = self._local_cores() // (self._networks() if rule == "network" else self._scenarios)
            # A second thread is only part used. Where cores are few, a second job makes more of one.
            case = self._case(wildcards)
            size = case.nodes if self._local_cores() else _size(case, rule)
            return max(1, share, min(math.ceil(size / _NODES_PER_THREAD), _MOST_THREADS))

        return threads

    def mem_mb(self, rule: str) -> Callable[..., int]:
        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            return math.ceil(self._scaled(_MEMORY_MB[rule], rule, wildcards)) * 2 ** (attempt - 1)

        return mem_mb

    def runtime(self, rule: str) -> Callable[..., int]:
        def runtime(wildcards: Wildcards, attempt: int) -> int:
            solver_s = self._case(wildcards).time_limit_s if rule == "solve" else 0
            return math.ceil(
                1.2 * solver_s / 60 + attempt * self._scaled(_RUNTIME_MIN[rule], rule, wildcards)
            )

        return runtime

    def _scaled(self, rates: tuple[float, ...], rule: str, wildcards: Wildcards) -> float:
        base, per_k_nodes, per_m_cells, per_scenario = rates
        if rule == "region":
            return base + per_scenario * self._scenarios
        whole_forest = rule in ("report", "manifest")
        cases = (
            list(self._order.forests[wildcards.get("forest", "")].values())
            if whole_forest
            else [self._case(wildcards)]
        )
        largest = max(
            per_k_nodes * _size(case, rule) / 1e3 + per_m_cells * case.cells / 1e6 for case in cases
        )
        return base + largest + per_scenario * len(cases)
