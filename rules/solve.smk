rule solve:
    """Price the network for one scenario, and find its plan and a bound."""
    input:
        RECORDS_BEGAN,
        jobs.lost_candidates,
        forest=jobs.stage("forest"),
        terrain=jobs.stage("terrain"),
        candidates=jobs.stage("candidates"),
    output:
        jobs.outputs("solve"),
    params:
        digest=jobs.digest("solve"),
    log:
        f"{LOGS}solve/{{scenario}}.log",
    benchmark:
        f"{LOGS}solve/{{scenario}}.tsv"
    conda:
        "../envs/skidway.yaml"
    threads: needs.threads("solve")
    resources:
        mem_mb=needs.mem_mb("solve"),
        runtime=needs.runtime("solve"),
    script:
        "../scripts/solve.py"
