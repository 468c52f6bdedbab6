rule manifest:
    """Record what a forest's results were made from, and the hash of each."""
    input:
        jobs.of_every_scenario(rules.solve.output.plan, rules.check.output.checks, rules.export.output.layers),
        reports=rules.report.output,
    output:
        manifest=f"{FOREST}manifest.json",
    params:
        digest=jobs.depends_on("manifest", after="report", per="forest"),
        brief=jobs.brief,
        results=jobs.results_of(rules.solve, rules.check, rules.export),
        recipes=jobs.digests_by_scenario,
    log:
        f"{FOREST}logs/manifest.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("manifest"),
        runtime=needs.runtime("manifest"),
    script:
        "../scripts/manifest.py"
