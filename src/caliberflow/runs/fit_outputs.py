"""The names of a fit's tables, which the workflow needs before any fit is loaded."""

from collections.abc import Iterable

FIT_TABLES = [
    "fit",
    "fit_parameters",
    "fit_correlations",
    "fit_points",
    "fit_curves",
    "fit_profiles",
    "fit_shares",
    "fit_assumptions",
]
# These are empty where a fit has nothing of their kind.
FURTHER_TABLES = ["fit_quantities", "fit_rivals", "fit_histograms", "fit_neighbours", "fit_courses"]
ALL_FIT_TABLES = [*FIT_TABLES, *FURTHER_TABLES]


# The figure of each kind of experiment, besides those that every fit gets.
FIGURES_OF = {
    "table": ["fit"],
    "record": ["fit_histograms", "fit_neighbours"],
    "dwells": ["fit_histograms"],
    "course": ["fit_courses"],
}


def figure_names(kinds: Iterable[str]) -> list[str]:
    own = dict.fromkeys(name for kind in kinds for name in FIGURES_OF[kind])
    return [*own, "fit_profiles", "fit_correlations", "fit_shares"]
