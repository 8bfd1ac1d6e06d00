# The paper's tables that hold no timing.


rule kinesin:
    input:
        model=FIG2_MOTOR,
    output:
        table="<results>/parts/kinesin/{rows}.csv",
    log:
        "<results>/logs/kinesin/{rows}.log",
    wildcard_constraints:
        **constraints("rows"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(2000 * rows_in(w)),
        runtime=lambda w: minutes(1e-4 * rows_in(w)),
    params:
        settings=settings(
            "kinesin.model",
            "kinesin.parameters",
            "kinesin.fit",
            "kinesin.atp_uM",
            "kinesin.load_pN",
        ),
        code=fingerprint(*MOTOR_TABLES),
    script:
        "../../scripts/kinesin.py"


rule stall:
    input:
        model=FIG2_MOTOR,
    output:
        table="<results>/stall.csv",
    log:
        "<results>/logs/stall.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=minutes(0.1 * count_values(config["kinesin"]["atp_uM"])),
    params:
        settings=settings("kinesin.model", "kinesin.parameters", "kinesin.fit", "kinesin.atp_uM"),
        code=fingerprint(*MOTOR_TABLES),
    script:
        "../../scripts/stall.py"


rule ensemble:
    output:
        table="<results>/parts/ensemble/{rows}.csv",
    log:
        "<results>/logs/ensemble/{rows}.log",
    wildcard_constraints:
        **constraints("rows"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(4e8 + 200 * rows_in(w)),
        runtime=lambda w: minutes(1e-7 * config["ensemble"]["states"] ** 3 * rows_in(w)),
    params:
        settings=settings("ensemble"),
        code=fingerprint("paper/bounds/table.py"),
    script:
        "../../scripts/ensemble.py"


rule merge:
    """Join the chunks of a long table."""
    input:
        parts=lambda w: [f"<results>/parts/{w.table}/{rows}.csv" for rows in CHUNKS[w.table]],
    output:
        table="<results>/{table}.csv",
    log:
        "<results>/logs/merge/{table}.log",
    wildcard_constraints:
        **constraints("table"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(1000 * min(ROWS[w.table], config["chunk_rows"])),
        runtime=lambda w: minutes(1e-5 * ROWS[w.table]),
    params:
        settings=settings(),
        code=fingerprint(),
    script:
        "../../scripts/merge.py"


rule example:
    input:
        model=EXAMPLE,
    output:
        states="<results>/example_states.csv",
        transitions="<results>/example_transitions.csv",
        matrices="<results>/example_matrices.csv",
    log:
        "<results>/logs/example.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("example.model"),
        code=fingerprint("paper/theory/table.py"),
    script:
        "../../scripts/example.py"


rule motor:
    input:
        model=config["kinesin"]["model"],
    output:
        states="<results>/motor_states.csv",
        transitions="<results>/motor_transitions.csv",
        units="<results>/motor_units.csv",
    log:
        "<results>/logs/motor.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("kinesin.model"),
        code=fingerprint(MOTOR_UNITS),
    script:
        "../../scripts/motor.py"
