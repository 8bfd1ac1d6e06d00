"""The names of a fit's tables, which the workflow needs before any fit is loaded."""

FIT_TABLES = [
    "fit",
    "fit_parameters",
    "fit_correlations",
    "fit_points",
    "fit_curves",
    "fit_profiles",
    "fit_shares",
]
# These are empty where a fit has nothing of their kind.
FURTHER_TABLES = ["fit_quantities", "fit_rivals"]
ALL_FIT_TABLES = [*FIT_TABLES, *FURTHER_TABLES]
