# A Michaelis–Menten enzyme with illustrative parameters. Its velocity is kcat S / (S + KM), with
# KM = (koff + kcat) / kon, and its randomness is 1 - 2 kon S kcat / (kon S + koff + kcat)^2.
version: 1
parameters:
  S: {value: 50, unit: µM}
  kon: {value: 10, unit: 1/(µM s)}
  koff: {value: 200, unit: 1/s}
  kcat: {value: 100, unit: 1/s}
transitions:
  - {name: binding, from: E, to: ES, rate: kon * S}
  - {name: unbinding, from: ES, to: E, rate: koff}
  - {name: catalysis, from: ES, to: E, rate: kcat}
observables:
  turnover: {jumps: {catalysis: 1}}
  bound: {occupancy: ES}
sweep:
  S: {start: 0.1, stop: 10000, points: 101, scale: log}
design:
  observable: turnover
  minimize: randomness
  parameters: [kon, koff, kcat]
  hold: [mean]
  within: 10
