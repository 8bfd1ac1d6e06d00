# Rules that time. Each takes every core, or a whole Slurm node, so that nothing runs beside it.
# They come first, or they would leave cores idle while they wait for the others.


rule time_methods:
    input:
        model=lambda w: config["kinesin"]["model"] if w.family == "theta_chain" else [],
    output:
        table="<results>/parts/{family}/{size}.csv",
    log:
        "<results>/logs/{family}/{size}.log",
    wildcard_constraints:
        **constraints("family", "size"),
    priority: 2
    conda:
        "../../envs/environment.yaml"
    threads: timing_threads
    resources:
        mem_mb=timing_megabytes,
        runtime=timing_minutes,
        slurm_extra="--exclusive",
    params:
        settings=timing_settings,
        code=fingerprint("paper/scaling/table.py", *MOTOR_TABLES),
        blas_threads=config["timing"]["blas_threads"],
    script:
        "../../scripts/time_methods.py"


rule scaling:
    input:
        parts=timings_of,
    output:
        table="<results>/{family}.csv",
        fits="<results>/{family}_fits.csv",
    log:
        "<results>/logs/scaling/{family}.log",
    wildcard_constraints:
        **constraints("family"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("{family}"),
        code=fingerprint("paper/scaling/table.py"),
    script:
        "../../scripts/scaling.py"


rule reach:
    input:
        model=config["kinesin"]["model"],
    output:
        table="<results>/reach.csv",
    log:
        "<results>/logs/reach.log",
    priority: 2
    conda:
        "../../envs/environment.yaml"
    threads: timing_threads
    resources:
        mem_mb=reach_megabytes,
        runtime=minutes(
            1e-5 * max(config["reach"]["substeps"]) + 1e-9 * max(config["reach"]["states"]) ** 3
        ),
        slurm_extra="--exclusive",
    params:
        settings=settings(
            "reach",
            "timing",
            "kinesin.model",
            "theta_chain.seed",
            "theta_chain.jitter",
            "all_to_all.seed",
            "all_to_all.decades",
        ),
        code=fingerprint("paper/scaling/table.py", *MOTOR_TABLES),
        blas_threads=config["timing"]["blas_threads"],
    script:
        "../../scripts/reach.py"


rule benchmark:
    input:
        model=config["kinesin"]["model"],
    output:
        table="<results>/benchmark.csv",
    log:
        "<results>/logs/benchmark.log",
    priority: 2
    conda:
        "../../envs/environment.yaml"
    threads: timing_threads
    resources:
        mem_mb=megabytes(3e9),
        runtime=minutes(400),
        slurm_extra="--exclusive",
    params:
        settings=settings("kinesin.model"),
        code=fingerprint("extensions/benchmarks", "paper/scaling/table.py", *MOTOR_TABLES, *SOLVERS),
        blas_threads=1,
    script:
        "../../scripts/benchmark.py"
