"""The `evaluate` command: a drawn proposal's costs, the limits it breaks, and its distance from the bound."""

from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import xarray as xr

from skidway.audit.ground.checks import check_on_ground
from skidway.audit.ground.gaps import gaps
from skidway.audit.ground.plan_lines import Flag, idle_roads, plan_lines_of
from skidway.audit.plan.checks import plan_warnings
from skidway.cli.display import SolveDisplay, show_table
from skidway.config.batch import load_batch
from skidway.config.settings import Settings
from skidway.errors import CheckError, InputError
from skidway.files import refuse_if_open, write_json
from skidway.inputs import Forest, read_forest
from skidway.model import Plan
from skidway.network import build_candidates, price
from skidway.planning.proposals.drawn_lines import with_proposal
from skidway.planning.proposals.pricing import Comparison, Priced, compare, price_proposal
from skidway.report.exports.layers import write_layers
from skidway.terrain import build_terrain
from skidway.text import listing

FORMAT = 1
RECORD, LAYERS = "evaluation.json", "evaluation.gpkg"
_SHOWN_OF_A_KIND = 4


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
    batch = load_batch(config)
    if forest_name in batch.failures:
        raise batch.failures[forest_name]
    if batch.is_region != (forest_name is not None):
        cure = (
            f"Choose with --forest: {listing(batch.forests)}." if batch.is_region else "Leave out --forest."
        )
        raise InputError(f"{config}: plans {'several forests' if batch.is_region else 'one forest'}. {cure}")
    _, scenarios = _chosen(config, "forest", forest_name, batch.forests)
    scenario, settings = _chosen(config, "scenario", scenario, scenarios)
    if settings.inputs.network:
        raise InputError("A drawn proposal is priced on the ground: give a config with inputs.dem.")
    own = read_forest(settings)
    forest, terrain = with_proposal(settings, own, proposal, layer, smooth)
    out = _claim(out or config.parent / "evaluation", proposal)

    with SolveDisplay() as display:
        display.notes += forest.notes
        priced, comparison = _solved(settings, own, forest, terrain, cores, price_only, display)
    found = check_on_ground(settings, forest, priced.candidates, priced.network, priced.plan)
    if found.faults:
        raise CheckError("\n".join(["The priced proposal fails its checks:", *map(str, found.faults)]))
    flags = gaps(forest, priced.candidates, settings.existing_roads.snap_m)
    flags += idle_roads(plan_lines_of(settings, priced.candidates, priced.network, priced.plan))
    # Spurs are the solver's, not the planner's, and are left unmerged in both plans alike.
    flags += [flag for flag in found.flags if flag.kind != "unmerged spurs"]
    record = _record(settings, forest, priced.plan, comparison, flags) | {"scenario": scenario}
    write_layers(
        settings, forest, priced.candidates, priced.network, priced.plan, out / LAYERS, record["flags"]
    )
    write_json(out / RECORD, record)
    _show_costs(priced.plan, comparison)
    _show_flags(flags)
    for warning in record["warnings"]:
        print(f"Warning: {warning}")
    print(f"Layers: {out / LAYERS}\nFigures: {out / RECORD}")


def _solved(
    settings: Settings,
    own: Forest,
    forest: Forest,
    terrain: xr.Dataset,
    cores: int | None,
    price_only: bool,
    display: SolveDisplay,
) -> tuple[Priced, Comparison | None]:
    """`forest` holds the proposal, and `own` does not. The two solves share the time limit."""

    def routing(done: int, total: int) -> None:
        display.show([f"routing links, {done:,} of {total:,}"])

    options = settings.solve_options(cores)
    candidates = build_candidates(settings, forest, terrain, cores, routing, new_roads=False)
    display.notes += candidates.notes
    share = replace(options, time_limit_s=options.time_limit_s / (1 if price_only else 2))
    priced = price_proposal(settings, forest, candidates, share, display.update)
    if price_only or priced.plan.interrupted:
        return priced, None
    terrain = terrain if own.area.equals(forest.area) else build_terrain(settings, own)
    network = price(settings, own, build_candidates(settings, own, terrain, cores, routing))
    rest = replace(options, time_limit_s=max(options.time_limit_s - priced.plan.seconds, 1e-3))
    return priced, compare(priced, network, own.must_build, rest, display.update)


def _chosen(config: Path, what: str, name: str | None, choices: dict[str, Any]) -> tuple[str, Any]:
    name = next(iter(choices)) if name is None else name
    if name not in choices:
        raise InputError(f"{config}: has no {what} {name}. Choose with --{what}: {listing(choices)}.")
    return name, choices[name]


def _claim(out: Path, proposal: Path) -> Path:
    if (out / LAYERS).resolve() == proposal.resolve():
        raise InputError(f"{proposal}: would be replaced by the result. Choose another folder with --out.")
    refuse_if_open([out / LAYERS])
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{out}: cannot be a folder ({error.strerror}). Choose another with --out."
        ) from None
    return out


def _record(
    settings: Settings, forest: Forest, plan: Plan, comparison: Comparison | None, flags: list[Flag]
) -> dict[str, Any]:
    record = {
        "format": FORMAT,
        "total_cost": plan.total_cost,
        "costs": plan.costs,
        **dict.fromkeys(("lower_bound", "above_bound", "best_found")),
        "volume_m3": {"total": plan.total_m3, "delivered": plan.delivered_m3},
        "unreachable": [asdict(site) for site in plan.unreachable],
        "longest_skid_m": plan.longest_skid_m,
        "flag_counts": Counter(flag.kind for flag in flags),
        "flags": [asdict(flag) for flag in flags],
        "crs": forest.crs.to_string(),
    }
    warnings = [*forest.warnings, *plan_warnings(plan, settings.spur.warn_skid_m)]
    if comparison:
        record["lower_bound"] = comparison.lower_bound
        record["above_bound"] = plan.total_cost - comparison.lower_bound
        record["best_found"] = {"total_cost": comparison.best.total_cost, "costs": comparison.best.costs}
        warnings += comparison.warnings
    return record | {"warnings": warnings}


def _show_costs(plan: Plan, comparison: Comparison | None) -> None:
    plans = {"proposal": plan} | ({"best found": comparison.best} if comparison else {})
    headings = dict.fromkeys(name for one in plans.values() for name in one.costs)
    rows = [(name.replace("_", " "), [one.costs.get(name, 0) for one in plans.values()]) for name in headings]
    rows.append(("total cost", [one.total_cost for one in plans.values()]))
    show_table([("", *plans), *((name, *(f"{cost:,.0f}" for cost in costs)) for name, costs in rows)])
    if plan.delivers_nothing:
        return print(f"The proposal delivers none of the {plan.total_m3:,.0f} m3.")
    print(f"The proposal delivers {plan.delivered_m3:,.0f} of {plan.total_m3:,.0f} m3.")
    if comparison:
        bound = comparison.lower_bound
        share = f" ({plan.total_cost / bound - 1:.1%})" if bound > 0 else ""
        print(
            f"It costs {plan.total_cost - bound:,.0f}{share} more than the lower bound for the timber"
            f" delivered, {bound:,.0f}."
        )


def _show_flags(flags: list[Flag]) -> None:
    print(f"Places to look at: {len(flags)}" if flags else "It breaks no limit.")
    for kind, count in Counter(flag.kind for flag in flags).items():
        print(f"  {kind}: {count}")
        for flag in [flag for flag in flags if flag.kind == kind][:_SHOWN_OF_A_KIND]:
            print(f"    {flag}")
        if count > _SHOWN_OF_A_KIND:
            print(f"    and {count - _SHOWN_OF_A_KIND} more in the `flags` layer")
