# The paper's figures. These rules read tables, and never solve.


rule draw_fig1:
    input:
        example_states="<results>/example_states.csv",
        example_transitions="<results>/example_transitions.csv",
        example_matrices="<results>/example_matrices.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/fig1.pdf",
        png=report(
            "<figures>/fig1.png",
            caption="../report/fig1.rst",
            category="Figures of the paper",
            labels={"figure": "fig1"},
        ),
    log:
        "<results>/logs/draw_fig1.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/theory/figure.py", "paper/theory/matrices.py"),
    script:
        "../../scripts/draw_fig1.py"


rule draw_fig2:
    input:
        kinesin="<results>/kinesin.csv",
        stall="<results>/stall.csv",
        motor_states="<results>/motor_states.csv",
        motor_transitions="<results>/motor_transitions.csv",
        motor_units="<results>/motor_units.csv",
        points="<results>/kinesin_points.csv" if config["kinesin"]["measurements"] else [],
        style=config["figures"]["style"],
    output:
        pdf="<figures>/fig2.pdf",
        png=report(
            "<figures>/fig2.png",
            caption="../report/fig2.rst",
            category="Figures of the paper",
            labels={"figure": "fig2"},
        ),
    log:
        "<results>/logs/draw_fig2.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=megabytes(500 * ROWS["kinesin"]),
        runtime=5,
    params:
        settings=settings("figures.style", "kinesin.near_stall_pN"),
        code=fingerprint(*MOTOR_FIGURE),
    script:
        "../../scripts/draw_fig2.py"


rule draw_fig3:
    input:
        theta_chain="<results>/theta_chain.csv",
        theta_chain_fits="<results>/theta_chain_fits.csv",
        motor_states="<results>/motor_states.csv",
        motor_transitions="<results>/motor_transitions.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/fig3.pdf",
        png=report(
            "<figures>/fig3.png",
            caption="../report/fig3.rst",
            category="Figures of the paper",
            labels={"figure": "fig3"},
        ),
    log:
        "<results>/logs/draw_fig3.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/scaling/figure.py"),
    script:
        "../../scripts/draw_fig3.py"


rule draw_fig4:
    input:
        ensemble="<results>/ensemble.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/fig4.pdf",
        png=report(
            "<figures>/fig4.png",
            caption="../report/fig4.rst",
            category="Figures of the paper",
            labels={"figure": "fig4"},
        ),
    log:
        "<results>/logs/draw_fig4.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=megabytes(200 * ROWS["ensemble"]),
        runtime=minutes(1e-5 * ROWS["ensemble"]),
    params:
        settings=settings("figures.style", "ensemble.states"),
        code=fingerprint("paper/bounds/figure.py"),
    script:
        "../../scripts/draw_fig4.py"


rule draw_figS1:
    input:
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figS1.pdf",
        png=report(
            "<figures>/figS1.png",
            caption="../report/figS1.rst",
            category="Supplement",
            labels={"figure": "figS1"},
        ),
    log:
        "<results>/logs/draw_figS1.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/theory/figure.py", "paper/theory/matrices.py"),
    script:
        "../../scripts/draw_figS1.py"


rule draw_figS2:
    input:
        motor_states="<results>/motor_states.csv",
        motor_transitions="<results>/motor_transitions.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figS2.pdf",
        png=report(
            "<figures>/figS2.png",
            caption="../report/figS2.rst",
            category="Supplement",
            labels={"figure": "figS2"},
        ),
    log:
        "<results>/logs/draw_figS2.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/kinesin/diagram.py"),
    script:
        "../../scripts/draw_figS2.py"


rule draw_figS3:
    input:
        all_to_all="<results>/all_to_all.csv",
        all_to_all_fits="<results>/all_to_all_fits.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figS3.pdf",
        png=report(
            "<figures>/figS3.png",
            caption="../report/figS3.rst",
            category="Supplement",
            labels={"figure": "figS3"},
        ),
    log:
        "<results>/logs/draw_figS3.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/scaling/figure.py"),
    script:
        "../../scripts/draw_figS3.py"


rule draw_figS4:
    input:
        example_matrices="<results>/example_matrices.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figS4.pdf",
        png=report(
            "<figures>/figS4.png",
            caption="../report/figS4.rst",
            category="Supplement",
            labels={"figure": "figS4"},
        ),
    log:
        "<results>/logs/draw_figS4.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/theory/figure.py", "paper/theory/matrices.py"),
    script:
        "../../scripts/draw_figS4.py"
