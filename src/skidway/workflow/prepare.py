"""From a config to a work order: check every input, and say what each stage is made from."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from skidway.audit.records import sha256
from skidway.config.batch import Batch
from skidway.config.keys import dotted
from skidway.config.settings import Settings
from skidway.config.sources import Inputs
from skidway.errors import InputError
from skidway.inputs import input_files
from skidway.network import stage_settings
from skidway.workflow import HOME
from skidway.workflow.digests import Code, digest
from skidway.workflow.folder import refuse_inputs_within
from skidway.workflow.order import Case, Failure, Order
from skidway.workflow.recipes import Recipe, Recipes
from skidway.workflow.survey import VOLUME_SCALING, Survey, reading_settings, survey

RULES = ("terrain", "network", "solve", "check", "export", "report", "manifest", "region")

_TERRAIN_LAYERS = ("crs", "area", "streams")
# The solve depends on every setting but these, so that one added later errs on the side of solving again.
_NOT_FOR_SOLVE = ("inputs.", "stands.", "exits.", "currency", "title", "spur.warn_skid_m")
_USUAL_CELL_M = 6.0


def prepare(batch: Batch, out: Path, say: Callable[[str], None]) -> tuple[Order, Recipes, list[str]]:
    """The order, the recipes behind its digests, and notes on the inputs. Writes only into caches.

    Raises InputError if no forest can be planned.
    """
    reader = _Reader(batch.path.parent, out)
    forests: dict[str, dict[str, Case]] = {}
    recipes = Recipes(reader.code, {})
    failures = {name: Failure(str(error), bad_input=True) for name, error in batch.failures.items()}
    notes = [f"Note: {note}" for note in batch.notes]
    for name, scenarios in batch.forests.items():
        reader.notes.clear()
        say(f"Reading the inputs of {name}" if name else "Reading the inputs")
        try:
            made = {scenario: reader.case(settings) for scenario, settings in scenarios.items()}
        except Exception as error:
            if not batch.is_region:
                raise
            bad_input = isinstance(error, InputError)
            failures[name] = Failure(str(error) if bad_input else repr(error), bad_input)
            continue
        notes += [note.replace(": ", f": Forest {name}: ", 1) if name else note for note in reader.notes]
        forests[name] = {scenario: case for scenario, (case, _) in made.items()}
        recipes.cases[name] = {scenario: stages for scenario, (_, stages) in made.items()}
    if not forests:
        raise InputError(*(f"Forest {name}: {failure.message}" for name, failure in failures.items()))
    code = {rule: reader.code_key[rule] for rule in RULES}
    titles = {"": batch.title or batch.path.parent.resolve().name}
    titles |= {name: next(iter(batch.forests[name].values())).title or name or titles[""] for name in forests}
    drawn = {name: one.model_dump(mode="json", exclude_none=True) for name, one in batch.monte_carlo.items()}
    order = Order(str(batch.path), titles, batch.is_region, forests, code, failures, drawn)
    # Said now as well as at the end, which may be hours away.
    notes += [
        f"Note: Forest {name} is left out: {one.message.splitlines()[0]}" for name, one in failures.items()
    ]
    return order, recipes, notes


class _Reader:
    """Reads and hashes each file once, however many scenarios use it."""

    def __init__(self, folder: Path, out: Path) -> None:
        self._folder, self._out = folder.resolve(), out
        finder = Code()
        self.code = {rule: finder.of(HOME / "scripts" / f"{rule}.py") for rule in RULES}
        self.code["survey"] = finder.of(Path(__file__).with_name("survey.py"))
        self.code_key = {rule: digest(files) for rule, files in self.code.items()}
        self.notes: dict[str, None] = {}  # on the inputs of each case since it was cleared
        self._sha256, self._relative = cache(sha256), cache(self._relative_path)
        self._files: dict[str, dict[str, str]] = {}
        self._surveys: dict[str, Survey] = {}

    def case(self, settings: Settings) -> tuple[Case, dict[str, Recipe]]:
        plain = settings.model_dump(mode="json") | {"inputs": self._portable(settings.inputs.model_dump())}
        flat = dotted(plain)
        files = self._hashes(settings)
        stage, found = self._survey(settings, files)
        scaling = [f"stands.{key}" for key in VOLUME_SCALING]
        for_solve = {k: v for k, v in flat.items() if k in scaling or not k.startswith(_NOT_FOR_SOLVE)}
        given = settings.model_dump(mode="json", exclude_unset=True)

        forest = stage if settings.inputs.dem else None
        recipes = self._shared_stages(settings, flat, found) if forest else {}
        timber = "the volumes or onward costs" if forest else "the network tables"
        recipes["solve"] = {"settings": for_solve, "data": {timber: found.timber}}
        chosen = {"which settings are given": digest(sorted(dotted(given)))}
        recipes["check"] = {"settings": flat, "data": files | chosen}
        recipes["export"] = {}
        key, keys = "", {}
        for rule, recipe in recipes.items():  # Each digest takes in the one before.
            keys[rule] = key = digest([rule, key, self.code_key[rule], recipe])

        by_area = found.area_m2 / settings.grid.spacing_m**2
        cells = found.bounds_m2 / (settings.grid.cell_m or _USUAL_CELL_M) ** 2
        size = (found.nodes or round(by_area), round(cells), settings.solver.time_limit_s)
        return Case(
            given, plain["inputs"], files, list(self._read_by_jobs(settings)), forest, keys, *size
        ), recipes

    def _shared_stages(self, settings: Settings, flat: dict[str, Any], found: Survey) -> dict[str, Recipe]:
        reads = stage_settings(settings)
        how_read = {k: v for k, v in flat.items() if k.startswith("inputs.dem.") and k != "inputs.dem.path"}
        assert settings.inputs.dem
        tiles = [self._sha256(path) for path in settings.inputs.dem.path if path.is_file()]  # Order matters.
        dem = [tiles, list(self._read_by_jobs(settings).values())]
        layers = {f"the {name.replace('_', ' ')}": value for name, value in found.layers.items()}
        ground = {f"the {name}": found.layers.get(name) for name in _TERRAIN_LAYERS}
        return {
            "terrain": {
                "settings": dotted(reads["terrain"]) | how_read,
                "data": ground | {"the DEM": digest(dem)},
            },
            "network": {"settings": dotted(reads["network"]), "data": layers},
        }

    def _read_by_jobs(self, settings: Settings) -> dict[str, str]:
        """Hashes of the DEM or the network tables. Jobs get all other inputs from the survey's copy."""
        inputs = Inputs(dem=settings.inputs.dem, network=settings.inputs.network)
        return self._hashes(settings.model_copy(update={"inputs": inputs}))

    def _survey(self, settings: Settings, files: dict[str, str]) -> tuple[str, Survey]:
        key = digest([self._portable(reading_settings(settings)), files, self.code_key["survey"]])
        stage = f"stages/inputs/{key}.json"
        if key not in self._surveys:
            self._surveys[key] = survey(settings, self._out / stage)
        self.notes |= dict.fromkeys(self._surveys[key].remarks)
        return stage, self._surveys[key]

    def _hashes(self, settings: Settings) -> dict[str, str]:
        """Of each input file that exists; the survey says what is wrong with the rest."""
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
