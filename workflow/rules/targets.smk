# What can be asked for by name. Even a run of one figure records its settings.

PAPER_FIGURES = ["fig1", "fig2", "fig3", "fig4", "figS1", "figS2", "figS3", "figS4"]
OUR_FIGURES = ["figX1", "figX2", "figX3", "figX4", "figX5"]
NETWORK_TABLES = [path for name in NETWORKS for path in network_tables(name)]
NETWORK_FIGURES = [path for name in NETWORKS for path in network_figures(name)]
FIT_RESULTS = [path for fit in FITS for path in [*fit_tables(fit), f"<results>/{fit}/fitted.yaml"]]
FIT_FIGURES = [path for fit in FITS for path in fit_figures(fit)]

UNTIMED_TABLES = [
    "<results>/config.yaml",
    "<results>/kinesin.csv",
    "<results>/ensemble.csv",
    *rules.stall.output,
    *rules.example.output,
    *rules.motor.output,
    *rules.identities.output,
    *rules.accuracy.output,
    *rules.frontier.output,
    *rules.time_scales.output,
    *NETWORK_TABLES,
    *FIT_RESULTS,
]
if config["kinesin"]["measurements"]:
    UNTIMED_TABLES += rules.kinesin_points.output
if VARIANTS:
    UNTIMED_TABLES += rules.variants_table.output

EVERYTHING = [
    *UNTIMED_TABLES,
    *expand("<results>/{family}{end}.csv", family=sizes.SIZES, end=["", "_fits"]),
    "<results>/reach.csv",
    "<results>/claims.csv",
    "<results>/verdicts.txt",
    *expand("<figures>/{name}.{end}", name=PAPER_FIGURES + OUR_FIGURES, end=["pdf", "png"]),
    *NETWORK_FIGURES,
    *FIT_FIGURES,
]
if VARIANTS:
    EVERYTHING += ["<figures>/variants.pdf", "<figures>/variants.png"]


rule paper:
    input:
        expand("<figures>/{name}.{end}", name=PAPER_FIGURES, end=["pdf", "png"]),
        "<results>/verdicts.txt",
        "<results>/config.yaml",
    localrule: True


rule tables:
    input:
        UNTIMED_TABLES,
    localrule: True


rule variants:
    input:
        "<results>/variants.csv",
        "<figures>/variants.pdf",
        "<figures>/variants.png",
        "<results>/config.yaml",
    localrule: True


rule networks:
    input:
        NETWORK_TABLES,
        NETWORK_FIGURES,
        "<results>/config.yaml",
    localrule: True


rule fits:
    input:
        FIT_RESULTS,
        FIT_FIGURES,
        "<results>/config.yaml",
    localrule: True


for figure in PAPER_FIGURES + OUR_FIGURES:

    rule:
        name:
            figure
        input:
            f"<figures>/{figure}.pdf",
            f"<figures>/{figure}.png",
            "<results>/config.yaml",
        localrule: True
