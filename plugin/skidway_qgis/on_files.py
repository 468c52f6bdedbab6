"""The algorithms that start from files: run a config, and verify results."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
)

from . import loading
from .algorithm import Algorithm, Given
from .fields import helped


class RunConfig(Algorithm):
    ID, TITLE = "run", "Run a config"
    HELP = (
        "Plans every scenario of a config file, and loads the plans. Only what has changed since the last run"
        " is done again. Cancel keeps the best plan so far."
    )

    def initAlgorithm(self, _: Any = None) -> None:
        config = QgsProcessingParameterFile("CONFIG", "Config", fileFilter="YAML (*.yaml *.yml)")
        self.addParameter(
            helped(config, "From 'Plan a forest' or `skidway init`, with any changes of yours.")
        )
        out = QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results", None, True, False)
        self.addParameter(helped(out, "Empty: the folder `results` beside the config."))
        self.add_plan_outputs()

    def get_ready(self, given: Given, context: QgsProcessingContext) -> None:
        self.config = Path(self.parameterAsFile(given, "CONFIG", context)).absolute()
        out = self.parameterAsString(given, "OUTPUT", context)
        self.out = Path(out).absolute() if out else self.config.with_name("results")
        loading.unload(self.out, context.project())

    def work(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Given:
        return {"OUTPUT": str(self.out), **self.run_config(self.config, self.out, context, feedback)}


class Verify(Algorithm):
    ID, TITLE = "verify", "Verify results"
    HELP = (
        "Checks that no file of a plan has changed, and works out its costs and its bound again. Nothing is"
        " solved, and no other file is needed."
    )

    def initAlgorithm(self, _: Any = None) -> None:
        folder = QgsProcessingParameterFile(
            "FOLDER", "Folder of results", QgsProcessingParameterFile.Behavior.Folder
        )
        self.addParameter(helped(folder, "What 'Plan a forest' or 'Run a config' wrote."))
        self.addOutput(QgsProcessingOutputBoolean("VERIFIED", "Verified"))

    def get_ready(self, given: Given, context: QgsProcessingContext) -> None:
        self.folder = Path(self.parameterAsFile(given, "FOLDER", context)).absolute()

    def work(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Given:
        is_above = (self.folder / "results").is_dir() and not (self.folder / "manifest.json").exists()
        folder = self.folder / "results" if is_above else self.folder
        return {"VERIFIED": self.call(["verify", folder], feedback, stops_gently=False)}
