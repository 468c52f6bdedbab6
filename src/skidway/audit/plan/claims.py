"""Check what plan.json claims: its totals, its status, and what its lower bound rests on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from skidway.model import Plan, relative_gap

_ROUNDING = 1e-7  # of a plan's cost
_LOG_DECIMALS = 1e-4


@dataclass(frozen=True)
class Proof:
    """A plan's cost, the lower bound that it states, and as much of that bound as was recomputed."""

    total_cost: float
    lower_bound: float
    recomputed_bound: float
    solver: str  # SCIP or HiGHS if the stated bound is above the recomputed one; otherwise empty

    @property
    def gap(self) -> float:
        return relative_gap(self.total_cost, self.lower_bound)

    @property
    def recomputed_gap(self) -> float:
        """The gap that holds without trust in any solver."""
        return relative_gap(self.total_cost, self.recomputed_bound)


def proof_of(plan: Plan, recomputed: float) -> Proof:
    if not _above(plan, plan.lower_bound, recomputed):
        return Proof(plan.total_cost, plan.lower_bound, recomputed, "")
    by_highs = plan.options.formulation == "paper" and plan.options.mip_solver == "highs"
    return Proof(plan.total_cost, plan.lower_bound, recomputed, "HiGHS" if by_highs else "SCIP")


def claim_faults(record: dict[str, Any], plan: Plan, recomputed: float) -> list[str]:
    """`record` is plan.json as stored, and `recomputed` the bound that the certificate proves."""
    return [*_totals(record, plan), *_status(plan), *_bound(plan, recomputed), *_log(plan)]


def _above(plan: Plan, a: float, b: float) -> bool:
    """Also true if either is not a number."""
    return not a <= b + _ROUNDING * plan.total_cost + 1e-9


def _totals(record: dict[str, Any], plan: Plan) -> Iterator[str]:
    for name, stated, true in (
        ("total_cost", record["total_cost"], plan.total_cost),
        ("gap", record["gap"], plan.gap),
        ("the delivered volume", record["volume_m3"]["delivered"], plan.delivered_m3),
        ("design_gap", record.get("design_gap", plan.gap), plan.design_gap),
        ("the volume left", record["volume_m3"].get("left", 0.0), plan.left_m3),
        ("longest_skid_m", record["longest_skid_m"], plan.longest_skid_m),
    ):
        if not math.isclose(stated, true, rel_tol=1e-9, abs_tol=1e-9):
            yield f"{name} is {true:.10g}, stated as {stated:.10g}"
    if record.get("within_gap", plan.within_gap) != plan.within_gap:
        yield f"within_gap is misstated: the gap is {plan.gap:.4%}, and {plan.options.gap:.4%} was asked for"


def _status(plan: Plan) -> Iterator[str]:
    """checks.plan_faults refuses `gap_reached` if the gap was not, allowing for repair and merging."""
    options = plan.options
    fits = {
        "optimal": plan.gap <= _ROUNDING,
        "gap_reached": plan.gap > 0,
        "time_limit": plan.design_gap > options.gap or plan.interrupted,
    }
    if not fits.get(plan.status):
        yield f"the status {plan.status} does not fit a gap of {plan.gap:.4%}"


def _bound(plan: Plan, recomputed: float) -> Iterator[str]:
    stated, source = plan.lower_bound, plan.bound_source
    proves = f"the certificate proves {recomputed:,.2f}"
    if plan.certificate and _above(plan, plan.certificate.bound, recomputed):
        yield f"{proves}, but records {plan.certificate.bound:,.2f}"
    if _above(plan, recomputed, plan.total_cost):
        yield f"{proves}, which is above the plan's cost, so the plan breaks a rule"
    if plan.certificate and _above(plan, plan.certificate.bound, stated):
        yield f"the lower bound {stated:,.2f} is below the certificate's {plan.certificate.bound:,.2f}"
    if source != "mip" and _above(plan, stated, recomputed):
        yield f"the lower bound is stated as {stated:,.2f}, but {proves}"
    if plan.baseline_costs and _above(plan, stated, math.fsum(plan.baseline_costs.values())):
        yield "the baseline plan is stated to cost less than the lower bound"

    if plan.skids.empty and not plan.left:
        possible = ["none"]
    elif plan.options.formulation == "paper":
        possible = ["mip"]
    elif plan.certificate is None:
        yield "certificate.npz holds no certificate, though the strong formulation always leaves one"
        return
    else:
        branched = stated > plan.certificate.bound and any(step.phase == "mip" for step in plan.history)
        possible = ["certificate", "mip"] if branched else ["certificate"]
    if source not in possible:
        yield f"bound_source is {source}, which does not fit the certificate and solver.log"


def _log(plan: Plan) -> Iterator[str]:
    ended = [(step.cost, step.bound) for step in plan.history[-1:]] or [(math.nan, math.nan)]
    for name, logged, stated in zip(
        ("cost", "bound"), ended[0], (plan.total_cost, plan.lower_bound), strict=True
    ):
        if not math.isclose(logged, stated, rel_tol=_ROUNDING, abs_tol=_LOG_DECIMALS):
            yield f"the {name} is {stated:,.2f}, but solver.log ends at {logged:,.2f}"
