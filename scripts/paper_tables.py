"""All batches of the paper's experiments -> its tables, ours beside theirs."""

from pathlib import Path

from skidway.paper.tables import write_tables

job = globals()["snakemake"]
write_tables([Path(path) for path in job.input], Path(job.output[0]))
