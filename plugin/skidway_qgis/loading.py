"""Putting results on the map, in a group of their own and with the styles that they carry."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import ClassVar

from osgeo import ogr
from qgis.core import (
    QgsApplication,
    QgsLayerTree,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal

_FROM_THE_TOP = {
    "flags": "Places to check",
    "exits": "Exits",
    "landings": "Landings",
    "turnarounds": "Turnarounds",
    "crossings": "Stream crossings",
    "roads": "Roads",
    "spurs": "Skid trails",
    "cable_lines": "Skylines",
    "sites": "Timber sites",
    "existing_roads": "Existing roads",
    "streams": "Streams",
    "stands": "Stands",
    "no_go": "No-go areas",
    "lakes": "Lakes",
    "harvest": "Harvest system",
    "harvest_cost": "Cost from stump to exit",
}
_FILE, _RANK = "skidway/file", "skidway/rank"  # properties of the layers that were loaded here


class Placer(QgsProcessingLayerPostProcessorInterface):
    """For one layer. Processing loads it without its stored style, and in no order."""

    alive: ClassVar[list[Placer]] = []  # Python must keep them until QGIS has called them.

    def __init__(self, path: Path, name: str, group: str, is_shown: bool) -> None:
        super().__init__()
        self.source, self.label = f"{path}|layername={name}", _FROM_THE_TOP[name]
        self._path, self._rank, self._group, self._is_shown = (
            path,
            list(_FROM_THE_TOP).index(name),
            group,
            is_shown,
        )

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, _: QgsProcessingFeedback
    ) -> None:
        self.place(layer, context.project())

    def place(self, layer: QgsMapLayer, project: QgsProject) -> None:
        layer.loadDefaultStyle()
        layer.setName(self.label)
        layer.setCustomProperty(_FILE, str(self._path))
        layer.setCustomProperty(_RANK, self._rank)
        root = project.layerTreeRoot()
        loose = root.findLayer(layer.id())
        group = next((one for one in root.findGroups() if one.customProperty(_FILE) == str(self._path)), None)
        if group is None:
            group = root.insertGroup(0, self._group)
            group.setCustomProperty(_FILE, str(self._path))
        # QGIS may have put the loose node in this very group.
        ranks = [_rank(node) if node is not loose else -1 for node in group.children()]
        node = group.insertLayer(next((at for at, rank in enumerate(ranks) if rank > self._rank), -1), layer)
        node.setItemVisibilityChecked(self._is_shown)
        node.setExpanded(self._is_shown and self.label in ("Roads", "Harvest system"))
        if loose:
            loose.parent().removeChildNode(loose)
        layer.triggerRepaint()


def _rank(node: QgsLayerTreeNode) -> int:
    layer = node.layer() if QgsLayerTree.isLayer(node) else None
    return int(layer.customProperty(_RANK, -1)) if layer is not None else -1


def _placers(path: Path, group: str) -> Iterator[Placer]:
    package = ogr.Open(str(path))
    filled = {layer.GetName() for layer in package if layer.GetFeatureCount()}
    hidden = {"harvest_cost", *(["sites"] if "harvest" in filled else [])}
    return (Placer(path, name, group, name not in hidden) for name in _FROM_THE_TOP if name in filled)


def load_on_completion(path: Path, group: str, context: QgsProcessingContext) -> None:
    for placer in _placers(path, group) if context.project() else ():
        details = QgsProcessingContext.LayerDetails(placer.label, context.project(), "")
        details.setPostProcessor(placer)
        Placer.alive.append(placer)
        context.addLayerToLoadOnCompletion(placer.source, details)


class _Loader(QObject):
    """Processing loads nothing after Cancel, so this does it, in the main thread."""

    asked = pyqtSignal(str, str)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._load, Qt.ConnectionType.QueuedConnection)

    def _load(self, path: str, group: str) -> None:
        for placer in _placers(Path(path), group):
            layer = QgsVectorLayer(placer.source, placer.label, "ogr")
            placer.place(QgsProject.instance().addMapLayer(layer, False), QgsProject.instance())


_loader = _Loader()


def load_after_cancel(path: Path, group: str) -> None:
    _loader.asked.emit(str(path), group)


def unload(folder: Path, project: QgsProject | None, keep: Collection[QgsMapLayer] = ()) -> None:
    """Take earlier results from this folder off the map: a file that QGIS has open cannot be replaced."""
    if project is None or QThread.currentThread() != QgsApplication.instance().thread():
        return

    def is_of_folder(item: QObject) -> bool:
        return folder in Path(item.customProperty(_FILE) or "").parents

    layers = [layer for layer in project.mapLayers().values() if is_of_folder(layer) and layer not in keep]
    project.removeMapLayers([layer.id() for layer in layers if not layer.isEditable()])
    for group in project.layerTreeRoot().findGroups():
        if is_of_folder(group) and not group.children():
            project.layerTreeRoot().removeChildNode(group)
