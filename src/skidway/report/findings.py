"""What a plan comes to, and what a reader should know about it, in plain words."""

import math
from collections import Counter
from typing import Any

import numpy as np

from skidway.audit.plan.warnings import LEFT, LONG_SKIDS, STOPPED, UNREACHABLE
from skidway.report.scenario import Scenario
from skidway.report.text import count, gap_pct, money, number
from skidway.text import listing, plural
from skidway.units import METRIC, Units

_SLIGHT = 5e-4
_DEAR, _WORTH_A_WORD = (
    3,
    0.05,
)  # times the median cost per m3; the part of all costs that such timber must take


def headline(row: dict[str, Any], units: Units = METRIC) -> str:
    """From a row of the summary."""
    works = [
        f"{verb} {units.distance.say(km, 1 if units.distance.of(km) >= 1 else 2)} of {what}"
        for verb, km, what in (
            ("build", row["new_road_km"], "new road"),
            ("upgrade", row["upgraded_road_km"], "existing road"),
        )
        if km > 0
    ]
    if _delivers_nothing(row):
        return "No timber can reach an exit."
    if row["left_m3"] and not row["delivered_m3"]:
        return "No timber is worth bringing out."
    work = " and ".join(works).capitalize() or "Build no new road"
    harvests = f" in each of {row['entries']} harvests" if row["entries"] > 1 else ""
    return f"{work} to bring out {units.volume(row['delivered_m3'])} of timber{harvests}."


def _delivers_nothing(row: dict[str, Any]) -> bool:
    return bool(row["unreachable_m3"]) and not row["delivered_m3"] and not row["left_m3"]


def proof(row: dict[str, Any]) -> str:
    if _delivers_nothing(row):
        return "There is no plan: see the warning for the cause."
    plans = "No plan on this candidate network"
    if row["unreachable_m3"]:
        plans += ", for the timber delivered,"
    if row["rigging_cost"]:
        plans = plans.rstrip(",") + ", with rigging priced as here,"
    if row["status"] == "optimal" and row["gap"] < 1e-6:  # Making it drivable may have added to its cost.
        return f"{plans} can be cheaper: this one is proved optimal."
    said = f"{plans} can be more than {gap_pct(row['gap'])}% cheaper"
    if row["design_gap"] > row["gap"]:
        said += f", which is {gap_pct(row['design_gap'])}% of the costs that a design can change"
    return f"{said}."


def drivable(scenario: Scenario) -> str:
    """What it cost to make the first plan drivable, and what refinement then gained."""
    plan, routed, said = scenario.plan, scenario.plan.as_routed, []

    def change(before: float, after: float) -> str:
        return (
            f"{money(abs(after - before), scenario.currency)} ({number(100 * abs(after / before - 1), 1)}%)"
        )

    unrefined = plan.unrefined_cost or plan.total_cost
    if routed and routed.total_cost and unrefined > (1 + _SLIGHT) * routed.total_cost:
        said.append(
            f"Making the plan drivable added {change(routed.total_cost, unrefined)} to the best one found on"
            " the grid, with every turn allowed."
        )
    refined = plan.total_cost if plan.ground_cost is None else plan.ground_cost
    if plan.unrefined_cost:
        verb = "saved" if refined <= unrefined else "added"
        said.append(f"Refining the first plan, off the grid, {verb} {change(unrefined, refined)}.")
        if plan.ground_cost is not None and (
            scenario.skylines is not None or scenario.layer("stands")["value_per_m3"].notna().any()
        ):
            said.append("That plan counted on refinement, so this overstates what refinement is worth.")
        said.append(
            "The proof covers this scenario's own routed and refined links: another grid or seed may find"
            " cheaper lines."
        )
    return " ".join(said)


def saving(row: dict[str, Any]) -> str:
    usual = "the usual method of chaining least-cost paths, at its best"
    if row["unreachable_m3"]:
        usual += ", for the timber delivered"
    if not row["baseline_cost"] > 0:  # It may be NaN.
        return ""
    saved = row["baseline_cost"] - row["total_cost"]
    amount, share = money(abs(saved), row["currency"]), number(abs(row["saving_pct"]), 1)
    if abs(row["saving_pct"]) < 0.05:
        return f"It costs the same as {usual}."
    return f"It costs {amount} ({share}%) {'less' if saved > 0 else 'more'} than {usual}."


def warnings(scenario: Scenario) -> list[str]:
    plan, sites = scenario.plan, scenario.layer("sites")
    warn_skid_m = scenario.settings["spur"]["warn_skid_m"]
    found, volume, length = [], scenario.units.volume, scenario.units.length
    if plan.unreachable:
        lost_m3 = sum(site.volume_m3 for site in plan.unreachable)
        by_reason = Counter[str]()
        for site in plan.unreachable:
            by_reason[scenario.retold(site.reason)] += math.ceil(site.volume_m3)
        found.append(
            f"{volume(lost_m3)} {_where(scenario, 'unreachable_m3', len(plan.unreachable))}"
            f" ({lost_m3 / plan.total_m3:.1%} "
            "of the timber) cannot reach an exit. It is left out of the plan and its costs. "
            f"{'The cause' if len(by_reason) == 1 else 'The main cause'}: {by_reason.most_common(1)[0][0]}."
        )
    if plan.left:
        found.append(
            f"{volume(plan.left_m3)} {_where(scenario, 'left_m3', len(plan.left))}"
            f" ({plan.left_m3 / plan.total_m3:.1%} of the"
            " timber) could be reached, but does not pay and is left standing. Its value,"
            f" {money(plan.costs.get('value_forgone', 0.0), scenario.currency)}, counts in the total cost."
        )
        found += _within_reach(scenario)
    found += _dear_timber(scenario)
    if long_skids := int(sites["long_skid"].sum()):
        found.append(
            f"Timber from {count(long_skids, 'site')} is skidded more than "
            f"{length.say(warn_skid_m)}; the longest skid is "
            f"{length.say(plan.longest_skid_m)}. Set spur.max_skid_{length.word} to forbid such skids."
        )
    if plan.status == "time_limit":
        found.append(
            f"The search stopped short of the {plan.options.gap * 100:g}% gap that was asked for "
            f"({plan.stop_reason or 'time limit'}). A longer search may find a cheaper plan."
        )
    if plan.repair_cost:
        found.append(
            "The skid limit and the turns were kept by repairing the plan after the solve, which added "
            f"{money(plan.repair_cost, scenario.currency)}."
        )
    reworded = (UNREACHABLE, LEFT, LONG_SKIDS, STOPPED)
    return found + [
        scenario.retold(text)
        for text in scenario.checks["warnings"]
        if not any(words in text for words in reworded)
    ]


def _within_reach(scenario: Scenario) -> list[str]:
    """A patch is harvested or left whole, so some cells of one that is left may be within reach."""
    if (cells := scenario.cells) is None:
        return []
    value_per_m3 = cells["stand"].map(scenario.layer("stands").set_index("stand")["value_per_m3"])
    pays_m3 = cells["volume_m3"][(cells["fate"] == "left") & (cells["cost_per_m3"] < value_per_m3)].sum()
    said = (
        f"Of the timber left, {scenario.units.volume(pays_m3)} lies at the edge of the harvest and would pay."
    )
    return [said] if pays_m3 else []


def _dear_timber(scenario: Scenario) -> list[str]:
    """With harvest systems and no value, the last cells can force works that nobody would build."""
    sites = scenario.layer("sites")
    sites = sites[sites["reachable"] & sites["net_revenue"].isna()]
    if scenario.plan.ground_cost is None or sites.empty:
        return []
    per_m3 = (sites["total_cost"] / sites["volume_m3"]).sort_values()
    halfway = np.searchsorted(sites["volume_m3"][per_m3.index].cumsum(), sites["volume_m3"].sum() / 2)
    dear = sites.loc[per_m3.index[per_m3 > _DEAR * per_m3.iloc[halfway]]]
    if dear["total_cost"].sum() < _WORTH_A_WORD * scenario.plan.total_cost:
        return []
    timber, dear_m3 = scenario.units.timber, dear["volume_m3"].sum()
    return [
        f"{scenario.units.volume(dear_m3)} ({dear_m3 / scenario.plan.total_m3:.1%} of the timber) takes"
        f" {dear['total_cost'].sum() / scenario.plan.total_cost:.0%} of the cost, at over {_DEAR} times the"
        f" usual cost per {timber.one}. Set stands.value_per_{timber.word}, and what does not pay is left"
        " standing."
    ]


def _where(scenario: Scenario, column: str, sites: int) -> str:
    """The stands with most of such timber; for network tables, the number of sites."""
    if not scenario.on_terrain:
        return f"at {count(sites, 'site')}"
    stands = scenario.layer("stands").sort_values(column, ascending=False, kind="stable")
    names = stands["stand"][stands[column] > 0].tolist()
    return f"in stand{plural(len(names))} {listing(names, 3)}"
