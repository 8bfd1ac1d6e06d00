version: 1
run: paper
kinesin:
  model: inputs/kinesin.yaml
  parameters: {}
  atp_uM: [5.0, 2000.0]
  load_pN: {start: 0.0, stop: 8.0, points: null, step: 0.025, scale: linear}
  near_stall_pN: 1.0
  measurements: null
  fit: []
  variants: {}
theta_chain:
  substeps: [10, 20, 40, 80, 95, 160, 320]
  jitter: 0.01
  seed: 1
all_to_all:
  states: [5, 10, 15, 20, 30, 45, 70, 100]
  decades: 2.0
  seed: 2
timing: {blas_threads: 1, repeat_seconds: 0.1, whole_seconds: 2.0}
ensemble: {networks: 20000, states: 4, decades: 4.0, seed: 3}
example: {model: inputs/example.yaml}
claims: {networks: 8, runs: 4000, duration_s: 2000.0, seed: 4}
reach:
  substeps: [10, 100, 1000, 10000, 100000, 1000000]
  states: [5, 20, 50, 100, 200, 500, 1000, 2000]
accuracy:
  decades: [2.0, 4.0, 8.0, 12.0, 16.0, 20.0, 25.0, 30.0]
  networks: 24
  states: 10
  seed: 5
frontier:
  load_pN: [1.0, 7.0]
  speed_factor: {start: 0.1, stop: 10.0, points: 21, step: null, scale: log}
  within: 10.0
  restarts: 16
  seed: 6
time_scales:
  load_pN: [1.0, 7.0]
networks: {}
fits: {}
chunk_rows: 250000
figures: {style: inputs/style.mplstyle}
custom: {}
