# Our own figures, X1 to X5, and their tables. The timings of X1 are in timing.smk.


rule accuracy:
    output:
        table="<results>/accuracy.csv",
    log:
        "<results>/logs/accuracy.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=minutes(
            1e-4
            * config["accuracy"]["states"] ** 3
            * config["accuracy"]["networks"]
            * len(config["accuracy"]["decades"])
        ),
    params:
        settings=settings("accuracy"),
        code=fingerprint("extensions/figures/accuracy/table.py"),
    script:
        "../../scripts/accuracy.py"


rule frontier:
    input:
        model=config["kinesin"]["model"],
    output:
        table="<results>/frontier.csv",
        rates="<results>/frontier_rates.csv",
    log:
        "<results>/logs/frontier.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=minutes(
            (2 + config["frontier"]["restarts"])
            * len(config["frontier"]["load_pN"])
            * count_values(config["frontier"]["speed_factor"])
        ),
    params:
        settings=settings("frontier", "kinesin.model"),
        code=fingerprint("extensions/figures/frontier/table.py", *SOLVERS),
    script:
        "../../scripts/frontier.py"


rule time_scales:
    input:
        model=config["kinesin"]["model"],
    output:
        dwell="<results>/kinesin_dwell.csv",
        spectrum="<results>/kinesin_spectrum.csv",
    log:
        "<results>/logs/time_scales.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("time_scales.load_pN", "kinesin.model"),
        code=fingerprint("extensions/figures/time_scales/table.py", *MOTOR_TABLES, *SOLVERS),
    script:
        "../../scripts/time_scales.py"


rule draw_figX1:
    input:
        reach="<results>/reach.csv",
        theta_chain="<results>/theta_chain.csv",
        all_to_all="<results>/all_to_all.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figX1.pdf",
        png=report(
            "<figures>/figX1.png",
            caption="../report/figX1.rst",
            category="Beyond the paper",
            labels={"figure": "figX1"},
        ),
    log:
        "<results>/logs/draw_figX1.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("paper/scaling/figure.py"),
    script:
        "../../scripts/draw_figX1.py"


rule draw_figX2:
    input:
        accuracy="<results>/accuracy.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figX2.pdf",
        png=report(
            "<figures>/figX2.png",
            caption="../report/figX2.rst",
            category="Beyond the paper",
            labels={"figure": "figX2"},
        ),
    log:
        "<results>/logs/draw_figX2.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("extensions/figures/accuracy/figure.py"),
    script:
        "../../scripts/draw_figX2.py"


rule draw_figX3:
    input:
        frontier="<results>/frontier.csv",
        frontier_rates="<results>/frontier_rates.csv",
        motor_units="<results>/motor_units.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figX3.pdf",
        png=report(
            "<figures>/figX3.png",
            caption="../report/figX3.rst",
            category="Beyond the paper",
            labels={"figure": "figX3"},
        ),
    log:
        "<results>/logs/draw_figX3.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("extensions/figures/frontier/figure.py", MOTOR_UNITS),
    script:
        "../../scripts/draw_figX3.py"


rule draw_figX4:
    input:
        example_matrices="<results>/example_matrices.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figX4.pdf",
        png=report(
            "<figures>/figX4.png",
            caption="../report/figX4.rst",
            category="Beyond the paper",
            labels={"figure": "figX4"},
        ),
    log:
        "<results>/logs/draw_figX4.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint("extensions/figures/duality/figure.py", "paper/theory/matrices.py"),
    script:
        "../../scripts/draw_figX4.py"


rule draw_figX5:
    input:
        kinesin_dwell="<results>/kinesin_dwell.csv",
        kinesin_spectrum="<results>/kinesin_spectrum.csv",
        motor_transitions="<results>/motor_transitions.csv",
        motor_units="<results>/motor_units.csv",
        style=config["figures"]["style"],
    output:
        pdf="<figures>/figX5.pdf",
        png=report(
            "<figures>/figX5.png",
            caption="../report/figX5.rst",
            category="Beyond the paper",
            labels={"figure": "figX5"},
        ),
    log:
        "<results>/logs/draw_figX5.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint(
            "extensions/figures/time_scales/figure.py",
            "extensions/plots",
            "paper/kinesin/diagram.py",
            MOTOR_UNITS,
        ),
    script:
        "../../scripts/draw_figX5.py"
