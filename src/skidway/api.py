"""The public functions, for notebooks and scripts. Each imports only what it needs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skidway.errors import CheckError, InputError

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from skidway.audit.results.verify import Verification
    from skidway.config.batch import Batch
    from skidway.model import Plan, Progress
    from skidway.workflow.outcome import Outcome


def load_config(path: Path | str, overrides: Mapping[str, Any] | None = None) -> "Batch":
    """Read and validate a config, with `overrides` (nested as in the file) laid over it."""
    from skidway.config.batch import load_batch

    return load_batch(Path(path), overrides)


def run(
    config: "Path | str | Batch",
    out: Path | str | None = None,
    *,
    cores: int | None = None,
    dry_run: bool = False,
    snakemake_args: Sequence[str] = (),
) -> "Outcome":
    """Run the workflow as `skidway run` does. A region's failed forests are in the outcome, not raised."""
    from skidway.workflow import runner
    from skidway.workflow.outcome import Watcher

    batch = load_config(config) if isinstance(config, Path | str) else config
    outcome = runner.run(batch, Path(out) if out else None, cores, dry_run, snakemake_args, Watcher())
    if failure := outcome.failures.get(""):
        raise (InputError if failure.bad_input else CheckError)(failure.message)
    return outcome


def solve_tables(
    network: Path | str,
    out: Path | str | None = None,
    *,
    progress: "Callable[[Progress], None] | None" = None,
    notes: list[str] | None = None,
    **options: Any,
) -> "Plan":
    """Solve a folder of network tables and check the plan; write it into `out` if that is given.

    `options` are the fields of `skidway.options.SolveOptions`. Repairs to the tables are added to `notes`.
    """
    from skidway.audit.plan.checks import plan_faults
    from skidway.audit.records.solve_folder import SolveFolder
    from skidway.inputs import read_network
    from skidway.options import checked_options
    from skidway.solve import solve

    rules = checked_options(**options)
    tables = read_network(network, notes)
    folder = None if out is None else SolveFolder(Path(network), Path(out))
    plan = solve(tables, rules, progress)
    if faults := plan_faults(tables, plan):
        raise CheckError("\n".join(["The plan fails its checks, and was not written:", *faults]))
    if folder is not None:
        folder.write(plan)
    return plan


def verify(folder: Path | str) -> "Verification":
    """Re-check results as `skidway verify` does, raising CheckError with every fault if they fail."""
    from skidway.audit.results import verify as audit

    found = audit.verify(Path(folder))
    if found.faults:
        raise CheckError("\n".join(found.faults))
    return found


def read_plan(folder: Path | str) -> "Plan":
    """The costs, bound, flows and skids in a scenario's folder, or in one that `solve` wrote."""
    from skidway import store

    return store.read_plan(Path(folder))


def read_layers(folder: Path | str) -> "dict[str, GeoDataFrame]":
    """Each layer of a scenario's plan.gpkg, by name: `roads`, `spurs`, `landings`, `sites` and others."""
    import geopandas

    if not (path := Path(folder, "plan.gpkg")).is_file():
        raise InputError(f"{folder}: holds no plan.gpkg. Give a folder such as results/scenarios/base.")
    layers = geopandas.list_layers(path).dropna(subset="geometry_type")
    return {name: geopandas.read_file(path, layer=name) for name in layers["name"]}
