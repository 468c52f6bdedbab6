"""From a config file to the settings of each scenario, with every fault reported at once."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from skidway.config.keys import Fault, Reading, Trail, explain, own_name, prepare
from skidway.config.settings import Settings
from skidway.config.sources import VOLUME_KEYS, Inputs
from skidway.config.yaml_file import key_lines, read_yaml
from skidway.errors import InputError

MAX_SCENARIOS = 10_000
_MOST_FAULTS_OF_A_KEY = 5  # Random draws can give it thousands.
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Config:
    """A config file, resolved into the full settings of each of its scenarios."""

    path: Path
    scenarios: dict[str, Settings]


def load_config(path: Path | str) -> Config:
    """Read and validate a config file. The inputs that it names are not opened."""
    return config_from_mapping(read_yaml(path), path)


def config_from_mapping(
    mapping: Mapping[str, Any], path: Path | str, written_at: Callable[[str, Trail], Trail] | None = None
) -> Config:
    """Validate parsed YAML whose paths are relative to the config file `path`.

    If the scenarios were generated, `written_at` says where the file has a key that one of them overrides.
    """
    place = written_at or (lambda scenario, key: ("scenarios", scenario, *key))
    path = Path(path).absolute()
    base = {key: value for key, value in mapping.items() if key != "scenarios"}
    faults: list[Fault] = []
    scenarios = {}
    for name, overrides in _scenarios(mapping.get("scenarios"), faults).items():
        given = merge(base, overrides)
        reading = Reading(given.get("stands"))
        values = prepare(Settings, given, (), reading)
        found = [*reading.faults, *_missing(values)]
        try:
            scenarios[name] = Settings.model_validate(
                {"inputs": {}} | values, context={"folder": path.parent}
            )
        except ValidationError as error:
            found += explain(error)
        for key, text in map(reading.as_written, found):
            faults.append((place(name, key) if sets(overrides, key) else key, text))
    if faults:
        lines, told, messages = key_lines(path), Counter[Trail](), []
        for key, text in dict.fromkeys(faults):
            told[key] += 1
            if told[key] <= _MOST_FAULTS_OF_A_KEY:
                messages.append(_worded(path, lines, key, text))
        raise InputError(*messages)
    return Config(path, scenarios)


def merge(base: Mapping[str, Any], overrides: Mapping[str, Any], trail: Trail = ()) -> dict[str, Any]:
    """`base` with `overrides` laid over it, key by key; lists are replaced whole."""
    restated = {own_name(str(key)) for key in overrides}  # `width_ft` takes the place of `width_m`.
    merged = {key: old for key, old in base.items() if key in overrides or own_name(str(key)) not in restated}
    if trail == ("stands",) and any(overrides.get(key) is not None for key in VOLUME_KEYS):
        merged = {key: value for key, value in merged.items() if key not in VOLUME_KEYS}
    for key, new in overrides.items():
        old = merged.get(key)
        if trail == ("inputs",) and isinstance(new, Mapping):
            # Options such as `layer` describe one file, so they do not carry over to another.
            old = None if "path" in new else {"path": old} if isinstance(old, str | Path | list) else old
        both = isinstance(old, Mapping) and isinstance(new, Mapping)
        merged[key] = merge(old or {}, new, (*trail, key)) if both else new
    return merged


def name_fault(name: str) -> str | None:
    """Why `name` cannot be a folder inside the results on every system, if it cannot."""
    if not re.fullmatch(r"\w([\w .,+=%@()-]*[\w%)+-])?", name):
        return (
            "is not a safe folder name. Use letters, digits, spaces, _ and -, starting with a letter or digit"
        )
    if len(name.encode()) > 120:
        return "is too long for a folder name. Shorten it"
    if _WINDOWS_DEVICES.fullmatch(name):
        return "is a name that Windows reserves. Choose another"
    return None


def _scenarios(given: Any, faults: list[Fault]) -> dict[str, Mapping[str, Any]]:
    """Each scenario's overrides; at least one, so that the rest of the config is checked too."""
    usable: dict[str, Mapping[str, Any]] = {}
    if given and not isinstance(given, Mapping):
        faults.append((("scenarios",), "should hold names, each with its settings, such as `base: {}`"))
    elif given and len(given) > MAX_SCENARIOS:
        text = f"number {len(given):,}; the limit is {MAX_SCENARIOS:,}. Split them over several configs"
        faults.append((("scenarios",), text))
    elif given:
        spellings: dict[str, str] = {}
        for key, overrides in given.items():
            name = str(key)
            if fault := name_fault(name):
                faults.append((("scenarios", name), fault))
            if (twin := spellings.setdefault(name.casefold(), name)) != name:
                faults.append(
                    (("scenarios", name), f"would share a folder with {twin} on Windows. Rename one")
                )
            if overrides is None or isinstance(overrides, Mapping):
                usable[name] = overrides or {}
            elif name in Settings.model_fields:
                faults.append((("scenarios", name), "is a setting. Indent it beneath a scenario's name"))
            else:
                faults.append(
                    (("scenarios", name), "should hold settings, such as `road_factor: 0.5`, or `{}`")
                )
    return usable or {"base": {}}


def _missing(values: dict[str, Any]) -> Iterator[Fault]:
    """What a run needs and lacks. Read from the raw values, so that it is told beside other faults."""
    inputs, stands, roads = (
        {key for key, value in section.items() if value not in (None, [], ())}
        if isinstance(section, dict)
        else set()
        for section in map(values.get, ("inputs", "stands", "existing_roads"))
    )
    if values.get("systems"):
        cure = "Leave it out, or set `systems: null` for the paper's model"
        yield from _only_in_the_papers_model(values, f"`systems`. {cure}", ("inputs", "network", (None,)))
    if "year_column" in stands:
        yield from _only_in_the_papers_model(values, "stands.year_column. Leave one out")
    if "network" in inputs:
        for key in sorted(inputs & set(Inputs.model_fields) - {"network", "margin_m"}):
            yield ("inputs", key), "cannot be used with inputs.network, which replaces all inputs. Keep one"
        return
    for key, what in (("dem", "the elevation raster"), ("stands", "the layer of stands or harvest sites")):
        if key not in inputs:
            yield ("inputs", key), f"is missing. Give the path of {what}"
    if "exits" not in inputs and not ("existing_roads" in inputs and "public" in roads):
        yield ("inputs", "exits"), "is missing. Give a layer of exit points, or list existing_roads.public"
    # A scenario that sets the layer to null has dropped it on purpose.
    if roads and inputs and "existing_roads" not in values["inputs"]:
        yield ("existing_roads",), "describes a layer that is not given. Add inputs.existing_roads"
    if "volume_raster" in inputs and (others := sorted(stands & set(VOLUME_KEYS) | inputs & {"volumes"})):
        yield ("inputs", "volume_raster"), f"gives the volumes, and so does {others[0]}. Keep one"
    elif "volume_raster" not in inputs and not stands & set(VOLUME_KEYS):
        yield ("stands",), f"has no volume. Set one of {', '.join(VOLUME_KEYS)}; or give inputs.volume_raster"
    if "volumes" in inputs and "id_column" not in stands:
        yield ("stands", "id_column"), "is missing. Name the column that joins stands to inputs.volumes"
    if "volumes" in inputs and stands & {"volume_per_ha", "volume_per_acre"}:
        yield ("inputs", "volumes"), "would go unused. Name its column, with stands.volume_column say"
    if "schedule" in inputs and "id_column" not in stands:
        yield ("stands", "id_column"), "is missing. Name the column that joins stands to inputs.schedule"
    # A scenario that sets the column to null has dropped the years on purpose.
    if ("schedule" in inputs or "start_year" in stands) and "year_column" not in (values.get("stands") or ()):
        yield ("stands", "year_column"), "is missing. Name the column that has the harvest years"


def _only_in_the_papers_model(values: dict[str, Any], other: str, *more: Any) -> Iterator[Fault]:
    for section, key, allowed in (
        *more,
        ("spur", "capacity_m3", (None,)),
        ("solver", "formulation", (None, "strong")),
    ):
        if isinstance(given := values.get(section), dict) and given.get(key) not in allowed:
            yield (section, key), f"cannot be used with {other}"


def sets(overrides: Any, key: Trail) -> bool:
    for part in key:
        if not isinstance(overrides, Mapping):
            return True
        if part not in overrides:
            return False
        overrides = overrides[part]
    return bool(key)


def _worded(path: Path, lines: dict[Trail, int], key: Trail, text: str) -> str:
    line = next((lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in lines), None)
    place = f"{path}, line {line}" if line else str(path)
    return f"{place}: {'.'.join(key) or 'the config'} {text}{'' if text.endswith(('?', '.')) else '.'}"
