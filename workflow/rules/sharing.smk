# Rules that record a run and hand it on.


rule settings:
    input:
        files=list(FILES.values()),
        code=code("settings"),
    output:
        config=report(f"{RESULTS}/config.yaml", "../report/settings.rst", "Parameters"),
        copies=SETTINGS[1:],
    log:
        **logs("settings"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        config=configuration.relocated(config, "inputs"),
    script:
        "../../scripts/settings.py"


rule archive:
    """Write results/<run>.zip. It is no declared output, which Snakemake would delete first."""
    input:
        results=EVERYTHING,
        code=code("archive"),
    log:
        **logs("archive"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        run=config["run"],
    script:
        "../../scripts/archive.py"


rule report:
    input:
        results=EVERYTHING,
        code=code("report"),
    output:
        page=f"{RESULTS}/report.html",
    log:
        **logs("report"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        config=config,
    script:
        "../../scripts/report.py"


rule reference:
    """Replace the committed copy of a run. No other rule writes there."""
    input:
        **tables("benchmark"),
        results=EVERYTHING,
        code=code("reference"),
    log:
        **logs("reference"),
    localrule: True
    threads: 1
    resources:
        **needs(),
    params:
        run=config["run"],
    script:
        "../../scripts/reference.py"
