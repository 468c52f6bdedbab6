"""Config keys checked against the schema, and pydantic's findings put into plain words."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from skidway.config.settings import Settings
from skidway.config.us_keys import in_metric, metric_key
from skidway.text import listing, suggestion

Trail = tuple[str, ...]
Fault = tuple[Trail, str]


def dotted(mapping: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """{"road": {"width_m": 5}} as {"road.width_m": 5}."""
    flat: dict[str, Any] = {}
    for key, value in mapping.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def parts(annotation: Any) -> tuple[Any, ...]:
    """Every type that an annotation mentions, outermost first."""
    return (annotation, *(part for inner in get_args(annotation) for part in parts(inner)))


def section_of(annotation: Any) -> type[BaseModel] | None:
    plain = (part for part in parts(annotation) if isinstance(part, type) and not get_origin(part))
    return next((part for part in plain if issubclass(part, BaseModel)), None)


def is_named(annotation: Any) -> bool:
    """Whether the user chooses the keys, as with road standards."""
    return any(get_origin(part) in (dict, Mapping) for part in parts(annotation))


def all_keys(model: type[BaseModel], trail: Trail = ()) -> Iterator[Trail]:
    for name, about in model.model_fields.items():
        yield (*trail, name)
        if section := section_of(about.annotation):
            yield from all_keys(
                section, (*trail, name, "NAME") if is_named(about.annotation) else (*trail, name)
            )


@cache
def own_name(key: str) -> str:
    """The setting that a key states, whatever its unit. It may be dotted."""
    section, dot, name = key.rpartition(".")
    return section + dot + (metric_key(name, _setting_names()) or name)


@cache
def _setting_names() -> list[str]:
    return sorted({key[-1] for key in all_keys(Settings)})


@dataclass
class Reading:
    """Of one scenario's settings."""

    stands: Any  # that section as it is given, for the size of a unit of timber
    faults: list[Fault] = field(default_factory=list)
    written: dict[Trail, Trail] = field(default_factory=dict)  # for each key that is given in other units

    def as_written(self, fault: Fault) -> Fault:
        key, text = fault
        return (self.written[key], f"gives {key[-1]}, which {text}") if key in self.written else fault


def _in_own_units(
    model: type[BaseModel], given: Mapping[str, Any], trail: Trail, reading: Reading
) -> dict[str, Any]:
    values = dict(given)
    for key, value in given.items():
        if key in model.model_fields or (own := own_name(str(key))) not in model.model_fields:
            continue
        del values[key]
        if own in values:
            reading.faults.append(((*trail, key), f"sets {own} a second time. Keep one"))
            continue
        try:
            values[own] = in_metric(key, own, value, reading.stands)
            reading.written[(*trail, own)] = (*trail, key)
        except LookupError as error:
            reading.faults.append(((*trail, key), error.args[0]))
    return values


def prepare(
    model: type[BaseModel], given: Mapping[str, Any], trail: Trail, reading: Reading
) -> dict[str, Any]:
    """`given` without its unknown keys, which become faults, and with percentages and other units read."""
    values: dict[str, Any] = {}
    faults = reading.faults
    for key, value in _in_own_units(model, given, trail, reading).items():
        here = (*trail, str(key))
        if key not in model.model_fields:
            faults.append((here, f"is not a setting.{_meant(model, here)}"))
            continue
        annotation = model.model_fields[key].annotation
        section = section_of(annotation)
        if value is None and section and type(None) not in parts(annotation):
            continue  # a heading whose settings are all commented out
        if section and isinstance(value, Mapping) and is_named(annotation):
            values[key] = {
                name: prepare(section, item or {}, (*here, str(name)), reading)
                if isinstance(item, Mapping | None)
                else item
                for name, item in value.items()
                if item is not None or key != "systems"  # A scenario does without this machine.
            }
        elif section and isinstance(value, Mapping):
            values[key] = prepare(section, value, here, reading)
        elif isinstance(value, bool) and bool not in parts(annotation):
            faults.append((here, f"cannot be {str(value).lower()}. Give a value, or leave the key out"))
        else:
            values[key] = _percentage(value, here, faults)
    return values


def _percentage(value: Any, key: Trail, faults: list[Fault]) -> Any:
    signed = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*%", value) if isinstance(value, str) else None
    if signed and key[-2:] == ("solver", "gap"):
        return float(signed[1]) / 100
    if not key[-1].endswith("_pct"):
        return value
    if signed:
        return float(signed[1])
    if re.fullmatch(r"0?\.\d*[1-9]\d*", str(value)):
        number = float(value)
        cure = f"Write {number * 100:g} for {number * 100:g}%, or {number:g}% if you mean so little"
        faults.append((key, f"is {number:g}, but it is a percentage. {cure}"))
    return value


def _meant(model: type[BaseModel], key: Trail) -> str:
    name, known = key[-1], list(model.model_fields) + (["scenarios"] if len(key) == 1 else [])
    if name == "scenarios":
        return " Scenarios belong at the top level, and do not nest."
    if elsewhere := [".".join(other) for other in all_keys(Settings) if other[-1] == own_name(name)]:
        return f" Did you mean {' or '.join(map(repr, elsewhere[:3]))}? Check the indent."
    if "." in name:
        return f" Write it nested, as `{name.replace('.', ': {', 1)}: ...}}`."
    longer = [other for other in known if other.startswith(f"{name}_")]
    return suggestion(name, longer, 0) or suggestion(name, known) or f" Choose from {listing(known, 30)}."


def explain(error: ValidationError) -> list[Fault]:
    faults: dict[Trail, str] = {}
    names = {part for key in all_keys(Settings) for part in key}
    for item in error.errors():
        key = tuple(map(str, item["loc"]))
        # Pydantic ends the location with each alternative of a union that it tried.
        if (
            len(key) > 1
            and key[-1] not in names
            and re.fullmatch(r"float|int|str|constrained-.*|.*\[.*", key[-1])
        ):
            key = key[:-1]
        faults.setdefault(key, _plain(item, key))
    return list(faults.items())


def _plain(item: Mapping[str, Any], key: Trail) -> str:
    kind, value = item["type"], item["input"]
    wanted = re.sub(r"^(Input|String|Tuple|Value) ", "", item["msg"])
    if kind == "value_error":
        return str(item["ctx"]["error"])
    if kind == "missing":
        return "is missing. Add it"
    if value is None:
        return "is empty. Give a value, or leave the key out"
    if kind in ("model_type", "dict_type"):
        return f"is {value!r}, but should hold `key: value` settings, indented beneath it"
    if kind in ("float_parsing", "int_parsing") and str(value).lower() in ("none", "no", "off", "unlimited"):
        return f"is {value!r}, but should be a number. To leave it unset, write null or leave the key out"
    if kind == "string_type" and isinstance(value, int | float):
        return f'is {value}, but should be text. Put it in quotes: "{value}"'
    if kind in ("float_parsing", "int_parsing"):
        return f"is {value!r}, but should be a plain number: no unit or thousands mark, and a decimal point"
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", wanted)
        return f"is {value!r}, but {wanted}.{suggestion(str(value), choices)}"
    if key == ("solver", "gap"):
        return f"is {value!r}, but is a fraction from 0 to below 1. Write 0.01 or 1% for one percent"
    return f"is {value!r}, but {wanted}"
