"""Word what a planner should know about a plan that passes its checks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from skidway.audit.plan.checks import SLACK_M
from skidway.model import Plan
from skidway.text import listing

# Warnings that the report words in its own way.
UNREACHABLE = "cannot reach an exit and is left out of the plan"
LEFT = "does not pay its way out and is left standing"
LONG_SKIDS, STOPPED = "Skids longer than", "The solve stopped at a gap of"


def plan_warnings(plan: Plan, warn_skid_m: float, names: Mapping[str, str] | None = None) -> list[str]:
    """What a planner should know about a sound plan. `names` says what to call each site."""

    def named(node: str) -> str:
        return names.get(node, node) if names else node

    warnings = []
    if plan.unreachable:
        volume_m3 = sum(site.volume_m3 for site in plan.unreachable)
        by_reason = defaultdict(list)
        for site in sorted(plan.unreachable, key=lambda site: -site.volume_m3):
            by_reason[site.reason].append(site)
        sites = _some(
            f"{listing((named(s.node) for s in alike), 3)} ({sum(s.volume_m3 for s in alike):,.0f} m3:"
            f" {reason})"
            for reason, alike in by_reason.items()
        )
        outcome = "NO TIMBER IS DELIVERED. All " if plan.delivers_nothing else ""
        warnings.append(f"{outcome}{volume_m3:,.0f} m3 {UNREACHABLE}: {sites}.")
    if plan.left:
        sites = listing((named(site.node) for site in sorted(plan.left, key=lambda site: -site.volume_m3)), 3)
        warnings.append(f"{plan.left_m3:,.0f} m3 {LEFT}, most of all at {sites}.")
    longest = (
        plan.longest_skids_m.groupby(plan.skids["site"]).max().sort_values(ascending=False, kind="stable")
    )
    if len(long := longest[longest > warn_skid_m + SLACK_M]):
        sites = _some(f"{named(str(site))} ({distance_m:,.0f} m)" for site, distance_m in long.items())
        warnings.append(f"{LONG_SKIDS} {warn_skid_m:,.0f} m: {sites}.")
    if plan.status == "time_limit":
        warnings.append(
            f"{STOPPED} {plan.design_gap:.2%}, short of the {plan.options.gap:.2%} asked for"
            f" ({plan.stop_reason or 'time limit'})."
        )
    elif plan.merge_cost and not plan.within_gap:
        warnings.append(
            f"The gap is {plan.design_gap:.2%}, not the {plan.options.gap:.2%} asked for, because making"
            f" the plan drivable, with its turnarounds, added {plan.merge_cost:,.0f} to the solver's best."
        )
    return warnings


def _some(items: Iterable[str], most: int = 5) -> str:
    listed = list(items)
    return "; ".join(listed[:most]) + (f"; and {len(listed) - most} more" if len(listed) > most else "")
