# Rules that time. Each takes every core, or a whole Slurm node, so that nothing runs beside it.


wildcard_constraints:
    family="|".join(SIZES),
    size=r"\d+",


TIMED.extend(f"{RESULTS}/{family}{end}.csv" for family in SIZES for end in ("", "_fits"))


rule time_methods:
    input:
        recheck("{family}/{size}", check=timing_fits),
        model=motor_if_needed,
    output:
        table=f"{RESULTS}/parts/{{family}}/{{size}}.csv",
    log:
        log_of("{family}/{size}"),
    priority: 2  # first, or they would leave cores idle while they wait for the others
    threads: timing_threads
    resources:
        **needs(timing_bytes, timing_seconds),
        slurm_extra="--exclusive",
    params:
        **settings("timing", "{family}.seed", "{family}.jitter", "{family}.decades"),
    shell:
        python("time_methods")


rule scaling:
    input:
        recheck("scaling/{family}"),
        parts=timings_of,
    output:
        table=f"{RESULTS}/{{family}}.csv",
        fits=f"{RESULTS}/{{family}}_fits.csv",
    log:
        log_of("scaling/{family}"),
    threads: 1
    resources:
        **needs(),
    params:
        **settings("{family}"),
    shell:
        python("scaling")


rule reach:
    input:
        recheck("reach", check=reach_fits),
        model=MOTOR,
    output:
        **new_tables("reach", timed=True),
    log:
        log_of("reach"),
    priority: 2  # first, or they would leave cores idle while they wait for the others
    threads: timing_threads
    resources:
        **needs(
            reach_bytes,
            1e-5 * max(config["reach"]["substeps"]) + 1e-9 * max(config["reach"]["states"]) ** 3,
        ),
        slurm_extra="--exclusive",
    params:
        **settings(
            "reach",
            "timing",
            "theta_chain.seed",
            "theta_chain.jitter",
            "all_to_all.seed",
            "all_to_all.decades",
        ),
    shell:
        python("reach")


rule benchmark:
    input:
        recheck("benchmark"),
        model=MOTOR,
    output:
        **tables("benchmark"),
    log:
        log_of("benchmark"),
    priority: 2  # first, or they would leave cores idle while they wait for the others
    threads: timing_threads
    resources:
        **needs(3e9, 400),
        slurm_extra="--exclusive",
    params:
        **settings(),
    shell:
        python("benchmark")
