rule export:
    """Write a checked plan as GIS layers, a print map and GPS tracks."""
    input:
        jobs.after("solve", "check"),
        forest=jobs.stage("forest"),
        terrain=jobs.stage("terrain"),
    output:
        jobs.outputs("export"),
    params:
        digest=jobs.digest("export"),
    log:
        f"{LOGS}export/{{scenario}}.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("export"),
        runtime=needs.runtime("export"),
    script:
        "../scripts/export.py"


rule report:
    """Compare a forest's scenarios in a table, a workbook and a page."""
    input:
        jobs.after_scenarios,
        jobs.terrains,
    output:
        summary=jobs.order.within("summary.csv"),
        workbook=jobs.order.within("summary.xlsx"),
        page=jobs.order.within("report.html"),
    params:
        digest=jobs.digest("report"),
    log:
        f"{LOGS}report.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("report"),
        runtime=needs.runtime("report"),
    script:
        "../scripts/report.py"
