# Every figure at small sizes, to try things out. Its timings say little.
run: quick
kinesin: {load_pN: {step: 0.1}}
theta_chain: {substeps: [10, 40]}
all_to_all: {states: [5, 10]}
timing: {repeat_seconds: 0.02}
ensemble: {networks: 2000}
claims: {networks: 2, runs: 500, duration_s: 500}
reach: {substeps: [10, 1000], states: [5, 100]}
accuracy: {decades: [4, 16, 30], networks: 3, states: 6}
frontier: {speed_factor: [0.5, 1, 2], restarts: 0}
