rule report:
    """Compare a forest's scenarios in a table, a workbook and a page."""
    input:
        jobs.of_every_scenario(rules.solve.output.plan, rules.check.output.checks, rules.export.output.layers),
        jobs.every_terrain(rules.terrain.output.terrain),
    output:
        summary=f"{FOREST}summary.csv",
        workbook=f"{FOREST}summary.xlsx",
        page=f"{FOREST}report.html",
    params:
        digest=jobs.depends_on("report", after="export", per="forest", code=["report/pages/"]),
        brief=jobs.brief,
        terrains=jobs.terrain_by_scenario(rules.terrain.output.terrain),
    log:
        f"{FOREST}logs/report.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("report"),
        runtime=needs.runtime("report"),
    script:
        "../scripts/report.py"
