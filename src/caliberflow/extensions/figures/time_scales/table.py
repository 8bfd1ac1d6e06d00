"""A motor's time between steps, and its spectrum by group, at some loads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caliberflow.core.models.dynamics_requests import Request
from caliberflow.core.models.model import Model
from caliberflow.extensions.dynamics.scales import spanning, time_scales
from caliberflow.extensions.study.dynamics_tables import answer


def at_loads(model: Model, loads: Sequence[float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both tables, on ranges that all the loads share."""
    motors = {load: model.with_parameters(load=load) for load in loads}
    scales = np.array([time_scales(motor.network()) for motor in motors.values()])
    time = spanning(scales.min(), scales.max())

    def table(kind: str, points: np.ndarray) -> pd.DataFrame:
        request = Request(kind, "steps", points=points)
        parts = {load: answer(motor, request).tables[0] for load, motor in motors.items()}
        return pd.concat(parts, names=["load_pN"]).reset_index(level=0)

    spectrum = table("spectrum", 1 / time[::-1])
    randomness = {load: motor.analyze("steps").randomness for load, motor in motors.items()}
    return table("interval", time), spectrum.assign(randomness=spectrum.load_pN.map(randomness))
