"""A forest's scenarios -> summary.csv, summary.xlsx and report.html."""

from pathlib import Path

from skidway.report.page import write_report
from skidway.report.summary import write_summary
from skidway.report.workbook import write_workbook
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    folders = job.order.folders(job.wildcards)
    cases = job.order.cases(job.wildcards)
    terrains = {name: Path(case.terrain) for name, case in cases.items() if case.terrain}
    write_summary(folders, Path(job.output.summary))
    write_workbook(folders, Path(job.output.workbook))
    title = job.order.titles[job.wildcards.get("forest", "")]
    write_report(folders, terrains, Path(job.output.page), title=title)


run(main, globals())
