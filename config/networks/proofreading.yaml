# Hopfield's kinetic proofreading (PNAS 71, 4135, 1974), with illustrative parameters. The enzyme
# binds a right (R) or a wrong (W) substrate, activates it, and then discards it or makes product.
version: 1
parameters:
  bind: {value: 100, unit: 1/s}
  unbind: {value: 500, unit: 1/s}
  activate: {value: 50, unit: 1/s}
  discard: {value: 20, unit: 1/s}
  make: {value: 10, unit: 1/s}
  delta: {value: 3, unit: kT}  # how much less tightly the wrong substrate binds
  drive: {value: 10, unit: kT}  # spent in each round of activating and discarding
  product: {value: 20, unit: kT}  # spent in making the right product
derived:
  deactivate: activate * exp(-drive / 2)
  rebind: bind * discard / unbind * exp(-drive / 2)
  unmake: bind * make / unbind * exp(drive / 2 - product)
states:
  E: {position: [0, 0]}
  ER: {position: [1, 0.7]}
  ER*: {position: [1, -0.7]}
  EW: {position: [-1, 0.7]}
  EW*: {position: [-1, -0.7]}
transitions:
  - {from: E, to: ER, rate: bind, group: binding}
  - {from: ER, to: E, rate: unbind, group: unbinding}
  - {from: E, to: EW, rate: bind, group: binding}
  - {from: EW, to: E, rate: unbind * exp(delta), group: unbinding}
  - {from: ER, to: ER*, rate: activate, group: activation}
  - {from: ER*, to: ER, rate: deactivate, group: activation}
  - {from: EW, to: EW*, rate: activate, group: activation}
  - {from: EW*, to: EW, rate: deactivate, group: activation}
  - {name: discard R, from: ER*, to: E, rate: discard, group: discarding}
  - {name: rebind R, from: E, to: ER*, rate: rebind, group: discarding}
  - {name: discard W, from: EW*, to: E, rate: discard * exp(delta), group: discarding}
  - {name: rebind W, from: E, to: EW*, rate: rebind, group: discarding}
  - {name: make R, from: ER*, to: E, rate: make, group: product}
  - {name: unmake R, from: E, to: ER*, rate: unmake, group: product}
  - {name: make W, from: EW*, to: E, rate: make, group: product}
  - {name: unmake W, from: E, to: EW*, rate: unmake, group: product}
observables:
  right: {jumps: {make R: 1, unmake R: -1}}
  wrong: {jumps: {make W: 1, unmake W: -1}}
quantities:
  errors: mean(wrong) / mean(right)
sweep:
  discard: {start: 0.1, stop: 1000, points: 41, scale: log}
  activate: {start: 1, stop: 10000, points: 41, scale: log}
