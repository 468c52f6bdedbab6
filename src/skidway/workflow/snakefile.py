"""What the Snakefile calls: getting the work order, and each rule's files and digest."""

import atexit
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger

from skidway.errors import InputError
from skidway.workflow import HOME, events, slurm
from skidway.workflow.digests import digest
from skidway.workflow.folder import claimed
from skidway.workflow.layout import CANDIDATE_TABLES, REGION_FILES, REPORTS, SCENARIO_FILES, scenario_files
from skidway.workflow.order import STATE, Order, Wildcards
from skidway.workflow.recipes import Recipes
from skidway.workflow.resources import Resources

_held = ExitStack()  # the results folder, until a Snakemake that was started by hand ends


def results_folder(workflow: Any, config: dict[str, Any]) -> str:
    """Unless --directory gives it; a job on a cluster then starts there, without being told so."""
    return "." if not workflow.is_main_process and STATE.is_dir() else str(config.get("out", "results"))


class Jobs:
    """The order as the rules see it."""

    def __init__(self, workflow: Any) -> None:
        # Snakemake puts the interpreter's path into shell commands as it stands, spaces and all.
        sys.executable = (
            subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
        )
        self._workflow = workflow
        self._by_hand = not os.environ.pop(events.UNDER_RUNNER, None)
        if workflow.is_main_process and not self._by_hand:
            events.end_with_runner()
            logger.addHandler(events.Teller())
        elif workflow.is_main_process:
            _prepare_here(workflow.config_settings, workflow.output_settings.dryrun)
        if workflow.is_main_process:
            logger.addHandler(slurm.RunRecorder())
        self.order = Order.read()
        self._on_terrain = all(c.forest for cases in self.order.forests.values() for c in cases.values())
        # Only a run on a cluster is given a number of jobs as well as cores.
        limits = workflow.resource_settings
        is_local = workflow.is_main_process and limits.nodes in (None, 1, limits.cores)
        self.resources = Resources(self.order, (limits.cores or 0) if is_local else 0)

    def stage(self, name: str) -> Callable[[Wildcards], Any]:
        """A scenario's `forest`, `terrain` or `candidates`: named by its digest, so no date counts."""
        return lambda wildcards: ancient(path) if (path := getattr(self.order.case(wildcards), name)) else []

    def lost_candidates(self, wildcards: Wildcards) -> list[Any]:
        """Tables gone from a stage that looks whole, as when a cluster purges old files."""
        stage = self.order.case(wildcards).candidates
        return [ancient(table) for table in _lost_tables(Path(stage))] if stage else []

    def terrains(self, wildcards: Wildcards) -> list[Any]:
        paths = dict.fromkeys(case.terrain for case in self.order.cases(wildcards).values())
        return [ancient(path) for path in paths if path]

    def outputs(self, rule: str) -> list[str]:
        """Patterns of the files that `rule` writes for every scenario."""
        names = scenario_files(rule, self._on_terrain)
        return [self.order.within(f"scenarios/{{scenario}}/{name}") for name in names]

    def after(self, *rules: str) -> list[str]:
        """Inputs for a job that follows `rules` in one scenario."""
        return [self.outputs(rule)[0] for rule in rules]

    def after_scenarios(self, wildcards: Wildcards) -> list[str]:
        """Inputs for a job that follows all the scenarios of a forest."""
        folders = self.order.folders(wildcards).values()
        return [f"{folder.as_posix()}/{names[0]}" for folder in folders for names in SCENARIO_FILES.values()]

    def forest_files(self, *names: str) -> list[str]:
        return [self.order.within(name, forest) for forest in self.order.forests for name in names]

    def targets(self, _: Wildcards) -> list[str]:
        """The last results, and any lost one on the way to them, which Snakemake would not look for."""
        files = self.forest_files(*REPORTS, "manifest.json")
        for forest in self.order.forests:
            for folder in self.order.folders({"forest": forest}).values():
                names = [name for rule in SCENARIO_FILES for name in scenario_files(rule, self._on_terrain)]
                if (folder / "plan.json").exists():
                    files += [(folder / name).as_posix() for name in names if not (folder / name).exists()]
        return files + ([*REGION_FILES, "manifest.json"] if self.order.is_region else [])

    def digest(self, rule: str) -> Callable[[Wildcards], str]:
        """The one param of each rule: Snakemake runs a job again when, and only when, this changes."""
        order = self.order

        def of_forest(forest: str) -> list[Any]:
            scenarios = [(name, case.keys["export"]) for name, case in order.forests[forest].items()]
            return [order.code[rule], order.titles[forest], scenarios, order.monte_carlo.get(forest)]

        if rule == "region":
            failures = {name: failure.message for name, failure in order.failures.items()}
            return lambda wildcards: digest([order.titles[""], [*map(of_forest, order.forests)], failures])
        if rule in ("report", "manifest"):
            return lambda wildcards: digest(of_forest(wildcards.get("forest", "")))
        return lambda wildcards: order.case(wildcards).keys[rule]

    def begin(self) -> None:
        if self._workflow.non_local_exec:  # By a profile of the user's, of which `runner` knows nothing.
            try:
                slurm.refuse_unfit_names(self.order.forests, Path.cwd())
            except InputError as error:
                logger.error(str(error))
                raise SystemExit(2) from None
        Recipes.adopt()

    def end(self) -> None:
        if self._by_hand and self.order.failures:
            logger.error(
                "\n".join(f"Forest {n}: {failure.message}" for n, failure in self.order.failures.items())
            )
            raise SystemExit(2)


@cache  # Thousands of scenarios may share the stage.
def _lost_tables(stage: Path) -> list[str]:
    tables = map(stage.with_name, CANDIDATE_TABLES) if stage.exists() else ()
    return [table.as_posix() for table in tables if not table.exists()]


def _prepare_here(given: Any, dry_run: bool) -> None:
    """Do for a Snakemake that was started by hand what `runner` does before it starts one."""
    from skidway.config.batch import load_batch
    from skidway.example import write_example_data
    from skidway.workflow.prepare import prepare

    try:
        if len(given.configfiles) > 1:
            raise InputError("Give one --configfile: its paths are counted from its folder.")
        if not given.configfiles:
            write_example_data(HOME / "config")
        path = given.configfiles[0] if given.configfiles else HOME / "config" / "config.yaml"
        batch = load_batch(path, {key: value for key, value in given.config.items() if key != "out"})
        _held.enter_context(claimed(Path.cwd(), dry_run))
        atexit.register(_held.close)
        order, recipes, notes = prepare(batch, Path.cwd(), logger.info)
    except (InputError, BlockingIOError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
    for note in notes:
        logger.warning(note)
    order.write(Path.cwd())
    recipes.propose(Path.cwd())
