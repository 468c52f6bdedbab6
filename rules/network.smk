CANDIDATE_TABLES = ["nodes", "links", "crossings", "streams", "shares"]


rule network:
    """Place the nodes and route every candidate link. Scenarios share it: no price or volume comes in."""
    input:
        forest=jobs.cleaned_inputs,
        terrain=jobs.shared("terrain", rules.terrain.output.terrain),
    output:
        candidates=f"{OUT}stages/network/{{key}}/candidates.json",
        tables=[f"{OUT}stages/network/{{key}}/{table}.parquet" for table in CANDIDATE_TABLES],
    params:
        digest=jobs.depends_on(
            "network",
            after="terrain",
            settings=[
                "grid.*",
                *("!grid.cell_m", "!grid.refine", "!grid.refine_rounds"),
                # The limits of each mode and road standard.
                *("*.max_grade_pct", "*.max_adverse_grade_pct", "*.width_m", "*.max_cut_fill_m"),
                *("*.min_radius_m", "*.max_side_slope_pct", "*.max_switchback_slope_pct"),
                *("water.buffer_m", "water.bridge_catchment_ha", "water.max_ford_catchment_ha"),
                *("zones.*.allow_roads", "zones.*.allow_spurs", "zones.*.avoid"),
                "existing_roads.snap_m",
            ],
            data=[
                *("the stands", "the exits", "the existing roads", "the must build"),
                *("the lakes", "the no go", "the soils"),
            ],
            code=["network/", "!network/prices.py", "!network/cells/", "!network/patches/", "!network/turns.py"],
        ),
        brief=jobs.brief,
    log:
        f"{OUT}logs/network/{{key}}.log",
    benchmark:
        f"{OUT}logs/network/{{key}}.tsv"
    conda:
        "../envs/skidway.yaml"
    threads: needs.threads("network")
    resources:
        mem_mb=needs.mem_mb("network"),
        runtime=needs.runtime("network"),
    script:
        "../scripts/network.py"
