"""Keys that state a setting in other units than its own: `width_ft` for `width_m`, `cost_per_mbf`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from skidway.units import FIXED_VOLUMES_M3, IN_THE_USERS_UNIT, OWN_VOLUMES, US, is_about_earth

_SIZES = {  # For each metric word of a key, those that may take its place.
    "m": {"ft": US.length.size},
    "km": {
        **dict.fromkeys(("mi", "mile"), US.distance.size),
        "station": 100 * US.length.size / 1000,
        "ft": US.length.size / 1000,
    },
    "ha": dict.fromkeys(("acres", "acre"), US.area.size),
    "m3": FIXED_VOLUMES_M3 | dict.fromkeys(OWN_VOLUMES, math.nan),
    "kn": {"lb": US.force.size},
    "kg": {"lb": US.mass.size},
    "mm": {"in": US.diameter.size},
    "mm2": {"in2": US.diameter.size**2},
}
_OF_EARTH = {"m3": {"yd3": US.earth.size}}


def _sizes(metric_key: str) -> list[dict[str, float]]:
    """For each word of the key."""
    sizes = _OF_EARTH if is_about_earth(metric_key) and "m3" in metric_key else _SIZES
    return [sizes.get(word, {}) | {word: 1.0} for word in metric_key.split("_")]


def metric_key(key: str, known: Iterable[str]) -> str | None:
    """Which of the `known` keys this one states in other units, if any."""
    words = key.split("_")
    for own in known:
        if (
            own.count("_") == len(words) - 1
            and not own.startswith(IN_THE_USERS_UNIT)
            and own != key
            and all(word in sizes for word, sizes in zip(words, _sizes(own), strict=True))
        ):
            return own
    return None


def in_metric(key: str, own_key: str, value: Any, stands: Any) -> Any:
    """What `key: value` makes `own_key`. The config's `stands` section has the size of its own unit."""
    if isinstance(value, Mapping):
        return {name: in_metric(key, own_key, item, stands) for name, item in value.items()}
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return value
    words, factor = key.split("_"), 1.0
    for at, (word, sizes) in enumerate(zip(words, _sizes(own_key), strict=True)):
        size = _own_size_m3(word, stands) if word in OWN_VOLUMES else sizes[word]
        factor *= 1 / size if "per" in words[:at] else size
    try:
        return float(f"{float(value) * factor:.12g}")
    except ValueError:  # Validation says what is wrong with it.
        return value


def _own_size_m3(word: str, stands: Any) -> float:
    section = stands if isinstance(stands, Mapping) else {}
    try:
        size = float(section.get("m3_per_unit") or 0)
    except (TypeError, ValueError):
        size = 0.0
    if str(section.get("volume_unit")).casefold().removesuffix("s") != word or not size > 0:
        raise LookupError(
            f"needs the size of one {word}. Set stands.volume_unit to {word}, and stands.m3_per_unit"
        )
    return size
