"""One batch of the paper's experiments -> its costs, gaps and times."""

from pathlib import Path

from skidway.paper.trials import run_batch

job = globals()["snakemake"]
run_batch(job.wildcards.batch, Path(job.output[0]))
