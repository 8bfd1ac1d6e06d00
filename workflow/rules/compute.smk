# Rules that compute tables without timing anything, and the claims.


rule kinesin:
    input:
        recheck("kinesin/{rows}"),
        model=FIG2_MOTOR,
    output:
        table=f"{RESULTS}/parts/kinesin/{{rows}}.csv",
    log:
        log_of("kinesin/{rows}"),
    threads: 1
    resources:
        **needs(lambda w: 2000 * rows_in(w), lambda w: 1e-4 * rows_in(w)),
    params:
        **settings("kinesin.parameters", "kinesin.fit", "kinesin.atp_uM", "kinesin.load_pN"),
    shell:
        python("kinesin")


rule stall:
    input:
        recheck("stall"),
        model=FIG2_MOTOR,
    output:
        **new_tables("stall"),
    log:
        log_of("stall"),
    threads: 1
    resources:
        **needs(seconds=0.1 * len(values_of(config["kinesin"]["atp_uM"]))),
    params:
        **settings("kinesin.parameters", "kinesin.fit", "kinesin.atp_uM"),
    shell:
        python("stall")


rule ensemble:
    input:
        recheck("ensemble/{rows}"),
    output:
        table=f"{RESULTS}/parts/ensemble/{{rows}}.csv",
    log:
        log_of("ensemble/{rows}"),
    threads: 1
    resources:
        **needs(
            lambda w: 4e8 + 200 * rows_in(w),
            lambda w: 1e-7 * config["ensemble"]["states"] ** 3 * rows_in(w),
        ),
    params:
        **settings("ensemble"),
    shell:
        python("ensemble")


rule example:
    input:
        recheck("example"),
        model=EXAMPLE,
    output:
        **new_tables("example_states", "example_transitions", "example_matrices"),
    log:
        log_of("example"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("example")


rule motor:
    input:
        recheck("motor"),
        model=MOTOR,
    output:
        **new_tables("motor_states", "motor_transitions"),
    log:
        log_of("motor"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("motor")


rule accuracy:
    input:
        recheck("accuracy"),
    output:
        **new_tables("accuracy"),
    log:
        log_of("accuracy"),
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
        **settings("accuracy"),
    shell:
        python("accuracy")


rule frontier:
    input:
        recheck("frontier"),
        model=MOTOR,
    output:
        **new_tables("frontier", "frontier_rates"),
    log:
        log_of("frontier"),
    priority: 1
    threads: 1
    resources:
        **needs(
            seconds=(2 + config["frontier"]["restarts"])
            * len(config["frontier"]["load_pN"])
            * len(values_of(config["frontier"]["speed_factor"]))
        ),
    params:
        **settings("frontier"),
    shell:
        python("frontier")


rule time_scales:
    input:
        recheck("time_scales"),
        model=MOTOR,
    output:
        **new_tables("kinesin_dwell", "kinesin_spectrum"),
    log:
        log_of("time_scales"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings("time_scales.load_pN"),
    shell:
        python("time_scales")


rule identities:
    input:
        recheck("identities"),
    output:
        **new_tables("identities"),
    log:
        log_of("identities"),
    threads: 1
    resources:
        **needs(
            seconds=config["claims"]["networks"]
            + 1e-6 * config["claims"]["runs"] * config["claims"]["duration_s"]
        ),
    params:
        **settings("claims"),
    shell:
        python("identities")


rule claims_table:
    input:
        recheck("claims_table"),
        **tables("identities", "kinesin", "stall", "ensemble"),
        **tables("theta_chain", "theta_chain_fits", "all_to_all", "all_to_all_fits"),
    output:
        **new_tables("claims", timed=True),
    log:
        log_of("claims_table"),
    threads: 1
    resources:
        **needs(500 * ROWS["kinesin"] + 100 * ROWS["ensemble"]),
    params:
        **settings(),
    shell:
        python("claims_table")


rule claims:
    """Fail if a claim did. Snakemake deletes a failed job's outputs, so the table is not one."""
    input:
        recheck("claims"),
        **tables("claims"),
    output:
        verdicts=f"{RESULTS}/verdicts.txt",
    log:
        log_of("claims"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("claims")
