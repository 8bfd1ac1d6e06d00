# Rules that draw. They read tables and never solve. Each asks for the settings, so that even a run
# of one figure records them, as "ancient", so that no other setting redraws it.


rule fig1:
    input:
        **tables("example_states", "example_transitions", "example_matrices"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("fig1"),
    output:
        **figure("fig1"),
    log:
        **logs("fig1"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/fig1.py"


rule fig2:
    input:
        **tables("kinesin", "stall", "motor_states", "motor_transitions"),
        measurements=[path for name, path in FILES.items() if name.startswith("measurements")],
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("fig2"),
    output:
        **figure("fig2"),
    log:
        **logs("fig2"),
    threads: 1
    resources:
        **needs(500 * ROWS["kinesin"]),
    params:
        near_stall_pN=config["kinesin"]["near_stall_pN"],
        hints={k: v for k, v in (config["kinesin"]["measurements"] or {}).items() if k != "path"},
    script:
        "../../scripts/fig2.py"


rule fig3:
    input:
        **tables("theta_chain", "theta_chain_fits", "motor_states", "motor_transitions"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("fig3"),
    output:
        **figure("fig3"),
    log:
        **logs("fig3"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/fig3.py"


rule fig4:
    input:
        **tables("ensemble"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("fig4"),
    output:
        **figure("fig4"),
    log:
        **logs("fig4"),
    threads: 1
    resources:
        **needs(200 * ROWS["ensemble"], 1e-5 * ROWS["ensemble"]),
    params:
        states=config["ensemble"]["states"],
    script:
        "../../scripts/fig4.py"


rule figS1:
    input:
        **tables("example_matrices"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figS1"),
    output:
        **figure("figS1", "Supplement"),
    log:
        **logs("figS1"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figS1.py"


rule figS2:
    input:
        **tables("motor_states", "motor_transitions"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figS2"),
    output:
        **figure("figS2", "Supplement"),
    log:
        **logs("figS2"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figS2.py"


rule figS3:
    input:
        **tables("all_to_all", "all_to_all_fits"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figS3"),
    output:
        **figure("figS3", "Supplement"),
    log:
        **logs("figS3"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figS3.py"


rule figS4:
    input:
        **tables("example_matrices"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figS4"),
    output:
        **figure("figS4", "Supplement"),
    log:
        **logs("figS4"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figS4.py"


rule figX1:
    input:
        **tables("reach", "theta_chain", "all_to_all"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figX1"),
    output:
        **figure("figX1", "Beyond the paper"),
    log:
        **logs("figX1"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figX1.py"


rule figX2:
    input:
        **tables("accuracy"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figX2"),
    output:
        **figure("figX2", "Beyond the paper"),
    log:
        **logs("figX2"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figX2.py"


rule figX3:
    input:
        **tables("frontier", "frontier_rates"),
        style=STYLE,
        settings=ancient(SETTINGS[0]),
        code=code("figX3"),
    output:
        **figure("figX3", "Beyond the paper"),
    log:
        **logs("figX3"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/figX3.py"
