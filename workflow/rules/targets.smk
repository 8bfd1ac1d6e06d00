# What can be asked for, gathered from the rules before.

UNTIMED_TABLES = list(dict.fromkeys([*UNTIMED, *NETWORK_TABLES, *FIT_RESULTS, *SETTINGS]))
EVERYTHING = [
    *UNTIMED_TABLES,
    *TIMED,
    *rules.claims.output,
    *(f"{FIGURES}/{name}.{end}" for name in FIGURE_NAMES for end in ("pdf", "png")),
    *NETWORK_FIGURES,
    *FIT_FIGURES,
]


rule paper:
    input:
        [
            f"{FIGURES}/{name}.{end}"
            for name in FIGURE_NAMES
            if "X" not in name
            for end in ("pdf", "png")
        ],
        rules.claims.output,
        SETTINGS,
    localrule: True


rule tables:
    input:
        UNTIMED_TABLES,
    localrule: True


# The targets fig1, fig2 and so on. Even a run of one figure records its settings.
for target in FIGURE_NAMES:

    rule:
        name:
            target
        input:
            multiext(f"{FIGURES}/{target}", ".pdf", ".png"),
            SETTINGS,
        localrule: True
