"""A forest's scenarios -> summary.csv, summary.xlsx and report.html."""

from pathlib import Path

from skidway.report.pages.page import write_report
from skidway.report.tables.summary import write_summary
from skidway.report.tables.workbook import write_workbook
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    folders = job.order.folders(job.forest, job.root)
    terrains = {name: Path(file) for name, file in job.params.terrains.items()}
    write_summary(folders, Path(job.output.summary))
    write_workbook(folders, Path(job.output.workbook))
    title = job.order.titles[job.forest]
    write_report(folders, terrains, Path(job.output.page), title=title)


run(main, globals())
