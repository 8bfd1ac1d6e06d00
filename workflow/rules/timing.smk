# Rules that time. Each takes every core, or a whole Slurm node, so that nothing runs beside it.


rule time_methods:
    input:
        model=motor_if_needed,
        code=code("time_methods"),
    output:
        table=f"{RESULTS}/parts/{{family}}/{{size}}.csv",
    log:
        **logs("{family}/{size}"),
    threads: timing_threads
    resources:
        **needs(timing_bytes, timing_seconds),
        slurm_extra="--exclusive",
    params:
        **config["timing"],
        recipe=lambda w: recipe_of(w.family),
    script:
        "../../scripts/time_methods.py"


rule scaling:
    input:
        parts=timings_of,
        code=code("scaling"),
    output:
        table=f"{RESULTS}/{{family}}.csv",
        fits=f"{RESULTS}/{{family}}_fits.csv",
    log:
        **logs("scaling/{family}"),
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/scaling.py"


rule reach:
    input:
        model=MOTOR,
        code=code("reach"),
    output:
        **tables("reach"),
    log:
        **logs("reach"),
    threads: timing_threads
    resources:
        **needs(
            reach_bytes,
            1e-5 * max(config["reach"]["substeps"]) + 1e-9 * max(config["reach"]["states"]) ** 3,
        ),
        slurm_extra="--exclusive",
    params:
        **config["reach"],
        **config["timing"],
        recipes={family: recipe_of(family) for family in SIZES},
    script:
        "../../scripts/reach.py"


rule benchmark:
    input:
        model=MOTOR,
        code=code("benchmark"),
    output:
        **tables("benchmark"),
    log:
        **logs("benchmark"),
    threads: timing_threads
    resources:
        **needs(3e9, 400),
        slurm_extra="--exclusive",
    script:
        "../../scripts/benchmark.py"
