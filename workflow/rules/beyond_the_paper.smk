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


drawing_rule(
    "figX1", BEYOND, named_tables("reach", "theta_chain", "all_to_all"), ["paper/scaling/figure.py"]
)
drawing_rule("figX2", BEYOND, named_tables("accuracy"), ["extensions/figures/accuracy/figure.py"])
drawing_rule(
    "figX3",
    BEYOND,
    named_tables("frontier", "frontier_rates", "motor_units"),
    ["extensions/figures/frontier/figure.py", MOTOR_UNITS],
)
drawing_rule(
    "figX4",
    BEYOND,
    named_tables("example_matrices"),
    ["extensions/figures/duality/figure.py", "paper/theory/matrices.py"],
)
drawing_rule(
    "figX5",
    BEYOND,
    named_tables("kinesin_dwell", "kinesin_spectrum", "motor_transitions", "motor_units"),
    ["extensions/figures/time_scales/figure.py", "paper/kinesin/diagram.py", MOTOR_UNITS, *PLOTS],
)
