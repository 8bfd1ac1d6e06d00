# A simulated family of voltage steps for ../networks/potassium.yaml, with a column per sweep.
version: 1
experiments:
  - course: simulated_steps.csv
    sweeps:  # V from each time on, in ms
      - V: {0: -80, 5: -40, 35: -50}
      - V: {0: -80, 5: -20, 35: -50}
      - V: {0: -80, 5: 0, 35: -50}
      - V: {0: -80, 5: 20, 35: -50}
      - V: {0: -80, 5: 40, 35: -50}
