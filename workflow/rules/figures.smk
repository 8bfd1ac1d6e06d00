# The paper's figures. Each call defines a rule, as drawing.smk shows.

PAPER = "Figures of the paper"
SUPPLEMENT = "Supplement"
BEYOND = "Beyond the paper"
MOTOR = named_tables("motor_states", "motor_transitions")
POINTS = "<results>/kinesin_points.csv" if config["kinesin"]["measurements"] else []

drawing_rule(
    "fig1",
    PAPER,
    named_tables("example_states", "example_transitions", "example_matrices"),
    MATRIX_FIGURES,
)
drawing_rule(
    "fig2",
    PAPER,
    named_tables("kinesin", "stall") | MOTOR | named_tables("motor_units") | {"points": POINTS},
    MOTOR_FIGURE,
    also=["kinesin.near_stall_pN"],
    memory=500 * ROWS["kinesin"],
)
drawing_rule(
    "fig3",
    PAPER,
    named_tables("theta_chain", "theta_chain_fits") | MOTOR,
    ["paper/scaling/figure.py"],
)
drawing_rule(
    "fig4",
    PAPER,
    named_tables("ensemble"),
    ["paper/bounds/figure.py"],
    also=["ensemble.states"],
    memory=200 * ROWS["ensemble"],
    seconds=1e-5 * ROWS["ensemble"],
)
drawing_rule("figS1", SUPPLEMENT, {}, MATRIX_FIGURES)
drawing_rule("figS2", SUPPLEMENT, MOTOR, ["paper/kinesin/diagram.py"])
drawing_rule(
    "figS3", SUPPLEMENT, named_tables("all_to_all", "all_to_all_fits"), ["paper/scaling/figure.py"]
)
drawing_rule("figS4", SUPPLEMENT, named_tables("example_matrices"), MATRIX_FIGURES)
