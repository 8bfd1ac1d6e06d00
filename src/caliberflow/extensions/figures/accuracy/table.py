"""How each method's error grows as the rates span more decades (Fig. X2)."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from caliberflow.core.cycles import cycle_basis
from caliberflow.core.families import random_network
from caliberflow.core.methods.gradients import METHODS
from caliberflow.core.methods.oracle import exact_statistics, relative_error
from caliberflow.errors import InputError

log = logging.getLogger(__name__)


def gradient_errors(
    decades: Sequence[float], networks: int, states: int, seed: int
) -> pd.DataFrame:
    """Compare each method with the oracle, for a cycle's current in random networks.

    A method that breaks down, or returns no finite answer, gets an infinite error.
    """
    rows = []
    for span in decades:
        for n in range(networks):
            network = random_network(states, states // 2, np.random.default_rng([seed, n]), span)
            observable = network.current(*cycle_basis(network)[0].states[:2])
            exact = exact_statistics(network, observable, 600 + int(8 * states * span))
            for name in ("adjoint", "rim", "koza"):  # at these sizes the two Koza series are one
                try:
                    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                        error = relative_error(
                            METHODS[name](network, observable), exact["randomness_gradient"]
                        )
                except (InputError, np.linalg.LinAlgError):
                    error = np.inf
                rows.append((span, n, name, np.inf if np.isnan(error) else error))
        log.info("%g decades done", span)
    return pd.DataFrame(rows, columns=["decades", "network", "method", "gradient_error"])
