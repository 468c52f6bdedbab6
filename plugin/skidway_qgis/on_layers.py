"""The algorithms that start from the project's layers: plan, map access, and price a proposal."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
)

from . import config_file, copies, fields, loading
from .algorithm import Algorithm, Given
from .command import Refusal

_ABOUT_THE_FOLDER = (
    "\nThe folder also gets copies of the layers and a config, so the run can be repeated anywhere."
    " Selections and unsaved edits are honoured.\nAn empty figure takes Skidway's default, which the tooltip"
    " gives. Default prices are only starting points: put in your own."
)


class OnLayers(Algorithm):
    COMMAND = CONFIG = RESULTS = ""  # the subcommand, and the names of its config and folder within OUTPUT
    BUILDS = True

    def initAlgorithm(self, _: Any = None) -> None:
        for field in (*self.own_fields(), *fields.of_a_forest(self.BUILDS)):
            self.addParameter(field)
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"))
        self.addOutput(QgsProcessingOutputFile("CONFIG", "Config"))
        self.add_outputs()

    def own_fields(self) -> list[Any]:
        return []

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputFile("LAYERS", "Layers"))

    def get_ready(self, given: Given, context: QgsProcessingContext) -> None:
        self.folder = Path(self.parameterAsString(given, "OUTPUT", context)).absolute()
        self.config, self.out = self.folder / f"{self.CONFIG}.yaml", self.folder / self.RESULTS
        self.copies = self.folder / copies.FOLDER
        config_file.refuse_if_edited(self.config)
        self.settings = fields.settings_of(self, given, context)
        self.further = self.parameterAsString(given, "FURTHER_SETTINGS", context)
        if (dem := self.parameterAsRasterLayer(given, "DEM", context)) is None:
            raise Refusal(self.invalidRasterError(given, "DEM"))
        self.dem, self.sources, used = copies.Dem(dem), {}, [dem]
        for name in (name for name in (*fields.LAYERS, "ROADS") if self.parameterDefinition(name)):
            if (source := self.parameterAsSource(given, name, context)) is not None:
                self.sources[name] = source
                used.append(self._layer_behind(given[name], context))
            elif given.get(name):  # Going on without it would plan as if it were not there.
                raise Refusal(self.invalidSourceError(given, name))
        if any(self.copies in Path(layer.source()).parents for layer in used if layer):
            raise Refusal(
                f"A layer is one of the copies in {self.copies}, which are replaced. Choose another folder."
            )
        loading.unload(self.out, context.project(), keep=used)

    def _layer_behind(self, value: Any, context: QgsProcessingContext) -> Any:
        """A selection wraps its layer."""
        return self.parameterAsVectorLayer({"STANDS": getattr(value, "source", value)}, "STANDS", context)

    def copy_of(self, name: str, suffix: str = "gpkg") -> Path:
        """Each algorithm has its own, so that they may share a folder."""
        return self.copies / f"{self.ID}_{name.lower()}.{suffix}"

    def work(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Given:
        feedback.setProgressText("Copying the layers")
        self.copies.mkdir(parents=True, exist_ok=True)
        inputs: Given = {"inputs.dem": self.dem.copy(self.copy_of("DEM", "tif"), feedback)}
        for name, source in self.sources.items():
            path = copies.copy_features(
                source, self.parameterDefinition(name).description(), self.copy_of(name)
            )
            if name in fields.LAYERS:
                inputs[f"inputs.{name.lower()}"] = path
        config_file.write(self.config, {**inputs, **self.settings}, self.further, self.how_to_repeat())
        done = {} if feedback.isCanceled() else self.run_command(context, feedback)
        return {"OUTPUT": str(self.folder), "CONFIG": str(self.config), **done}

    def arguments(self, roads: object) -> list[object]:
        """Those after the config."""
        return []

    def how_to_repeat(self) -> str:
        roads = self.copy_of("ROADS").relative_to(self.folder).as_posix()
        return " ".join(map(str, ["skidway", self.COMMAND, self.config.name, *self.arguments(roads)]))

    def run_command(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Given:
        args = [self.COMMAND, self.config, *self.arguments(self.copy_of("ROADS")), "--out", self.out]
        if not self.call(args, feedback):
            return {}
        layers = self.out / f"{self.RESULTS}.gpkg"
        loading.load_on_completion(layers, f"Skidway: {self.RESULTS}", context)
        record = json.loads((self.out / f"{self.RESULTS}.json").read_text(encoding="utf-8"))
        return {"LAYERS": str(layers), **self.figures(record)}

    def figures(self, record: Given) -> Given:
        return {}


class Plan(OnLayers):
    ID, TITLE, COMMAND, CONFIG, RESULTS = "plan", "Plan a forest", "run", "config", "results"
    HELP = (
        "Chooses truck roads, skid trails, landings and each patch's machine together, at least cost, and"
        " proves how near to the cheapest the plan is. It needs a DEM, stands with a volume, and an exit."
        "\nA forest takes a minute or a few, and the first run longer. Cancel keeps the best plan so far."
        + _ABOUT_THE_FOLDER
    )

    def add_outputs(self) -> None:
        self.add_plan_outputs()

    def run_command(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Given:
        return self.run_config(self.config, self.out, context, feedback)


class Access(OnLayers):
    ID = COMMAND = CONFIG = RESULTS = "access"
    TITLE, BUILDS = "Map present access", False
    HELP = (
        "Shows which timber today's roads reach, by which machine and at what cost. Nothing is built or"
        " optimised." + _ABOUT_THE_FOLDER
    )

    def own_fields(self) -> list[Any]:
        return [
            fields.layer(
                "ROADS", "Further roads, taken as built", [fields.LINES], "To try a line.", advanced=True
            )
        ]

    def add_outputs(self) -> None:
        super().add_outputs()
        self.addOutput(QgsProcessingOutputFile("RASTER", "Machine, distance and cost of each cell"))
        self.addOutput(QgsProcessingOutputNumber("UNREACHABLE_M3", "Timber out of reach, m³"))

    def arguments(self, roads: object) -> list[object]:
        return ["--roads", roads] if "ROADS" in self.sources else []

    def figures(self, record: Given) -> Given:
        return {"RASTER": str(self.out / "access.tif"), "UNREACHABLE_M3": record["volume_m3"]["unreachable"]}


class Evaluate(OnLayers):
    ID = COMMAND = "evaluate"
    TITLE, CONFIG, RESULTS = "Price a drawn proposal", "evaluation", "evaluation"
    HELP = (
        "Prices the new roads that you have drawn, lists where they break a limit, and says how much more"
        " they cost than the cheapest plan could." + _ABOUT_THE_FOLDER
    )

    def own_fields(self) -> list[Any]:
        text = "End each line within 15 m (50 ft) of the road or exit that it joins."
        price_only = QgsProcessingParameterBoolean("PRICE_ONLY", "Only price it, with no comparison", False)
        return [
            fields.layer("ROADS", "Proposed new roads", [fields.LINES], text, optional=False),
            fields.helped(price_only, "Much quicker, as no other plan is sought."),
        ]

    def add_outputs(self) -> None:
        super().add_outputs()
        self.addOutput(QgsProcessingOutputNumber("TOTAL_COST", "Total cost"))
        self.addOutput(QgsProcessingOutputNumber("LOWER_BOUND", "Lower bound"))

    def get_ready(self, given: Given, context: QgsProcessingContext) -> None:
        super().get_ready(given, context)
        self.is_price_only = self.parameterAsBoolean(given, "PRICE_ONLY", context)

    def arguments(self, roads: object) -> list[object]:
        return [roads, "--price-only"] if self.is_price_only else [roads]

    def figures(self, record: Given) -> Given:
        return {"TOTAL_COST": record["total_cost"], "LOWER_BOUND": record["lower_bound"]}
