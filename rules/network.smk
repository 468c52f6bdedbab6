from skidway.workflow.layout import CANDIDATE_TABLES


rule network:
    """Place the nodes and route every candidate link. Scenarios share it: no price or volume comes in."""
    input:
        forest=jobs.stage("forest"),
        terrain=jobs.stage("terrain"),
    output:
        expand("stages/network/{{key}}/{name}", name=CANDIDATE_TABLES),
        candidates="stages/network/{key}/candidates.json",
    log:
        "logs/network/{key}.log",
    benchmark:
        "logs/network/{key}.tsv"
    conda:
        "../envs/skidway.yaml"
    threads: needs.threads("network")
    resources:
        mem_mb=needs.mem_mb("network"),
        runtime=needs.runtime("network"),
    script:
        "../scripts/network.py"
