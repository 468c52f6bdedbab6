"""Users' files, read into clean metric layers. Names load on first use: network tables need no GIS."""

from typing import TYPE_CHECKING

from skidway.lazy import names_from

if TYPE_CHECKING:
    from skidway.inputs.forest.description import describe as describe
    from skidway.inputs.forest.reader import read_forest as read_forest
    from skidway.inputs.forest.record import Forest as Forest
    from skidway.inputs.forest.record import load_forest as load_forest
    from skidway.inputs.forest.record import scale_volumes as scale_volumes
    from skidway.inputs.forest.record import write_forest as write_forest
    from skidway.inputs.provenance import input_files as input_files
    from skidway.inputs.raster.dem import read_dem as read_dem
    from skidway.inputs.tables.network import read_network as read_network
    from skidway.inputs.tables.network import write_network as write_network
    from skidway.inputs.vector.features import read_lines as read_lines

__getattr__ = names_from(
    __name__,
    {
        "Forest": "forest.record",
        "describe": "forest.description",
        "input_files": "provenance",
        "load_forest": "forest.record",
        "read_dem": "raster.dem",
        "read_forest": "forest.reader",
        "read_lines": "vector.features",
        "read_network": "tables.network",
        "scale_volumes": "forest.record",
        "write_forest": "forest.record",
        "write_network": "tables.network",
    },
)
