# Rules that fit models to the user's measurements.


wildcard_constraints:
    fit="kinesin_fit|fits/[^/]+",


rule fits:
    input:
        FIT_RESULTS,
        FIT_FIGURES,
        SETTINGS,
    localrule: True


rule fit:
    input:
        recheck("{fit}/fit"),
        model=lambda w: FITS[w.fit]["model"],
        data=lambda w: FITS[w.fit]["data"]["path"],
        experiments=lambda w: FITS[w.fit].get("files", []),
    output:
        **tables(*ALL_FIT_TABLES, folder=f"{RESULTS}/{{fit}}"),
        model=f"{RESULTS}/{{fit}}/fitted.yaml",
    log:
        log_of("{fit}/fit"),
    threads: 1
    resources:
        **needs(seconds=lambda w: 60 * len(FITS[w.fit]["free"])),
    params:
        **settings(fit_settings),
    shell:
        python("fit")


rule fit_figure:
    input:
        recheck("{fit}/draw_{view}"),
        **tables(*ALL_FIT_TABLES, folder=f"{RESULTS}/{{fit}}"),
        style=STYLE,
    output:
        pdf=f"{FIGURES}/{{fit}}/{{view}}.pdf",
        png=report(
            f"{FIGURES}/{{fit}}/{{view}}.png",
            "../report/fit.rst",
            "Your fits",
            labels={"fit": "{fit}", "figure": "{view}"},
        ),
    log:
        log_of("{fit}/draw_{view}"),
    wildcard_constraints:
        view="fit(_[a-z]+)?",
    threads: 1
    resources:
        **needs(),
    params:
        **settings(),
    shell:
        python("fit_figure")
