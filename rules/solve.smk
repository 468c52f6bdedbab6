rule solve:
    """Price the network for one scenario, and find its plan and a bound."""
    input:
        jobs.records_began,
        jobs.lost_tables(rules.network.output),
        forest=jobs.cleaned_inputs,
        terrain=jobs.shared("terrain", rules.terrain.output.terrain),
        candidates=jobs.shared("network", rules.network.output.candidates),
    output:
        plan=f"{SCENARIO}plan.json",
        tables=[f"{SCENARIO}flows.csv", f"{SCENARIO}skids.csv"],
        proof=[f"{SCENARIO}certificate.npz", f"{SCENARIO}solver.log", f"{SCENARIO}model.mps"],
        network=[f"{SCENARIO}network/{table}.csv" for table in ("nodes", "links", "turns")],
        candidates=jobs.on_terrain(
            f"{SCENARIO}candidates/candidates.json",
            *[f"{SCENARIO}candidates/{table}.parquet" for table in CANDIDATE_TABLES],
        ),
        access=jobs.with_systems(
            *[f"{SCENARIO}access.tif", f"{SCENARIO}cells.parquet"],
            *[f"{SCENARIO}network/{table}.parquet" for table in ("systems", "legs")],
        ),
        skylines=jobs.with_a_yarder(f"{SCENARIO}cable_lines.parquet"),
    params:
        digest=jobs.depends_on(
            "solve",
            after="network",
            settings=[
                # All but those for reading the inputs or for the report, so that a new one solves again.
                *("*", "!inputs.*", "!stands.*", "!exits.*"),
                *("!currency", "!title", "!units", "!print_maps", "!spur.warn_skid_m"),
                *("stands.volume_factor", "stands.volume_cv", "stands.volume_seed"),
                *("stands.value_per_m3", "stands.year_column", "stands.start_year"),
            ],
            data=["the volumes or onward costs", "the network tables", "the order of the systems"],
            code=[
                *("*.py", "config/", "inputs/", "network/", "solve/", "planning/"),
                *("workflow/solving.py", "workflow/measuring.py", "audit/access/", "audit/ground/", "audit/plan/"),
            ],
        ),
        brief=jobs.brief,
    log:
        f"{FOREST}logs/solve/{{scenario}}.log",
    benchmark:
        f"{FOREST}logs/solve/{{scenario}}.tsv"
    conda:
        "../envs/skidway.yaml"
    threads: needs.threads("solve")
    resources:
        mem_mb=needs.mem_mb("solve"),
        runtime=needs.runtime("solve"),
    script:
        "../scripts/solve.py"
