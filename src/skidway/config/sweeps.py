"""Many scenarios from a few: the keys `matrix` and `monte_carlo`."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from skidway.config.keys import Trail, dotted, own_name
from skidway.config.loader import MAX_SCENARIOS, config_from_mapping, merge, sets
from skidway.config.section import Section
from skidway.config.settings import Settings
from skidway.errors import InputError

DRAW_SUFFIX = r"(?:^|_)draw-\d{3,}$"  # of the name of a drawn scenario

Axis = list[tuple[str, dict[str, Any]]]  # each step's label, and its values by dotted key


class Distribution(Section):
    uniform: tuple[float, float] | None = None
    """Lowest and highest value."""
    triangular: tuple[float, float, float] | None = None
    """Lowest, likeliest and highest value."""
    normal: tuple[float, float] | None = None
    """Mean and standard deviation. It is cut off below zero."""

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        if sum(value is not None for value in (self.uniform, self.triangular, self.normal)) != 1:
            raise ValueError("give one of uniform, triangular and normal")
        if self.normal and min(self.normal) <= 0:
            raise ValueError("give a mean and a standard deviation above 0")
        if (points := self.uniform or self.triangular) and list(points) != sorted(points):
            raise ValueError("give the values from lowest to highest")
        return self

    def at(self, share: float) -> float:
        """The value below which `share` of all draws lie."""
        if self.normal:
            curve = NormalDist(*self.normal)
            return curve.inv_cdf(curve.cdf(0) + share * (1 - curve.cdf(0)))
        if self.uniform:
            return self.uniform[0] + share * (self.uniform[1] - self.uniform[0])
        assert self.triangular
        low, peak, high = self.triangular
        if share * (high - low) < peak - low:
            return low + math.sqrt(share * (high - low) * (peak - low))
        return high - math.sqrt((1 - share) * (high - low) * (high - peak))


class MonteCarlo(Section):
    draws: int = Field(ge=1, le=MAX_SCENARIOS)
    """How many times each scenario is drawn."""
    seed: int = Field(0, ge=0)
    """Seed of all the draws."""
    vary: dict[str, Distribution] = Field(default_factory=dict)
    """The distribution of each setting to draw, by its dotted key."""

    def overrides(self, forest: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each value depends only on the seed, the draw's number and its key, so earlier draws never move.

        Each forest has volume seeds of its own, or stands that happen to share a name would err together.
        """
        for draw in range(1, self.draws + 1):
            values = {key: law.at(_quantile(self.seed, draw, key)) for key, law in self.vary.items()}
            drawn = {key: float(f"{value:.6g}") for key, value in values.items()}
            share = _quantile(self.seed, draw, "forest", forest) if forest else _quantile(self.seed, draw)
            yield f"draw-{draw:03}", drawn | {"stands.volume_seed": int(2**31 * share)}


def _quantile(*labels: object) -> float:
    """A uniform draw strictly between 0 and 1 that is the same on every machine and library version."""
    bits = int.from_bytes(hashlib.sha256(repr(labels).encode()).digest()[:6])
    return (bits + 0.5) / 2**48


class Sweep(NamedTuple):
    scenarios: dict[str, Settings]
    monte_carlo: MonteCarlo | None


def expand(mapping: dict[str, Any], path: Path, forest: str = "") -> Sweep:
    """Each named scenario, times each cell of the matrix, times each draw."""
    matrix = _matrix(mapping.pop("matrix", None), path)
    monte_carlo = _monte_carlo(mapping.pop("monte_carlo", None), path)
    draws = [list(monte_carlo.overrides(forest))] if monte_carlo else []
    return Sweep(_multiplied(mapping, path, matrix, draws), monte_carlo)


def _multiplied(
    mapping: dict[str, Any], path: Path, matrix: list[Axis], draws: list[Axis]
) -> dict[str, Settings]:
    axes = matrix + draws
    named = mapping.get("scenarios") or {"": {}}
    # What is wrong with the scenarios themselves is for config_from_mapping to say.
    if not axes or not isinstance(named, dict) or not all(isinstance(s, dict | None) for s in named.values()):
        return config_from_mapping(mapping, path).scenarios
    if (count := len(named) * math.prod(map(len, axes))) > MAX_SCENARIOS:
        raise InputError(
            f"{path}: `scenarios`, `matrix` and `monte_carlo` multiply to {count:,} scenarios;"
            f" the limit is {MAX_SCENARIOS:,}. List fewer values or draws."
        )
    keys = [key for axis in axes for key in axis[0][1]]
    scenarios, made_from = {}, {}
    for name, own in named.items():
        setters = list(map(own_name, [*keys, *dotted(own or {})]))
        if twice := sorted({key for key in keys if setters.count(own_name(key)) > 1}):
            raise InputError(
                f"{path}: {', '.join(twice)} is set by more than one of `scenarios`, `matrix` and"
                " `monte_carlo`. Keep it in one."
            )
        for cell in itertools.product(*axes):
            label = "_".join(filter(None, [str(name), *(label for label, _ in cell)]))
            made_from[label] = name
            scenarios[label] = merge(
                own or {}, _nested({k: v for _, values in cell for k, v in values.items()})
            )
    if len(scenarios) < count:
        raise InputError(f"{path}: `matrix` gives two scenarios the same name. List each value once.")

    def written_at(scenario: str, key: Trail) -> Trail:
        name = made_from[scenario]
        swept = next((one for one in keys if sets(_nested({one: None}), key)), None)
        if swept is None or (key[0] in Settings.model_fields and len(key) <= swept.count(".")):
            # Not a swept key, though perhaps the section that holds one.
            return ("scenarios", str(name), *key) if sets(named[name], key) else key
        in_matrix = any(swept in axis[0][1] for axis in matrix)
        return ("matrix", swept) if in_matrix else ("monte_carlo", "vary", swept)

    return config_from_mapping(mapping | {"scenarios": scenarios}, path, written_at).scenarios


def _matrix(matrix: Any, path: Path) -> list[Axis]:
    lists: dict[str, Any] = dotted(matrix or {}) if isinstance(matrix, dict | None) else {"": None}
    example = "Give each setting a list of values, such as `road_factor: [0.4, 1]`."
    if wrong := [key for key, values in lists.items() if not isinstance(values, list) or not values]:
        raise InputError(
            *(f"{path}: `{f'matrix.{key}'.strip('.')}` is not a list. {example}" for key in wrong)
        )
    return [[(f"{key}-{_label(v)}", {key: v}) for v in values] for key, values in lists.items()]


def _label(value: Any) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return re.sub(r"[^\w.-]+", "-", text.lower() if isinstance(value, bool | None) else text).strip("-.")


def _monte_carlo(section: Any, path: Path) -> MonteCarlo | None:
    if section is None:
        return None
    try:
        return MonteCarlo.model_validate(section)
    except ValidationError as error:
        example = (
            "For example: `monte_carlo: {draws: 20, vary: {road.cost_per_km: {uniform: [12000, 20000]}}}`."
        )
        places = [(".".join(map(str, ("monte_carlo", *e["loc"]))), e["msg"]) for e in error.errors()]
        faults = [f"{path}: {place}: {message.removeprefix('Value error, ')}." for place, message in places]
        raise InputError(*faults, example) from None


def _nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in flat.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        mapping = merge(mapping, value)
    return mapping
