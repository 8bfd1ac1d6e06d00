# Rules that compute tables without timing anything, and the claims.


rule kinesin:
    input:
        model=FIG2_MOTOR,
    output:
        table=f"{RESULTS}/parts/kinesin/{{rows}}.csv",
    log:
        **logs("kinesin/{rows}"),
    threads: 1
    resources:
        **needs(lambda w: 2000 * rows_in(w), lambda w: 1e-4 * rows_in(w)),
    params:
        settings=settings("kinesin.parameters", "kinesin.fit", "kinesin.atp_uM", "kinesin.load_pN"),
    script:
        "../../scripts/kinesin.py"


rule stall:
    input:
        model=FIG2_MOTOR,
    output:
        **new_tables("stall"),
    log:
        **logs("stall"),
    threads: 1
    resources:
        **needs(seconds=0.1 * len(values_of(config["kinesin"]["atp_uM"]))),
    params:
        settings=settings("kinesin.parameters", "kinesin.fit", "kinesin.atp_uM"),
    script:
        "../../scripts/stall.py"


rule ensemble:
    output:
        table=f"{RESULTS}/parts/ensemble/{{rows}}.csv",
    log:
        **logs("ensemble/{rows}"),
    threads: 1
    resources:
        **needs(
            lambda w: 4e8 + 200 * rows_in(w),
            lambda w: 1e-7 * config["ensemble"]["states"] ** 3 * rows_in(w),
        ),
    params:
        settings=settings("ensemble"),
    script:
        "../../scripts/ensemble.py"


rule example:
    input:
        model=config["example"]["model"],
    output:
        **new_tables("example_states", "example_transitions", "example_matrices"),
    log:
        **logs("example"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/example.py"


rule motor:
    input:
        model=MOTOR,
    output:
        **new_tables("motor_states", "motor_transitions"),
    log:
        **logs("motor"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/motor.py"


rule accuracy:
    output:
        **new_tables("accuracy"),
    log:
        **logs("accuracy"),
    priority: 1
    threads: 1
    resources:
        **needs(
            seconds=1e-4
            * config["accuracy"]["states"] ** 3
            * config["accuracy"]["networks"]
            * len(config["accuracy"]["decades"])
        ),
    params:
        settings=settings("accuracy"),
    script:
        "../../scripts/accuracy.py"


rule frontier:
    input:
        model=MOTOR,
    output:
        **new_tables("frontier", "frontier_rates"),
    log:
        **logs("frontier"),
    priority: 1
    threads: 1
    resources:
        **needs(
            seconds=(2 + config["frontier"]["restarts"])
            * len(config["frontier"]["load_pN"])
            * len(values_of(config["frontier"]["speed_factor"]))
        ),
    params:
        settings=settings("frontier"),
    script:
        "../../scripts/frontier.py"


rule time_scales:
    input:
        model=MOTOR,
    output:
        **new_tables("kinesin_dwell", "kinesin_spectrum"),
    log:
        **logs("time_scales"),
    threads: 1
    resources:
        **needs(),
    params:
        settings=settings("time_scales.load_pN"),
    script:
        "../../scripts/time_scales.py"


rule identities:
    output:
        **new_tables("identities"),
    log:
        **logs("identities"),
    threads: 1
    resources:
        **needs(
            seconds=config["claims"]["networks"]
            + 1e-6 * config["claims"]["runs"] * config["claims"]["duration_s"]
        ),
    params:
        settings=settings("claims"),
    script:
        "../../scripts/identities.py"


rule claims_table:
    input:
        **tables("identities", "kinesin", "stall", "ensemble"),
        **tables("theta_chain", "theta_chain_fits", "all_to_all", "all_to_all_fits"),
    output:
        **new_tables("claims", timed=True),
    log:
        **logs("claims_table"),
    threads: 1
    resources:
        **needs(500 * ROWS["kinesin"] + 100 * ROWS["ensemble"]),
    script:
        "../../scripts/claims_table.py"


rule claims:
    """Fail if a claim did. Snakemake deletes a failed job's outputs, so the table is not one."""
    input:
        **tables("claims"),
    output:
        verdicts=f"{RESULTS}/verdicts.txt",
    log:
        **logs("claims"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/claims.py"
