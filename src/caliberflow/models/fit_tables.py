"""The names of a fit's tables, which the workflow needs before any fit is loaded."""

FIT_TABLES = [
    "fit",
    *(
        f"fit_{name}"
        for name in ("parameters", "correlations", "points", "curves", "profiles", "shares")
    ),
]
