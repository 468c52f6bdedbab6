"""Every price and limit behind the scenarios, with its unit and whether it is a default."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from pydantic import BaseModel

from skidway.config.keys import is_named, section_of
from skidway.config.settings import Settings
from skidway.report.scenario import Scenario
from skidway.units import METRIC, Units, is_about_earth

_UNITS = {  # by the end of a metric key; the first match counts, and ¤ stands for the currency
    "cost_per_m3_km": "¤ per {m3.one} and {km.one}",
    "cost_per_km_year": "¤ per {km.one} and year",
    "cost_per_km": "¤ per {km.one}",
    "_per_m3": "¤ per {m3.one}",
    "cost": "¤ each",
    "volume_per_ha": "volume per ha",
    "volume_per_acre": "volume per acre",
    "m3_per_unit": "m³",
    "factor": "\N{MULTIPLICATION SIGN}",
    "detour": "\N{MULTIPLICATION SIGN}",
    "gap": "fraction",
    "_kg_per_m": "{kg.name} per {m.name}",
    "_kn_per_mm2": "{kn.name} per {mm2.name}",
    "_pct": "%",
    "_years": "years",
    "_s": "s",
    **{f"_{word}": f"{{{word}.name}}" for word in ("kn", "mm", "m3", "ha", "m")},
}
# All that applies to network tables, which come with their own geometry and prices.
_OF_TABLES = (
    "road_factor",
    "currency",
    "units",
    "solver.",
    "inputs.network",
    "spur.capacity_m3",
    "spur.max_skid_m",
    "spur.warn_skid_m",
)
_RATE = "economics.discount_rate_pct"
_FIRST_SECTIONS = (
    "",
    "systems",
    "road",
    "standards",
    "spur",
    "landing",
    "turnaround",
    "water",
    "existing_roads",
    "zones",
    "economics",
)


@dataclass(frozen=True)
class Value:
    text: str
    is_default: bool
    scenarios: list[str]


@dataclass(frozen=True)
class Assumption:
    key: str
    meaning: str
    unit: str
    values: list[Value]  # more than one if scenarios differ


@dataclass(frozen=True)
class Setting:
    text: str
    meaning: str
    is_default: bool


def flat_settings(scenario: Scenario) -> dict[str, Setting]:
    """By dotted key."""
    given = set(scenario.record["given"])
    found = {}
    for key, value, meaning in _walk(Settings, scenario.settings, ""):
        is_default = key not in given and not any(other.startswith(f"{key}.") for other in given)
        if key.startswith("standards."):  # A standard takes what it omits from `road`.
            is_default = is_default and f"road.{key.rpartition('.')[2]}" not in given
        about_files = key.startswith(("inputs.", "stands.", "exits.")) or key.endswith("_column")
        if about_files and value is None:
            continue
        is_used_by_tables = key.startswith(_OF_TABLES) or (key == _RATE and scenario.plan.has_years)
        if scenario.on_terrain or is_used_by_tables:
            is_path = key.endswith((".path", "inputs.network"))
            shown = (
                str(value)
                if key.endswith("start_year")
                else _converted(value, scenario.units.renamed(key)[1])
            )
            found[key] = Setting(_text(shown, is_path), scenario.retold(meaning), is_default and not is_path)
    return found


def _converted(value: Any, size: float) -> Any:
    """To no more figures than a person would have written."""
    if size == 1 or value is None:
        return value
    if isinstance(value, dict):
        return {name: _converted(item, size) for name, item in value.items()}
    exact = float(f"{value / size:.9g}")
    return exact if exact == round(exact, 2) else round(exact) if exact >= 1000 else float(f"{exact:.4g}")


def _walk(model: type[BaseModel], values: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any, str]]:
    for name, field in model.model_fields.items():
        if name not in values and "kind" in values:  # It is for another kind of machine.
            continue
        value, section = values.get(name), section_of(field.annotation)
        if section is None or value is None:
            yield prefix + name, value, (field.description or "").replace("`", "")
        elif is_named(field.annotation):
            for label, own in value.items():
                yield from _walk(section, own, f"{prefix}{name}.{label}.")
        else:
            yield from _walk(section, value, f"{prefix}{name}.")


def _text(value: Any, is_path: bool = False) -> str:
    match value:
        case None | []:
            return "none"
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return f"{value:,.10g}"
        case list():
            return "; ".join(_text(item, is_path) for item in value)
        case dict():
            return "; ".join(f"{name}: {_text(item)}" for name, item in value.items())
        case _:  # A page that is sent on should not tell of the planner's folders.
            return PurePath(value).name if is_path else str(value)


def assumptions(
    settings: dict[str, dict[str, Setting]], currency: str, units: Units = METRIC
) -> dict[str, list[Assumption]]:
    """From each scenario's flat settings, by config section with prices first."""
    users: dict[str, dict[Setting, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, flat in settings.items():
        for key, setting in flat.items():
            users[key][setting].append(name)
    sections: dict[str, list[Assumption]] = defaultdict(list)
    for key, by_setting in users.items():
        unit, key = _unit_of(key, units).replace("¤", currency), units.renamed(key)[0]
        values = [Value(setting.text, setting.is_default, names) for setting, names in by_setting.items()]
        named = key.startswith(("standards.", "zones.", "systems.")) or "." not in key
        section, _, name = key.rpartition(".") if named else key.partition(".")
        sections[section].append(Assumption(name, next(iter(by_setting)).meaning, unit, values))

    def place(section: str) -> int:
        kind = section.partition(".")[0]
        return _FIRST_SECTIONS.index(kind) if kind in _FIRST_SECTIONS else len(_FIRST_SECTIONS)

    return {section: sections[section] for section in sorted(sections, key=place)}


def _unit_of(key: str, units: Units) -> str:
    is_earth = is_about_earth(key.rpartition(".")[2])
    words = {word: units.of_word(word, is_earth) for word in ("m", "km", "ha", "m3", "kn", "kg", "mm", "mm2")}
    return next((unit for end, unit in _UNITS.items() if key.endswith(end)), "").format(**words)


def input_files(scenarios: list[Scenario]) -> list[tuple[str, str]]:
    """The name and SHA-256 of each."""
    files = (file for scenario in scenarios for file in scenario.record["inputs"])
    return sorted({(PurePath(file["path"]).name, file["sha256"]) for file in files})
