"""For a run on terrain."""

from skidway.workflow.preload import load

load(
    "skidway.workflow.preload.tables",
    *("skidway.terrain", "skidway.network.build", "skidway.workflow.measuring"),
    *("skidway.audit.access.files", "skidway.audit.ground.checks"),
    *("pyarrow.parquet", "pyarrow.dataset"),
)
