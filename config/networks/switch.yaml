# A receptor R binds one ligand L, and is active as R*. At equilibrium, one site cannot give a Hill
# slope above 1. How much steeper can the switch get if fuel drives it around its cycle?
version: 1
description: The steepest Hill slope of a receptor with one binding site, against its drive.
parameters:
  ligand: {value: 1, unit: µM}
  drive: {value: 0, unit: kT}  # the affinity of the cycle
transitions:
  - {name: bind, from: R, to: RL, rate: 2 * ligand}
  - {name: release, from: RL, to: R, rate: 10}
  - {name: rise bound, from: RL, to: R*L, rate: 10 * exp(drive / 2)}
  - {name: fall bound, from: R*L, to: RL, rate: 1}
  - {name: bind active, from: R*, to: R*L, rate: 2 * ligand}
  - {name: release active, from: R*L, to: R*, rate: 0.1}
  - {name: rise, from: R, to: R*, rate: 0.1}
  - {name: fall, from: R*, to: R, rate: exp(drive / 2)}
observables:
  active: {dwell: {R*: 1, R*L: 1}}
quantities:
  hill: log_response(mean(active) / (1 - mean(active)), ligand)
design:
  maximize: hill
  subject_to: ["mean(active) == 0.5"]  # which is the midpoint of the dose–response curve
  rates: [bind, release, rise bound, fall bound, bind active, release active, rise, fall]
  parameters: [drive]
  bounds: {drive: [-30, 30]}
  hold: affinities
  hold_at: {drive: 0}  # so the rates bring no drive of their own
  within: 1e4
  front: {drive: {start: 0, stop: 20, step: 2}}
