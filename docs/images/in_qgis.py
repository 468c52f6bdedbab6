"""Redraw qgis.png by planning the tutorial's forest through the plugin's dialog, in a QGIS window.

In the folder of `skidway init DIR --example`, with the plugin on QGIS_PLUGINPATH:
xvfb-run -s "-screen 0 1600x1000x24" qgis --nologo --code PATH/in_qgis.py
The picture is written into that folder.
"""

import os
from pathlib import Path

import processing
from qgis import utils
from qgis.core import QgsHillshadeRenderer, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QTabWidget

HERE, iface, project = Path.cwd(), utils.iface, QgsProject.instance()
utils.loadPlugin("skidway_qgis")
utils.startPlugin("skidway_qgis")
iface.mainWindow().setGeometry(0, 0, 1600, 1000)
for dock in iface.mainWindow().findChildren(QDockWidget):
    dock.setVisible(dock.objectName() == "Layers")

stands = QgsVectorLayer(str(HERE / "example/illustrative_stands.geojson"), "illustrative_stands")
exits = QgsVectorLayer(str(HERE / "example/illustrative_exits.geojson"), "illustrative_exits")
dem = QgsRasterLayer(str(HERE / "example/dem.tif"), "dem")
shade = QgsHillshadeRenderer(dem.dataProvider(), 1, 315, 60)
shade.setZFactor(1e-5)  # Its cells are in degrees.
dem.setRenderer(shade)
dem.setOpacity(0.5)
project.addMapLayers([stands, exits, dem])
for layer in (stands, exits):
    project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)

given = {"DEM": dem, "STANDS": stands, "EXITS": exits, "VOLUME_FIELD": "m3_per_ha", "TIMBER_VALUE": 45}
dialog = processing.createAlgorithmDialog("skidway:plan", given | {"OUTPUT": "from_qgis"})
dialog.show()
dialog.setGeometry(1060, 110, 535, 865)


def photograph():
    QApplication.primaryScreen().grabWindow(0).save(str(HERE / "qgis.png"))
    os._exit(0)


def frame(*_):
    dialog.findChild(QTabWidget).setCurrentIndex(0)
    project.setCrs(stands.crs())
    extent = stands.extent()
    extent.setXMaximum(extent.xMaximum() + 0.72 * extent.width())  # The dialog covers that side.
    iface.mapCanvas().setExtent(extent.buffered(150))
    iface.mapCanvas().refresh()
    QTimer.singleShot(5000, photograph)


dialog.algorithmFinished.connect(lambda *_: QTimer.singleShot(2000, frame))
QTimer.singleShot(2000, dialog.runAlgorithm)
