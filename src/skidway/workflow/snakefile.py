"""What the Snakefile calls: getting the work order, and each rule's files and digest."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger

from skidway.errors import InputError
from skidway.workflow import HOME, events
from skidway.workflow.digests import digest
from skidway.workflow.folder import claimed
from skidway.workflow.order import Order, Wildcards
from skidway.workflow.recipes import Recipes
from skidway.workflow.resources import Resources

# What each rule leaves in a scenario's folder, and what more it leaves if there is terrain.
_FILES = {
    "solve": (
        *("plan.json", "flows.csv", "skids.csv", "certificate.npz", "solver.log", "model.mps"),
        *("network/nodes.csv", "network/links.csv"),
    ),
    "check": ("checks.json", "settings.json"),
    "export": ("plan.gpkg", "map.png", "map.pdf"),
}
_WITH_TERRAIN = {"solve": ("candidates/candidates.json",), "export": ("roads.gpx", "roads.kml")}
_FOREST_FILES = ("summary.csv", "summary.xlsx", "report.html", "manifest.json")

_held = ExitStack()  # the results folder, until a Snakemake that was started by hand ends


class Jobs:
    """The order as the rules see it."""

    def __init__(self, workflow: Any) -> None:
        # Snakemake puts the interpreter's path into shell commands as it stands, spaces and all.
        sys.executable = (
            subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
        )
        self._by_hand = not os.environ.pop(events.UNDER_RUNNER, None)
        if workflow.is_main_process and not self._by_hand:
            events.end_with_runner()
            logger.addHandler(events.Teller())
        elif workflow.is_main_process:
            _prepare_here(workflow.config_settings)
        self.order = Order.read()
        self._patterns = self.in_scenario(*_FILES)
        # Only a run on a cluster is given a number of jobs as well as cores.
        limits = workflow.resource_settings
        is_local = workflow.is_main_process and limits.nodes in (None, 1, limits.cores)
        self.resources = Resources(self.order, (limits.cores or 0) if is_local else 0)

    def stage(self, name: str) -> Callable[[Wildcards], Any]:
        """A scenario's `forest`, `terrain` or `candidates`: named by its digest, so no date counts."""
        return lambda wildcards: ancient(path) if (path := getattr(self.order.case(wildcards), name)) else []

    def terrains(self, wildcards: Wildcards) -> list[Any]:
        paths = dict.fromkeys(case.terrain for case in self.order.cases(wildcards).values())
        return [ancient(path) for path in paths if path]

    def in_scenario(self, *rules: str) -> list[str]:
        """Patterns of the files that `rules` write for every scenario."""
        names = [name for rule in rules for name in _FILES[rule]]
        if all(case.forest for cases in self.order.forests.values() for case in cases.values()):
            names += [name for rule in rules for name in _WITH_TERRAIN.get(rule, ())]
        return [self.order.within(f"scenarios/{{scenario}}/{name}") for name in names]

    def scenario_files(self, wildcards: Wildcards) -> list[str]:
        """Of all the scenarios of a forest."""
        forest = wildcards.get("forest", "")
        scenarios = self.order.forests[forest]
        return [path.format(forest=forest, scenario=name) for name in scenarios for path in self._patterns]

    def forest_files(self, *names: str) -> list[str]:
        return [self.order.within(name, forest) for forest in self.order.forests for name in names]

    def targets(self) -> list[str]:
        """Every result, so that any one that goes missing is made again."""
        files = [file for forest in self.order.forests for file in self.scenario_files({"forest": forest})]
        region = ["summary.csv", "index.html", "manifest.json"] if self.order.is_region else []
        return files + self.forest_files(*_FOREST_FILES) + region

    def digest(self, rule: str) -> Callable[[Wildcards], str]:
        """The one param of each rule: Snakemake runs a job again when, and only when, this changes."""
        order = self.order

        def of_forest(forest: str) -> list[Any]:
            scenarios = [(name, case.keys["export"]) for name, case in order.forests[forest].items()]
            return [order.code[rule], order.titles[forest], scenarios]

        if rule == "region":
            failures = {name: failure.message for name, failure in order.failures.items()}
            return lambda wildcards: digest([order.titles[""], [*map(of_forest, order.forests)], failures])
        if rule in ("report", "manifest"):
            return lambda wildcards: digest(of_forest(wildcards.get("forest", "")))
        return lambda wildcards: order.case(wildcards).keys[rule]

    def begin(self) -> None:
        Recipes.adopt()

    def end(self) -> None:
        if self._by_hand and self.order.failures:
            logger.error(
                "\n".join(f"Forest {n}: {failure.message}" for n, failure in self.order.failures.items())
            )
            raise SystemExit(2)


def _prepare_here(given: Any) -> None:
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
        _held.enter_context(claimed(Path.cwd()))
        order, recipes, notes = prepare(batch, Path.cwd(), logger.info)
    except (InputError, BlockingIOError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
    for note in notes:
        logger.warning(note)
    order.write(Path.cwd())
    recipes.propose(Path.cwd())
