"""Run by QGIS's own Python: prints how many roads and stands the Temporal Controller shows in each year."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsFeatureRequest,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime


def count_shown(layer, year):
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    begin, end = (QDateTime(QDate(one, 1, 1), QTime(0, 0)) for one in (year, year + 1))
    frame = QgsDateTimeRange(begin, end, True, False)
    condition = layer.temporalProperties().createFilterString(context, frame)
    return len(list(layer.getFeatures(QgsFeatureRequest().setFilterExpression(condition))))


def main(path, years):
    layers = {name: QgsVectorLayer(f"{path}|layername={name}", name) for name in ("roads", "stands")}
    for layer in layers.values():
        layer.loadDefaultStyle()  # As the window and the plugin do: a new layer forgets its time settings.
    print(json.dumps({name: [count_shown(layer, year) for year in years] for name, layer in layers.items()}))


application = QgsApplication([], False)
application.initQgis()
main(sys.argv[1], [int(year) for year in sys.argv[2:]])
