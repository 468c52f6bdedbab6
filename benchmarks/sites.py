"""Whole runs on the shared real sites under a hard skid limit, beside the usual least-cost-path method."""

from collections.abc import Iterator

import skidway
from benchmarks.harness import SCRATCH, SHARED, table
from skidway.config.batch import load_batch

LIMITS_M = {"coweeta": 600, "sagehen": 600, "spearfish": 800, "oregon": 300}
MOVING = ("trucking", "maintenance", "skidding", "onward_haul", "upkeep")


def _construction(costs: dict[str, float]) -> float:
    return sum(cost for heading, cost in costs.items() if heading not in MOVING)


def _compared(ours: float, usual: float) -> list[str]:
    return [f"{ours:,.0f}", f"{usual:,.0f}", f"{100 * (1 - ours / usual):.1f}%"]


def real_sites() -> None:
    def rows() -> Iterator[list[object]]:
        for site, limit_m in LIMITS_M.items():
            overrides = {"spur": {"max_skid_m": limit_m}, "scenarios": None}
            skidway.run(load_batch(SHARED / "sites" / site / "config.yaml", overrides), SCRATCH / site)
            skidway.verify(SCRATCH / site)
            plan = skidway.read_plan(SCRATCH / site / "scenarios/base")
            usual = plan.baseline_costs or {}
            yield [
                f"{site}, {limit_m} m",
                f"{100 * plan.gap:.2f}% in {plan.seconds:.0f} s",
                f"{100 * plan.delivered_m3 / plan.total_m3:.1f}%",
                *_compared(plan.total_cost, sum(usual.values())),
                *_compared(_construction(plan.costs), _construction(usual)),
            ]

    table(["Site", "Gap", "Delivered", "Total", "Usual", "Saved", "Construction", "Usual", "Saved"], rows())
