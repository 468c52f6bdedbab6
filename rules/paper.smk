PAPER_BATCHES = ["exits-1", "exits-2", "triggers-1", "triggers-0"]
PAPER_BATCHES += [f"random-{seed}" for seed in range(1, 11)]


rule paper_trials:
    """Solve one generated forest at several road factors."""
    output:
        f"{OUT}paper/trials/{{batch}}.csv",
    params:
        digest=jobs.depends_on_code("paper_trials", code=["*.py", "solve/", "paper/"]),
    log:
        f"{OUT}logs/paper/{{batch}}.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=2000,
        runtime=15,
    script:
        "../scripts/paper_trials.py"


rule paper:
    """Tables 1 to 4 of Najafi and Richards (2013), ours beside theirs."""
    input:
        expand(f"{OUT}paper/trials/{{batch}}.csv", batch=PAPER_BATCHES),
    output:
        f"{OUT}paper/tables.md",
    params:
        digest=jobs.depends_on_code("paper_tables", code=["paper/"]),
    log:
        f"{OUT}logs/paper/tables.log",
    conda:
        "../envs/skidway.yaml"
    script:
        "../scripts/paper_tables.py"
