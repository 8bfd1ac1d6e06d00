# The small network of Figs. 1, S4 and X4. Its rates are illustrative, in 1/s.
# The first state is the reference.
version: 1
states:
  1: {position: [0, 1]}
  2: {position: [1, 1]}
  3: {position: [1, 0]}
  4: {position: [0, 0]}
transitions:
  - {from: 1, to: 2, rate: 2.0}
  - {from: 2, to: 1, rate: 0.6}
  - {from: 1, to: 3, rate: 0.8}
  - {from: 3, to: 1, rate: 1.2}
  - {from: 1, to: 4, rate: 0.4}
  - {from: 4, to: 1, rate: 1.8}
  - {from: 2, to: 3, rate: 1.6}
  - {from: 3, to: 2, rate: 0.3}
  - {from: 3, to: 4, rate: 1.4}
  - {from: 4, to: 3, rate: 0.7}
