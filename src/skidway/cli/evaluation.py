"""The `evaluate` command: a drawn proposal's costs, the limits it breaks, and its distance from the bound."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from skidway.audit.checks import plan_warnings
from skidway.audit.ground import survey
from skidway.audit.records import write_json
from skidway.audit.works import Flag, idle_roads, works_of
from skidway.cli.display import SolveDisplay, show_table
from skidway.config.batch import load_batch
from skidway.config.settings import Settings
from skidway.errors import CheckError, InputError
from skidway.network import build_candidates
from skidway.planning.proposal import Evaluation, evaluate, read_with_proposal
from skidway.report.layers import write_layers
from skidway.terrain import build_terrain
from skidway.text import listing

FORMAT = 1
RECORD, LAYERS = "evaluation.json", "evaluation.gpkg"
_MOST_SHOWN = 30


def evaluate_proposal(
    config: Path,
    proposal: Path,
    out: Path | None,
    scenario: str | None,
    forest_name: str | None,
    layer: str | None,
    cores: int | None,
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
    forest, required = read_with_proposal(settings, proposal, layer)
    out = _claim(out or config.parent / "evaluation", proposal)

    with SolveDisplay() as display:
        display.notes += forest.notes
        candidates = build_candidates(
            settings,
            forest,
            build_terrain(settings, forest),
            cores,
            lambda done, total: display.show([f"routing links, {done:,} of {total:,}"]),
        )
        display.notes += candidates.notes
        result = evaluate(
            settings, forest, candidates, required, settings.solve_options(cores), display.update
        )
    found = survey(settings, forest, candidates, result.network, result.plan)
    if found.faults:
        raise CheckError("\n".join(["The priced proposal fails its checks:", *map(str, found.faults)]))
    # Spurs are the solver's, not the planner's, and are left unmerged in both plans alike.
    flags = [flag for flag in found.flags if flag.kind != "unmerged spurs"]
    flags += idle_roads(works_of(settings, candidates, result.network, result.plan))
    record = _record(settings, result, flags) | {"scenario": scenario, "crs": forest.crs.to_string()}
    write_layers(settings, forest, candidates, result.network, result.plan, out / LAYERS, record["flags"])
    write_json(out / RECORD, record)
    _show(result, flags, record["warnings"], out)


def _chosen(config: Path, what: str, name: str | None, choices: dict[str, Any]) -> tuple[str, Any]:
    name = next(iter(choices)) if name is None else name
    if name not in choices:
        raise InputError(f"{config}: has no {what} {name}. Choose with --{what}: {listing(choices)}.")
    return name, choices[name]


def _claim(out: Path, proposal: Path) -> Path:
    if (out / LAYERS).resolve() == proposal.resolve():
        raise InputError(f"{proposal}: would be replaced by the result. Choose another folder with --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{out}: cannot be a folder ({error.strerror}). Choose another with --out."
        ) from None
    return out


def _record(settings: Settings, result: Evaluation, flags: list[Flag]) -> dict[str, Any]:
    plan, best = result.plan, result.best
    warnings = plan_warnings(plan, settings.spur.warn_skid_m)
    if best.status == "time_limit":
        warnings.append(f"The bound may be up to {best.gap:.2%} too low: the search {best.stop_reason}.")
    return {
        "format": FORMAT,
        "total_cost": plan.total_cost,
        "costs": plan.costs,
        "lower_bound": best.lower_bound,
        "above_bound": result.above_bound,
        "best_found": {"total_cost": best.total_cost, "costs": best.costs},
        "volume_m3": {"total": plan.total_m3, "delivered": plan.delivered_m3},
        "unreachable": [asdict(site) for site in plan.unreachable],
        "longest_skid_m": plan.longest_skid_m,
        "flags": [asdict(flag) for flag in flags],
        "warnings": warnings,
    }


def _show(result: Evaluation, flags: list[Flag], warnings: list[str], out: Path) -> None:
    plan, best = result.plan, result.best
    rows = [(name, plan.costs.get(name, 0), best.costs.get(name, 0)) for name in plan.costs | best.costs]
    rows.append(("total cost", plan.total_cost, best.total_cost))
    cells = [(name.replace("_", " "), f"{ours:,.0f}", f"{theirs:,.0f}") for name, ours, theirs in rows]
    show_table([("", "proposal", "best found"), *cells])
    share = f" ({result.above_bound / best.lower_bound:.1%})" if best.lower_bound > 0 else ""
    print(
        f"The proposal delivers {plan.delivered_m3:,.0f} of {plan.total_m3:,.0f} m3. It costs"
        f" {result.above_bound:,.0f}{share} more than the lower bound for that timber,"
        f" {best.lower_bound:,.0f}."
    )
    print(f"Places to look at: {len(flags)}" if flags else "It breaks no limit.")
    for flag in flags[:_MOST_SHOWN]:
        print(f"  {flag}")
    if len(flags) > _MOST_SHOWN:
        print(f"  and {len(flags) - _MOST_SHOWN} more in the `flags` layer")
    for warning in warnings:
        print(f"Warning: {warning}")
    print(f"Layers: {out / LAYERS}\nFigures: {out / RECORD}")
