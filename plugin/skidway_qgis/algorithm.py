"""What all the algorithms share: running the command, and passing on what it says."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
)

from . import command, loading

EXECUTABLE_SETTING = "SKIDWAY_EXECUTABLE"
Given = dict[str, Any]
_MOST_PLANS_LOADED = 6
_STATUS_EVERY_S = 3.0
_FIGURES = {"TOTAL_COST": "Total cost", "LOWER_BOUND": "Lower bound", "GAP": "Gap, as a fraction"}


@contextmanager
def _plainly() -> Iterator[None]:
    """QGIS shows a traceback for any other exception."""
    try:
        yield
    except (command.Refusal, OSError) as error:
        raise QgsProcessingException(str(error)) from None


class Algorithm(QgsProcessingAlgorithm):
    ID = TITLE = HELP = ""

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def createInstance(self) -> Algorithm:
        return type(self)()

    def prepareAlgorithm(self, given: Given, context: QgsProcessingContext, _: QgsProcessingFeedback) -> bool:
        with _plainly():
            self._executable = command.find(ProcessingConfig.getSetting(EXECUTABLE_SETTING) or "")
            self.get_ready(given, context)
        return True

    def processAlgorithm(
        self, given: Given, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Given:
        with _plainly():
            return self.work(context, feedback)

    def get_ready(self, given: Given, context: QgsProcessingContext) -> None:
        """In the main thread, where layers may be touched."""

    def work(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Given:
        raise NotImplementedError

    def call(self, args: list[object], feedback: QgsProcessingFeedback, stops_gently: bool = True) -> bool:
        """A command that speaks in plain lines. False if it was cancelled before it finished."""

        def hear(line: str) -> None:
            (feedback.pushWarning if line.startswith("Warning") else feedback.pushConsoleInfo)(line)

        status, errors = command.run([self._executable, *args], hear, feedback.isCanceled, stops_gently)
        if status and not feedback.isCanceled():
            raise command.Refusal(errors or f"Skidway ended with status {status}.")
        return not status

    def add_plan_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputFile("LAYERS", "Layers of the plan"))
        for name, label in _FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def run_config(
        self, config: Path, out: Path, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Given:
        """The figures and layers returned are those of the first scenario."""
        events: dict[str, list[Given]] = {kind: [] for kind in ("result", "error", "stopped", "finished")}
        log = _Log(feedback)

        def hear(line: str) -> None:
            if event := _event(line):
                events.get(event["event"], []).append(event)
                log.show(event)

        args = [self._executable, "run", config, "--out", out, "--progress", "json"]
        status, errors = command.run(args, hear, feedback.isCanceled, stops_gently=True)
        for folder in (Path(folder) for event in events["stopped"] for folder in event["kept"]):
            if (layers := folder / "best_so_far.gpkg").exists():
                loading.load_after_cancel(layers, f"Skidway: {folder.parent.name}, best so far (not checked)")
                return {"LAYERS": str(layers)}
        if status and feedback.isCanceled():
            return {}
        if status:
            said = [
                f"Forest {one['forest']}: " * bool(one["forest"]) + one["message"] for one in events["error"]
            ]
            raise command.Refusal("\n".join(said) or errors or f"Skidway ended with status {status}.")
        for result in events["result"][:_MOST_PLANS_LOADED]:
            name = "/".join(filter(None, (result["forest"], result["scenario"])))
            loading.load_on_completion(Path(result["folder"], "plan.gpkg"), f"Skidway: {name}", context)
        if len(events["result"]) > _MOST_PLANS_LOADED:
            feedback.pushInfo(f"The first {_MOST_PLANS_LOADED} plans were loaded. The report has them all.")
        first = events["result"][0]
        return {
            "REPORT": events["finished"][0]["report"],
            "LAYERS": str(Path(first["folder"], "plan.gpkg")),
            **{name: first[name.lower()] for name in _FIGURES},
        }


def _event(line: str) -> Given | None:
    try:
        event = json.loads(line)
    except ValueError:
        return None
    return event if isinstance(event, dict) and "event" in event else None


class _Log:
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback, self._status, self._shown_at = feedback, "", -_STATUS_EVERY_S

    def show(self, event: Given) -> None:
        kind, message, now = event["event"], event["message"], time.monotonic()
        self._feedback.setProgress(100 * event["fraction"])
        if kind == "running":  # QGIS adds each status to the log too.
            if message != self._status and now - self._shown_at >= _STATUS_EVERY_S:
                self._status, self._shown_at = message, now
                self._feedback.setProgressText(message)
        elif kind in ("warning", "stopped"):
            self._feedback.pushWarning(message)
        elif kind != "error":
            self._feedback.pushInfo(message)
