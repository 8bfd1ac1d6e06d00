"""The speed of the time-resolved statistics, against `analyze` and loops over SciPy."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from caliberflow.arrays import Floats
from caliberflow.core.analysis import analyze
from caliberflow.core.models.model import Model
from caliberflow.core.network import Network, Observable
from caliberflow.extensions.benchmarks.race import Measurement, race
from caliberflow.extensions.dynamics.cumulants import cumulants
from caliberflow.extensions.dynamics.scales import frequencies, times
from caliberflow.extensions.dynamics.spectrum import spectrum
from caliberflow.extensions.dynamics.transient import transient
from caliberflow.paper.kinesin.table import chain_of
from caliberflow.paper.scaling.table import last_current


def spectrum_by_splu(network: Network, observable: Observable, omega: Floats) -> Floats:
    """Return the density, with one factorization for each frequency."""
    source = network.topology.source
    target = network.topology.target
    rate = network.rate
    generator = csc_array((np.r_[rate, -rate], (np.r_[source, source], np.r_[target, source])))
    pi = np.r_[1, splu(generator.T[1:, 1:].tocsc()).solve(-generator[[0], 1:].toarray()[0])]
    pi = pi / pi.sum()
    drift = np.bincount(source, rate * observable.jumps)
    right = drift - pi @ drift + 0j
    unit = eye_array(len(pi), format="csc")
    density = []
    for frequency in omega:
        h = splu(1j * frequency * unit - generator).solve(right)
        density.append((pi[source] * rate) @ abs(observable.jumps + h[target] - h[source]) ** 2)
    return np.array(density)


def moments_by_expm(network: Network, observable: Observable, time: Floats) -> Floats:
    """Return the first two moments from the first state, with the usual block matrix."""
    size = network.topology.size
    ends = (network.topology.source, network.topology.target)
    block = np.kron(np.eye(3), network.generator())
    for power in (1, 2):
        counted = np.zeros((size, size))
        np.add.at(counted, ends, network.rate * observable.jumps**power / power)
        block += np.kron(np.eye(3, k=power), counted)
    rows = np.array([scipy.linalg.expm(block * t)[0] for t in time])
    return rows.reshape(-1, 3, size).sum(axis=2)[:, 1:] * [1, 2]


def measurements(model: Model) -> Iterator[Measurement]:
    """Yield the times of cumulants, a spectrum and a transient, each against its peer."""
    long = chain_of(model, 10**5, 0, 0.01)
    chain = chain_of(model, 10**4, 0, 0.01)
    motor = model.network()
    far = last_current(long)
    near = last_current(chain)
    steps = model.observable("steps")
    omega = frequencies(chain)
    time = times(motor)
    yield (
        "four cumulants, 10⁵ substeps",
        "analyze",
        "times its time",
        4,
        race(
            long.rate,
            lambda rate: cumulants(long.with_rates(rate), far),
            lambda rate: analyze(long.with_rates(rate), far),
            9,
        ),
    )
    yield (
        "spectrum, 10⁴ substeps",
        "a loop over splu",
        "times faster",
        2,
        race(
            chain.rate,
            lambda rate: spectrum(chain.with_rates(rate), near, omega),
            lambda rate: spectrum_by_splu(chain.with_rates(rate), near, omega),
            3,
        ),
    )
    yield (
        "kinesin transient",
        "a loop over expm",
        "times faster",
        1,
        race(
            motor.rate,
            lambda rate: transient(motor.with_rates(rate), steps, time, motor.states[0]),
            lambda rate: moments_by_expm(motor.with_rates(rate), steps, time),
            15,
        ),
    )
