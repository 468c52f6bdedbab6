"""Run by QGIS's own Python: plans from layers as they stand in a project, and prints what is then loaded."""

import json
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)

application = QgsApplication([], False)
application.initQgis()
sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))


class Feedback(QgsProcessingFeedback):
    cancels = False

    def setProgressText(self, text):
        if self.cancels and "gap" in text:
            self.cancel()


def main(folder, further, cancels):
    import processing
    import skidway_qgis

    plugin, project = skidway_qgis.classFactory(None), QgsProject.instance()
    plugin.initProcessing()
    stands = project.addMapLayer(QgsVectorLayer(f"{folder}/stands.shp", "stands"))
    stands.startEditing()
    stands.changeAttributeValue(0, stands.fields().indexOf("m3"), 7000)
    stands.select(0)
    exits = QgsVectorLayer(f"{folder}/exits.gpkg", "exits")
    scratch = project.addMapLayer(exits.materialize(QgsFeatureRequest()))
    given = {
        "DEM": f"{folder}/dem.tif",
        "STANDS": QgsProcessingFeatureSourceDefinition(stands.id(), selectedFeaturesOnly=not cancels),
        "EXITS": scratch.id(),
        "VOLUME_FIELD": "m3",
        "VOLUME_FIELD_HOLDS": 2,
        "FURTHER_SETTINGS": further,
        "OUTPUT": f"{folder}/out",
    }
    feedback, progress = Feedback(), []
    feedback.cancels = cancels
    feedback.progressChanged.connect(progress.append)
    for price in (12_000,) if cancels else (12_000, 13_000):  # The second finds the first on the map.
        processing.runAndLoadResults("skidway:plan", given | {"ROAD_COST": price}, feedback=feedback)
        application.processEvents()
    groups = [
        (
            group.name(),
            [(node.name(), node.layer().renderer().type(), node.isVisible()) for node in group.findLayers()],
        )
        for group in project.layerTreeRoot().findGroups()
    ]
    loose = len(project.layerTreeRoot().children()) - len(groups)
    print(json.dumps({"groups": groups, "loose": loose, "progress": progress}), flush=True)


main(sys.argv[1], sys.argv[2], sys.argv[3] == "cancel")
