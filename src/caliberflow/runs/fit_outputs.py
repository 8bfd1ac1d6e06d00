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
FURTHER_TABLES = [
    *("fit_quantities", "fit_rivals"),
    *("fit_histograms", "fit_neighbours", "fit_courses", "fit_steps"),
]
ALL_FIT_TABLES = [*FIT_TABLES, *FURTHER_TABLES]


def figure_names(kinds: Iterable[str]) -> list[str]:
    """Return the figures of some kinds of experiment, and then those that every fit gets."""
    from caliberflow.extensions.fitting.kinds import KINDS

    own = dict.fromkeys(name for kind in kinds for name in KINDS[kind].figures)
    return [*own, "fit_profiles", "fit_correlations", "fit_shares"]
