"""A motor's time between steps, and its spectrum by group, at some loads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.core.network import Network
from caliberflow.core.topology import State
from caliberflow.extensions.dynamics.renewal import Wait
from caliberflow.extensions.dynamics.scales import spanning, time_scales
from caliberflow.extensions.dynamics.waits import interval
from caliberflow.extensions.models.dynamics_requests import Request
from caliberflow.extensions.study.dynamics_tables import answer
from caliberflow.paper.kinesin.table import step_of, timing_share
from caliberflow.paper.kinesin.units import conditions, units_of


def completed_steps(motor: Model) -> Wait:
    """Return the time between completed steps, in either direction.

    Near stall the motor rocks across its step many times, which is flicker and gets it nowhere. A
    step is completed when the motor leaves the step's two states from the one at which it did not
    arrive. To tell, each of the two is split by the side of arrival.
    """
    network = motor.network()
    pair = step_of(motor)
    numbers: dict[tuple[State, State | None], int] = {}  # of a state with its side of arrival
    sources = []
    targets = []
    rates = []
    completes = []
    for source, target, rate in zip(network.source, network.target, network.rate, strict=True):
        arrivals = pair if source in pair else [None]
        for arrival in arrivals:
            next_arrival = None
            if target in pair:
                next_arrival = arrival if source in pair else target
            sources.append(numbers.setdefault((source, arrival), len(numbers)))
            targets.append(numbers.setdefault((target, next_arrival), len(numbers)))
            rates.append(rate)
            completes.append(source in pair and target not in pair and source != arrival)
    split = Network(sources, targets, rates)
    return interval(split, split.observable(np.array(completes, float)))


def at_loads(model: Model, loads: Sequence[float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both tables, on ranges that all the loads share."""
    column = units_of(model).column("load")
    motors = {load: model.with_parameters(conditions(model, load=load)) for load in loads}
    scales = np.array([time_scales(motor.network()) for motor in motors.values()])
    time = spanning(scales.min(), scales.max())

    def table(kind: str, points: np.ndarray) -> pd.DataFrame:
        request = Request(kind, "steps", points=points)
        parts = {load: answer(motor, request).tables[0] for load, motor in motors.items()}
        return pd.concat(parts, names=[column]).reset_index(level=0)

    spectrum = table("spectrum", 1 / time[::-1])
    stats = {load: motor.analyze("steps") for load, motor in motors.items()}
    waits = [completed_steps(motor) for motor in motors.values()]
    dwell = table("interval", time).assign(
        completed_density=np.concatenate([wait.density(time) for wait in waits]),
        completed_mean=np.repeat([wait.mean for wait in waits], len(time)),
    )
    return dwell, spectrum.assign(
        randomness=[stats[load].randomness for load in spectrum[column]],
        timing_share=[timing_share(stats[load]) for load in spectrum[column]],
    )
