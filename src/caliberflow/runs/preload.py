"""What forked jobs inherit. None of it is ours, so a job runs the library as it is on disk."""

import gc
import io

import gmpy2  # noqa: F401
import networkx  # noqa: F401
import numba.core.runtime  # noqa: F401
import pandas  # noqa: F401
import pydantic.main  # noqa: F401
import scipy.optimize  # noqa: F401
import snakemake.iocontainers
import snakemake.logging  # noqa: F401
from matplotlib.figure import Figure

# The first figure also builds the parser of formulas, and loads each format's writer.
for kind in ("pdf", "png"):
    Figure((1, 1)).text(0, 0, "$x$").figure.savefig(io.BytesIO(), format=kind)
gc.freeze()  # or each job's collector would walk over all of this, and so copy it
