rule terrain:
    """Clip the DEM to the planning area, and find its slope and streams. Scenarios share it."""
    input:
        forest=jobs.cleaned_inputs,
    output:
        terrain=f"{OUT}stages/terrain/{{key}}.nc",
    params:
        digest=jobs.depends_on(
            "terrain",
            settings=["inputs.dem.*", "!inputs.dem.path", "grid.cell_m", "water.min_catchment_ha"],
            data=["the DEM", "the crs", "the area", "the streams"],
            code=["*.py", "config/", "inputs/", "terrain/"],
        ),
        brief=jobs.brief,
    log:
        f"{OUT}logs/terrain/{{key}}.log",
    benchmark:
        f"{OUT}logs/terrain/{{key}}.tsv"
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("terrain"),
        runtime=needs.runtime("terrain"),
    script:
        "../scripts/terrain.py"
