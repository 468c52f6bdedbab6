"""Skidway: from a DEM and stands to checked plans of roads and skid trails. See docs/workflow.md.

    snakemake --cores 2                                             the example, into results/
    snakemake --cores 2 --configfile my.yaml --config out=my/results

Each rule's `digest` names the settings, data and code that it depends on. The rule runs again when their
content changes, or the digest of the rule that it comes `after` does. `brief` tells a job whom it works for.
"""

from snakemake.utils import min_version

from skidway.workflow.snakefile import Jobs, is_module, results_folder

min_version("9.27")


if not is_module(workflow):

    workdir: results_folder(workflow, config)


jobs = Jobs(workflow, config)
needs = jobs.resources

OUT = jobs.out  # Empty, unless this is a module of another workflow.
FOREST = f"{OUT}{jobs.order.within('')}"  # In a region, forests/{forest}/.
SCENARIO = f"{FOREST}scenarios/{{scenario}}/"


wildcard_constraints:
    forest="[^/]+",
    scenario="[^/]+",
    key="[0-9a-f]+",


include: "rules/terrain.smk"
include: "rules/network.smk"
include: "rules/solve.smk"
include: "rules/check.smk"
include: "rules/export.smk"
include: "rules/report.smk"
include: "rules/manifest.smk"
include: "rules/paper.smk"


if jobs.order.is_region:

    include: "rules/region.smk"


rule all:
    default_target: True
    input:
        jobs.of_every_forest(*rules.report.output, *rules.manifest.output),
        jobs.lost_results(rules.solve, rules.check, rules.export),
        rules.region.output if jobs.order.is_region else [],


onstart:
    jobs.begin()


onsuccess:
    jobs.end()
