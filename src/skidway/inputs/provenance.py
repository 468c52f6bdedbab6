"""Which files the readers depend on, so that reruns and records follow them exactly."""

from pathlib import Path

from skidway.config.settings import Settings
from skidway.config.sources import Soils, Source, VolumeRaster


def input_files(settings: Settings) -> list[Path]:
    """Every file that is read, with sidecars, tiles and the files inside a geodatabase.

    Raises InputError for some of the inputs that the readers would refuse.
    """
    if folder := settings.inputs.network:
        from skidway.inputs.tables.network import further_tables, table_path

        return [*(table_path(folder, name) for name in ("links", "nodes")), *further_tables(folder)]

    from skidway.inputs.raster.files import find_rasters, holds_rasters, raster_parts
    from skidway.inputs.vector.formats import vector_parts

    rasters, files = list(settings.inputs.dem.path if settings.inputs.dem else ()), set[Path]()
    for _, source in settings.inputs:
        if isinstance(source, VolumeRaster) or (isinstance(source, Soils) and holds_rasters(source.path)):
            rasters.append(source.path)
        elif isinstance(source, Source) and source.path.exists():
            files.update(vector_parts(source.path))
    for path in rasters:
        files.update(*map(raster_parts, find_rasters(path)))
    return sorted(files)
