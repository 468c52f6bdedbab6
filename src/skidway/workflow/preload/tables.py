"""For a run on network tables."""

from skidway.workflow.preload import load

load(
    *("snakemake.iocontainers", "snakemake.logging"),
    *("skidway.workflow.job", "skidway.workflow.solving", "skidway.config.settings"),
    *("skidway.solve", "skidway.solve.mip.core", "skidway.solve.mip.paper"),
    *("skidway.audit.plan.checks", "skidway.audit.plan.warnings"),
    *("skidway.audit.records.manifest", "skidway.audit.records.scenario"),
    *("skidway.report.exports.gps", "skidway.report.exports.layers", "skidway.report.exports.print_map"),
    *("skidway.report.pages.page", "skidway.report.tables.workbook"),
    *("matplotlib.backends.backend_agg",),
)
