# The fits that the config asks for, and their files.

from caliberflow.runs.fit_outputs import ALL_FIT_TABLES, figure_names


def kinds_of_experiment(fit):
    if not fit.get("files"):
        return ["table"]
    from caliberflow.extensions.fitting.experiment_lists import read_kinds

    return read_kinds(fit["data"]["path"], fit["data"]["encoding"])


FITS = configuration.fits_of(config)
FIT_RESULTS = [
    f"{RESULTS}/{fit}/{name}"
    for fit in FITS
    for name in [*map("{}.csv".format, ALL_FIT_TABLES), "fitted.yaml"]
]
FIT_FIGURES = [
    f"{FIGURES}/{fit}/{kind}.{end}"
    for fit in FITS
    for kind in figure_names(kinds_of_experiment(FITS[fit]))
    for end in ("pdf", "png")
]


def fit_settings(wildcards):
    if wildcards.fit == "kinesin_fit":
        return ["kinesin.fit", "kinesin.parameters", "kinesin.measurements"]
    return [f"fits.{Path(wildcards.fit).name}"]
