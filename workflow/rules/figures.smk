# Rules that draw. They read tables and never solve.


rule draw_fig1:
    input:
        **tables("example_states", "example_transitions", "example_matrices"),
        style=STYLE,
    output:
        **figure("fig1"),
    log:
        **logs("draw_fig1"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_fig1.py"


rule draw_fig2:
    input:
        **tables("kinesin", "stall", "motor_states", "motor_transitions"),
        measurements=[path for name, path in FILES.items() if name.startswith("measurements")],
        style=STYLE,
    output:
        **figure("fig2"),
    log:
        **logs("draw_fig2"),
    threads: 1
    resources:
        **needs(500 * ROWS["kinesin"]),
    params:
        settings=settings("kinesin.near_stall_pN", "kinesin.measurements"),
    script:
        "../../scripts/draw_fig2.py"


rule draw_fig3:
    input:
        **tables("theta_chain", "theta_chain_fits", "motor_states", "motor_transitions"),
        style=STYLE,
    output:
        **figure("fig3"),
    log:
        **logs("draw_fig3"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_fig3.py"


rule draw_fig4:
    input:
        **tables("ensemble"),
        style=STYLE,
    output:
        **figure("fig4"),
    log:
        **logs("draw_fig4"),
    threads: 1
    resources:
        **needs(200 * ROWS["ensemble"], 1e-5 * ROWS["ensemble"]),
    params:
        settings=settings("ensemble.states"),
    script:
        "../../scripts/draw_fig4.py"


rule draw_figS1:
    input:
        style=STYLE,
    output:
        **figure("figS1", "Supplement"),
    log:
        **logs("draw_figS1"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figS1.py"


rule draw_figS2:
    input:
        **tables("motor_states", "motor_transitions"),
        style=STYLE,
    output:
        **figure("figS2", "Supplement"),
    log:
        **logs("draw_figS2"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figS2.py"


rule draw_figS3:
    input:
        **tables("all_to_all", "all_to_all_fits"),
        style=STYLE,
    output:
        **figure("figS3", "Supplement"),
    log:
        **logs("draw_figS3"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figS3.py"


rule draw_figS4:
    input:
        **tables("example_matrices"),
        style=STYLE,
    output:
        **figure("figS4", "Supplement"),
    log:
        **logs("draw_figS4"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figS4.py"


rule draw_figX1:
    input:
        **tables("reach", "theta_chain", "all_to_all"),
        style=STYLE,
    output:
        **figure("figX1", "Beyond the paper"),
    log:
        **logs("draw_figX1"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figX1.py"


rule draw_figX2:
    input:
        **tables("accuracy"),
        style=STYLE,
    output:
        **figure("figX2", "Beyond the paper"),
    log:
        **logs("draw_figX2"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figX2.py"


rule draw_figX3:
    input:
        **tables("frontier", "frontier_rates"),
        style=STYLE,
    output:
        **figure("figX3", "Beyond the paper"),
    log:
        **logs("draw_figX3"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figX3.py"


rule draw_figX4:
    input:
        **tables("example_matrices"),
        style=STYLE,
    output:
        **figure("figX4", "Beyond the paper"),
    log:
        **logs("draw_figX4"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figX4.py"


rule draw_figX5:
    input:
        **tables("kinesin_dwell", "kinesin_spectrum", "motor_transitions"),
        style=STYLE,
    output:
        **figure("figX5", "Beyond the paper"),
    log:
        **logs("draw_figX5"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/draw_figX5.py"
