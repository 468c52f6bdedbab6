"""Skidway: from a DEM and stands to checked plans of roads and skid trails. See docs/workflow.md.

    snakemake --cores 2                                             the example, into results/
    snakemake --cores 2 --configfile my.yaml --config out=my/results
"""

from snakemake.utils import min_version

from skidway.workflow.folder import RECORDS_BEGAN
from skidway.workflow.snakefile import Jobs, results_folder

min_version("9.27")


workdir: results_folder(workflow, config)


jobs = Jobs(workflow)
needs = jobs.resources
LOGS = jobs.order.within("logs/")  # In a region, a forest's files are within forests/{forest}/.


wildcard_constraints:
    forest="[^/]+",
    scenario="[^/]+",
    key="[0-9a-f]+",


include: "rules/terrain.smk"
include: "rules/network.smk"
include: "rules/solve.smk"
include: "rules/report.smk"
include: "rules/audit.smk"
include: "rules/paper.smk"


if jobs.order.is_region:

    include: "rules/region.smk"


rule all:
    default_target: True
    input:
        jobs.targets,


onstart:
    jobs.begin()


onsuccess:
    jobs.end()
