"""What the Snakefile calls: getting the work order, and the inputs and params that follow from it."""

import atexit
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.io import AnnotatedString, ancient
from snakemake.logging import logger

from skidway.config import read_yaml
from skidway.config.batch import Batch, batch_of, load_batch
from skidway.errors import InputError
from skidway.text import for_the_shell
from skidway.workflow import HOME, events, processes, slurm
from skidway.workflow.digests import Dependencies, Digests, digest
from skidway.workflow.folder import RECORDS_BEGAN, begin_records, claimed
from skidway.workflow.order import STATE, Case, Order, Wildcards
from skidway.workflow.record_names import shorten_record_names
from skidway.workflow.resources import Resources

_held = ExitStack()  # results folders, until a Snakemake that was started by hand ends
_prepared: set[Path] = set()  # Each `use rule` reads a module's Snakefile again.
Files = Callable[[Wildcards], Any]


def is_module(workflow: Any) -> bool:
    return not workflow.modifier.is_main_snakefile()


def results_folder(workflow: Any, config: dict[str, Any]) -> str:
    """Unless --directory gives it; a job on a cluster then starts there, without being told so."""
    return "." if not workflow.is_main_process and STATE.is_dir() else str(config.get("out", "results"))


class Jobs:
    """The order as the rules see it. Params that take `output` are for the script, and rerun nothing."""

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow, self._by_hand = workflow, not os.environ.pop(events.UNDER_RUNNER, None)
        self.out, self._prefix = "", ""
        if is_module(workflow):  # The working directory is the other workflow's.
            self.out = Path(config.get("out", "results")).as_posix() + "/"
            self._prefix = workflow.modifier.path_modifier.prefix or ""
        else:
            shorten_record_names()
        self._root = Path(self._prefix, self.out)
        self.records_began = Path(RECORDS_BEGAN).absolute().as_posix() if self.out else RECORDS_BEGAN
        _quote_interpreter()
        if workflow.is_main_process and not self._by_hand:
            processes.tie_snakemake(lambda: slurm.abandon_jobs(Path.cwd()))
            logger.addHandler(events.EventWriter(self._explain))
        elif workflow.is_main_process and self._root.resolve() not in _prepared:
            _prepare_here(workflow, config, self._root.resolve())
        if workflow.is_main_process:
            logger.addHandler(slurm.RunRecorder(self._root.resolve()))
        self.order = Order.read(self._root)
        self._digests = Digests(self.order, {})
        last = Order.read_last(self._root) if not self._by_hand else None
        self._last = last and Digests(last, self._digests.rules)
        self._not_for_all: dict[
            str, Callable[[Case], object]
        ] = {}  # outputs, and whether a scenario has each
        self.resources = Resources(self.order, self._case, self._local_cores, self._networks)

    def depends_on(self, rule: str, **given: Any) -> Callable[[Wildcards], str]:
        """The digest of a rule's Dependencies. Snakemake runs a job again when, and only when, it changes."""
        self._digests.rules[rule] = Dependencies.of(**given)
        return lambda wildcards: self._digests.of(rule, *self._users(wildcards)[0])

    def depends_on_code(self, script: str, code: list[str]) -> str:
        """The same for a rule that reads no config and no input."""
        return digest(Digests(self.order, {script: Dependencies(code=tuple(code))}).code(script))

    def brief(self, wildcards: Wildcards, output: Any) -> dict[str, Any]:
        return {"root": self._root, "owner": self._users(wildcards)[0]}

    def cleaned_inputs(self, wildcards: Wildcards) -> Any:
        """Named by their digest, so no date counts."""
        stage = self._case(wildcards).forest
        return ancient(self.out + stage) if stage else []

    def shared(self, rule: str, pattern: str) -> Files:
        """The file of a shared stage that a job needs: likewise."""

        def file(wildcards: Wildcards) -> Any:
            found = self._stage_files(rule, [pattern], *self._users(wildcards)[0])
            return ancient(found[0]) if found else []

        return file

    def lost_tables(self, patterns: Iterable[str]) -> Files:
        """Files gone from a stage of links that looks whole, as when a cluster purges old files."""

        @cache  # Thousands of scenarios may share the stage.
        def lost(*files: str) -> list[str]:
            return (
                [file for file in files if not Path(file).exists()]
                if files and Path(files[0]).exists()
                else []
            )

        return lambda wildcards: [
            *map(ancient, lost(*self._stage_files("network", patterns, *self._users(wildcards)[0])))
        ]

    def terrain_by_scenario(self, pattern: str) -> Callable[..., dict[str, str]]:
        def terrains(wildcards: Wildcards, output: Any) -> dict[str, str]:
            forest = wildcards.get("forest", "")
            files = {
                name: self._stage_files("terrain", [pattern], forest, name)
                for name in self.order.forests[forest]
            }
            return {name: found[0] for name, found in files.items() if found}

        return terrains

    def every_terrain(self, pattern: str) -> Files:
        terrains = self.terrain_by_scenario(pattern)
        return lambda wildcards: [ancient(file) for file in dict.fromkeys(terrains(wildcards, None).values())]

    def on_terrain(self, *patterns: str) -> list[str]:
        """Outputs that a scenario on network tables lacks."""
        return self._if_all_have(patterns, lambda case: case.forest)

    def with_systems(self, *patterns: str) -> list[str]:
        """Outputs that only a scenario with harvest systems has."""
        return self._if_all_have(patterns, lambda case: case.settings.get("systems"))

    def with_print_maps(self, *patterns: str) -> list[str]:
        return self._if_all_have(patterns, lambda case: case.settings.get("print_maps", True))

    def with_a_yarder(self, *patterns: str) -> list[str]:
        def has_one(case: Case) -> bool:
            return any(one["kind"] == "cable" for one in (case.settings.get("systems") or {}).values())

        return self._if_all_have(patterns, has_one)

    def _if_all_have(self, patterns: tuple[str, ...], has: Callable[[Case], object]) -> list[str]:
        """Snakemake is told of such outputs only if no scenario lacks them."""
        self._not_for_all |= dict.fromkeys(patterns, has)
        cases = (case for cases in self.order.forests.values() for case in cases.values())
        return list(patterns) if all(map(has, cases)) else []

    def of_every_scenario(self, *patterns: str) -> Files:
        """Inputs for a job that follows all the scenarios of a forest."""

        def files(wildcards: Wildcards) -> list[str]:
            forest = wildcards.get("forest", "")
            return [
                _filled(one, forest=forest, scenario=name)
                for name in self.order.forests[forest]
                for one in patterns
            ]

        return files

    def of_every_forest(self, *patterns: str) -> Files:
        return lambda _: [_filled(one, forest=forest) for forest in self.order.forests for one in patterns]

    def results_of(self, *rules: Any) -> Callable[..., list[str]]:
        """Every file that these rules write for the scenarios of a job's forest."""

        def files(wildcards: Wildcards, output: Any) -> list[str]:
            forest, declared = (
                wildcards.get("forest", ""),
                [str(one) for rule in rules for one in rule.output],
            )
            more = {Path(self._prefix, one).as_posix(): has for one, has in self._not_for_all.items()}
            return [
                one.format(forest=forest, scenario=name)
                for name, case in self.order.forests[forest].items()
                for one in {*declared, *(one for one, has in more.items() if has(case))}
            ]

        return files

    def lost_results(self, *rules: Any) -> Files:
        """Snakemake would not look for a lost file on the way to results that are there."""

        def files(_: Wildcards) -> list[str]:
            lost, patterns = [], [one for rule in rules for one in rule.output]
            for forest, cases in self.order.forests.items():
                for name in cases:
                    paths = [_filled(one, forest=forest, scenario=name) for one in patterns]
                    if Path(paths[0]).exists():
                        lost += [path for path in paths if not Path(path).exists()]
            return lost

        return files

    def digests_by_scenario(self, wildcards: Wildcards, output: Any) -> dict[str, dict[str, str]]:
        forest = wildcards.get("forest", "")
        return {name: self._digests.of_scenario(forest, name) for name in self.order.forests[forest]}

    def begin(self) -> None:
        if self._workflow.non_local_exec:  # By a profile of the user's, of which `runner` knows nothing.
            try:
                slurm.refuse_unfit_names(self.order.forests, Path.cwd())
            except InputError as error:
                logger.error(str(error))
                raise SystemExit(2) from None
        Order.keep_as_last(self._root)

    def end(self) -> None:
        if self._by_hand and self.order.failures:
            logger.error(
                "\n".join(f"Forest {n}: {failure.message}" for n, failure in self.order.failures.items())
            )
            raise SystemExit(2)

    def _users(self, wildcards: Wildcards) -> list[tuple[str, str]]:
        """The forests and scenarios that a job works for. Either name may be empty."""
        if key := wildcards.get("key"):
            return self._digests.users()[key]
        return [(wildcards.get("forest", ""), wildcards.get("scenario", ""))]

    def _case(self, wildcards: Wildcards) -> Case:
        forest, scenario = self._users(wildcards)[0]
        return self.order.forests[forest][scenario]

    def _stage_files(self, rule: str, patterns: Iterable[str], forest: str, scenario: str) -> list[str]:
        key = self._digests.of_scenario(forest, scenario).get(rule)
        return [_filled(pattern, key=key) for pattern in patterns] if key else []

    def _local_cores(self) -> int:
        is_local = self._workflow.is_main_process and self._workflow.local_exec
        return (self._workflow.resource_settings.cores or 0) if is_local else 0

    def _networks(self) -> int:
        return len({self._digests.of("network", *users[0]) for users in self._digests.users().values()})

    def _explain(self, rule: str, wildcards: Wildcards) -> tuple[list[tuple[str, str]], str | None]:
        """Whom a job works for, and what of its own has changed; None if it is no rule of a forest's."""
        users = self._users(wildcards)
        if rule not in self._digests.rules:
            return users, None
        return users, self._digests.changes(self._last, rule, *users[0]) if self._last else "first run"


def _filled(pattern: Any, **wildcards: str) -> str:
    """A rule's output for these wildcards. Its flags say that it has a module's `prefix` already."""
    path = AnnotatedString(str(pattern).format(**wildcards))
    path.flags.update(getattr(pattern, "flags", {}))
    return path


@cache
def _quote_interpreter() -> None:
    """Snakemake puts the interpreter's path into shell commands as it stands, spaces and all."""
    sys.executable = for_the_shell(sys.executable)


def _prepare_here(workflow: Any, config: dict[str, Any], out: Path) -> None:
    """Do for a Snakemake that was started by hand what `runner` does before it starts one."""
    from skidway.workflow.prepare import prepare

    try:
        batch = (
            _batch_of_module(workflow, config) if is_module(workflow) else _batch(workflow.config_settings)
        )
        _held.enter_context(claimed(out, workflow.output_settings.dryrun))
        atexit.register(_held.close)
        begin_records(Path.cwd())
        order, remarks = prepare(batch, out, logger.info)
    except (InputError, BlockingIOError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
    for remark in remarks:
        logger.warning(remark)
    order.write(out)
    _prepared.add(out)


def _batch(given: Any) -> Batch:
    from skidway.example import write_example_data

    if len(given.configfiles) > 1:
        raise InputError("Give one --configfile: its paths are counted from its folder.")
    if not given.configfiles:
        write_example_data(HOME / "config")
    path = given.configfiles[0] if given.configfiles else HOME / "config" / "config.yaml"
    return load_batch(path, _without_out(given.config))


def _batch_of_module(workflow: Any, config: dict[str, Any]) -> Batch:
    """Paths are counted from the working directory, as in Snakemake, unless a whole file is given."""
    if not _without_out(config):
        raise InputError(
            "The module has no config. Give it Skidway's settings, as `config: config['skidway']`."
        )
    files = [Path(file) for file in workflow.configfiles if {"inputs", "forests"} & read_yaml(file).keys()]
    is_whole_file = len(files) == 1 and config == workflow.config
    return batch_of(_without_out(config), files[0] if is_whole_file else Path("the module's config"))


def _without_out(config: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key != "out"}
