# Kinesin's six-state network (Liepelt and Lipowsky, PRL 98, 258102, 2007), as Yang and Dill use
# it. docs/differences.md gives the source of every value.
version: 1
description: Kinesin with a forward cycle 1-2-5-6 and a backward cycle 2-3-4-5.

parameters:
  # Table S1 of the paper
  k25: {value: 3e5, unit: 1/s}
  k52: {value: 0.24, unit: 1/s}
  k12: {value: 1.8, unit: 1/(µM s)}
  k56: {value: 200, unit: 1/s}
  k61: {value: 200, unit: 1/s}
  theta: 0.3   # the share of the load that slows the forward step
  chi12: 0.25  # how the load slows ATP binding and release
  chi56: 0.05  # how it slows ADP release, hydrolysis and their reverses
  step: {value: 8, unit: nm}
  # Liepelt and Lipowsky, Table I, for the data of Visscher et al.
  k21: {value: 100, unit: 1/s}
  k65: {value: 0.09, unit: 1/(µM s)}
  k16: {value: 0.02, unit: 1/(µM s)}
  # Conditions
  atp: {value: 2000, unit: µM}
  adp: {value: 1, unit: µM}
  phosphate: {value: 1, unit: µM}
  load: {value: 0, unit: pN}  # positive against the motion
  kT: {value: 4.1, unit: pN nm}

derived:
  f: load * step / kT
  k54: k21 * (k52 / k25)^2  # so that both cycles gain the same free energy from one ATP
  binding: 2 / (1 + exp(chi12 * f))
  chemistry: 2 / (1 + exp(chi56 * f))

# A label gives the trailing head, then the leading one: T holds ATP, D holds ADP, E is empty.
states:
  1: {label: E D, position: [-1.15, 0.62]}
  2: {label: T D, position: [0, 1]}
  3: {label: T E, position: [1.15, 0.62]}
  4: {label: D E, position: [1.15, -0.62]}
  5: {label: D T, position: [0, -1]}
  6: {label: E T, position: [-1.15, -0.62]}

transitions:
  - {from: 1, to: 2, rate: k12 * atp * binding, group: ATP binding}
  - {from: 2, to: 1, rate: k21 * binding, group: ATP release}
  - {from: 4, to: 5, rate: k12 * atp * binding, group: ATP binding}
  - {from: 5, to: 4, rate: k54 * binding, group: ATP release}
  - {from: 2, to: 5, rate: k25 * exp(-theta * f), group: step forward}
  - {from: 5, to: 2, rate: k52 * exp((1 - theta) * f), group: step backward}
  - {from: 5, to: 6, rate: k56 * chemistry, group: ADP release}
  - {from: 6, to: 5, rate: k65 * adp * chemistry, group: ADP binding}
  - {from: 2, to: 3, rate: k56 * chemistry, group: ADP release}
  - {from: 3, to: 2, rate: k65 * adp * chemistry, group: ADP binding}
  - {from: 6, to: 1, rate: k61 * chemistry, group: hydrolysis}
  - {from: 1, to: 6, rate: k16 * phosphate * chemistry, group: synthesis}
  - {from: 3, to: 4, rate: k61 * chemistry, group: hydrolysis}
  - {from: 4, to: 3, rate: k16 * phosphate * chemistry, group: synthesis}

observables:
  steps: {current: [2, 5]}

quantities:
  velocity: {value: step * mean(steps), unit: nm/s}
  randomness: randomness(steps)
