rule region:
    """Gather a region's forests in one table, one index page and one manifest."""
    input:
        jobs.of_every_forest(rules.report.output.summary, rules.report.output.page, *rules.manifest.output),
    output:
        summary=f"{OUT}summary.csv",
        page=f"{OUT}index.html",
        manifest=f"{OUT}manifest.json",
    params:
        digest=jobs.depends_on("region", after="manifest", per="region"),
        brief=jobs.brief,
    log:
        f"{OUT}logs/region.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("region"),
        runtime=needs.runtime("region"),
    script:
        "../scripts/region.py"
