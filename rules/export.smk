rule export:
    """Write a checked plan as GIS layers, a print map, GPS tracks and CAD files."""
    input:
        rules.solve.output.plan,
        rules.check.output.checks,
        forest=jobs.cleaned_inputs,
        terrain=jobs.shared("terrain", rules.terrain.output.terrain),
    output:
        layers=f"{SCENARIO}plan.gpkg",
        maps=jobs.with_print_maps(f"{SCENARIO}map.png", f"{SCENARIO}map.pdf"),
        gps=jobs.on_terrain(f"{SCENARIO}roads.gpx", f"{SCENARIO}roads.kml"),
        cad=jobs.on_terrain(f"{SCENARIO}roads.xml", f"{SCENARIO}roads.dxf"),
    params:
        digest=jobs.depends_on("export", after="check", code=["report/", "!report/pages/"]),
        brief=jobs.brief,
    log:
        f"{FOREST}logs/export/{{scenario}}.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("export"),
        runtime=needs.runtime("export"),
    script:
        "../scripts/export.py"
