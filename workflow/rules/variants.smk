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


rule draw_variants:
    input:
        variants="<results>/variants.csv",
        motor_transitions="<results>/motor_transitions.csv",
        motor_units="<results>/motor_units.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/variants.pdf",
        png=report(
            "<figures>/variants.png",
            caption="../report/variants.rst",
            category="Beyond the paper",
            labels={"figure": "variants"},
        ),
    log:
        "<results>/logs/draw_variants.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=megabytes(500 * ROWS["kinesin"] * VARIANTS),
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("extensions/figures/variants/figure.py", *MOTOR_FIGURE),
    script:
        "../../scripts/draw_variants.py"
