# Rules that record a run and hand it on.


rule settings:
    """Keep the config, and a copy of each file that it names.

    The copies are no declared outputs, since Snakemake stores every input for each of those.
    """
    input:
        files=list(file_paths(config).values()),
    output:
        config="<results>/config.yaml",
    log:
        "<results>/logs/settings.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        settings=settings(*config),
        code=fingerprint("runs/provenance.py"),
        also_writes=copies_of(config),
    script:
        "../../scripts/settings.py"


rule archive:
    """Write results/<run>.zip. It is no declared output, which Snakemake would delete first."""
    input:
        results=rules.all.input,
        own=PLAN.outputs_of_own_rules,  # so that Snakemake brings them up to date first
    log:
        "<results>/logs/archive.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        settings=settings("run"),
        code=fingerprint(),
        unchecked=PLAN.unchecked_files,
    script:
        "../../scripts/archive.py"


rule pages:
    input:
        claims="<results>/claims.csv",
        model=config["kinesin"]["model"],
        fitted=FIG2_MOTOR if config["kinesin"]["fit"] else [],
        config="<results>/config.yaml",
    output:
        claims=report(
            "<results>/pages/claims.html",
            caption="../report/claims.rst",
            category="Claims",
            labels={"page": "claims"},
        ),
        parameters=report(
            "<results>/pages/parameters.html",
            caption="../report/parameters.rst",
            category="Parameters",
            labels={"page": "parameters"},
        ),
    log:
        "<results>/logs/pages.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        settings=settings("kinesin.model"),
        code=fingerprint("runs/pages.py"),
    script:
        "../../scripts/pages.py"


rule report:
    input:
        results=EVERYTHING,
        pages=rules.pages.output,
    output:
        page="<results>/report.html",
    log:
        "<results>/logs/report.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        settings=settings(*config),
        code=fingerprint("runs/report.py"),
        captions=[path.read_text("utf-8") for path in sorted(PROJECT.glob("workflow/report/*"))],
    script:
        "../../scripts/report.py"


rule reference:
    """Replace the committed copy of a run. No other rule writes there."""
    input:
        results=EVERYTHING,
        benchmark="<results>/benchmark.csv",
    log:
        "<results>/logs/reference.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        settings=settings("run"),
        code=fingerprint(),
    script:
        "../../scripts/reference.py"
