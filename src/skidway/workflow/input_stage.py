"""Read a forest's inputs once, and digest what they mean rather than their bytes.

Volumes often share a file with the stands' outlines. Digests of the cleaned layers tell the two apart, so
that a new volume neither rebuilds the terrain nor routes a link again.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skidway.config.settings import Settings
from skidway.files import write_json
from skidway.modes import (
    MODES,
)
from skidway.workflow.digests import digest

if TYPE_CHECKING:
    from skidway.inputs import Forest

VOLUME_SCALING = {"volume_factor": 1.0, "volume_cv": 0.0, "volume_seed": 0}
# Columns that only prices and the solve read.
_TIMBER = ("volume_m3", "cost_per_m3", "value_per_m3", "year")


@dataclass(frozen=True)
class InputStage:
    layers: dict[str, str]  # digest of each layer's geometry and labels
    timber: str  # digest of volumes and onward costs; of everything, for network tables
    remarks: list[str]  # each under its heading, Note or Warning
    area_m2: float = 0.0
    bounds_m2: float = 0.0
    nodes: int = 0  # of network tables


def unscaled(settings: Settings) -> Settings:
    """With volumes as the inputs state them. Scaling is left to the solve, so that draws share a read."""
    return settings.model_copy(update={"stands": settings.stands.model_copy(update=VOLUME_SCALING)})


def reading_settings(settings: Settings) -> dict[str, Any]:
    """All that decides how the inputs are read."""
    sections = unscaled(settings).model_dump(include={"inputs", "stands", "exits", "existing_roads", "grid"})
    del sections["stands"]["value_per_m3"]  # Only the solve reads it.
    # These decide what is a lake, and which barriers are warned of.
    barring = {name: list(map(zone.allows, MODES)) for name, zone in settings.zones.items()}
    slopes = [settings.way(*kind).max_side_slope_pct for kind in settings.kinds_of_way]
    sections["standards"] = list(settings.standards)
    return sections | {"zones": barring, "slopes": slopes, "min_lake_ha": settings.water.min_lake_ha}


def read_once(settings: Settings, stage: Path) -> InputStage:
    """Validate the inputs and keep them, cleaned, at `stage`; or recall having done so."""
    record = stage.with_suffix(".digests.json")
    if record.is_file() and (settings.inputs.network or stage.is_file()):
        return InputStage(**json.loads(record.read_text(encoding="utf-8")))
    found = _of_tables(settings.inputs.network) if settings.inputs.network else _of_forest(settings, stage)
    write_json(record, asdict(found))
    return found


def _of_tables(folder: Path) -> InputStage:
    from skidway.inputs import read_network

    network = read_network(folder)
    tables = [network.nodes, network.ways, network.barred_turns]
    tables += [
        *(vars(network.harvest).values() if network.harvest else ()),
        *([network.timber] * network.has_years),
    ]
    return InputStage({}, digest(list(map(_table, tables))), [], nodes=len(network.nodes))


def _of_forest(settings: Settings, stage: Path) -> InputStage:
    from skidway.inputs import read_forest, write_forest

    forest = read_forest(unscaled(settings))
    write_forest(forest, stage)
    layers = {"crs": digest(forest.crs.to_wkt()), "area": digest(forest.area.wkb_hex)}
    timber = {}
    for name, table in _layers(forest).items():
        priced = [column for column in _TIMBER if column in table]
        layers[name] = _table(table.drop(columns=priced).to_wkb(hex=True))
        timber[name] = _table(table[priced])
    timber["stocking"] = digest(forest.stocking and forest.stocking.as_record())
    return InputStage(layers, digest(timber), forest.remarks, forest.area.area, forest.area.envelope.area)


def _layers(forest: "Forest") -> dict[str, Any]:
    values = {field.name: getattr(forest, field.name) for field in fields(forest)}
    return {name: value for name, value in values.items() if hasattr(value, "geometry")}


def _table(table: Any) -> str:
    return hashlib.sha256(table.to_csv(index=False, lineterminator="\n").encode()).hexdigest()[:16]
