"""The map layers of a plan that was stopped before its proof ended, and so was never checked."""

from pathlib import Path

import pandas as pd

from skidway.audit.access.files import TABLE, read_lines
from skidway.config.settings import Settings
from skidway.inputs import load_forest, read_network, scale_volumes
from skidway.network import load_candidates
from skidway.report.exports.layers import write_layers
from skidway.store import read_plan
from skidway.workflow.order import Case
from skidway.workflow.solving import BEST_SO_FAR


def draw_best_so_far(case: Case, out: Path, folder: Path) -> None:
    """From what the solve kept in `folder`."""
    assert case.forest
    settings = Settings.model_validate(case.settings)
    write_layers(
        settings,
        scale_volumes(load_forest(out / case.forest), settings.stands),
        load_candidates(folder / "candidates"),
        read_network(folder / "network"),
        read_plan(folder),
        folder / BEST_SO_FAR,
        cells=pd.read_parquet(folder / TABLE) if settings.systems else None,
        skylines=read_lines(settings, folder),
    )
