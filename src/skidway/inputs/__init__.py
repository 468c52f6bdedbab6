"""Users' files, read into clean metric layers. Names load on first use: network tables need no GIS."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skidway.inputs.dem import read_dem as read_dem
    from skidway.inputs.description import describe as describe
    from skidway.inputs.features import read_lines as read_lines
    from skidway.inputs.forest import Forest as Forest
    from skidway.inputs.forest import load_forest as load_forest
    from skidway.inputs.forest import scale_volumes as scale_volumes
    from skidway.inputs.forest import write_forest as write_forest
    from skidway.inputs.intake import read_forest as read_forest
    from skidway.inputs.network_tables import read_network as read_network
    from skidway.inputs.network_tables import write_network as write_network
    from skidway.inputs.provenance import input_files as input_files

_HOMES = {
    "Forest": "forest",
    "describe": "description",
    "input_files": "provenance",
    "load_forest": "forest",
    "read_dem": "dem",
    "read_forest": "intake",
    "read_lines": "features",
    "read_network": "network_tables",
    "scale_volumes": "forest",
    "write_forest": "forest",
    "write_network": "network_tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
