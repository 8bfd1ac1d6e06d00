"""How often a fit's 95% bands hold the truth, over many synthetic experiments."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.errors import InputWarning
from caliberflow.extensions.benchmarks.cases import model_of
from caliberflow.extensions.benchmarks.race import Measurement
from caliberflow.extensions.fitting.search import fit
from caliberflow.extensions.study.quantities import quantities

TRIALS = 100  # data sets for each case
# Catalysis and release are in series, so the measurements stay the same if they swap rates.
ENZYME = """
parameters:
  S: {value: 50, unit: µM}
  I: {value: 0, unit: µM}
  kon: {value: 20, unit: 1/(µM s)}
  koff: {value: 900, unit: 1/s}
  kcat: {value: 400, unit: 1/s}
  krel: {value: 130, unit: 1/s}
  kion: {value: 2, unit: 1/(µM s)}
  kioff: {value: 20, unit: 1/s}
transitions:
  - {from: E, to: ES, rate: kon * S, group: substrate}
  - {from: ES, to: E, rate: koff, group: substrate}
  - {from: ES, to: EP, rate: kcat, group: chemistry}
  - {from: EP, to: E, rate: krel, group: release}
  - {from: E, to: EI, rate: kion * I, group: inhibitor}
  - {from: EI, to: E, rate: kioff, group: inhibitor}
observables:
  turnover: {flux: [EP, E]}
quantities:
  v: {value: mean(turnover), unit: 1/s}
  r: randomness(turnover)
"""


def shares_hold_the_truth(seed: int) -> bool:
    """Measure an enzyme, fit it from a random start, and hold all bands against the true shares."""
    rng = np.random.default_rng(seed)
    enzyme = model_of(ENZYME)
    substrate, inhibitor = np.meshgrid([2, 5, 10, 20, 50, 100, 200, 500, 2000], [0, 10, 50])
    conditions = {"S": 1.0 * substrate.ravel(), "I": 1.0 * inhibitor.ravel()}
    table = pd.DataFrame(conditions)
    for name, error in (("v", 0.04), ("r", 0.06)):
        (exact,), _ = quantities(enzyme, [name], conditions)
        table[name] = rng.normal(exact, error * exact)
        table[f"{name}_error"] = error * exact
    free = [name for name in enzyme.parameters if name not in conditions]
    start = {name: enzyme.parameters[name] * 10 ** rng.uniform(-1, 1) for name in free}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # of the rival
        shares = fit(enzyme.with_parameters(start), table, free, progress=False).shares()
    stats = enzyme.analyze("turnover")
    truth = np.array([stats.noise[at].sum() for at in enzyme.groups.values()]) / stats.variance
    return bool(((shares.low <= truth) & (truth <= shares.high)).all())


def measurements(_: Model) -> Iterator[Measurement]:
    misses = sum(not shares_hold_the_truth(seed) for seed in range(TRIALS))
    yield "shares of an enzyme's noise, 100 fits", "", "misses", 10, {"measured": misses}
