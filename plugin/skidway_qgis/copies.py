"""Copies of the project's layers, as they stand on the screen: selections and unsaved edits included."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsVectorFileWriter,
)

from .command import Refusal

FOLDER = "copied_layers"
_MOST_CELLS = 400e6  # of a DEM that is worth copying


def copy_features(source: QgsProcessingFeatureSource, label: str, path: Path) -> str:
    """The path from the config's folder."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding, options.layerName = "GPKG", "UTF-8", path.stem
    options.layerOptions = ["FID=copied_row"]  # A field called fid may hold text, or repeat.
    writer = QgsVectorFileWriter.create(
        str(path),
        source.fields(),
        source.wkbType(),
        source.sourceCrs(),
        QgsCoordinateTransformContext(),
        options,
    )
    # Skidway repairs what it can and names the rest, where QGIS would stop or drop the feature.
    features = source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )
    if writer.hasError() or not all(writer.addFeature(feature) for feature in features):
        raise Refusal(f"{label} could not be copied to {path}: {writer.errorMessage()}")
    del writer  # This closes the file.
    return f"{FOLDER}/{path.name}"


class Dem:
    """Reads all that it needs of the layer at once, as that must be done in the layer's own thread."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        if layer.providerType() != "gdal":
            raise Refusal(f"The DEM {layer.name()} is not a file. Export it as a GeoTIFF, and choose that.")
        self._source, self._cells = layer.source(), layer.width() * layer.height()
        self._options: dict[str, Any] = {}
        if layer.crs().isValid() and layer.crs() != layer.dataProvider().crs():
            self._options["crs"] = layer.crs().authid() or layer.crs().toWkt()
        if voids := layer.dataProvider().userNoDataValues(1):
            if len(voids) > 1 or voids[0].min() != voids[0].max():
                raise Refusal(
                    f"The DEM {layer.name()} has several no-data values. Export it, and choose that."
                )
            self._options["nodata"] = voids[0].min()

    def copy(self, path: Path, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """The options of inputs.dem. It is not cut to the forest, as streams depend on the ground above."""
        if self._cells > _MOST_CELLS:
            feedback.pushWarning(
                f"The DEM is too large to copy. To repeat this elsewhere, take {self._source} too."
            )
            return {"path": self._source, **self._options}
        try:
            options = ["COMPRESS=DEFLATE", "TILED=YES", "BIGTIFF=IF_SAFER"]
            is_copied = (
                gdal.Translate(str(path), self._source, format="GTiff", creationOptions=options) is not None
            )
        except RuntimeError:
            is_copied = False
        if not is_copied:
            raise Refusal(f"The DEM could not be copied to {path}: {gdal.GetLastErrorMsg()}")
        return {"path": f"{FOLDER}/{path.name}", **self._options}
