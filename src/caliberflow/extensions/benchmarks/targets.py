"""Hold every measurement against its target."""

import logging
from itertools import chain

import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.extensions.benchmarks import (
    commands,
    courses,
    coverage,
    designs,
    dynamics,
    engine,
    fitting,
    intervals,
    real_networks,
    records,
    responses,
    stepping,
    well_connected,
)
from caliberflow.paper.scaling.table import blas_threads

log = logging.getLogger(__name__)
PARTS = (
    engine,
    well_connected,
    real_networks,
    commands,
    dynamics,
    designs,
    responses,
    fitting,
    coverage,
    intervals,
    records,
    stepping,
    courses,
)


def benchmark(model: Model) -> pd.DataFrame:
    """Run every measurement, and return a row for each with its target and whether it is met."""
    rows = []
    measurements = chain.from_iterable(part.measurements(model) for part in PARTS)
    for case, peer, measure, target, row in measurements:
        faster = measure == "times faster"
        if peer and faster:
            row["measured"] = row["peer_seconds"] / row["seconds"]
        elif peer:
            row["measured"] = row["seconds"] / row["peer_seconds"]
        met = row["measured"] >= target if faster else row["measured"] <= target
        rows.append(
            {
                "case": case,
                "against": peer,
                "measured": row["measured"],
                "measure": measure,
                "target": target,
                "met": bool(met),
                **row,
            }
        )
        log.info("%s, %s: %.3g %s", case, peer, row["measured"], measure)
    return pd.DataFrame(rows).assign(blas_threads=blas_threads())
