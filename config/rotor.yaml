# Fig. 2 for a rotary motor. Its load is a torque, so the settings named _pN are in pN nm.
run: rotor
kinesin:
  model: config/networks/rotor.yaml
  atp_uM: [2, 2000]
  load_pN: {start: 0, stop: 45, step: 0.1}
  near_stall_pN: 3
frontier: {load_pN: [5, 30]}
time_scales: {load_pN: [5, 30]}
