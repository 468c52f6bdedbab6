rule check:
    """Check a plan with code that shares nothing with the solver. A fault fails the run."""
    input:
        # One file stands for all of a rule's: the time to build the graph grows with every input.
        rules.solve.output.plan,
        forest=jobs.cleaned_inputs,
    output:
        checks=f"{SCENARIO}checks.json",
        settings=f"{SCENARIO}settings.json",
    params:
        digest=jobs.depends_on(
            "check",
            after="solve",
            settings=["*"],
            data=["the input files", "which settings are given"],
            code=["audit/"],
        ),
        brief=jobs.brief,
    log:
        f"{FOREST}logs/check/{{scenario}}.log",
    conda:
        "../envs/skidway.yaml"
    resources:
        mem_mb=needs.mem_mb("check"),
        runtime=needs.runtime("check"),
    script:
        "../scripts/check.py"
