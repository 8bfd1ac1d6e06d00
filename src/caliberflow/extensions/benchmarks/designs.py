"""The speed of a design, of one with more constraints, and of a front."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from caliberflow.core.analysis import analyze
from caliberflow.core.models.model import Model
from caliberflow.extensions.benchmarks.race import Measurement, race
from caliberflow.extensions.designing.fronts import front
from caliberflow.extensions.designing.search import design
from caliberflow.paper.kinesin.table import chain_of
from caliberflow.paper.scaling.table import last_current, timed

LEVELS = 20
QUIETEST: dict[str, Any] = {"minimize": "randomness", "hold": "affinities", "progress": False}


def front_against_a_design(motor: Model) -> Measurement:
    """Find the quietest motor at velocities from a third of its own to three times that."""
    motor = motor.with_parameters(load=1)
    speeds = motor.analyze("steps").mean * np.geomspace(1 / 3, 3, LEVELS)

    def whole_front(_: object) -> None:
        assert front(motor, {"mean(steps)": speeds}, **QUIETEST).converged

    def one_design(_: object) -> None:
        assert design(motor, mean=speeds[LEVELS // 2], **QUIETEST).converged

    row = race(np.ones(1), whole_front, one_design, 3)
    return f"front of kinesin, {LEVELS} levels", "one design", "times as long", 10, row


def seconds_for_long_chain(motor: Model, is_constrained: bool) -> float:
    """Time the quietest chain of 1,000 substeps, or return infinity if it does not converge.

    Its two constraints are that the current stays the same, and that the traffic does not grow.
    """
    network = chain_of(motor, 1000, seed=0, jitter=0.01)
    names = {"J": last_current(network), "K": network.observable(np.ones(len(network.rate)))}
    current, traffic = (float(stats.mean) for stats in analyze(network, names.values()))
    constraints = [f"mean(J) == {current!r}", f"mean(K) <= {traffic!r}"] if is_constrained else []
    seconds, found = timed(
        lambda: design(network, observables=names, subject_to=constraints, within=100, **QUIETEST)
    )
    return seconds if found.converged else np.inf


def measurements(motor: Model) -> Iterator[Measurement]:
    yield front_against_a_design(motor)
    plain = seconds_for_long_chain(motor, False)
    constrained = seconds_for_long_chain(motor, True)
    yield "design of a Θ chain, 1,000 substeps", "", "s", 60, {"measured": plain}
    row = {"seconds": constrained, "peer_seconds": plain}
    yield "that design with two more constraints", "without them", "times as long", 3, row
