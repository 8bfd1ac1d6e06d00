# Fig. 2's sweep for each combination in kinesin.variants, side by side.


rule variant:
    input:
        model=FIG2_MOTOR,
    output:
        table="<results>/parts/variants/{variant}.csv",
    log:
        "<results>/logs/variants/{variant}.log",
    wildcard_constraints:
        **constraints("variant"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=megabytes(2000 * ROWS["kinesin"]),
        runtime=minutes(1e-4 * ROWS["kinesin"]),
    params:
        settings=settings(
            "kinesin.model",
            "kinesin.parameters",
            "kinesin.fit",
            "kinesin.atp_uM",
            "kinesin.load_pN",
            "kinesin.variants",
        ),
        code=fingerprint("extensions/figures/variants/table.py", *MOTOR_TABLES),
    script:
        "../../scripts/variant.py"


rule variants_table:
    input:
        parts=variant_parts,
    output:
        table="<results>/variants.csv",
    log:
        "<results>/logs/variants_table.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=megabytes(1000 * ROWS["kinesin"]),
        runtime=5,
    params:
        settings=settings(),
        code=fingerprint(),
    script:
        "../../scripts/merge.py"


drawing_rule(
    "variants",
    BEYOND,
    named_tables("variants", "motor_transitions", "motor_units"),
    ["extensions/figures/variants/figure.py", *MOTOR_FIGURE],
    memory=500 * ROWS["kinesin"] * VARIANTS,
)
