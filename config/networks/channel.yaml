# A ligand-gated ion channel with an open-channel blocker: the scheme of del Castillo and Katz
# (Proc. R. Soc. B 146, 369, 1957) and one more state. The rates are illustrative.
version: 1
parameters:
  agonist: {value: 5, unit: µM}
  blocker: {value: 20, unit: µM}
  kon: {value: 20, unit: 1/(µM s)}
  koff: {value: 2000, unit: 1/s}
  opening: {value: 1000, unit: 1/s}
  closing: {value: 200, unit: 1/s}
  kblock: {value: 10, unit: 1/(µM s)}
  kunblock: {value: 30000, unit: 1/s}
states:
  free: {position: [0, 1]}
  bound: {position: [1.3, 1]}
  open: {position: [1.3, 0]}
  blocked: {position: [0, 0]}
transitions:
  - {from: free, to: bound, rate: kon * agonist, group: binding}
  - {from: bound, to: free, rate: koff, group: binding}
  - {from: bound, to: open, rate: opening, group: gating}
  - {from: open, to: bound, rate: closing, group: gating}
  - {from: open, to: blocked, rate: kblock * blocker, group: block}
  - {from: blocked, to: open, rate: kunblock, group: block}
observables:
  conducting: {occupancy: open}
  openings: {flux: [bound, open]}
dynamics:
  shut_time: {sojourn: [free, bound, blocked]}
  latency: {passage: [free, open]}
  current_noise: {spectrum: conducting}
  agonist_jump: {transient: openings, start: free}
  counting: {cumulants: openings, order: 6}
