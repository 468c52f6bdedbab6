rule region:
    """Gather a region's forests in one table, one index page and one manifest."""
    input:
        jobs.forest_files("summary.csv", "report.html", "manifest.json"),
    output:
        "summary.csv",
        "index.html",
        manifest="manifest.json",
    params:
        digest=jobs.digest("region"),
    log:
        "logs/region.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("region"),
        runtime=needs.runtime("region"),
    script:
        "../scripts/region.py"
