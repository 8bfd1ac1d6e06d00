# A rotary motor after F1-ATPase, with illustrative rates. Each ATP turns it by 120°, in a substep
# of 80° as ATP binds and one of 40° as the products leave.
version: 1
description: A three-state rotary motor under a torque, with illustrative rates.

parameters:
  kon: {value: 25, unit: 1/(µM s)}
  koff: {value: 0.5, unit: 1/s}
  kcat: {value: 1000, unit: 1/s}
  ksyn: {value: 300, unit: 1/s}
  krelease: {value: 1000, unit: 1/s}
  krebind: {value: 1, unit: 1/s}  # at the products' concentrations
  theta: 0.5  # the share of the torque that slows a forward substep
  step: {value: 120, unit: deg}
  # Conditions
  atp: {value: 2000, unit: µM}
  load: {value: 0, unit: pN nm}  # a torque, positive against the motion
  kT: {value: 4.1, unit: pN nm}

derived:
  work: load * step * 0.01745329252 / kT  # of one step, with the angle in radians
  first: work * 2 / 3
  second: work / 3

states:
  E: {label: E, position: [0, 1]}
  T: {label: T, position: [0.87, -0.5]}
  D: {label: D, position: [-0.87, -0.5]}

transitions:
  - {from: E, to: T, rate: kon * atp * exp(-theta * first), group: ATP binding}
  - {from: T, to: E, rate: koff * exp((1 - theta) * first), group: ATP release}
  - {from: T, to: D, rate: kcat, group: hydrolysis}
  - {from: D, to: T, rate: ksyn, group: synthesis}
  - {from: D, to: E, rate: krelease * exp(-theta * second), group: product release}
  - {from: E, to: D, rate: krebind * exp((1 - theta) * second), group: product binding}

observables:
  steps: {current: [D, E]}

quantities:
  velocity: {value: step * mean(steps), unit: deg/s}
  randomness: randomness(steps)

sweep:
  load: {start: 0, stop: 45, points: 181}
  atp: [2, 2000]
