from skidway.workflow import HOME
from skidway.workflow.digests import Code, digest

PAPER_BATCHES = ["exits-1", "exits-2", "triggers-1", "triggers-0"]
PAPER_BATCHES += [f"random-{seed}" for seed in range(1, 11)]


rule paper_trials:
    """Solve one generated forest at several road factors."""
    output:
        "paper/trials/{batch}.csv",
    params:
        digest=lambda wildcards: digest(Code().of(HOME / "scripts/paper_trials.py")),
    log:
        "logs/paper/{batch}.log",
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
        expand("paper/trials/{batch}.csv", batch=PAPER_BATCHES),
    output:
        "paper/tables.md",
    params:
        digest=lambda wildcards: digest(Code().of(HOME / "scripts/paper_tables.py")),
    log:
        "logs/paper/tables.log",
    conda:
        "../envs/skidway.yaml"
    script:
        "../scripts/paper_tables.py"
