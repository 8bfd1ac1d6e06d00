# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Every setting, at its default. An overlay (--configfile) or --config holds only what differs.
# Values are a list, or a range: {start, stop, step} or {start, stop, points, scale: linear | log}.
version: 1
run: paper  # outputs go to results/<run> and figures/<run>

kinesin:  # Fig. 2
  model: config/networks/kinesin.yaml  # also the motor of Figs. 3, S2, X1, X3 and X5
  parameters: {}  # override the model file for Fig. 2 alone, such as {theta: 0.65}
  atp_uM: [5, 2000]  # values: one limiting, one saturating
  load_pN: {start: 0, stop: 8, step: 0.025}  # values; positive opposes the motion
  near_stall_pN: 1  # the half-width of the region marked around stall
  measurements: null  # a table of your own points to overlay; see docs/config.md
  fit: []  # parameters to fit to those points first, such as [k12, k56]
  variants: {}  # values to compare in every combination, such as {theta: [0.2, 0.5], k56: [100, 200]}

theta_chain:  # Fig. 3
  substeps: [10, 20, 40, 80, 95, 160, 320]  # 95 substeps make 100 states
  jitter: 0.01  # each rate moves by up to this fraction
  seed: 1

all_to_all:  # Fig. S3
  states: [5, 10, 15, 20, 30, 45, 70, 100]
  decades: 2  # the rates are log-uniform over this span around 1/s
  seed: 2

timing:
  blas_threads: 1
  repeat_seconds: 0.1  # a method is repeated until this is spent, and the median counts
  whole_seconds: 2  # a longer gradient by Koza's method is scaled from a sample of the rates

ensemble:  # Fig. 4: all-to-all networks
  networks: 20000
  states: 4
  decades: 4  # rates from 1e-2 to 1e2 /s
  seed: 3

example:  # Figs. 1, S4 and X4
  model: config/networks/four_states.yaml

claims:
  networks: 8  # random networks for each identity
  runs: 4000  # simulated trajectories
  duration_s: 2000  # of each, at rates near 1/s
  seed: 4

reach:  # Fig. X1: the engine alone, on the networks of theta_chain and all_to_all
  substeps: [10, 100, 1e3, 1e4, 1e5, 1e6]
  states: [5, 20, 50, 100, 200, 500, 1000, 2000]

accuracy:  # Fig. X2
  decades: [2, 4, 8, 12, 16, 20, 25, 30]  # spanned by the rates
  networks: 24  # at each span
  states: 10
  seed: 5

frontier:  # Fig. X3, at the model file's parameters
  load_pN: [1, 7]
  speed_factor: {start: 0.1, stop: 10, points: 21, scale: log}  # values: times the model's velocity
  within: 10  # the factor by which each rate may move
  restarts: 16  # random starts at each velocity; with few, slow designs end 1% too high
  seed: 6

time_scales:  # Fig. X5, at the model file's parameters
  load_pN: [1, 7]  # a low load, and one near stall

networks: {}  # your own, as name: path; see docs/networks.md
fits: {}  # as name: {model, data, free}; see docs/fitting.md

chunk_rows: 250000  # sweeps and ensembles get one job for this many rows; results do not change

figures:
  style: config/style.mplstyle

custom: {}  # any settings for rules of your own; see docs/workflow.md
