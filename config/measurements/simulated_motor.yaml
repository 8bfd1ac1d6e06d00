# Simulated, not measured: kinesin.yaml with k56 = 150, k12 = 2.5 and theta = 0.35, as
# docs/simulate_motor.py makes it.
description: simulated
experiments:
  - {trace: simulated_traces.csv, step: 8 nm}
  - {steps: simulated_motor_steps.csv, step: 8 nm, dead_time: 2 ms, conditions: {atp: 2000, load: 6.5}}
