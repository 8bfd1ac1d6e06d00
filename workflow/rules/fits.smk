# Rules that fit models to the user's measurements.


rule fit:
    input:
        model=lambda w: FITS[w.fit]["model"],
        data=lambda w: FITS[w.fit]["data"]["path"],
        experiments=lambda w: FITS[w.fit].get("files", []),
    output:
        tables=expand("<results>/{{fit}}/{table}.csv", table=ALL_FIT_TABLES),
        model="<results>/{fit}/fitted.yaml",
    log:
        "<results>/logs/{fit}/fit.log",
    wildcard_constraints:
        **constraints("fit"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=lambda w: minutes(60 * len(FITS[w.fit]["free"])),
    params:
        settings=fit_settings,
        code=fingerprint(*SOLVERS, "runs/config.py"),
    script:
        "../../scripts/fit.py"


rule fit_figure:
    input:
        tables=expand("<results>/{{fit}}/{table}.csv", table=ALL_FIT_TABLES),
        style=config["figures"]["style"],
    output:
        pdf="<figures>/{fit}/{view}.pdf",
        png=report(
            "<figures>/{fit}/{view}.png",
            caption="../report/fit.rst",
            category="Your fits",
            labels={"fit": "{fit}", "figure": "{view}"},
        ),
    log:
        "<results>/logs/{fit}/draw_{view}.log",
    wildcard_constraints:
        **constraints("fit", "view"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint(*PLOTS),
    script:
        "../../scripts/fit_figure.py"
