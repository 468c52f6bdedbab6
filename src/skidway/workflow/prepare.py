"""From a config to a work order: check every input, and digest all that a rule may depend on."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from skidway.config.batch import Batch
from skidway.config.keys import dotted
from skidway.config.settings import Settings
from skidway.config.sources import Inputs
from skidway.errors import InputError
from skidway.files import sha256
from skidway.inputs import input_files
from skidway.versions import library_versions
from skidway.workflow import HOME, PACKAGE
from skidway.workflow.digests import Dependencies, digest
from skidway.workflow.folder import refuse_inputs_within
from skidway.workflow.input_stage import InputStage, read_once, reading_settings
from skidway.workflow.order import Case, Failure, Order

_READS_INPUTS = Dependencies(code=("*.py", "config/", "inputs/", "workflow/input_stage.py"))
_USUAL_CELL_M = 6.0


def prepare(batch: Batch, out: Path, say: Callable[[str], None]) -> tuple[Order, list[str]]:
    """The order, and notes and warnings on the inputs. Writes only into caches.

    Raises InputError if no forest can be planned.
    """
    code, libraries = _package_digests(), library_versions()
    readers = {file: value for file, value in code.items() if _READS_INPUTS.has_code(file)}
    reader = _Reader(batch.path.parent, out, digest([readers, libraries]))
    forests: dict[str, dict[str, Case]] = {}
    failures = {name: Failure(str(error), bad_input=True) for name, error in batch.failures.items()}
    notes = [f"Note: {note}" for note in batch.notes]
    for name, scenarios in batch.forests.items():
        reader.notes.clear()
        say(f"Reading the inputs of {name}" if name else "Reading the inputs")
        try:
            forests[name] = {scenario: reader.case(settings) for scenario, settings in scenarios.items()}
        except Exception as error:
            if not batch.is_region:
                raise
            bad_input = isinstance(error, InputError)
            failures[name] = Failure(str(error) if bad_input else repr(error), bad_input)
            continue
        notes += [note.replace(": ", f": Forest {name}: ", 1) if name else note for note in reader.notes]
    if not forests:
        raise InputError(*(f"Forest {name}: {failure.message}" for name, failure in failures.items()))
    scripts = {path.stem: sha256(path)[:16] for path in (HOME / "scripts").glob("*.py")}
    titles = {"": batch.title or batch.path.parent.resolve().name}
    titles |= {name: next(iter(batch.forests[name].values())).title or name or titles[""] for name in forests}
    drawn = {name: one.model_dump(mode="json", exclude_none=True) for name, one in batch.monte_carlo.items()}
    order = Order(
        str(batch.path), titles, batch.is_region, forests, code, scripts, libraries, failures, drawn
    )
    # Said now as well as at the end, which may be hours away.
    notes += [
        f"Note: Forest {name} is left out: {one.message.splitlines()[0]}" for name, one in failures.items()
    ]
    return order, notes


def _package_digests() -> dict[str, str]:
    """Of each source file and template, by its path within the package."""
    files = [path.relative_to(PACKAGE) for path in PACKAGE.rglob("[!.]*") if path.is_file()]
    own = (file for file in files if not {"__pycache__", "_workflow"} & set(file.parts))
    return {file.as_posix(): sha256(PACKAGE / file)[:16] for file in sorted(own)}


class _Reader:
    """Reads and hashes each file once, however many scenarios use it."""

    def __init__(self, folder: Path, out: Path, code: str) -> None:
        self._folder, self._out, self._code = folder.resolve(), out, code
        self.notes: dict[str, None] = {}  # on the inputs of each case since it was cleared
        self._sha256, self._relative = cache(sha256), cache(self._relative_path)
        self._files: dict[str, dict[str, str]] = {}
        self._stages: dict[str, InputStage] = {}

    def case(self, settings: Settings) -> Case:
        files, read_by_jobs = self._hashes(settings), self._read_by_jobs(settings)
        stage, found = self._input_stage(settings, files)
        given = settings.model_dump(mode="json", exclude_unset=True)
        data = {f"the {name.replace('_', ' ')}": value for name, value in found.layers.items()}
        data |= {"the input files": digest(files), "which settings are given": digest(sorted(dotted(given)))}
        data["the order of the systems"] = digest(list(settings.machines))
        if dem := settings.inputs.dem:
            # Where tiles overlap, their order matters.
            tiles = [self._sha256(path) if path.is_file() else self._relative(path) for path in dem.path]
            data |= {
                "the DEM": digest([tiles, list(read_by_jobs.values())]),
                "the volumes or onward costs": found.timber,
            }
        else:
            data["the network tables"] = found.timber
        nodes = found.nodes or round(found.area_m2 / settings.grid.spacing_m**2)
        cells = round(found.bounds_m2 / (settings.grid.cell_m or _USUAL_CELL_M) ** 2)
        sources, forest = self._portable(settings.inputs.model_dump()), stage if dem else None
        time_limit_s = settings.solver.time_limit_s
        return Case(given, sources, files, list(read_by_jobs), forest, data, nodes, cells, time_limit_s)

    def _read_by_jobs(self, settings: Settings) -> dict[str, str]:
        """Hashes of the DEM or the network tables. Jobs get all other inputs from their cleaned copy."""
        inputs = Inputs(dem=settings.inputs.dem, network=settings.inputs.network)
        return self._hashes(settings.model_copy(update={"inputs": inputs}))

    def _input_stage(self, settings: Settings, files: dict[str, str]) -> tuple[str, InputStage]:
        key = digest([self._portable(reading_settings(settings)), files, self._code])
        stage = f"stages/inputs/{key}.json"
        if key not in self._stages:
            self._stages[key] = read_once(settings, self._out / stage)
        self.notes |= dict.fromkeys(self._stages[key].remarks)
        return stage, self._stages[key]

    def _hashes(self, settings: Settings) -> dict[str, str]:
        """Of each input file that exists; the readers say what is wrong with the rest."""
        if (key := settings.inputs.model_dump_json()) not in self._files:
            try:
                paths = [p for p in input_files(settings) if p.is_file() and os.access(p, os.R_OK)]
            except (OSError, InputError):
                paths = []
            refuse_inputs_within(self._out, paths)
            self._files[key] = {self._relative(path): self._sha256(path) for path in paths}
        return self._files[key]

    def _portable(self, value: Any) -> Any:
        """`value` with its paths counted from the config's folder, so that a project can move."""
        if isinstance(value, dict):
            return {key: self._portable(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._portable(item) for item in value]
        return self._relative(value) if isinstance(value, Path) else value

    def _relative_path(self, path: Path) -> str:
        path = path.parent.resolve() / path.name
        return Path(
            os.path.relpath(path, self._folder) if path.drive == self._folder.drive else path
        ).as_posix()
