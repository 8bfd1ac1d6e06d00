# An enzyme for ../measurements/puromycin.csv: M. A. Treloar's 1974 rates for cells treated with
# puromycin (Bates and Watts, Nonlinear Regression Analysis and Its Applications, 1988).
# Rates alone do not show how often the substrate leaves unchanged, so `release` is illustrative.
version: 1
parameters:
  substrate: {value: 0.1, unit: ppm}
  Vmax: {value: 200, unit: counts/min²}
  K: {value: 0.1, unit: ppm}
  release: 1  # times the rate of catalysis, whose inverse is the unit of time
time_unit: turnover
transitions:
  - {name: binding, from: E, to: ES, rate: (1 + release) * substrate / K}
  - {name: unbinding, from: ES, to: E, rate: release}
  - {name: catalysis, from: ES, to: E, rate: 1}
observables:
  product: {jumps: {catalysis: 1}}
quantities:
  rate: {value: Vmax * mean(product), unit: counts/min²}
