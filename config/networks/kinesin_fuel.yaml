# How precise can kinesin be on a given fuel? This is its forward cycle, with the rates that
# kinesin.yaml has at 2 mM ATP and no load.
version: 1
description: Kinesin's precision against the free energy that it spends on each step.
transitions:
  - {name: ATP binding, from: E D, to: T D, rate: 3600}
  - {name: ATP release, from: T D, to: E D, rate: 100}
  - {name: step, from: T D, to: D T, rate: 3e5}
  - {name: back step, from: D T, to: T D, rate: 0.24}
  - {name: ADP release, from: D T, to: E T, rate: 200}
  - {name: ADP binding, from: E T, to: D T, rate: 0.09}
  - {name: hydrolysis, from: E T, to: E D, rate: 200}
  - {name: synthesis, from: E D, to: E T, rate: 0.02}
observables:
  steps: {current: [T D, D T]}
  heat: {entropy_production: true}
quantities:
  fuel: {value: mean(heat) / mean(steps), unit: kT per step}
design:
  minimize: randomness(steps)
  subject_to: ["mean(steps) == 100"]
  within: 1000
  front: {fuel: {start: 6, stop: 34, step: 2}}
