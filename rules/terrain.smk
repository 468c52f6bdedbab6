rule terrain:
    """Clip the DEM to the planning area, and find its slope and streams. Scenarios share it."""
    input:
        forest=jobs.stage("forest"),
    output:
        terrain="stages/terrain/{key}.nc",
    log:
        "logs/terrain/{key}.log",
    benchmark:
        "logs/terrain/{key}.tsv"
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("terrain"),
        runtime=needs.runtime("terrain"),
    script:
        "../scripts/terrain.py"
