# Rules that record a run and hand it on.


rule settings:
    input:
        recheck("settings"),
        files=list(COPIES.values()),
    output:
        config=SETTINGS[0],
        copies=list(COPIES),
    log:
        log_of("settings"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        **settings(*config),
    shell:
        python("settings")


rule archive:
    """Write results/<run>.zip. It is no declared output, which Snakemake would delete first."""
    input:
        results=EVERYTHING,
    log:
        log_of("archive"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        **settings("run"),
    shell:
        python("archive")


rule pages:
    input:
        recheck("pages"),
        **tables("claims"),
        model=MOTOR,
        fitted=[FIG2_MOTOR] * (FIG2_MOTOR != MOTOR),
        config=SETTINGS[0],
    output:
        claims=page("claims"),
        parameters=page("parameters"),
    log:
        log_of("pages"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("pages")


rule report:
    input:
        recheck("report"),
        results=EVERYTHING,
        pages=rules.pages.output,
    output:
        page=f"{RESULTS}/report.html",
    log:
        log_of("report"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        **settings(*config),
    shell:
        python("report", also=CAPTIONS)


rule reference:
    """Replace the committed copy of a run. No other rule writes there."""
    input:
        **tables("benchmark"),
        results=EVERYTHING,
    log:
        log_of("reference"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        **settings("run"),
    shell:
        python("reference")
