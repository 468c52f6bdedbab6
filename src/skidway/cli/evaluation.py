"""The `evaluate` command: a drawn proposal's costs, the limits it breaks, and its distance from the bound."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from skidway.audit.access.files import FILES as ACCESS_FILES
from skidway.audit.access.files import write_measure
from skidway.audit.access.yardstick import LEFT, UNREACHABLE, Measure
from skidway.audit.ground.checks import check_on_ground
from skidway.audit.ground.gaps import gaps
from skidway.audit.ground.plan_lines import Flag, idle_roads, plan_lines_of, site_names
from skidway.audit.plan.warnings import plan_warnings
from skidway.cli.choosing import chosen_scenario, claim, faults_in
from skidway.cli.display import SolveDisplay, show_table
from skidway.config.settings import Settings
from skidway.errors import CheckError, InputError
from skidway.files import write_json
from skidway.inputs import Forest, input_files, read_forest
from skidway.model import Plan
from skidway.network import build_candidates
from skidway.network.ground import Ground
from skidway.planning.proposals.drawn_lines import with_proposal
from skidway.planning.proposals.own_spurs import with_own_spurs
from skidway.planning.proposals.pricing import (
    Comparison,
    Priced,
    compare,
    for_timber_of,
    pricing_options,
    with_value_forgone,
)
from skidway.planning.proposals.spanning_bends import with_spanning_switchbacks
from skidway.report.exports.layers import write_layers
from skidway.report.relief import Relief
from skidway.terrain import build_terrain
from skidway.units import Unit
from skidway.workflow.measuring import plan_and_measure

FORMAT = 1
RECORD, LAYERS = "evaluation.json", "evaluation.gpkg"
_SHOWN_OF_A_KIND = 4
_RUN_SHARE = 0.85  # of the time for the comparison; the rest is for the best part of the proposal


def evaluate_proposal(
    config: Path,
    proposal: Path,
    out: Path | None,
    scenario: str | None,
    forest_name: str | None,
    layer: str | None,
    cores: int | None,
    smooth: bool = False,
    price_only: bool = False,
) -> None:
    scenario, settings = chosen_scenario(config, forest_name, scenario)
    if settings.inputs.network:
        raise InputError("A drawn proposal is priced on the ground: give a config with inputs.dem.")
    units = settings.shown_units
    with faults_in(units):
        own = read_forest(settings)
        forest, terrain = with_proposal(settings, own, proposal, layer, smooth)
    files = (RECORD, LAYERS, *(ACCESS_FILES if settings.systems else ()))
    out = claim(out or config.parent / "evaluation", files, [proposal, *input_files(settings)])

    with SolveDisplay(settings.solver.gap, settings.solver.time_limit_s, units) as display:
        display.notes += forest.notes
        priced, measure, comparison = _solved(
            settings, own, forest, terrain, proposal, cores, price_only, display
        )
    cells, skylines = (measure.cells, measure.lines) if measure else (None, None)
    found = check_on_ground(settings, forest, priced.candidates, priced.network, priced.plan, skylines)
    if found.faults:
        raise CheckError("\n".join(["The priced proposal fails its checks:", *map(str, found.faults)]))
    flags = gaps(forest, priced.candidates, settings.existing_roads.snap_m)
    flags += idle_roads(
        plan_lines_of(settings, priced.candidates, priced.network, priced.plan), settings.grid.spacing_m
    )
    # Spurs are the solver's, not the planner's.
    flags += [flag for flag in found.flags if flag.kind != "unmerged spurs"]
    record = _record(settings, forest, priced, comparison, flags) | {"scenario": scenario}
    shown = record["flags"], Relief.of(terrain), cells, skylines
    write_layers(settings, forest, priced.candidates, priced.network, priced.plan, out / LAYERS, *shown)
    if measure:
        write_measure(measure, forest.crs, list(settings.machines), out)
    write_json(out / RECORD, record)
    retold = partial(units.retold, names=forest.stands["stand"])
    _show_costs(priced.plan, comparison, units.timber)
    _show_flags(flags, retold)
    for warning in record["warnings"]:
        print(f"Warning: {retold(warning)}")
    print(f"Layers: {out / LAYERS}\nFigures: {out / RECORD}")


def _solved(
    settings: Settings,
    own: Forest,
    forest: Forest,
    terrain: xr.Dataset,
    proposal: Path,
    cores: int | None,
    price_only: bool,
    display: SolveDisplay,
) -> tuple[Priced, Measure | None, Comparison | None]:
    """`forest` holds the proposal, and `own` does not. The two solves share the time limit."""

    def routing(done: int, total: int) -> None:
        display.show([f"routing links, {done:,} of {total:,}"])

    options = settings.solve_options(cores)
    candidates = build_candidates(settings, forest, terrain, cores, routing, new_roads=False)
    display.notes += candidates.notes
    share = replace(options, time_limit_s=options.time_limit_s / (1 if price_only else 2))
    ground = Ground(settings, forest, terrain)
    price = partial(
        plan_and_measure,
        settings,
        forest,
        terrain,
        options=pricing_options(share),
        progress=display.update,
        new_roads=False,
    )
    offered = with_own_spurs(ground, candidates, proposal)
    done = price(offered)
    if offered is not candidates and check_on_ground(settings, forest, *done[:3]).faults:
        display.notes.append("The file's own spurs break this scenario's limits, and were left out.")
        done = price(candidates)
    priced = Priced(done.candidates, done.network, with_value_forgone(done.network, done.plan))
    priced, measure = with_spanning_switchbacks(settings, ground, priced), done.measure
    if measure:
        cells = measure.cells.copy()
        cells.loc[cells["node"].isin([site.node for site in priced.plan.left]), ["fate", "reason"]] = LEFT, ""
        measure = replace(measure, cells=cells)
    if price_only or priced.plan.interrupted:
        return priced, measure, None
    terrain = terrain if own.area.equals(forest.area) else build_terrain(settings, own)
    candidates, reached = build_candidates(settings, own, terrain, cores, routing), None
    rest = replace(
        options, formulation="strong", time_limit_s=max(options.time_limit_s - priced.plan.seconds, 1e-3)
    )
    if measure:  # Only the timber that the proposal brings out, or leaves at its value.
        reached = measure.cells.loc[measure.cells["fate"] != UNREACHABLE, ["x", "y"]].dropna().to_numpy()
    else:
        candidates = for_timber_of(priced, candidates)
    most = replace(rest, time_limit_s=_RUN_SHARE * rest.time_limit_s)
    run = plan_and_measure(settings, own, terrain, candidates, most, display.update, only_xy=reached)
    rest = replace(rest, time_limit_s=rest.time_limit_s - most.time_limit_s)
    return priced, measure, compare(priced, with_value_forgone(run.network, run.plan), own.must_build, rest)


def _record(
    settings: Settings, forest: Forest, priced: Priced, comparison: Comparison | None, flags: list[Flag]
) -> dict[str, Any]:
    plan = priced.plan
    record = {
        "format": FORMAT,
        "total_cost": plan.total_cost,
        "ground_cost": plan.ground_cost,
        "costs": plan.costs,
        **dict.fromkeys(("lower_bound", "above_bound", "best_found")),
        "volume_m3": {"total": plan.total_m3, "delivered": plan.delivered_m3, "left": plan.left_m3},
        "unreachable": [asdict(site) for site in plan.unreachable],
        "longest_skid_m": plan.longest_skid_m,
        "flag_counts": Counter(flag.kind for flag in flags),
        "flags": [asdict(flag) for flag in flags],
        "crs": forest.crs.to_string(),
    }
    warnings = [
        *forest.warnings,
        *plan_warnings(plan, settings.spur.warn_skid_m, site_names(priced.candidates)),
    ]
    if comparison:
        record["lower_bound"] = comparison.lower_bound
        record["above_bound"] = plan.total_cost - comparison.lower_bound
        record["best_found"] = {"total_cost": comparison.best.total_cost, "costs": comparison.best.costs}
        warnings += comparison.warnings
    return record | {"warnings": warnings}


def _show_costs(plan: Plan, comparison: Comparison | None, timber: Unit) -> None:
    plans = {"proposal": plan} | ({"best found": comparison.best} if comparison else {})
    headings = dict.fromkeys(name for one in plans.values() for name in one.costs)
    rows = [(name.replace("_", " "), [one.costs.get(name, 0) for one in plans.values()]) for name in headings]
    rows.append(("total cost", [one.total_cost for one in plans.values()]))
    show_table([("", *plans), *((name, *(f"{cost:,.0f}" for cost in costs)) for name, costs in rows)])
    if plan.ground_cost is not None:
        print(f"Measured from the stump, the proposal costs {plan.ground_cost:,.0f}.")
    delivered = "none of the" if plan.delivers_nothing else f"{timber.of(plan.delivered_m3):,.0f} of"
    print(f"The proposal delivers {delivered} {timber.of(plan.total_m3):,.0f} {timber.word}.")
    if comparison and not plan.delivers_nothing:
        bound = comparison.lower_bound
        share = f" ({plan.total_cost / bound - 1:.1%})" if bound > 0 else ""
        print(
            f"It costs {plan.total_cost - bound:,.0f}{share} more than the lower bound for the timber"
            f" delivered, {bound:,.0f}."
        )


def _show_flags(flags: list[Flag], retold: Callable[[str], str]) -> None:
    print(f"Places to look at: {len(flags)}" if flags else "It breaks no limit.")
    for kind, count in Counter(flag.kind for flag in flags).items():
        print(f"  {kind}: {count}")
        for flag in [flag for flag in flags if flag.kind == kind][:_SHOWN_OF_A_KIND]:
            print(f"    {retold(str(flag))}")
        if count > _SHOWN_OF_A_KIND:
            print(f"    and {count - _SHOWN_OF_A_KIND} more in the `flags` layer")
