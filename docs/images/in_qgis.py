"""Plan the tutorial's forest through the plugin's dialog, in a QGIS window, and photograph that.

In the folder of `skidway init DIR --example`, with the plugin on QGIS_PLUGINPATH:
xvfb-run -s "-screen 0 1900x1100x24" qgis --nologo --code PATH/in_qgis.py
The picture is written into that folder, where refresh.py finds it.
"""

import os
from pathlib import Path

import processing
from osgeo import gdal
from qgis import utils
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QTabWidget

HERE, iface, project = Path.cwd(), utils.iface, QgsProject.instance()
utils.loadPlugin("skidway_qgis")
utils.startPlugin("skidway_qgis")
iface.mainWindow().setGeometry(0, 0, 1900, 1100)


def only_the_layers():
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")


stands = QgsVectorLayer(str(HERE / "example/illustrative_stands.geojson"), "illustrative_stands")
exits = QgsVectorLayer(str(HERE / "example/illustrative_exits.geojson"), "illustrative_exits")
dem = QgsRasterLayer(str(HERE / "example/dem.tif"), "dem")
smooth = gdal.Warp(
    "/vsimem/smooth.tif",
    dem.source(),
    dstSRS="EPSG:32616",
    xRes=8,
    yRes=8,
    resampleAlg="cubicspline",
    outputType=gdal.GDT_Float32,
    dstNodata=0,
)
gdal.DEMProcessing(str(HERE / "hillshade.tif"), smooth, "hillshade")
shade = QgsRasterLayer(str(HERE / "hillshade.tif"), "hillshade")
shade.setOpacity(0.45)
project.addMapLayers([stands, exits, dem, shade])
for layer in (stands, exits, dem):
    project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
    project.layerTreeRoot().findLayer(layer).setExpanded(False)
project.layerTreeRoot().findLayer(shade).setExpanded(False)

given = {"DEM": dem, "STANDS": stands, "EXITS": exits, "VOLUME_FIELD": "m3_per_ha", "TIMBER_VALUE": 45}
dialog = processing.createAlgorithmDialog(
    "skidway:plan", given | {"STAND_NAME_FIELD": "stand", "OUTPUT": "from_qgis"}
)
dialog.show()
dialog.setGeometry(1150, 100, 750, 965)


def photograph():
    QApplication.primaryScreen().grabWindow(0).save(str(HERE / "qgis.png"))
    os._exit(0)


def frame(*_):
    dialog.findChild(QTabWidget).setCurrentIndex(0)
    only_the_layers()
    project.setCrs(stands.crs())
    extent = stands.extent()
    extent.setXMaximum(extent.xMaximum() + extent.width())  # The dialog covers that side.
    iface.mapCanvas().setExtent(extent.buffered(250))
    iface.mapCanvas().refresh()
    QTimer.singleShot(5000, photograph)


dialog.algorithmFinished.connect(lambda *_: QTimer.singleShot(2000, frame))
QTimer.singleShot(2000, dialog.runAlgorithm)
