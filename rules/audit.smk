rule check:
    """Check a plan with code that shares nothing with the solver. A fault fails the run."""
    input:
        jobs.after("solve"),
        forest=jobs.stage("forest"),
    output:
        jobs.outputs("check"),
    params:
        digest=jobs.digest("check"),
    log:
        f"{LOGS}check/{{scenario}}.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("check"),
        runtime=needs.runtime("check"),
    script:
        "../scripts/check.py"


rule manifest:
    """Record what a forest's results were made from, and the hash of each."""
    input:
        jobs.after_scenarios,
        rules.report.output,
    output:
        manifest=jobs.order.within("manifest.json"),
    params:
        digest=jobs.digest("manifest"),
    log:
        f"{LOGS}manifest.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("manifest"),
        runtime=needs.runtime("manifest"),
    script:
        "../scripts/manifest.py"
