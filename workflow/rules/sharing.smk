# Rules that record a run and hand it on.


rule settings:
    input:
        files=list(FILES.values()),
    output:
        config=SETTINGS[0],
        copies=SETTINGS[1:],
    log:
        **logs("settings"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        settings=settings(*config),
    script:
        "../../scripts/settings.py"


rule archive:
    """Write results/<run>.zip. It is no declared output, which Snakemake would delete first."""
    input:
        results=EVERYTHING,
    log:
        **logs("archive"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        settings=settings("run"),
    script:
        "../../scripts/archive.py"


rule pages:
    input:
        **tables("claims"),
        model=MOTOR,
        fitted=[FIG2_MOTOR] * (FIG2_MOTOR != MOTOR),
        config=SETTINGS[0],
    output:
        claims=page("claims"),
        parameters=page("parameters"),
    log:
        **logs("pages"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    script:
        "../../scripts/pages.py"


rule report:
    input:
        results=EVERYTHING,
        pages=rules.pages.output,
    output:
        page=f"{RESULTS}/report.html",
    log:
        **logs("report"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        settings=settings(*config),
    script:
        "../../scripts/report.py"


rule reference:
    """Replace the committed copy of a run. No other rule writes there."""
    input:
        **tables("benchmark"),
        results=EVERYTHING,
    log:
        **logs("reference"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        settings=settings("run"),
    script:
        "../../scripts/reference.py"
