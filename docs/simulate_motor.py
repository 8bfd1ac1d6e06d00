"""Write the simulated traces and steps of config/measurements/simulated_motor.yaml."""

from pathlib import Path

import numpy as np
import pandas as pd

import caliberflow as cf

CONFIG = Path(__file__).parents[1] / "config"
TRUTH = {"k56": 150, "k12": 2.5, "theta": 0.35}
STEP = 8  # nm
SETTINGS = [(5, 1, 0.1), (5, 4, 0.2), (2000, 1, 0.01), (2000, 4, 0.01)]  # ATP, load and frame
MOTOR = cf.read_model(CONFIG / "networks/kinesin.yaml").with_parameters(TRUTH)


def traces() -> pd.DataFrame:
    """Return 12 traces of 100 steps at each setting, with 3 nm of noise."""
    parts = []
    for seed, (atp, load, frame) in enumerate(SETTINGS):
        at = {"atp": atp, "load": load}
        steps = cf.simulate_steps(MOTOR, "steps", 100, seed=seed, traces=12, conditions=at)
        raw = steps.sample(frame, noise=3, step=STEP, seed=seed)
        columns = {"trace": raw.trace + 12 * seed + 1, "atp (µM)": atp, "load (pN)": load}
        columns |= {"time (s)": raw.time.round(2), "position (nm)": raw.position.round(1)}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def steps() -> pd.DataFrame:
    """Return 1,500 steps near stall, whose levels have 0.6 nm of noise."""
    at = {"atp": 2000, "load": 6.5}
    found = cf.simulate_steps(MOTOR, "steps", 150, 0.002, seed=9, traces=10, conditions=at)
    position = np.random.default_rng(9).normal(STEP * found.position, 0.6)
    columns = {"trace": found.segment + 1, "position (nm)": position.round(1)}
    return pd.DataFrame(columns | {"duration (ms)": (1000 * found.duration).round(3)})


if __name__ == "__main__":
    traces().to_csv(CONFIG / "measurements/simulated_traces.csv", index=False)
    steps().to_csv(CONFIG / "measurements/simulated_motor_steps.csv", index=False)
