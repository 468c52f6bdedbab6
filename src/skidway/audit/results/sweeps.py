"""Check what a forest's records say of a sweep: the settings in its summary, and its random draws."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from skidway.config.keys import dotted, own_name
from skidway.config.sweeps import MonteCarlo
from skidway.config.us_keys import in_metric


def as_cell(setting: Any) -> str | float:
    """As a summary holds it: text and numbers as they are, and all else as JSON."""
    return setting if type(setting) in (str, int, float) else json.dumps(setting, ensure_ascii=False)


def swept_cells(row: Mapping[str, str], settings: Mapping[str, Any]) -> dict[str, float | str]:
    """What a row of summary.csv should say in those of its columns that are settings."""
    flat = dotted(settings)
    return {column: as_cell(flat.get(column, "")) for column in row if "." in column or column in flat}


def draw_faults(manifest: Mapping[str, Any]) -> Iterator[str]:
    """Every draw of the recorded seed is there, as often as the others, and has the values drawn."""
    if "monte_carlo" not in manifest:
        return
    by_draw: dict[str, list[str]] = {}
    for name in manifest["scenarios"]:
        by_draw.setdefault(name.rpartition("_")[2], []).append(name)
    section = MonteCarlo.model_validate(manifest["monte_carlo"])
    each = len(manifest["scenarios"]) / section.draws
    for draw, values in section.overrides(""):
        if len(names := by_draw.get(draw, [])) != each:
            yield f"has {len(names)} of its scenarios in {draw}, but {section.draws} draws share them equally"
        for name in names:
            settings = manifest["scenarios"][name]["settings"]
            for key in section.vary:
                own, drawn = own_name(key), values[key]
                if own != key:
                    drawn = in_metric(key.split(".")[-1], own.split(".")[-1], drawn, settings["stands"])
                if (stated := dotted(settings).get(own)) != drawn:
                    yield f"scenario {name}: {own} is {stated}, but the seed draws {drawn}"
