# Rules that draw. They read tables and never solve.


rule draw_fig1:
    input:
        recheck("draw_fig1"),
        **tables("example_states", "example_transitions", "example_matrices"),
        style=STYLE,
    output:
        **figure("fig1"),
    log:
        log_of("draw_fig1"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_fig1")


rule draw_fig2:
    input:
        recheck("draw_fig2"),
        **tables("kinesin", "stall", "motor_states", "motor_transitions"),
        points=[KINESIN_POINTS] if config["kinesin"]["measurements"] else [],
        style=STYLE,
    output:
        **figure("fig2"),
    log:
        log_of("draw_fig2"),
    threads: 1
    resources:
        **needs(500 * ROWS["kinesin"]),
    params:
        **settings("kinesin.near_stall_pN", "kinesin.measurements"),
    shell:
        python("draw_fig2")


rule draw_fig3:
    input:
        recheck("draw_fig3"),
        **tables("theta_chain", "theta_chain_fits", "motor_states", "motor_transitions"),
        style=STYLE,
    output:
        **figure("fig3"),
    log:
        log_of("draw_fig3"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_fig3")


rule draw_fig4:
    input:
        recheck("draw_fig4"),
        **tables("ensemble"),
        style=STYLE,
    output:
        **figure("fig4"),
    log:
        log_of("draw_fig4"),
    threads: 1
    resources:
        **needs(200 * ROWS["ensemble"], 1e-5 * ROWS["ensemble"]),
    params:
        **settings("ensemble.states"),
    shell:
        python("draw_fig4")


rule draw_figS1:
    input:
        recheck("draw_figS1"),
        style=STYLE,
    output:
        **figure("figS1", "Supplement"),
    log:
        log_of("draw_figS1"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figS1")


rule draw_figS2:
    input:
        recheck("draw_figS2"),
        **tables("motor_states", "motor_transitions"),
        style=STYLE,
    output:
        **figure("figS2", "Supplement"),
    log:
        log_of("draw_figS2"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figS2")


rule draw_figS3:
    input:
        recheck("draw_figS3"),
        **tables("all_to_all", "all_to_all_fits"),
        style=STYLE,
    output:
        **figure("figS3", "Supplement"),
    log:
        log_of("draw_figS3"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figS3")


rule draw_figS4:
    input:
        recheck("draw_figS4"),
        **tables("example_matrices"),
        style=STYLE,
    output:
        **figure("figS4", "Supplement"),
    log:
        log_of("draw_figS4"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figS4")


rule draw_figX1:
    input:
        recheck("draw_figX1"),
        **tables("reach", "theta_chain", "all_to_all"),
        style=STYLE,
    output:
        **figure("figX1", "Beyond the paper"),
    log:
        log_of("draw_figX1"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figX1")


rule draw_figX2:
    input:
        recheck("draw_figX2"),
        **tables("accuracy"),
        style=STYLE,
    output:
        **figure("figX2", "Beyond the paper"),
    log:
        log_of("draw_figX2"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figX2")


rule draw_figX3:
    input:
        recheck("draw_figX3"),
        **tables("frontier", "frontier_rates"),
        style=STYLE,
    output:
        **figure("figX3", "Beyond the paper"),
    log:
        log_of("draw_figX3"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figX3")


rule draw_figX4:
    input:
        recheck("draw_figX4"),
        **tables("example_matrices"),
        style=STYLE,
    output:
        **figure("figX4", "Beyond the paper"),
    log:
        log_of("draw_figX4"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figX4")


rule draw_figX5:
    input:
        recheck("draw_figX5"),
        **tables("kinesin_dwell", "kinesin_spectrum", "motor_transitions"),
        style=STYLE,
    output:
        **figure("figX5", "Beyond the paper"),
    log:
        log_of("draw_figX5"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("draw_figX5")
