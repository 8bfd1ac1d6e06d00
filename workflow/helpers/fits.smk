# The fits that the config asks for, and their files.

from caliberflow.models.fit_tables import ALL_FIT_TABLES

FITS = configuration.fits_of(config)
FIT_RESULTS = [
    f"{RESULTS}/{fit}/{name}"
    for fit in FITS
    for name in [*map("{}.csv".format, ALL_FIT_TABLES), "fitted.yaml"]
]
FIT_FIGURES = [
    f"{FIGURES}/{fit}/{kind}.{end}"
    for fit in FITS
    for kind in ("fit", "fit_profiles", "fit_correlations", "fit_shares")
    for end in ("pdf", "png")
]


def fit_settings(wildcards):
    if wildcards.fit == "kinesin_fit":
        return ["kinesin.fit", "kinesin.parameters", "kinesin.measurements"]
    return [f"fits.{Path(wildcards.fit).name}"]
